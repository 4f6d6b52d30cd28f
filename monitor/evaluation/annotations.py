"""A record's annotations, and the episodes that they mark."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.analysis.rhythm.spans import Span, merge
from monitor.evaluation.scorers.ec57 import CLASS_OF_SYMBOL


class Annotations(NamedTuple):
    t: NDArray[np.float64]
    symbols: Sequence[str]
    notes: Sequence[str] = ()  # WFDB's aux field, such as "(AFIB"

    def beats(self) -> list[tuple[float, str]]:
        """Each beat's time and class."""
        marks = zip(self.t.tolist(), self.symbols, strict=True)
        return [(t, CLASS_OF_SYMBOL[symbol]) for t, symbol in marks if symbol in CLASS_OF_SYMBOL]

    def rhythm(self, *names: str, end_s: float) -> list[Span]:
        """Where the rhythm is any of `names`. Each lasts until the next one."""
        marks = ((t, note.strip("\0 ")) for t, note in zip(self.t.tolist(), self.notes, strict=False))
        # In vfdb, "(NOISE" is no rhythm: the one before it carries on.
        changes = [(t, note[1:]) for t, note in marks if note.startswith("(") and note != "(NOISE"]
        return merge(
            Span(t, min(next_t, end_s))
            for (t, name), (next_t, _) in pairwise([*changes, (end_s, "")])
            if name in names
        )

    def atrial_fibrillation(self, end_s: float) -> list[Span]:
        return self.rhythm("AFIB", "AF", end_s=end_s)  # cudb writes "(AF".

    def fibrillation(self, end_s: float) -> list[Span]:
        """Ventricular fibrillation and flutter, whether marked as a rhythm or from `[` to `]`."""
        brackets = [
            (t, symbol)
            for t, symbol in zip(self.t.tolist(), self.symbols, strict=True)
            if symbol in ("[", "]")
        ]
        bracketed = [
            Span(t, min(next_t, end_s))
            for (t, symbol), (next_t, _) in pairwise([*brackets, (end_s, "]")])
            if symbol == "["
        ]
        return merge([*bracketed, *self.rhythm("VF", "VFIB", "VFL", end_s=end_s)])
