"""Whether EMD modes, beside the FDM bands or in their place, make a better input for the beat network.

The protocol is that of the ablations.
"""

from models.studies.ablations import QUICK, Settings, Variant, compare
from models.studies.common.report import Report
from models.studies.common.run import Run

SETTINGS = {"quick": QUICK, "standard": Settings(5000, folds=2), "full": Settings(14_000)}
VARIANTS = {
    "FDM bands": Variant(),
    "FDM bands and EMD modes": Variant(beat_input="both"),
}


def study(run: Run, report: Report) -> None:
    others = {"EMD modes": Variant(beat_input="emd"), "Plain beat": Variant(beat_input="plain")}
    compare(run, report, SETTINGS[run.size], VARIANTS | (others if run.size == "full" else {}))
