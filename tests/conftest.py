"""Fixtures that several test files share."""

import os

import pytest

from monitor import datasets


@pytest.fixture(scope="session")
def data_dir():
    folder = datasets.data_dir().resolve()
    if not (folder / "mitdb").is_dir():
        pytest.skip(f"no recordings in {folder}: set ECG_DATA to a folder that holds mitdb")
    return folder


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
