"""Tells systemd that a service is ready and still at work. Without systemd this does nothing."""

import contextlib
import os
import socket
import time

FEED_INTERVAL_S = 1.0


class Supervisor:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._next_feed_s = 0.0

    def ready(self) -> None:
        self._notify(b"READY=1")

    def stopping(self) -> None:
        self._notify(b"STOPPING=1")

    def feed_watchdog(self) -> None:
        if self._address and time.monotonic() >= self._next_feed_s:
            self._next_feed_s = time.monotonic() + FEED_INTERVAL_S
            self._notify(b"WATCHDOG=1")

    def _notify(self, state: bytes) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto(state, socket.MSG_DONTWAIT, self._address)
