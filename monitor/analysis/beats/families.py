"""Shape families: running averages of the beat shapes that a patient has, and which of them is normal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.analysis.beats import shapes
from monitor.analysis.beats.candidates import Candidate
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.timing import samples

MAX_FAMILIES = 8
SAME_SHAPE = 0.12
_RESEMBLES = 0.4
ESTABLISHED_BEATS, BELIEVED = 3, 0.9
_FADE = 0.98
_FAST_RR_S = 0.6
_WIDE = samples(0.115)
# This many slow beats of one new shape in a row are a lasting change, such as a new posture or lead.
_TAKEOVER_BEATS = 8
_PROBATION = 12
_VENTRICULAR = 0.75
# How much wider than the normal shape is wide; what an early beat counts; the lead that unseats the normal.
_WIDER, _EARLY_CREDIT, _CLEAR_LEAD = 1.2, 0.15, 1.15


@dataclass(slots=True)
class Family:
    slot: int
    beats: int = 0
    share: float = 0.0  # fading count of its beats
    credit: float = 0.0  # the same, but of beats that came on time
    earliness: float = 0.0  # mean log of its RR over the RR before: ectopic families come early
    r_offset: int = 0
    width: float = 0.0
    height: float = 0.0  # of its envelope
    size: float = 0.0  # the span of its QRS
    sharpness: float = 0.0
    belief: float = 0.0  # how sure the QRS network has been of its beats
    ventricular: float = 0.0  # how sure the beat network has lately been that they are V
    paced: float = 0.0  # and that they are Q
    plain_beats: int = 0  # how many more may be called N without asking the network
    plain_probabilities: Sequence[float] = ()

    @property
    def is_wide(self) -> bool:
        return self.width > _WIDE

    @property
    def is_believed(self) -> bool:
        """A shape that the network has only half believed in may be a P wave or an artefact."""
        return self.beats >= ESTABLISHED_BEATS and self.belief > BELIEVED

    @property
    def claim(self) -> float:
        """Normal beats are the ones most often on time and, other things being equal, the narrowest."""
        return self.credit / self.width**2


class Families:
    def __init__(self, tracks: Tracks, scale: Scale) -> None:
        self._tracks, self._scale = tracks, scale
        self.shapes = np.zeros((MAX_FAMILIES, 2, shapes.LENGTH), np.float32)
        self.distances = np.zeros(MAX_FAMILIES)
        self.shifts = np.zeros(MAX_FAMILIES, np.int64)
        self.members: list[Family] = []
        self.normal: Family | None = None
        self._previous: Family | None = None
        self._streak = 0

    def match(self, at: int) -> tuple[Family | None, float]:
        """The family nearest to the complex at `at`, and its distance. Fills `distances` and `shifts`."""
        if not self.members:
            return None, 1.0
        tracks = self._tracks
        slot = shapes.match_shapes(
            tracks.data, at - tracks.origin, self.shapes, len(self.members), self.distances, self.shifts
        )
        return self.members[slot], self.distances.item(slot)

    def fit(self, at: int, family: Family | None) -> int:
        """The complex last matched, slid to fit `family` if it resembles that at all."""
        if family is None or self.distances.item(family.slot) > _RESEMBLES:
            return at
        return at + self.shifts.item(family.slot)

    def likeness(self, at: int, family: Family, part: slice) -> float:
        tracks = self._tracks
        return shapes.compare(
            tracks.data, at - tracks.origin, self.shapes, family.slot, part.start, part.stop, self._scale.mv
        )

    def correlation(self, at: int, family: Family, part: slice) -> float:
        tracks = self._tracks
        return shapes.compare(
            tracks.data, at - tracks.origin, self.shapes, family.slot, part.start, part.stop, 0.0
        )

    def commonest_other(self) -> Family | None:
        others = [f for f in self.members if f is not self.normal and f.beats >= ESTABLISHED_BEATS]
        return max(others, key=lambda family: family.share, default=None)

    def found(self) -> Family:
        """An empty family, in place of the least used one when all places are taken."""
        if len(self.members) < MAX_FAMILIES:
            self.members.append(Family(len(self.members)))
            return self.members[-1]
        slot = min((f for f in self.members if f is not self.normal), key=lambda family: family.share).slot
        self.members[slot] = Family(slot)
        return self.members[slot]

    def add(self, family: Family, at: int, candidate: Candidate, belief: float, weight: float) -> None:
        """Average the beat at `at` into its family. Young families learn faster than `weight` asks."""
        family.beats += 1
        weight = max(weight, 1 / family.beats)
        family.r_offset, family.width, family.size = shapes.blend_shape(
            self._tracks.data, at - self._tracks.origin, self.shapes[family.slot], weight
        )
        family.height += weight * (candidate.height - family.height)
        family.sharpness += weight * (candidate.sharpness - family.sharpness)
        family.belief += weight * (belief - family.belief)
        family.share += 1
        self._streak = self._streak + 1 if family is self._previous else 1
        self._previous = family

    def vote(self, family: Family, rr_s: float, on_time: bool, ventricular: bool) -> None:
        """Count the latest beat towards which family is normal. `ventricular` is the waveform's opinion."""
        normal = self.normal
        fast_and_wide = rr_s < _FAST_RR_S and family.width > min(
            _WIDER * normal.width if normal else _WIDE, _WIDE
        )
        escapes = (
            normal
            and family.ventricular > _VENTRICULAR
            and family.width > _WIDER * normal.width
            and normal.credit > 1
        )
        if family is not normal and (ventricular or escapes or (normal and fast_and_wide)):
            # A ventricular rhythm is never learned as normal, however long it lasts.
            self._streak = 0
            if normal is None:
                family.credit = 0.0
            return
        # Noise makes families of one. They must not wear away what was learned before it.
        if family.beats > 1:
            for member in self.members:
                member.share *= _FADE
                member.credit *= _FADE
        family.credit += 1.0 if on_time else _EARLY_CREDIT
        if family is normal or family.beats < 2:
            return
        if normal is None:
            # A stream may open in VT, so the waveform gets time to say so.
            self.normal = None if fast_and_wide and family.credit < _PROBATION else family
        elif family.claim > _CLEAR_LEAD * normal.claim:
            self.normal = family
        elif self._streak >= _TAKEOVER_BEATS:
            self.normal = family
            family.credit = max(family.credit, normal.credit)

    def loosen(self) -> None:
        """The electrodes may have moved: let a new shape take over within a few beats."""
        for family in self.members:
            family.credit = min(family.credit, 1.0)
            family.share = min(family.share, 2.0)
            family.plain_beats, family.ventricular = 0, 0.0
