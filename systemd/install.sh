#!/usr/bin/env bash
# Installs or upgrades ecg-monitor as a service, from this checkout. docs/guides/raspberry-pi.md is the walkthrough.
set -euo pipefail
umask 022
export PATH="$PATH:/usr/sbin:/sbin"

usage="usage: sudo $0 [--root FOLDER]
  --root FOLDER  for a trial: put all files and the user under FOLDER, and start nothing
PYTHON names the interpreter (default: python3)."
account=ecg-monitor
python="${PYTHON:-python3}"
checkout="$(cd "$(dirname "$0")/.." && pwd)"
root=""

refuse() {
    echo "install.sh: $*" >&2
    exit 2
}

while (($#)); do
    case $1 in
    --root)
        [[ -n ${2:-} ]] || refuse "--root needs a folder"
        root="$(realpath --canonicalize-missing -- "$2")"
        root="${root%/}"
        shift 2
        ;;
    -h | --help) echo "$usage" && exit ;;
    *) refuse "unknown argument '$1'; see --help" ;;
    esac
done
opt="$root/opt/ecg-monitor"
cache="$root/var/cache/ecg-monitor"

check_machine() {
    command -v "$python" >/dev/null || refuse "there is no $python; run: sudo apt install python3-venv"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        refuse "needs Python 3.11 or later, as in Raspberry Pi OS Bookworm; or name one in PYTHON"
    # Not uname: 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    "$python" -c 'import sys; sys.exit(sys.maxsize < 2**32)' ||
        refuse "needs a 64-bit system: write Raspberry Pi OS (64-bit) to the card"
    "$python" -c 'import ensurepip' 2>/dev/null || refuse "$python has no venv; run: sudo apt install python3-venv"
    command -v systemd-sysusers >/dev/null || refuse "needs systemd"
    [[ -n $root || $(realpath "$(command -v "$python")") != @(/home|/root)/* ]] ||
        refuse "the service cannot reach a Python in a home folder; set PYTHON=/usr/bin/python3"
    [[ -n $root || -d /run/systemd/system ]] || refuse "systemd is not running"
    ((EUID == 0)) || refuse "run it with sudo"
}

add_account() {
    mkdir -p "$root/etc/sysusers.d"
    {
        echo "u $account - \"ECG monitor\" /var/lib/ecg-monitor"
        echo "m $account dialout"
        for group in audio gpio; do # For an alarm command that drives a speaker or a buzzer.
            if grep -qs "^$group:" "$root/etc/group"; then echo "m $account $group"; fi
        done
    } >"$root/etc/sysusers.d/ecg-monitor.conf"
    systemd-sysusers ${root:+--root "$root"} ecg-monitor.conf
    IFS=: read -r _ _ uid gid _ < <(grep "^$account:" "$root/etc/passwd")
}

# Into the slot that is not in use, so that a failed upgrade leaves the running monitor whole.
install_package() {
    slot=a
    if [[ $(readlink "$opt/current") == a ]]; then slot=b; fi
    echo "Installing into $opt/$slot"
    rm -rf "${opt:?}/$slot"
    "$python" -m venv "$opt/$slot"
    # Wheels only: compiling llvmlite or SciPy on a Pi would take hours, and then fail.
    "$opt/$slot/bin/python" -m pip install --disable-pip-version-check --quiet --no-cache-dir \
        --only-binary llvmlite,numba,numpy,scipy,pandas --constraint "$checkout/constraints.txt" "$checkout"
}

# As the service's user, and by the path that the service will import from, which is the cache's key.
warm_cache() {
    echo "Compiling the signal processing and testing it; on a Pi this takes some minutes"
    install -d -o "$uid" -g "$gid" "$cache"
    (cd / && setpriv --reuid "$uid" --regid "$gid" --clear-groups \
        env NUMBA_CACHE_DIR="$cache" "$opt/$slot/bin/python" -I -) <"$checkout/systemd/warm_cache.py"
}

switch_over() {
    install -D -m 644 -t "$root/etc/systemd/system" "$checkout/systemd/ecg-monitor@.service"
    if ! compgen -G "$root/etc/ecg-monitor/*.toml" >/dev/null; then
        install -D -m 644 -t "$root/etc/ecg-monitor" "$checkout/systemd/bed1.toml"
    fi
    sync --file-system "$opt" # Before the switch: people pull the plug of a Pi.
    ln -sfn "$slot" "$opt/current"
    mkdir -p "$root/usr/local/bin"
    ln -sfn "$opt/current/bin/ecg-monitor" "$opt/current/bin/ecg-firmware-sim" "$root/usr/local/bin"
    if [[ -z $root ]]; then
        systemctl daemon-reload
        systemctl try-restart 'ecg-monitor@*.service'
    fi
}

check_machine
mkdir -p "$opt"
exec 9<"$opt"
flock --nonblock 9 || refuse "another install is running"
add_account
install_package
warm_cache
switch_over
echo "Installed. To start a new bed, set its port in $root/etc/ecg-monitor/bed1.toml, then run:"
echo "  sudo systemctl enable --now ecg-monitor@bed1"
