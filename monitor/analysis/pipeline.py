"""The public streaming interface."""

from collections.abc import Mapping
from pathlib import Path
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from monitor.alarms.lifecycle import StandingAlarm
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.networks import load_networks
from monitor.analysis.rhythm.journal import Journal
from monitor.analysis.signal.scale import State
from monitor.analysis.signal.tracks import ECG, SEEN, STATUS
from monitor.analysis.stages import Stages
from monitor.analysis.timing import RATE_HZ, samples
from monitor.analysis.waves.findings import USUAL_BPM
from monitor.errors import InputError
from monitor.events import Alarm, Event
from monitor.input_limits import MAX_INPUT_HZ, MIN_INPUT_HZ, Mains

_WAVEFORM_KEPT_S = 60


class Pipeline:
    """Analyses one ECG lead as it arrives. Causal, with no clock and no I/O beyond loading its models.

    The events never depend on how the input is cut into blocks. Alarm ids are `stream_id` and a count, so
    give each run its own `stream_id` where they must be unique across runs. With `calibrated=False` the
    samples may be in any unit, and the scale is learned from the patient's complexes. `patient` gives the
    default limits, and the usual range of the heart rate.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        mains: Mains = "auto",
        limits: AlarmLimits | None = None,
        stream_id: str = "",
        calibrated: bool = True,
        patient: str = "adult",
        _models: Path | None = None,  # for scoring other models than the shipped ones
    ) -> None:
        if not isinstance(rate_hz, SupportsFloat) or not MIN_INPUT_HZ <= rate_hz <= MAX_INPUT_HZ:
            raise InputError(
                f"the sample rate must be from {MIN_INPUT_HZ} to {MAX_INPUT_HZ} Hz, not {rate_hz!r}"
            )
        if mains not in (50, 60, "auto"):
            raise InputError(f"mains must be 50, 60 or 'auto', not {mains!r}")
        usual_limits = AlarmLimits.for_patient(patient)
        self._stages = Stages(
            float(rate_hz),
            mains,
            limits or usual_limits,
            stream_id,
            load_networks(_models),
            bool(calibrated),
        )
        self._stages.waves.timing.usual_bpm = USUAL_BPM[patient]
        self._flushed = False

    def push(self, samples_mv: ArrayLike, leads_off: bool = False) -> list[Event]:
        """Analyse the next samples. NaN is a missing one; `leads_off` is the board's flag on them all."""
        if self._flushed:
            raise RuntimeError("the stream has ended: make a new Pipeline")
        block = np.array(samples_mv, dtype=np.float64, ndmin=1)
        if block.ndim != 1:
            raise InputError(f"samples must be a 1-D array of one lead, not of shape {block.shape}")
        if self._stages.assessment.facts.board_fault:
            block[:], leads_off = np.nan, False
        return self._stages.push(block, bool(leads_off))

    def flush(self) -> list[Event]:
        """End the stream: the last beats, then the summary. A second call gives nothing."""
        if self._flushed:
            return []
        self._flushed = True
        return self._stages.finish()

    @property
    def t(self) -> float:
        """Seconds of signal analysed so far, in steps of a quarter."""
        return self._stages.now / RATE_HZ

    def waveform(self, start_t: float, end_t: float) -> np.ndarray:
        """The filtered ECG in mV at 256 Hz; NaN where it was not seen or is not within the last minute.

        It is shown as the filters give it, 12 ms later than the beat times.
        """
        start, stop = samples(start_t), samples(end_t)
        now, tracks = self._stages.now, self._stages.tracks
        ecg_mv = np.full(max(stop - start, 0), np.nan, np.float32)
        first, last = max(start, now - samples(_WAVEFORM_KEPT_S), 0), min(stop, now)
        if first < last:
            seen = tracks.window(STATUS, first, last) == SEEN
            ecg_mv[first - start : last - start] = np.where(
                seen, tracks.window(ECG, first, last) / self._stages.scale.mv, np.nan
            )
        return ecg_mv

    def pacing_pulses(self, start_t: float, end_t: float) -> list[float]:
        """The times of the pacing pulses in that span, within the last minute."""
        now = self._stages.now
        first, last = max(samples(start_t), now - samples(_WAVEFORM_KEPT_S), 0), min(samples(end_t), now)
        pulses = self._stages.tracks.pulses(first, max(last, first), self._stages.scale.mv)
        return [round(at / RATE_HZ, 3) for at in pulses]

    @property
    def calibrated(self) -> bool:
        """Whether `waveform` is in true mV: a scale was stated, and has not proved impossible."""
        return self._stages.scale.state is State.STATED

    def _distrust(self, reason: str | None) -> None:
        """While there is a reason, what is pushed counts as missing, and `board_fault` gives the reason."""
        self._stages.assessment.facts.board_fault = reason

    def _control(
        self, limits: AlarmLimits, priorities: Mapping[str, str], is_on_standby: bool
    ) -> list[Alarm]:
        """Change the limits, lower or switch off alarms, or suspend them all."""
        return self._stages.alarms.control(self.t, limits, priorities, is_on_standby)

    def _write_to(self, journal: Journal) -> None:
        """From now on, note what the episodes of a whole recording are found from."""
        self._stages.journal = journal
        self._stages.alarms.occurrences.on_begin = journal.add_occurrence

    @property
    def alarms(self) -> list[StandingAlarm]:
        """The alarms that are active or latched, most urgent first."""
        return self._stages.alarms.standing()

    def acknowledge(self, alarm_id: str | None = None) -> list[Alarm]:
        """Acknowledge one standing alarm, or all of them. An unknown id changes nothing."""
        return self._stages.alarms.acknowledge(self.t, alarm_id)
