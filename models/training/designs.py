"""The shape of each network, and how long it trains."""

from typing import NamedTuple

from monitor.analysis.rhythm.atrial_features import BEAT_ROWS, SHAPE_ROWS, SPECTRUM_ROWS


class Branch(NamedTuple):
    """A stack of 1D convolutions over some channels of the series."""

    convolutions: tuple[tuple[int, int, int], ...]  # filters, width and stride, which must divide the width
    pooled: bool = False  # for when it matters what is in the series but not where
    channels: slice = slice(None)
    latest: int = 0  # so many of the last places are also pooled apart


class Design(NamedTuple):
    branches: tuple[Branch, ...]
    dense: int
    dropout: float
    signed_channels: int  # the first so many change sign with the lead's polarity
    epochs: int
    fold_epochs: int  # a fold's model only scores the design, and there are four of them to train
    weight_decay: float = 0.04
    members: int = 1  # the shipped file averages so many networks, trained apart


DESIGNS = {
    "waveform": Design(
        (Branch(((24, 8, 4), (32, 6, 2), (48, 4, 2), (48, 6, 2), (48, 5, 1)), pooled=True, latest=4),),
        dense=64,
        dropout=0.1,
        signed_channels=1,
        epochs=12,
        fold_epochs=6,
    ),
    "qrs": Design(
        (Branch(((24, 8, 4), (32, 4, 2), (32, 6, 2), (32, 4, 2))),),
        dense=96,
        dropout=0.05,
        signed_channels=1,
        epochs=9,
        fold_epochs=4,
    ),
    "beat": Design(
        (Branch(((32, 4, 2), (48, 4, 2), (48, 4, 2), (48, 4, 2))),),
        dense=128,
        dropout=0.15,
        signed_channels=8,
        epochs=14,
        fold_epochs=5,
    ),
    "rhythm": Design(
        (
            Branch(((12, 8, 2), (16, 6, 2), (16, 4, 2)), channels=SHAPE_ROWS),
            Branch(((32, 3, 1), (32, 4, 2)), pooled=True, channels=BEAT_ROWS),
            Branch(((12, 4, 2), (12, 4, 2)), pooled=True, channels=SPECTRUM_ROWS),
        ),
        dense=64,
        dropout=0.25,
        signed_channels=2,
        epochs=20,
        fold_epochs=12,
        weight_decay=0.2,
        members=3,
    ),
}
