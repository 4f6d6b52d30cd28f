"""A Mosquitto that runs the shipped example, with its certificates and logins."""

import os
import pwd
import shutil
import socket
import subprocess

import pytest

from tests.rigs import ROOT

EXAMPLE = ROOT / "examples/mosquitto"
PASSWORD = "grüne tür 42"


def certify(folder, *arguments):
    folder.mkdir(exist_ok=True)
    subprocess.run([EXAMPLE / "certify", *arguments], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("OpenSSL is not installed")
    folder = tmp_path_factory.mktemp("certs")
    certify(folder, "broker", "IP:127.0.0.1")
    certify(folder, "bed1")
    certify(folder / "stranger", "bed1")
    (folder / "password").write_text(PASSWORD + "\n")
    (folder / "wrong-password").write_text("wrong\n")
    return folder


@pytest.fixture
def ward(stopped_broker, certs, tmp_path, monkeypatch):
    """The example, with only its paths, ports and user changed."""
    broker = stopped_broker
    with socket.create_server(("127.0.0.1", 0)) as probe:
        broker.certificate_port = probe.getsockname()[1]
    config = (EXAMPLE / "mosquitto.conf").read_text()
    for shipped, here in {
        "/etc/mosquitto/certs": certs,
        "/etc/mosquitto/acl": shutil.copy(EXAMPLE / "acl", tmp_path),
        "/etc/mosquitto": tmp_path,
        "/var/lib/mosquitto": tmp_path,
        "listener 8883\n": f"listener {broker.port} 127.0.0.1\n",
        "listener 8884\n": f"listener {broker.certificate_port} 127.0.0.1\n",
    }.items():
        assert shipped in config
        config = config.replace(shipped, str(here))
    broker.config.write_text(f"{config}user {pwd.getpwuid(os.getuid()).pw_name}\n")
    users = ("bed1", "bed2", "nurse", "display", "bed1-carer")
    (tmp_path / "passwords").write_text("".join(f"{user}:{PASSWORD}\n" for user in users))
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwords"], check=True)
    broker.url = f"mqtts://127.0.0.1:{broker.port}"
    broker.log_in = lambda user: broker.subscribe(login=(user, PASSWORD), ca_file=certs / "ca.crt")
    broker.start()
    return broker
