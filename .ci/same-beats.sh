# Shared by the checks that run the package on another platform. They set $checkout first.

records="$(realpath "${ECG_DATA:?set it to the folder that holds mitdb}")"

# Works in the folder named, which is kept, or else in a temporary one.
enter_folder() {
    if [[ -n $1 ]]; then
        mkdir -p "$1" && cd "$1"
    else
        scratch="$(mktemp -d)"
        trap 'rm -rf "$scratch"' EXIT
        cd "$scratch"
    fi
}

pip_in() { "$1/bin/python" -m pip --disable-pip-version-check --quiet "${@:2}"; }

# Builds the last commit into dist/, and installs it as usual into reference/.
install_reference() {
    rm -rf clone dist
    git clone --quiet "$checkout" clone
    [[ -e reference ]] || "${PYTHON:-python3}" -m venv reference
    pip_in reference wheel --no-deps --wheel-dir dist ./clone
    pip_in reference install --no-compile --constraint clone/constraints.txt dist/*.whl
    pip_in reference install --no-deps --force-reinstall dist/*.whl
}

# The arguments are the command for the other Python.
compare_with_reference() {
    local tool="$checkout/.ci/same_beats.py"
    rm -rf signals expected found
    reference/bin/python "$tool" signals "$records" signals
    "$@" "$tool" models
    reference/bin/python -m monitor analyze signals/*.hea --out expected >/dev/null
    "$@" -m monitor analyze signals/*.hea --out found --jobs 1 # An emulated Python can start no other.
    reference/bin/python "$tool" compare expected found
}
