"""Runs records through the streaming pipeline, several at a time, and scores the beats."""

import multiprocessing
import signal
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from tqdm import tqdm

from monitor import Pipeline
from monitor.errors import InputError
from monitor.evaluation.conditions import Condition
from monitor.evaluation.ec57 import LEARNING_PERIOD_S, Confusion, score_beats
from monitor.evaluation.records import Annotations, Record, read_annotations
from monitor.events import Beat
from monitor.sources import InputOptions, open_recording


@dataclass(frozen=True)
class Trial:
    """One record to score. Its beats come from the pipeline, unless `test` names an annotation file."""

    record: Record
    condition: Condition
    reference: str = "atr"
    start_s: float = LEARNING_PERIOD_S
    mains: Literal["auto", 50, 60] = "auto"
    test: str | None = None
    test_dir: Path | None = None


def detect_beats(trial: Trial) -> Annotations:
    condition = trial.condition
    recording = open_recording(str(trial.record.path), InputOptions(lead=condition.lead))
    pipeline = Pipeline(condition.rate_hz or recording.rate_hz, mains=trial.mains)
    beats: list[Beat] = []
    for block in condition.blocks(recording):
        beats += (event for event in pipeline.push(*block) if isinstance(event, Beat))
    beats += (event for event in pipeline.flush() if isinstance(event, Beat))
    return Annotations(np.array([beat.t for beat in beats]), [beat.label for beat in beats])


def score_trial(trial: Trial) -> Confusion:
    record = trial.record
    if record.seconds <= trial.start_s:
        raise InputError(
            f"{record.path}: it lasts {record.seconds:g} s and scoring starts at {trial.start_s:g} s; "
            "give an earlier --start"
        )
    reference = read_annotations(record, trial.reference)
    test = read_annotations(record, trial.test, trial.test_dir) if trial.test else detect_beats(trial)
    return score_beats(*reference, *test, start_s=trial.start_s, end_s=record.seconds)


def score_trials(trials: Sequence[Trial], jobs: int) -> dict[Trial, Confusion]:
    """The first failure ends the run, since a gross score that lacks a record would mislead."""
    trials = list(dict.fromkeys(trials))
    scores = {}
    with tqdm(total=len(trials), unit="record", leave=False, disable=None) as progress:
        if min(jobs, len(trials)) <= 1:
            for trial in trials:
                scores[trial] = score_trial(trial)
                progress.update()
            return scores
        pool = _worker_pool(min(jobs, len(trials)))
        try:
            futures = {pool.submit(score_trial, trial): trial for trial in trials}
            for future in as_completed(futures):
                scores[futures[future]] = future.result()
                progress.update()
        finally:
            pool.shutdown(cancel_futures=True)
    return scores


def _worker_pool(workers: int) -> ProcessPoolExecutor:
    # Forking a process that has threads can deadlock. Ctrl-C is the parent's to handle.
    return ProcessPoolExecutor(
        workers,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
