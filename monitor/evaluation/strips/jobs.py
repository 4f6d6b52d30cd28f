"""Runs each lead of a strip from a cold start, for the scorers that take strips."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from monitor.errors import InputError
from monitor.evaluation.alterations import Condition
from monitor.evaluation.observation import Observation
from monitor.evaluation.records import Record, find_annotations, read_annotations
from monitor.evaluation.runner import Job, Runnable, Trial
from monitor.evaluation.scorers import paced, strips
from monitor.evaluation.settings import Settings
from monitor.evaluation.strips.agreement import ALL_LEADS
from monitor.evaluation.strips.labels import read_strip
from monitor.evaluation.tables import Section


def prepare_strips(records: Sequence[Record], condition: Condition, settings: Settings) -> Job:
    labels = {record: read_strip(record.path).labels for record in records}
    by_lead = {record: _trials(record, condition, settings) for record in records}

    def report(ran: Mapping[Runnable, Any]) -> Section:
        return strips.report(
            [(one.path.name, strips.score(labels[one], _seen(by_lead[one], ran))) for one in records]
        )

    return Job([trial for trials in by_lead.values() for trial in trials.values()], report, records)


def prepare_paced(records: Sequence[Record], condition: Condition, settings: Settings) -> Job:
    """A record with no reference annotations is taken for a strip."""
    annotated = [record for record in records if find_annotations(record.path, settings.reference)]
    truths = {record: read_annotations(record, settings.reference) for record in annotated}
    whole = {record: settings.trial(record, condition) for record in annotated}
    by_lead = {record: _trials(record, condition, settings) for record in records if record not in whole}

    def report(ran: Mapping[Runnable, Any]) -> Section:
        return paced.report(
            [(one.path.name, paced.score_record(truths[one], ran[trial])) for one, trial in whole.items()],
            [(one.path.name, paced.score_strip(_seen(trials, ran))) for one, trials in by_lead.items()],
        )

    of_strips = [trial for trials in by_lead.values() for trial in trials.values()]
    return Job([*whole.values(), *of_strips], report, records)


def _trials(record: Record, condition: Condition, settings: Settings) -> dict[str, Trial]:
    calibrated = read_strip(record.path).calibrated
    if str(condition.lead) != "0":
        raise InputError(f"--lead cannot apply to strips, which run in {', '.join(ALL_LEADS)}")
    return {
        lead: settings.trial(record, replace(condition, lead=lead), calibrated=calibrated)
        for lead in ALL_LEADS
    }


def _seen(trials: Mapping[str, Trial], ran: Mapping[Runnable, Any]) -> dict[str, Observation]:
    return {lead: ran[trial] for lead, trial in trials.items()}
