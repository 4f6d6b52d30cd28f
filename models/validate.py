"""Score each training patient with the models that held it out, clean and in unseen noise.

`python -m models.validate` chooses designs and thresholds, so that the test sets choose nothing.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from models.training import corpus
from models.training.examples import in_parallel
from models.training.signals import noise
from models.training.signals.episodes import qrs_height_mv
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.beats.candidates import EMD_SIFTS
from monitor.analysis.networks import Networks, load_networks
from monitor.analysis.stages import Stages
from monitor.analysis.timing import RATE_HZ, samples
from monitor.evaluation import datasets
from monitor.evaluation.scorers.ec57 import Confusion, score_beats
from monitor.events import Beat

# Electrode motion at about 12, 6, 0 and -6 dB, in turns of two minutes on and two off.
_NOISE_LEVELS = (0.04, 0.08, 0.16, 0.32)


def with_noise(patient: corpus.Patient) -> np.ndarray:
    rng = np.random.default_rng(0)
    ecg_mv = patient.leads_mv[0].astype(float)
    height_mv, turn = qrs_height_mv(ecg_mv, patient.beat_at), samples(120)
    for k, start in enumerate(range(samples(300), ecg_mv.size - turn, 2 * turn)):
        level = _NOISE_LEVELS[(k + int(patient.name[-1])) % len(_NOISE_LEVELS)]
        ecg_mv[start : start + turn] += (
            noise.recorded_noise(rng, "em", turn, validation=True) * level * height_mv
        )
    return ecg_mv


def score(networks: Networks, name: str, sifts: int = EMD_SIFTS) -> list[Confusion]:
    """The shipped stages with these networks on one patient, clean and then in noise."""
    patient = corpus.read_patient(name)
    scores = []
    for ecg_mv in (patient.leads_mv[0], with_noise(patient)):
        stages = Stages(RATE_HZ, "auto", AlarmLimits(), "", networks)
        stages.finder.sifts = sifts
        beats = [event for event in stages.run(ecg_mv) if isinstance(event, Beat)]
        found = [beat.t for beat in beats], [beat.label for beat in beats]
        scores.append(score_beats(patient.beat_at / RATE_HZ, patient.beat_labels, *found))
    return scores


def patients_of(fold: int) -> list[str]:
    paced = [f"mitdb/{name}" for name in datasets.MITDB_PACED]
    return [
        name for name in corpus.annotated_patients() if corpus.fold_of(name) == fold and name not in paced
    ]


def _score(folder: Path, name: str) -> list[Confusion]:
    return score(load_networks(folder / f"fold{corpus.fold_of(name)}"), name)


def _row(name: str, matrix: Confusion) -> str:
    cells = [f"{m} {matrix[m].se or 0:6.2f}/{matrix[m].ppv or 0:6.2f}" for m in ("QRS", "V", "S")]
    errors = [f"{m} -{matrix[m].missed} +{matrix[m].false}" for m in ("QRS", "V", "S")]
    return f"{name:14} " + "  ".join(cells + errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path(".cache/training/evaluate"),
        help="as `train --folds` makes it",
    )
    names = [name for fold in range(datasets.FOLDS) for name in patients_of(fold)]
    clean, noisy = zip(
        *in_parallel(partial(_score, parser.parse_args().folder), names, "patients"), strict=True
    )
    for name, matrix in zip(names, clean, strict=True):
        print(_row(name, matrix))
    print(_row("clean", sum(clean, Confusion())), _row("in noise", sum(noisy, Confusion())), sep="\n")


if __name__ == "__main__":
    main()
