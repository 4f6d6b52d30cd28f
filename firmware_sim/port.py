"""The board's end of a pseudo-terminal."""

import fcntl
import os
import random
import select
import struct
import termios
import time
import tty
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from firmware_sim.common import UsageError

_POLL_S = 0.02
_FLUSH_WAIT_S = 1.0
_SETTLE_S = 0.1
_DRAIN_PATIENCE_S = 10.0
_LINGER_S = 0.5
_INPUT_KEPT_BYTES = 4096


class Port:
    """Loses no byte while the reader keeps the port open: a slow reader holds the board back."""

    def __init__(self, link: Path, baud: int | None) -> None:
        """Given a baud rate, a reader that sets another gets garbage and is not understood."""
        self._link, self._baud = link, baud
        self._plugged = ExitStack()
        self._received = b""

    def plug(self) -> None:
        """Appear at the link, as a new pseudo-terminal."""
        self._master, far_end = os.openpty()
        self._plugged.callback(os.close, self._master)
        self._device = os.ttyname(far_end)
        tty.setraw(far_end)
        os.close(far_end)  # from now on the master reports a hang-up whenever nobody has the port open
        os.set_blocking(self._master, False)
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        self._poll = select.poll()
        self._poll.register(self._master)
        self._plugged.callback(_remove_link, self._link, self._device)
        _make_link(self._link, self._device)

    def unplug(self) -> None:
        self._plugged.close()

    def receive(self) -> bytes:
        """What the reader has written since the last call."""
        self._take_input()
        received, self._received = self._received, b""
        return received

    def wait_for_reader(self) -> None:
        """Return once a program has opened the port and is ready to read."""
        while not self._has_reader():
            time.sleep(_POLL_S)
        # Serial libraries empty the input buffer as the last step of opening, which would cost the first
        # samples. Packet mode reports that step; a reader such as `cat` never takes it.
        deadline = time.monotonic() + _FLUSH_WAIT_S
        while time.monotonic() < deadline and not self._take_input() & termios.TIOCPKT_FLUSHREAD:
            time.sleep(_POLL_S)
        time.sleep(_SETTLE_S)

    def send(self, data: bytes) -> bool:
        """Write all of `data`. False if the reader has closed the port."""
        if not self._baud_matches():
            data = random.Random(data).randbytes(len(data))
        while data:
            events = self._events(select.POLLOUT | select.POLLIN, timeout_ms=100)
            if events & select.POLLHUP:
                return False
            if events & select.POLLIN:
                self._take_input()
            with suppress(BlockingIOError):
                data = data[os.write(self._master, data) :]
        return True

    def drain(self) -> None:
        """Wait until the reader has all that was sent: closing a terminal throws away what is unread."""
        unread, changed_at = -1, time.monotonic()
        while self._has_reader():
            if (now_unread := self._unread_bytes()) != unread:
                unread, changed_at = now_unread, time.monotonic()
            if time.monotonic() - changed_at > (_DRAIN_PATIENCE_S if unread else _LINGER_S):
                return
            time.sleep(_POLL_S)

    def _events(self, wanted: int, timeout_ms: int = 0) -> int:
        self._poll.modify(self._master, wanted)
        return sum(events for _, events in self._poll.poll(timeout_ms))

    def _has_reader(self) -> bool:
        return not self._events(0) & select.POLLHUP

    def _baud_matches(self) -> bool:
        return not self._baud or termios.tcgetattr(self._master)[5] == getattr(termios, f"B{self._baud}")

    def _take_input(self) -> int:
        """Keep what the reader wrote, and return packet mode's status byte."""
        try:
            packet = os.read(self._master, _INPUT_KEPT_BYTES)
        except OSError:  # nothing waits, or the reader has gone
            return 0
        if self._baud_matches():
            self._received = (self._received + packet[1:])[-_INPUT_KEPT_BYTES:]
        return int.from_bytes(packet[:1])

    def _unread_bytes(self) -> int:
        try:
            far_end = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # the reader holds the port exclusively, so assume the worst
            return 1
        try:
            return int(struct.unpack("i", fcntl.ioctl(far_end, termios.FIONREAD, bytes(4)))[0])
        finally:
            os.close(far_end)


@contextmanager
def open_port(link: Path, baud: int | None = None) -> Iterator[Port]:
    """A new pseudo-terminal, reachable at `link` for the length of the block."""
    port = Port(link, baud)
    try:
        port.plug()
        yield port
    finally:
        port.unplug()


def _make_link(link: Path, device: str) -> None:
    try:
        if link.is_symlink() and link.readlink().parent == Path(device).parent:
            link.unlink()  # left by a simulator that was killed
        link.symlink_to(device)
    except FileExistsError:
        raise UsageError(
            f"{link} exists and is no link to a pseudo-terminal; choose another --link"
        ) from None
    except OSError as error:
        raise UsageError(f"cannot create the link {link}: {error.strerror}") from error


def _remove_link(link: Path, device: str) -> None:
    with suppress(OSError):
        if link.readlink() == Path(device):
            link.unlink()
