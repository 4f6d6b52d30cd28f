import pytest

from monitor.cli import main


@pytest.fixture
def report(tmp_path):
    def make(source, *flags):
        assert main(["report", str(source), "--out", str(tmp_path / "out.html"), *map(str, flags)]) == 0
        return (tmp_path / "out.html").read_text(encoding="utf-8")

    return make
