#!/usr/bin/env bash
# Installs or upgrades a home station from this checkout. docs/guides/home.md is the walkthrough.
set -euo pipefail
umask 022
export PATH="$PATH:/usr/sbin:/sbin"

usage="usage: sudo $0 [--source PORT] [--bed-only | --station] [--root FOLDER]
  --source PORT  the first bed's board (default: the one serial port that is plugged in)
  --bed-only     no broker and no dashboard, as in a ward; an upgrade of such a machine keeps it so
  --station      add them to such a machine
  --root FOLDER  for a trial: put all files and the user under FOLDER, and start nothing
PYTHON names the interpreter (default: python3)."
account=ecg-monitor
python="${PYTHON:-python3}"
checkout="$(cd "$(dirname "$0")/.." && pwd)"
root=""
port=""
kind=""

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
    --source)
        [[ ${2:-} =~ ^[][[:alnum:]/:._@+=-]+$ ]] || refuse "--source needs a port, as ecg-monitor probe prints it"
        port=$2
        shift 2
        ;;
    --bed-only | --station) kind=${1#--} && shift ;;
    -h | --help) echo "$usage" && exit ;;
    *) refuse "unknown argument '$1'; see --help" ;;
    esac
done
opt="$root/opt/ecg-monitor"
cache="$root/var/cache/ecg-monitor"
etc="$root/etc/ecg-monitor"
is_new=true
if compgen -G "$etc/*.toml" >/dev/null; then is_new=false; fi
if [[ -z $kind ]]; then
    kind=bed-only
    if $is_new || [[ -e $etc/dashboard.toml ]]; then kind=station; fi
fi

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

add_system_packages() {
    local missing=()
    command -v aplay >/dev/null || missing+=(alsa-utils)
    [[ $kind == bed-only ]] || command -v mosquitto >/dev/null || missing+=(mosquitto mosquitto-clients)
    if [[ -z $root ]] && ((${#missing[@]})); then
        command -v apt-get >/dev/null || refuse "install ${missing[*]}, and run this again"
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
    fi
}

add_account() {
    mkdir -p "$root/etc/sysusers.d"
    {
        echo "u $account - \"ECG monitor\" /var/lib/ecg-monitor"
        echo "m $account dialout"
        for group in audio gpio; do # For the speaker, and for an alarm command that drives a buzzer.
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

# One socket can have two names by path.
only_board() {
    local names
    names="$(find "$root/dev/serial/by-path" -type l -printf '%l /dev/serial/by-path/%f\n' 2>/dev/null | sort | sort -suk1,1)"
    if [[ $names != *$'\n'* ]]; then echo "${names#* }"; fi
}

write_bed_settings() {
    port="${port:-$(only_board || true)}"
    install -D -m 644 -t "$etc" "$checkout/systemd/bed1.toml"
    if [[ -n $port ]]; then sed -i "s|^source = .*|source = \"$port\"|" "$etc/bed1.toml"; fi
    if [[ $kind == bed-only ]]; then sed -i 's|^sound = true|sound = false|' "$etc/bed1.toml"; fi
}

# From standard input, readable by the services alone, and never overwritten.
write_secret() {
    local text
    text="$(cat)"
    [[ -e $etc/$1 ]] || install -m 640 -g "$gid" /dev/stdin "$etc/$1" <<<"$text"
}

write_station_settings() {
    install -D -m 644 -t "$root/etc/systemd/system" "$checkout/systemd/ecg-monitor-dashboard.service"
    install -D -m 644 "$checkout/systemd/mosquitto.conf" "$root/etc/mosquitto/conf.d/ecg-monitor.conf"
    [[ -e $etc/dashboard.toml ]] || install -D -m 644 -t "$etc" "$checkout/systemd/dashboard.toml"
    "$python" -c 'import secrets; print(secrets.token_hex(10))' | write_secret token
    echo "# Where alarms are sent: one Apprise URL a line. See docs/guides/home.md." | write_secret notify
    echo "# The ping URL of a Healthchecks or Uptime Kuma check. See docs/guides/home.md." | write_secret heartbeat
}

switch_over() {
    install -D -m 644 -t "$root/etc/systemd/system" "$checkout/systemd/ecg-monitor@.service"
    sync --file-system "$opt" # Before the switch: people pull the plug of a Pi.
    ln -sfn "$slot" "$opt/current"
    mkdir -p "$root/usr/local/bin"
    ln -sfn "$opt/current/bin/ecg-monitor" "$opt/current/bin/ecg-firmware-sim" "$root/usr/local/bin"
}

start_services() {
    systemctl daemon-reload
    if [[ $kind == station ]]; then
        systemctl enable --quiet mosquitto ecg-monitor-dashboard
        systemctl restart mosquitto ecg-monitor-dashboard
    fi
    systemctl try-restart 'ecg-monitor@*.service'
    if $is_new && [[ -n $port ]]; then
        systemctl enable --quiet --now ecg-monitor@bed1 || echo "The bed has not started: see journalctl -u ecg-monitor@bed1"
    fi
}

say_what_is_next() {
    echo "Installed."
    if $is_new && [[ -z $port ]]; then
        echo "NOBODY IS MONITORED YET, as there is not just one board. Plug it in, then run:"
        echo "  ecg-monitor probe; sudoedit $etc/bed1.toml; sudo systemctl enable --now ecg-monitor@bed1"
    fi
    [[ $kind == station ]] || return 0
    if ! grep -q '^[^#]*://' "$etc/notify"; then
        echo "NO PHONE IS TOLD OF ALARMS YET: fill in $etc/notify and $etc/heartbeat."
    fi
    local web_port address
    web_port="$(sed -n 's/^port *= *\([0-9]*\).*/\1/p' "$etc/dashboard.toml")"
    address="$(hostname -I 2>/dev/null | grep -om1 '^[0-9.]* ' || true)"
    echo "The page asks once for this token: $(<"$etc/token")"
    echo "On your phone, open http://$(hostname -s).local:${web_port:-8080}/${address:+ or http://${address% }:${web_port:-8080}/}"
}

check_machine
$is_new || [[ -z $port ]] || refuse "this machine has its settings: change source in $etc"
mkdir -p "$opt"
exec 9<"$opt"
flock --nonblock 9 || refuse "another install is running"
add_system_packages
add_account
install_package
warm_cache
if $is_new; then write_bed_settings; fi
if [[ $kind == station ]]; then write_station_settings; fi
switch_over
if [[ -z $root ]]; then start_services; fi
say_what_is_next
