"""Signs in the rhythm and the waves: True, False, or None where there is no telling. Never diagnoses."""

from collections import deque

from monitor.analysis.signal.tracks import BAND, Tracks
from monitor.analysis.timing import samples
from monitor.events import Beat, Findings

USUAL_BPM = {"adult": (60, 100), "child": (75, 130), "infant": (100, 180)}
_NARROW_QRS_MS = 100
_INVERTED_T_MV = -0.1
_TALL_T_MV = 0.3
_TALL_T_OVER_QRS = 0.6

# Two intervals in a row are uneven when one is this much longer. One ectopic beat makes three such pairs.
_UNEVEN = 1.15
_PAIRS_KEPT = 16
_FEWEST_PAIRS = 5
_IRREGULAR_PAIRS = 5
# A dropped cycle doubles the interval, less what the heart gains from the rest.
_DROPPED = 1.75
_STEADY_PAIRS = 2
_DROPPED_SHOWN = samples(10)
_NO_BEATS = samples(5.5)
_LONGEST_GAP_S = 10.0
_QRS_REACH = samples(0.2)
# A deflection this tall, as a share of the last QRS, may be a beat.
_MISSED_BEAT_SHARE = 0.4


def shape_signs(
    qrs_ms: int | None, p_polarity: str | None, t_polarity: str | None, t_mv: float, qrs_mv: float
) -> Findings:
    tall_t_without_p = None
    if p_polarity in ("positive", "negative"):
        tall_t_without_p = False
    elif t_polarity is not None:
        is_tall = t_mv >= max(_TALL_T_MV, _TALL_T_OVER_QRS * qrs_mv)
        tall_t_without_p = None if is_tall and p_polarity is None else is_tall
    return {
        "inverted_p": None if p_polarity is None else p_polarity == "negative",
        "tall_t_without_p": tall_t_without_p,
        "inverted_t": None if t_polarity is None else t_polarity == "negative" and t_mv <= _INVERTED_T_MV,
        "narrow_qrs": None if qrs_ms is None else qrs_ms < _NARROW_QRS_MS,
    }


class TimingSigns:
    """The signs that lie in the rate and spacing of beats."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self.usual_bpm = USUAL_BPM["adult"]
        self._uneven: deque[bool] = deque(maxlen=_PAIRS_KEPT)
        self.forget()

    def forget(self) -> None:
        self._uneven.clear()
        self._rr_s: float | None = None
        self._last_at = self._steady_pairs = self._dropped_until = 0

    def add_beat(self, beat: Beat, at: int) -> None:
        rr_s, previous_s = beat.rr_s, self._rr_s
        if rr_s is None or rr_s > _LONGEST_GAP_S:
            self.forget()
            rr_s = None
        elif previous_s is not None:
            uneven = rr_s > _UNEVEN * previous_s or previous_s > _UNEVEN * rr_s
            self._uneven.append(uneven)
            is_gap = rr_s >= _DROPPED * previous_s and self._steady_pairs >= _STEADY_PAIRS
            if is_gap and self._is_empty(self._last_at, at):
                self._dropped_until = at + _DROPPED_SHOWN
            # The pause after a run of ectopic beats is no dropped cycle.
            self._steady_pairs = 0 if uneven or beat.label in ("V", "S") else self._steady_pairs + 1
        self._rr_s, self._last_at = rr_s, at

    def signs(self, now: int, heart_rate: float | None, in_af: bool) -> Findings:
        irregular = dropped = None
        if len(self._uneven) >= _FEWEST_PAIRS and now - self._last_at <= _NO_BEATS:
            irregular = in_af or self._uneven.count(True) >= _IRREGULAR_PAIRS
            dropped = None if in_af else now < self._dropped_until and not irregular
        return {
            "slow_rate": None if heart_rate is None else heart_rate < self.usual_bpm[0],
            "fast_rate": None if heart_rate is None else heart_rate > self.usual_bpm[1],
            "irregular_rhythm": irregular,
            "dropped_beat": dropped,
        }

    def _is_empty(self, start: int, stop: int) -> bool:
        """A beat that the detector missed leaves the same interval as one that never came."""
        between_mv = self._tracks.window(BAND, start + _QRS_REACH, stop - _QRS_REACH)
        qrs_mv = self._tracks.window(BAND, start - _QRS_REACH, start + _QRS_REACH)
        return between_mv.size > 0 and bool(abs(between_mv).max() < _MISSED_BEAT_SHARE * abs(qrs_mv).max())
