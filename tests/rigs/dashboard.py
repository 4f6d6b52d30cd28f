"""A dashboard process, and messages for it."""

import http.client
import json
import re
import sys

from monitor.dashboard.ward import Ward
from tests.rigs.processes import PATIENCE_S, wait_for

TOKEN = "correct-horse-battery"


def payload(**fields):
    return json.dumps({"schema": 1, "t": 1.0, "time": "2030-01-01T00:00:00.000Z"} | fields).encode()


def vitals(**fields):
    return payload(**{"heart_rate": 72, "rhythm": "normal", "quality": 1, "pvc_per_min": 0} | fields)


def alarm(**fields):
    return {"id": "a-1", "name": "asystole", "priority": "high", "state": "raised", "message": ""} | fields


class Clocked(Ward):
    """A ward on a clock that the test moves."""

    def __init__(self, store=None, now_s=1000.0):
        self.now_s = now_s
        super().__init__(store, clock=lambda: self.now_s, wall_clock=lambda: self.now_s)

    def send(self, kind, data, retained=False):
        self.receive(f"ecg/bed1/{kind}", data, retained)

    def shown(self):
        return self.changes("", 0, {})["beds"]["bed1"]

    def live(self, seconds, *alarms, step=lambda: None):
        """bed1 reports once a second."""
        for _ in range(seconds):
            self.now_s += 1
            self.send("vitals", vitals(run="a"))
            self.send("alarms", payload(alarms=alarms, run="a"))
            self.review()
            step()


class Dashboard:
    def __init__(self, spawn, broker_url, *flags, port=0):
        command = ("-m", "monitor", "dashboard", "--broker", broker_url, "--port", port, *flags)
        self.process = spawn(sys.executable, *command)
        self.process.wait_for_output("Dashboard: ")
        self.url, port = re.search(r"(http://127.0.0.1:(\d+)/)", self.process.output).groups()
        self.port = int(port)

    def request(self, path, body=None, **headers):
        """The status and the text. A header given as None is left out."""
        headers = {name: value for name, value in ({"Origin": self.url[:-1]} | headers).items() if value}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        try:
            sent = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, sent, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def changes(self, **headers):
        return json.loads(
            self.request("/api/changes", {"epoch": "", "version": 0, "traces": {}}, **headers)[1]
        )

    def wait_for_bed(self, **headers):
        wait_for(lambda: (now := self.changes(**headers))["broker_up"] and now["beds"], "a bed")
