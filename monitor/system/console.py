"""Writes to the terminal from a thread, so that Ctrl-S or a full pipe cannot stall the analysis."""

import contextlib
import logging
import os
import queue
import shutil
import threading
from typing import Self

STDOUT, STDERR = 1, 2
MAX_WAITING_WRITES = 10_000
CLOSE_TIMEOUT_S = 2.0
_ERASE_LINE = "\r\x1b[K"


def printable(text: str) -> str:
    """One line, free of control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


class PrintableFormatter(logging.Formatter):
    """A file's name may hold anything."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


class Console(logging.Handler):
    """Scrolling lines and, on a terminal, a status line under them. While open it also carries the log."""

    def __init__(self) -> None:
        super().__init__()
        self.is_terminal = os.isatty(STDOUT) and os.environ.get("TERM") != "dumb"
        self._colour = self.is_terminal and not os.environ.get("NO_COLOR")
        self._status = ""
        self._writes: queue.Queue[tuple[int, str] | None] = queue.Queue(MAX_WAITING_WRITES)
        self._thread = threading.Thread(target=self._write_all, name="console", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        root = logging.getLogger()
        self._other_handlers, root.handlers = root.handlers, [self]
        if self._other_handlers:
            self.setFormatter(self._other_handlers[0].formatter)
        return self

    def __exit__(self, *_: object) -> None:
        self.status("")
        logging.getLogger().handlers = self._other_handlers
        with contextlib.suppress(queue.Full):
            self._writes.put(None, timeout=CLOSE_TIMEOUT_S)
            self._thread.join(CLOSE_TIMEOUT_S)

    def line(self, text: str, style: str = "") -> None:
        erase = _ERASE_LINE if self._status else ""
        self._put(STDOUT, f"{erase}{self._styled(printable(text), style)}\n{self._status}")

    def status(self, text: str, style: str = "") -> None:
        if self.is_terminal:
            self._status = self._styled(printable(text)[: shutil.get_terminal_size().columns - 1], style)
            self._put(STDOUT, _ERASE_LINE + self._status)

    def bell(self) -> None:
        if self.is_terminal:
            self._put(STDOUT, "\a")

    def emit(self, record: logging.LogRecord) -> None:
        if self._status:
            self._put(STDOUT, _ERASE_LINE)
        self._put(STDERR, self.format(record) + "\n")
        if self._status:
            self._put(STDOUT, self._status)

    def _styled(self, text: str, style: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if style and text and self._colour else text

    def _put(self, descriptor: int, text: str) -> None:
        with contextlib.suppress(queue.Full):
            self._writes.put_nowait((descriptor, text))

    def _write_all(self) -> None:
        while write := self._writes.get():
            descriptor, data = write[0], write[1].encode(errors="replace")
            with contextlib.suppress(OSError):  # Monitoring outlives whoever was reading.
                while data:
                    data = data[os.write(descriptor, data) :]
