"""What holds for every table of one evaluation."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from monitor.evaluation.alterations import Condition
from monitor.evaluation.model_choice import ModelChoice
from monitor.evaluation.records import Record
from monitor.evaluation.runner import Trial
from monitor.evaluation.scorers.ec57 import LEARNING_PERIOD_S
from monitor.input_limits import Mains


@dataclass(frozen=True)
class Settings:
    reference: str = "atr"
    start_s: float = LEARNING_PERIOD_S
    mains: Mains = "auto"
    models: ModelChoice = field(default_factory=lambda: ModelChoice(None))
    # Annotation files to score in place of the pipeline's beats.
    test: str | None = None
    test_dir: Path | None = None
    # Of arrests, for each kind and rate.
    trials: int = 60
    seed: int = 0

    def trial(
        self, record: Record, condition: Condition, end_s: float = math.inf, calibrated: bool = True
    ) -> Trial:
        end_s = end_s if end_s < record.seconds else math.inf
        return Trial(record, condition, self.mains, self.models.folder_for(record), end_s, calibrated)
