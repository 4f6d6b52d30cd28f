import logging
import sys

import pytest

from tests.rigs.processes import wait_for


@pytest.fixture
def simulator(spawn, tmp_path, caplog):
    caplog.set_level(logging.INFO, "monitor")
    links = []

    def start(name, flags="", scenario="sinus"):
        protocol, board = name.split("/")
        links.append(tmp_path / f"{board}-{len(links)}")
        choice = ("--scenario", scenario, "--protocol", protocol, "--board", board)
        spawn(sys.executable, "-m", "firmware_sim", "--link", links[-1], *choice, *flags.split())
        wait_for(links[-1].exists, "the simulator's port")
        return str(links[-1])

    return start
