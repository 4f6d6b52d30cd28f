"""The 2D rows of the study of EMD against FDM, without the wait for the others."""

from models.studies.common.report import Report
from models.studies.common.run import Run
from models.studies.emd_fdm import IMAGE_TRIALS, compare


def study(run: Run, report: Report) -> None:
    compare(run, report, {"2D": IMAGE_TRIALS[run.size]}, main="2D")
