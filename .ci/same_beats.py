"""The Python steps of same-beats.sh."""

import json
import sys
from pathlib import Path

import numpy as np

RATE_HZ = 360
# What must be equal. Confidences and wave measurements may differ in their last digit.
COMPARED = {"beat": ("t", "label"), "alarm": ("t", "name", "state")}


def signals(records: str, folder: str) -> None:
    """A minute of real ectopy, and the simulator's demo as far as its ventricular tachycardia."""
    import wfdb

    from firmware_sim.scenarios import synthesise

    Path(folder).mkdir()
    real = wfdb.rdrecord(f"{records}/mitdb/208", channels=[0], sampto=60 * RATE_HZ).p_signal
    simulated = synthesise("demo", RATE_HZ, 60).samples_mv[:, None]
    for name, samples_mv in (("mitdb208", real), ("demo", simulated)):
        wfdb.wrsamp(name, RATE_HZ, ["mV"], ["II"], p_signal=samples_mv, fmt=["16"], write_dir=folder)


def models() -> None:
    from monitor.analysis.networks import TfliteNetwork, model_dir

    paths = sorted(model_dir().glob("*.tflite"))
    for path in paths:
        TfliteNetwork(path)
    runtime = next(name for name in ("ai_edge_litert", "tflite_runtime") if name in sys.modules)
    print(f"{runtime} under NumPy {np.__version__} loads", ", ".join(path.name for path in paths))


def compare(expected_folder: str, found_folder: str) -> None:
    for path in sorted(Path(expected_folder).glob("*.jsonl")):
        for kind, keys in COMPARED.items():
            expected, found = (_read(one, kind, keys) for one in (path, Path(found_folder, path.name)))
            if expected != found or (kind == "beat" and not found):
                sys.exit(f"FAILED: the {kind}s of {path.stem} differ: {sorted({*expected} ^ {*found})}")
            print(f"{path.stem}: the same {len(found)} {kind} events")


def _read(path: Path, kind: str, keys: tuple[str, ...]) -> list[tuple]:
    events = map(json.loads, path.read_text().splitlines())
    return [tuple(event[key] for key in keys) for event in events if event["type"] == kind]


if __name__ == "__main__":
    {"signals": signals, "models": models, "compare": compare}[sys.argv[1]](*sys.argv[2:])
