"""Joins the trials to their scorers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from monitor.evaluation.alterations import Condition
from monitor.evaluation.arrests.plan import Plan
from monitor.evaluation.arrests.trial import ArrestTrial
from monitor.evaluation.records import Record
from monitor.evaluation.runner import Job, Runnable
from monitor.evaluation.scorers import arrests, uncalibrated
from monitor.evaluation.settings import Settings
from monitor.evaluation.tables import Section


def prepare_arrests(hosts: Sequence[Record], condition: Condition, settings: Settings) -> Job:
    trials = Plan(hosts, condition, settings).calibrated()

    def report(ran: Mapping[Runnable, Any]) -> Section:
        return arrests.report([(trial.name, arrests.score(*ran[trial])) for trial in trials])

    return _job(trials, report)


def prepare_uncalibrated(hosts: Sequence[Record], condition: Condition, settings: Settings) -> Job:
    trials = Plan(hosts, condition, settings).uncalibrated()

    def compare(trial: ArrestTrial, ran: Mapping[Runnable, Any]) -> uncalibrated.Comparison:
        (expected, seen), unit = ran[trial], ran[replace(trial, uncalibrated_gain=1.0)]
        return uncalibrated.score(expected, trial.uncalibrated_gain or 1.0, seen, unit.seen)

    def report(ran: Mapping[Runnable, Any]) -> Section:
        return uncalibrated.report([(trial.name, compare(trial, ran)) for trial in trials])

    return _job(trials, report)


def _job(trials: Sequence[ArrestTrial], report: Callable[[Mapping[Runnable, Any]], Section]) -> Job:
    records = {record for trial in trials for record in (trial.host.record, trial.donor) if record}
    # Host by host, so that each is read once.
    return Job(sorted(trials, key=lambda trial: trial.host.record), report, list(records))
