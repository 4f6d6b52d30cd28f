import subprocess
import sys

from tests.rigs import ROOT


def test_the_benchmarks_run_without_recordings(monkeypatch, tmp_path):
    monkeypatch.setenv("ECG_DATA", str(tmp_path))
    command = [sys.executable, "-m", "benchmarks", "--quick", "pipeline", "decomposition"]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in printed.splitlines()]
    ours = [row for row in rows if row and row[0].startswith("ecg-monitor")]
    assert len(ours) == 3
    assert all(float(row[2].replace(",", "")) > 0 for row in ours)
    assert "the simulator's" in printed
