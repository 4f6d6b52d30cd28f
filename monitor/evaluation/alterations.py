"""Ways to alter a recording before the pipeline sees it, as another board or lead placement would."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from monitor.sources import Block, Recording
from monitor.sources.block import MAX_BLOCK_SAMPLES, cut

SECOND_LEAD = "second lead"


@dataclass(frozen=True)
class Condition:
    lead: str | int = 0
    gain: float = 1.0  # negative inverts
    rate_hz: float | None = None

    def blocks(self, recording: Recording) -> Iterator[Block]:
        """The altered signal, at `rate_hz` if that is set."""
        blocks = recording.blocks()
        if self.rate_hz is not None and self.rate_hz != recording.rate_hz:
            blocks = _resample(recording, self.rate_hz)
        return (Block(block.samples_mv * self.gain, block.leads_off) for block in blocks)

    def describe(self) -> str:
        parts = [f"lead {self.lead}"] if self.lead != 0 else []
        parts += ["inverted"] if self.gain < 0 else []
        parts += [f"gain {abs(self.gain):g}"] if abs(self.gain) != 1 else []
        parts += [f"{self.rate_hz:g} Hz"] if self.rate_hz else []
        return ", ".join(parts) or "as recorded"


_ON_THE_FIRST_LEAD = [
    *(Condition(gain=gain) for gain in (1.0, -1.0, 0.5, 3.0)),
    *(Condition(rate_hz=rate_hz) for rate_hz in (125, 250, 500, 1000)),
]
# The unaltered signal comes first; the others are compared with it.
ROBUSTNESS = {each.describe(): each for each in _ON_THE_FIRST_LEAD} | {SECOND_LEAD: Condition(lead=1)}


def _resample(recording: Recording, rate_hz: float) -> Iterator[Block]:
    """By scipy, with no delay: the pipeline's own resampler is part of what is being tested."""
    from scipy.signal import resample_poly

    # The ratio must be near exact, or beats drift out of the match window over a long record.
    ratio = Fraction(rate_hz / recording.rate_hz).limit_denominator(100_000)
    pieces = [np.where(block.leads_off, np.nan, block.samples_mv) for block in recording.blocks()]
    if pieces:
        samples_mv = resample_poly(np.concatenate(pieces), ratio.numerator, ratio.denominator, padtype="edge")
        yield from cut(Block(samples_mv), MAX_BLOCK_SAMPLES)
