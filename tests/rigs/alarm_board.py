"""An alarm board that is driven by facts."""

from collections import namedtuple

from monitor import AlarmLimits, Beat
from monitor.alarms.facts import Facts
from monitor.alarms.lifecycle import AlarmBoard

Moment = namedtuple("Moment", "t heart_rate rr_s")


class Bed:
    def __init__(self, **limits):
        self.board, self.facts = AlarmBoard(AlarmLimits(**limits), "run"), Facts(heart_rate=70)
        self.log, self.past = [], []

    def wait(self, seconds, **facts):
        for name, value in facts.items():
            setattr(self.facts, name, value)
        for _ in range(round(2 * seconds)):
            self.facts.t += 0.5
            self._settle(on_the_clock=True)
        return self

    def beats(self, labels, bpm):
        for label in labels:
            self.facts.t += 60 / bpm
            self.facts.add_beat(Beat(self.facts.t, label, 1.0, 60 / bpm, 90))
            self.board.occurrences.note_beat(self.facts)
            self._settle(on_the_clock=False)
        return self

    def _settle(self, on_the_clock):
        facts = self.facts
        self.log += self.board.settle(facts, on_the_clock)
        self.past.append(Moment(facts.t, facts.heart_rate, facts.beats[-1].rr_s if facts.beats else 0))

    @property
    def changes(self):
        return [f"{alarm.name} {alarm.state}" for alarm in self.log]

    @property
    def standing(self):
        return [(one.alarm.name, one.active, one.acknowledged) for one in self.board.standing()]
