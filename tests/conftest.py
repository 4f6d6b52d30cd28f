"""Fixtures that several test files share."""

import logging
import os
import shutil
import sys
from pathlib import Path

import pytest

from benchmarks.faults.inbox import Inbox
from monitor.evaluation import datasets
from tests.rigs import ROOT
from tests.rigs.processes import Mosquitto, Process, wait_for
from tests.rigs.secure_broker import certs, ward  # noqa: F401 (fixtures)


def pytest_configure():
    """Find the recordings in the checkout, or beside it as in CI, for tests and for what they start."""
    places = (ROOT / "data", ROOT.parent / "shared" / "data")
    found = next((place for place in places if place.is_dir()), places[0])
    os.environ["ECG_DATA"] = str(Path(os.environ.get("ECG_DATA") or found).absolute())


@pytest.fixture(scope="session")
def data_dir():
    folder = datasets.data_dir().resolve()
    if not (folder / "mitdb").is_dir():
        pytest.skip(f"no recordings in {folder}: set ECG_DATA to a folder that holds mitdb")
    return folder


@pytest.fixture(autouse=True)
def private_state(monkeypatch, tmp_path):
    """No test may touch a real bed's outbox, or talk to the systemd that runs the tests."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg-state"))
    for name in ("NOTIFY_SOCKET", "CREDENTIALS_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def spawn(tmp_path):
    """Starts processes, and kills those that the test leaves."""
    processes = []

    def start(*command, stdout=None):
        processes.append(Process(command, tmp_path / f"process-{len(processes)}.log", stdout))
        return processes[-1]

    yield start
    for process in processes:
        process.popen.kill()
        process.wait()
        print(process.popen.args, process.output[-2000:], sep="\n")


@pytest.fixture
def stopped_broker(spawn, tmp_path):
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    if not program:
        pytest.skip("Mosquitto is not installed")
    broker = Mosquitto(program, spawn, tmp_path)
    yield broker
    for subscriber in broker.subscribers:
        subscriber.close()


@pytest.fixture
def broker(stopped_broker):
    stopped_broker.start()
    return stopped_broker


@pytest.fixture
def inbox(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Inbox() as inbox:
        yield inbox


@pytest.fixture
def port(tmp_path):
    return tmp_path / "board"


@pytest.fixture
def board(spawn, port):
    def start(*flags, protocol="framed"):
        process = spawn(sys.executable, "-m", "firmware_sim", "--link", port, "--protocol", protocol, *flags)
        wait_for(port.exists, "the simulator's port")
        return process

    return start


@pytest.fixture
def daemon(spawn, port, stopped_broker):
    def start(*flags, source=port, protocol="framed", stdout=None, prelude=""):
        """`prelude` is Python that runs in the daemon first, to plant a fault."""
        flags = ("--source", source, "--protocol", protocol, "--broker", stopped_broker.url, *flags)
        script = f"{prelude}\nimport monitor.cli\nraise SystemExit(monitor.cli.main())"
        program = ("-c", script) if prelude else ("-m", "monitor")
        return spawn(sys.executable, *program, "run", *flags, stdout=stdout)

    return start


def _fail_skip_in_ci(report):
    """CI has every part, so a skip there means that something went untested."""
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))


@pytest.fixture(autouse=True)
def logging_as_it_was():
    """A command that runs inside the test process sets up logging for good."""
    # And importing the `emd` package switches off every logger that exists by then.
    for logger in logging.root.manager.loggerDict.values():
        logger.disabled = False
    loggers = [logging.getLogger(), logging.getLogger("monitor")]
    saved = [(logger.level, logger.handlers[:], logger.propagate) for logger in loggers]
    yield
    for logger, (level, handlers, propagate) in zip(loggers, saved, strict=True):
        logger.setLevel(level)
        logger.handlers[:], logger.propagate = handlers, propagate
