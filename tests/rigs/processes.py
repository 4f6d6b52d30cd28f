"""Real parts for tests: processes, a Mosquitto on loopback, and a subscriber."""

import json
import os
import pwd
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import paho.mqtt.client as paho
import wfdb

from benchmarks.ward import access_rules

# Generous, since a first start compiles the kernels and the machine may be busy.
PATIENCE_S = 120


def wait_for(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


def ecg_monitor(*arguments):
    command = [sys.executable, "-m", "monitor", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


def write_record(path, samples, rate_hz=250, names=("II",), units="mV"):
    signal = np.asarray(samples, float).reshape(len(samples), -1)
    count = signal.shape[1]
    gain = {"mV": 1000, "uV": 1}.get(units, 1)
    wfdb.wrsamp(
        path.name,
        rate_hz,
        [units] * count,
        list(names),
        p_signal=signal,
        fmt=["16"] * count,
        adc_gain=[gain] * count,
        baseline=[0] * count,
        write_dir=str(path.parent),
    )
    return path


class Process:
    """A child whose output goes to a file, so that it never blocks on a pipe."""

    def __init__(self, command, log_path, stdout=None):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.popen = subprocess.Popen(list(map(str, command)), stdout=stdout or log, stderr=log)

    @property
    def output(self):
        return self._log_path.read_text()

    def wait_for_output(self, text):
        wait_for(lambda: text in self.output or self.popen.poll() is not None, repr(text))
        assert text in self.output

    def wait(self):
        return self.popen.wait(PATIENCE_S)

    def stop(self, signal_number):
        self.popen.send_signal(signal_number)
        return self.wait()


class Mosquitto:
    def __init__(self, program, spawn, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._program, self._spawn = program, spawn
        self.config = folder / "mosquitto.conf"
        self.config.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 100000\n"
        )
        self.subscribers = []

    def start(self):
        self.process = self._spawn(self._program, "-c", self.config)
        self.process.wait_for_output(" running")

    def refuse(self, refused):
        """With a login and a topic of bed1, or None. The first call comes before `start`."""
        acl = self.config.with_name("acl")
        if acl.exists():
            acl.write_text(access_rules(refused))
            self.process.popen.send_signal(signal.SIGHUP)
        else:
            acl.write_text(access_rules(refused))
            self.configure(f"acl_file {acl}", f"user {pwd.getpwuid(os.getuid()).pw_name}")

    def configure(self, *lines):
        self.config.write_text(self.config.read_text() + "".join(f"{line}\n" for line in lines))

    def subscribe(self, **access):
        self.subscribers.append(Subscriber(self.port, **access))
        return self.subscribers[-1]

    def retained(self):
        """What a subscriber that arrives now is given."""
        subscriber = self.subscribe()
        subscriber.send("marker", "{}")
        subscriber.wait_for("marker")
        return {topic: body for topic, body, message in subscriber.received if message.retain}


def _refuse_nan(constant):
    raise AssertionError(f"{constant} is not JSON")


class Subscriber:
    """Listens to ecg/bed1/#."""

    def __init__(self, port, login=None, ca_file=None):
        self.received = []
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self._client.on_message = self._on_message
        self._client.on_subscribe = lambda *_: subscribed.set()
        if login:
            self._client.username_pw_set(*login)
        if ca_file:
            self._client.tls_set(ca_file)
        self._client.connect("127.0.0.1", port)
        self._client.subscribe("ecg/bed1/#", qos=1)
        self._client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def _on_message(self, _client, _userdata, message):
        topic, text = message.topic.split("/")[-1], message.payload.decode()
        body = text if topic in ("status", "command") else json.loads(text, parse_constant=_refuse_nan)
        self.received.append((topic, body, message))

    def bodies(self, topic, **fields):
        bodies = [body for name, body, _ in list(self.received) if name == topic]
        return [body for body in bodies if all(body[key] == value for key, value in fields.items())]

    def wait_for(self, topic, **fields):
        return wait_for(lambda: self.bodies(topic, **fields), f"{topic} {fields}")[0]

    def wait_for_status(self, status):
        wait_for(lambda: self.bodies("status")[-1:] == [status], status)

    def send(self, topic, payload, retain=False):
        self._client.publish(f"ecg/bed1/{topic}", payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
