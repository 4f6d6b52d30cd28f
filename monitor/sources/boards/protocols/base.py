"""What every decoder offers."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from monitor.errors import InputError
from monitor.sources.block import Block
from monitor.sources.options import InputOptions

log = logging.getLogger(__name__)

RATE_UNTIL_KNOWN_HZ = 250.0
MAX_GAP_S = 60
# Long enough that no RR interval is measured across a restart of the board.
RESTART_GAP_S = 1.0
# An amplifier with a gain near 1,100 into a 3.3 V converter, as on the AD8232.
NOMINAL_RANGE_MV = 3.0


class Handshake(NamedTuple):
    """How to wake a board that is silent until it is asked."""

    ask: bytes
    reply: re.Pattern[bytes]
    start: bytes
    stop: bytes
    # The reply is needed to decode the samples, so even a board that is already sending is asked.
    reply_matters: bool = False


class Decoder(ABC):
    """Reads one connection. How its bytes are cut into pieces never changes the samples."""

    name: ClassVar[str]
    usual_bauds: ClassVar[tuple[int, ...]] = (115200,)
    handshake: ClassVar[Handshake | None] = None
    most_leads: ClassVar[int] = 1
    # This many good packets on end do not come by chance, or from a wrong baud rate.
    convincing_streak: ClassVar[int] = 4

    def __init__(self, options: InputOptions) -> None:
        self._options = options
        self._lead = self._lead_index(options.lead)
        # These may change once, before the first sample that is not missing.
        self.rate_hz = options.rate_hz or RATE_UNTIL_KNOWN_HZ
        self.knows_rate = options.rate_hz is not None
        self.board = ""
        # The user or the stream has stated the scale. Otherwise it is nominal, and may be far out.
        self.calibrated = options.scale_mv is not None
        # The stream cannot show the loss of a multiple of this many samples. 1: it shows no loss at all.
        self.counter_period = 1
        self.recognised = False
        # Is shown the values as the board sent them, before any is dropped or resampled.
        self.witness: Callable[[list[float]], None] | None = None
        self.last_warning: str | None = None
        self._nominal_mv_per_count: float | None = None
        self._streak = 0
        self._warned: set[str] = set()

    @abstractmethod
    def feed(self, data: bytes) -> list[Block]:
        """The samples that these bytes complete. Lost samples come as blocks of NaN."""

    def finish(self) -> list[Block]:
        """The samples that were waiting for later ones."""
        return []

    @property
    def scale_note(self) -> str | None:
        """What to tell the user while amplitudes are a guess."""
        if self.calibrated or not self._nominal_mv_per_count:
            return None
        return (
            f"{self._nominal_mv_per_count * 1000:.3g} uV a count is only nominal, so the scale is learned "
            "from the beats; --mv-per-count sets the true one"
        )

    def _learn_rate(self, rate_hz: float) -> None:
        if not self.knows_rate:
            self.rate_hz, self.knows_rate = rate_hz, True

    def _count_good_packet(self) -> None:
        self._streak += 1
        self.recognised |= self._streak >= self.convincing_streak

    def _gap_length(self, lost: int) -> int:
        """A count that has leapt too far means that the board has restarted."""
        rate_hz = min(self.rate_hz, 4000)  # An absurd rate must not ask for an absurd array.
        return lost if lost <= MAX_GAP_S * rate_hz else round(RESTART_GAP_S * rate_hz)

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.last_warning = message
            log.warning("%s", message)

    def _lead_index(self, lead: str | int | None) -> int:
        text = "0" if lead is None else str(lead).strip()
        if text not in map(str, range(self.most_leads)):
            leads = "only lead 0" if self.most_leads == 1 else f"leads 0 to {self.most_leads - 1}"
            raise InputError(f"no lead {lead!r}: the {self.name} protocol carries {leads}")
        return int(text)
