"""Runs the pipeline over whole recordings and saves what it finds."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from monitor import AlarmLimits, Pipeline
from monitor.errors import InputError
from monitor.events import Alarm, Event, Summary
from monitor.offline.result_files import save_events
from monitor.sources import InputOptions, Recording, open_recording
from monitor.wording import UNCALIBRATED, describe_summary


class Batch:
    def __init__(
        self, folder: Path, options: InputOptions, limits: AlarmLimits | None = None, patient: str = "adult"
    ) -> None:
        self._folder, self._options, self._limits, self._patient = folder, options, limits, patient
        self._saved_from: dict[str, str] = {}

    def analyze(self, name: str) -> str | None:
        """Analyse one input and describe the result in a line; None for `100.dat` after `100.hea`."""
        recording = open_recording(name, self._options)
        if earlier := self._saved_from.get(recording.name):
            if earlier == recording.location:
                return None
            raise InputError(f"{name}: would overwrite the results of {earlier}; use another --out")
        try:
            pipeline = Pipeline(
                recording.rate_hz,
                mains=self._options.mains,
                limits=self._limits,
                calibrated=recording.calibrated,
                patient=self._patient,
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        tally = _Tally()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            save_events(
                map(tally.note, _events(pipeline, recording)), self._folder, recording.name, recording.rate_hz
            )
        except FileExistsError:
            raise InputError(f"cannot write to {self._folder}: it is not a folder") from None
        except OSError as error:
            raise InputError(f"cannot write to {self._folder}: {error.strerror}") from None
        self._saved_from[recording.name] = recording.location
        return f"{recording.name}: {tally}" + ("" if pipeline.calibrated else f"; {UNCALIBRATED}")


def _events(pipeline: Pipeline, recording: Recording) -> Iterator[Event]:
    for block in recording.blocks():
        yield from pipeline.push(block.samples_mv, leads_off=block.leads_off)
    yield from pipeline.flush()


class _Tally:
    def __init__(self) -> None:
        self._alarms: Counter[str] = Counter()
        self._summary = ""

    def note(self, event: Event) -> Event:
        if isinstance(event, Alarm) and event.state == "raised":
            self._alarms[event.name] += 1
        elif isinstance(event, Summary):
            self._summary = describe_summary(event.to_dict())
        return event

    def __str__(self) -> str:
        alarms = ", ".join(f"{count} {name}" for name, count in self._alarms.items())
        return f"{self._summary}; alarms: {alarms or 'none'}"
