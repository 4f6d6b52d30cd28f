"""Stretches of time, and the comparison of episodes. Times are in seconds."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple, dataclass
from typing import Any, NamedTuple


class Span(NamedTuple):
    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def overlaps(self, others: Iterable["Span"]) -> bool:
        """Spans that only touch do not overlap."""
        return any(other.start < self.end and self.start < other.end for other in others)


def merge(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch or overlap joined and the empty ones dropped."""
    merged: list[Span] = []
    for span in sorted(span for span in spans if span.seconds > 0):
        if merged and span.start <= merged[-1].end:
            merged[-1] = Span(merged[-1].start, max(merged[-1].end, span.end))
        else:
            merged.append(span)
    return merged


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    left = merge(spans)
    for hole in merge(holes):
        before = [Span(start, min(end, hole.start)) for start, end in left]
        left = merge([*before, *(Span(max(start, hole.end), end) for start, end in left)])
    return left


def total_s(spans: Iterable[Span]) -> float:
    return sum(span.seconds for span in spans)


def percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


@dataclass(frozen=True)
class EpisodeScore:
    """`sum(scores, EpisodeScore())` is the gross score. Statistics are in percent, or None if undefined."""

    episodes: int = 0
    found: int = 0
    detections: int = 0
    true_detections: int = 0
    reference_s: float = 0.0
    detected_s: float = 0.0
    overlap_s: float = 0.0

    def __add__(self, other: "EpisodeScore") -> "EpisodeScore":
        return EpisodeScore(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {
            "episode_se": percent(self.found, self.episodes),
            "episode_ppv": percent(self.true_detections, self.detections),
            "duration_se": percent(self.overlap_s, self.reference_s),
            "duration_ppv": percent(self.overlap_s, self.detected_s),
        }


def score_episodes(
    reference: Sequence[Span], detections: Sequence[Span], ignored: Sequence[Span] = ()
) -> EpisodeScore:
    """Any overlap is a hit. Time that is `ignored` counts on neither side, but splits no episode."""
    episodes, tests = (
        [pieces for span in spans if (pieces := subtract([span], ignored))]
        for spans in (reference, detections)
    )
    truth, detected = subtract(reference, ignored), subtract(detections, ignored)
    return EpisodeScore(
        episodes=len(episodes),
        found=sum(any(piece.overlaps(detected) for piece in pieces) for pieces in episodes),
        detections=len(tests),
        true_detections=sum(any(piece.overlaps(truth) for piece in pieces) for pieces in tests),
        reference_s=total_s(truth),
        detected_s=total_s(detected),
        overlap_s=total_s(truth) - total_s(subtract(truth, detected)),
    )
