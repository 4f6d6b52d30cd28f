"""What the alarm conditions may know about the patient and the signal."""

from collections import deque
from dataclasses import dataclass, field

from monitor.events import Beat


@dataclass(slots=True)
class Facts:
    t: float = 0.0
    # Of the last 4 s, how much was not seen.
    missing_s: float = 0.0
    leads_off_s: float = 0.0
    # Why the board's samples cannot be believed, and why their stated scale cannot; None while they can.
    board_fault: str | None = None
    scale_problem: str | None = None
    # Why the signal cannot be read, in words; None while it can.
    unreadable: str | None = None
    # How long the signal has been seen with no QRS in it.
    silent_s: float = 0.0
    # How long the waveform has looked like each; 0 when it does not.
    fibrillation_s: float = 0.0
    wide_tachycardia_s: float = 0.0
    atrial_fibrillation_s: float = 0.0
    # Whether the waveform lately allowed that a run of V beats is real, and whether it is sure of one.
    may_be_ventricular: bool = False
    is_ventricular: bool = False
    # Pacing pulses in the last seconds that brought no QRS when one was overdue.
    failed_pulses: int = 0
    heart_rate: float | None = None
    no_rate_s: float = 0.0
    pvc_per_min: int = 0
    # Trusted beats in an unbroken row, oldest first, and their labels as one string.
    beats: deque[Beat] = field(default_factory=lambda: deque(maxlen=64))
    labels: str = ""

    def add_beat(self, beat: Beat) -> None:
        if beat.rr_s is None:
            self.forget_beats()
        self.beats.append(beat)
        self.labels = self.labels[-63:] + beat.label

    def forget_beats(self) -> None:
        self.beats.clear()
        self.labels = ""

    def rate_bpm(self, beats: int) -> float | None:
        """The mean rate across the last so many beats."""
        if len(self.beats) < beats:
            return None
        return 60 * (beats - 1) / (self.beats[-1].t - self.beats[-beats].t)
