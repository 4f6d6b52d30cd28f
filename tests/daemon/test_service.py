"""The systemd units, and the install script's refusals. `.ci/check-service` runs a whole install."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.rigs import ROOT

SYSTEMD = ROOT / "systemd"


@pytest.fixture(params=["ecg-monitor@.service", "ecg-monitor-dashboard.service"])
def analyze_unit(request, tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    text = (SYSTEMD / request.param).read_text()
    unit = tmp_path / request.param.replace("@", "@bed1")
    unit.write_text(text.replace("/opt/ecg-monitor/current/bin/ecg-monitor", f"{sys.executable} -m monitor"))
    return lambda *verb: subprocess.run(["systemd-analyze", *verb, unit], capture_output=True, text=True)


def test_the_unit_is_valid(analyze_unit):
    result = analyze_unit("verify")
    assert result.returncode == 0
    assert "ecg-monitor" not in result.stderr


def test_the_unit_is_hardened(analyze_unit):
    report = analyze_unit("security", "--offline=true").stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 3


def test_the_hardening_lets_a_speaker_and_a_buzzer_through(analyze_unit):
    report = json.loads(analyze_unit("security", "--offline=true", "--json=short").stdout)
    is_closed = {row["name"]: row["set"] for row in report}
    # /dev/snd and /dev/gpiochip0, the groups that own them, and the memory through which ALSA mixes.
    for setting in ("PrivateDevices=", "DeviceAllow=", "ProtectClock=", "PrivateUsers=", "ProcSubset="):
        assert not is_closed[setting], setting
    groups, allowed = ["@system-service"], set()
    while groups:
        listed = subprocess.check_output(
            ["systemd-analyze", "syscall-filter", groups.pop()], text=True
        ).split()[1:]
        groups += [name for name in listed if name.startswith("@") and name not in allowed]
        allowed |= set(listed)
    assert allowed >= {"ioctl", "mmap", "mlock", "shmget", "shmat", "semget", "semop", "setsid"}


@pytest.mark.parametrize(
    ("flags", "python", "cause"),
    [
        (["--rot"], "python3", "unknown argument"),
        (["--root"], "python3", "needs a folder"),
        (["--source", "a|b"], "python3", "needs a port"),
        ([], "no-such-python", "there is no no-such-python"),
        ([], "false", "needs Python 3.11"),
    ],
)
def test_the_installer_refuses_before_it_changes_anything(tmp_path, monkeypatch, flags, python, cause):
    monkeypatch.setenv("PYTHON", python)
    command = [SYSTEMD / "install.sh", "--root", tmp_path, *flags]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2 and cause in result.stderr and result.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())
