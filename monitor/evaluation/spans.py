"""The comparison of episodes."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass
from typing import Any

from monitor.analysis.rhythm.spans import Span, subtract, total_s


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
