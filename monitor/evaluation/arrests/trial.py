"""One arrest: its signal as a board would send it, and its run through the pipeline."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from monitor.analysis.pipeline import Pipeline
from monitor.evaluation.arrests.board import draw_board, draw_pulse
from monitor.evaluation.arrests.hosts import BEFORE_S, Host, draw_patient
from monitor.evaluation.arrests.kinds import KINDS, Materials
from monitor.evaluation.arrests.noise import living_baseline
from monitor.evaluation.arrests.signals import SKIN_HZ, Signal
from monitor.evaluation.observation import Observation, observe
from monitor.evaluation.records import Record
from monitor.evaluation.scorers.arrests import Expected
from monitor.input_limits import Mains

# Twice the 5 mV that EC13 asks a monitor to take.
_OVERLOAD_MV = 10.0
_SHARE_WITH_RAILS = 1 / 3


class Splice(NamedTuple):
    samples_mv: Signal
    rate_hz: int
    pulse_t: Signal
    expected: Expected


class Outcome(NamedTuple):
    expected: Expected
    seen: Observation


@dataclass(frozen=True)
class ArrestTrial:
    kind: str
    rate_hz: int
    number: int
    seed: int
    host: Host
    noise: tuple[Record, ...]
    donor: Record | None = None
    mains: Mains = "auto"
    models: Path | None = None
    # If given, the signal is multiplied by it, and the pipeline is told that its scale is unknown.
    uncalibrated_gain: float | None = None
    seconds: ClassVar[float] = BEFORE_S  # roughly, for the order of running

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.rate_hz}/{self.number}"

    def splice(self) -> Splice:
        rng = np.random.default_rng([self.seed, zlib.crc32(self.name.encode())])
        noise = {record.path.name: record for record in self.noise}
        patient, board = draw_patient(self.host, rng), draw_board(rng, self.rate_hz)
        arrest = KINDS[self.kind](Materials(rng, patient, noise, self.donor))
        skin_mv = np.append(patient.samples_mv, arrest.skin_mv)
        # From the very start, so that a change of background cannot give the arrest away.
        skin_mv += living_baseline(noise["bw"], noise["ma"], rng, len(skin_mv) / SKIN_HZ)
        samples_mv = board.sample(skin_mv - np.median(patient.samples_mv))
        drawn = {"host": self.host.record.path.name, "start_s": patient.start_s, "qrs_mv": patient.qrs_mv}
        drawn |= {"low_pass_hz": board.low_pass_hz, "order": board.order, "rings": board.rings} | arrest.drawn
        overloads, pulse_peak_mv = False, 0.0
        if len(arrest.pulse_t):
            pulse = draw_pulse(rng)
            # Only the pulses reach the rails: the patient's own signal fits between them.
            rail_mv = max(rng.uniform(1.5, 5), 1.1 * np.abs(samples_mv).max())
            rail_mv = rail_mv if rng.random() < _SHARE_WITH_RAILS else np.inf
            pulses_mv = board.sample_pulses(pulse, arrest.pulse_t, len(samples_mv))
            samples_mv = samples_mv + pulses_mv
            pulse_peak_mv, peak_mv = float(np.abs(pulses_mv).max()), np.abs(samples_mv).max()
            overloads = bool(peak_mv > min(rail_mv, _OVERLOAD_MV))
            samples_mv = np.clip(samples_mv, -rail_mv, rail_mv)
            drawn |= pulse._asdict() | ({"rail_mv": float(rail_mv)} if peak_mv > rail_mv else {})
        unseen = len(patient.samples_mv) * self.rate_hz // SKIN_HZ if arrest.from_the_start else 0
        samples_mv, pulse_t = samples_mv[unseen:], arrest.pulse_t - unseen / self.rate_hz
        expected = Expected(
            0.0 if arrest.from_the_start else BEFORE_S,
            arrest.right_alarms,
            arrest.deadline_s,
            arrest.own_rate_bpm,
            overloads,
            pulse_peak_mv,
            drawn,
        )
        return Splice(samples_mv * (self.uncalibrated_gain or 1), self.rate_hz, pulse_t, expected)

    def run(self) -> Outcome:
        splice = self.splice()
        calibrated = self.uncalibrated_gain is None
        pipeline = Pipeline(self.rate_hz, mains=self.mains, calibrated=calibrated, _models=self.models)
        return Outcome(splice.expected, observe([*pipeline.push(splice.samples_mv), *pipeline.flush()]))
