"""The systemd unit, and the install script's refusals. `.ci/check-service` runs a whole install."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.rigs import ROOT

SYSTEMD = ROOT / "systemd"


@pytest.fixture
def analyze_unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    text = (SYSTEMD / "ecg-monitor@.service").read_text()
    unit = tmp_path / "ecg-monitor@bed1.service"
    unit.write_text(text.replace("/opt/ecg-monitor/current/bin/ecg-monitor", f"{sys.executable} -m monitor"))
    return lambda *verb: subprocess.run(["systemd-analyze", *verb, unit], capture_output=True, text=True)


def test_the_unit_is_valid(analyze_unit):
    result = analyze_unit("verify")
    assert result.returncode == 0
    assert "ecg-monitor" not in result.stderr


def test_the_unit_is_hardened(analyze_unit):
    report = analyze_unit("security", "--offline=true").stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 3


@pytest.mark.parametrize(
    ("flags", "python", "cause"),
    [
        (["--rot"], "python3", "unknown argument"),
        (["--root"], "python3", "needs a folder"),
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
