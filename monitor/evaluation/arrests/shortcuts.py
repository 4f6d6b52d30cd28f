"""The arrests from Python: one trial to look at, and a short form for tests."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from monitor.evaluation.arrests.plan import Plan
from monitor.evaluation.arrests.signals import AS_RECORDED
from monitor.evaluation.arrests.trial import ArrestTrial
from monitor.evaluation.evaluation import evaluate
from monitor.evaluation.model_choice import ModelChoice
from monitor.evaluation.records import find_pooled
from monitor.evaluation.settings import Settings
from monitor.evaluation.tables import SuiteResult


def find_trial(
    name: str, hosts: Sequence[str] = ("ds2",), seed: int = 0, models: Path | None = None
) -> ArrestTrial:
    """The trial that the output calls `name`, such as `p-waves/250/17`, when given the same hosts."""
    kind, rate_hz, number = name.split("/")
    settings = Settings(models=ModelChoice(models), seed=seed)
    return Plan(find_pooled(hosts), AS_RECORDED, settings).trial(kind, int(rate_hz), int(number))


def short_form(
    hosts: Sequence[str] = ("ds2",), trials: int = 4, models: Path | None = None
) -> dict[str, dict[str, Any]]:
    """The JSON of `arrests` and of `uncalibrated`, for the first trials of each kind and rate."""
    plan = {(scorer, "hosts"): find_pooled(hosts) for scorer in ("arrests", "uncalibrated")}
    settings = Settings(models=ModelChoice(models), trials=trials)
    results = evaluate(plan, {AS_RECORDED.describe(): AS_RECORDED}, settings, jobs=1)
    return {result.scorer: result.section.data for result in results if isinstance(result, SuiteResult)}
