"""The named suites: which scorer judges which records, and where it finds the truth."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.evaluation import wave_marks
from monitor.evaluation.alterations import Condition
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.arrests.jobs import prepare_arrests, prepare_uncalibrated
from monitor.evaluation.datasets import NOT_DOWNLOADED, data_dir
from monitor.evaluation.observation import Observation
from monitor.evaluation.records import (
    NAMED_SETS,
    Record,
    find_pooled,
    find_records,
    read_annotations,
    read_rhythm_label,
)
from monitor.evaluation.runner import Job, Runnable
from monitor.evaluation.scorers import (
    af,
    challenge2015,
    challenge2017,
    episodes,
    false_alarms,
    motion,
    vf,
    waves,
)
from monitor.evaluation.settings import Settings
from monitor.evaluation.strips.jobs import prepare_paced, prepare_strips
from monitor.evaluation.tables import Section
from monitor.events import Rhythm

log = logging.getLogger(__name__)

BEATS = "beats"


class Scorer(NamedTuple):
    """Judges one run of each record."""

    read_truth: Callable[[Record, str], Any]  # given the extension of reference annotations
    score: Callable[[Any, Observation], Any]
    report: Callable[[Sequence[tuple[str, Any]]], Section]
    needs_annotations: bool = True
    end_s: float = math.inf
    default_lead: Callable[[Record], str | int] = lambda record: 0
    calibrated: bool = True

    def prepare(self, records: Sequence[Record], condition: Condition, settings: Settings) -> Job:
        truths = [self.read_truth(record, settings.reference) for record in records]
        trials = []
        for record in records:
            on_lead = replace(condition, lead=condition.lead or self.default_lead(record))
            trials.append(settings.trial(record, on_lead, self.end_s, self.calibrated))

        def report(seen: Mapping[Runnable, Any]) -> Section:
            pairs = zip(truths, trials, strict=True)
            return self.report([(one.record.path.name, self.score(truth, seen[one])) for truth, one in pairs])

        return Job(trials, report, records)


class CustomScorer(NamedTuple):
    """Chooses its own trials."""

    prepare: Callable[[Sequence[Record], Condition, Settings], Job]
    needs_annotations: bool = True


def _read_beats(record: Record, extension: str) -> Annotations:
    annotations = read_annotations(record, extension)
    if not annotations.beats():
        raise InputError(f"{record.path}.{extension}: it marks no beats, so alarms cannot be judged by it")
    return annotations


def _read_icu_alarm(record: Record, extension: str) -> challenge2015.IcuAlarm:
    if alarm := challenge2015.icu_alarm(record.comments):
        return alarm
    raise InputError(f"{record.path}.hea: its comments must name an alarm, and 'True alarm' or 'False alarm'")


def _read_rhythm(record: Record, extension: str) -> Rhythm:
    return challenge2017.RHYTHM_OF_LABEL[read_rhythm_label(record, list(challenge2017.RHYTHM_OF_LABEL))]


def _read_activity(record: Record, extension: str) -> str:
    return record.path.name.rpartition("_")[2]


def _has_ludb_marks(record: Record) -> bool:
    """LUDB marks each of its leads in a file named after it. The QT Database has one file for both."""
    return Path(f"{record.path}.ii").is_file()


def _read_waves(record: Record, extension: str) -> list[wave_marks.Stretch]:
    return list(
        wave_marks.marked_stretches(read_annotations(record, "ii" if _has_ludb_marks(record) else "q1c"))
    )


SCORERS: dict[str, Scorer | CustomScorer] = {
    "vf": Scorer(read_annotations, vf.score, vf.report),
    "challenge-2015": Scorer(
        _read_icu_alarm,
        challenge2015.score,
        challenge2015.report,
        needs_annotations=False,
        end_s=challenge2015.ALARM_T,
    ),
    "false-alarms": Scorer(_read_beats, false_alarms.score, false_alarms.report),
    "af": Scorer(read_annotations, af.score, af.report),
    "episodes": Scorer(read_annotations, episodes.score, episodes.report),
    "challenge-2017": Scorer(
        _read_rhythm, challenge2017.score, challenge2017.report, needs_annotations=False
    ),
    "waves": Scorer(
        _read_waves,
        waves.score,
        waves.report,
        needs_annotations=False,
        default_lead=lambda record: "ii" if _has_ludb_marks(record) else 0,
    ),
    "arrests": CustomScorer(prepare_arrests),
    "uncalibrated": CustomScorer(prepare_uncalibrated),
    "paced": CustomScorer(prepare_paced, needs_annotations=False),
    "strips": CustomScorer(prepare_strips, needs_annotations=False),
    "motion": Scorer(_read_activity, motion.score, motion.report, needs_annotations=False, calibrated=False),
}

# Each table of a suite: its scorer, and the sets that it pools.
SUITES: dict[str, list[tuple[str, list[str]]]] = {
    "vf": [("vf", ["cudb", "vfdb"])],
    "challenge-2015": [("challenge-2015", ["cinc2015"])],
    "false-alarms": [("false-alarms", [name]) for name in ("nsrdb", "nstdb", "ds2")],
    "af": [("af", ["ds2"])],
    "episodes": [("episodes", ["ds2"])],
    "challenge-2017": [("challenge-2017", ["cinc2017-test"])],
    "challenge-2017-validation": [("challenge-2017", ["cinc2017-validation"])],
    "waves": [("waves", ["ludb"]), ("waves", ["qtdb"])],
    "arrests": [("arrests", ["ds2"]), ("uncalibrated", ["ds2"]), ("paced", ["mitdb-paced", "strips-paced"])],
    "strips": [("strips", ["strips-validation"])],
    "motion": [("motion", ["motion"])],
    "folds": [(BEATS, [name]) for name in ("mitdb-training", "svdb", "qtdb-beats")],
}
SUITES["all"] = [
    *((BEATS, [name]) for name in ("ds2", "svdb-validation", "nstdb")),
    *(table for tables in SUITES.values() for table in tables),
]


def plan_tables(inputs: Sequence[str], scorer: str, reference: str) -> dict[tuple[str, str], list[Record]]:
    """The records of each table, by scorer and set. `scorer` judges the inputs that are no suites."""
    tables = {}
    for suite in (name.lower() for name in inputs if name.lower() in SUITES):
        for own_scorer, sets in SUITES[suite]:
            if present := [name for name in sets if _is_at_hand(name, suite)]:
                tables[own_scorer, "+".join(present)] = find_pooled(present, reference)
    others = [name for name in inputs if name.lower() not in SUITES]
    annotated = scorer == BEATS or SCORERS[scorer].needs_annotations
    groups = find_records(others, reference if annotated else None)
    return tables | {(scorer, name): records for name, records in groups.items()}


def _is_at_hand(set_name: str, suite: str) -> bool:
    """A wider suite runs without the sets that cannot be downloaded."""
    database = NAMED_SETS[set_name][0]
    if database == suite or database not in NOT_DOWNLOADED or (data_dir() / database).is_dir():
        return True
    log.warning("%s is left out, as there is no folder %s", set_name, data_dir() / database)
    return False
