"""A web server on loopback that stands in for ntfy, Pushover or a heartbeat service."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple, Self


class Request(NamedTuple):
    at_s: float
    path: str
    headers: dict[str, str]
    body: str


class Inbox:
    def __init__(self) -> None:
        self.status = 200
        self.taken: list[Request] = []
        self.refused: list[Request] = []
        inbox = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body, status = (
                    self.rfile.read(int(self.headers.get("Content-Length", 0))).decode(),
                    inbox.status,
                )
                request = Request(time.monotonic(), self.path, dict(self.headers), body)
                (inbox.taken if status == 200 else inbox.refused).append(request)
                self.send_response(status)
                self.end_headers()

            def do_GET(self) -> None:
                self.do_POST()

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def ntfy_url(self, topic: str) -> str:
        return f"ntfy://{self.address}/{topic}"

    def lines(self) -> list[str]:
        """Of every message that came in ntfy's form."""
        messages = [json.loads(one.body)["message"] for one in list(self.taken) if one.body]
        return [line for message in messages for line in message.splitlines()]
