"""Compares our beats with those of wfdb's XQRS, on annotated records.

ecg-monitor download mitdb
python examples/compare_detectors.py data/mitdb/105 data/mitdb/228
"""

import argparse

import numpy as np
import wfdb
from wfdb import processing

import monitor

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
MATCH_WITHIN_S = 0.15


def main(names: list[str]) -> None:
    print(f"{'Record':10}{'Detector':14}{'Missed':>8}{'False':>8}{'Se, %':>8}{'+P, %':>8}")
    for name in names:
        ecg, marks = monitor.read(name), wfdb.rdann(name, "atr")
        reference = marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)]
        detections = {
            "ecg-monitor": np.rint(monitor.analyze(ecg).beats["t"].to_numpy() * ecg.rate_hz).astype(int),
            "XQRS": processing.xqrs_detect(ecg.samples_mv, ecg.rate_hz, verbose=False),
        }
        for detector, found in detections.items():
            score = processing.compare_annotations(reference, found, round(MATCH_WITHIN_S * ecg.rate_hz))
            shares = f"{100 * score.sensitivity:8.2f}{100 * score.positive_predictivity:8.2f}"
            print(f"{ecg.name:10}{detector:14}{score.fn:8}{score.fp:8}{shares}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("records", nargs="+")
    main(parser.parse_args().records)
