"""The shape of each network, and how long it trains."""

from typing import NamedTuple

from monitor.analysis.rhythm.atrial_features import BEAT_ROWS, SHAPE_ROWS, SPECTRUM_ROWS


class Branch(NamedTuple):
    """A stack of 1D convolutions over some channels of the series."""

    convolutions: tuple[tuple[int, int, int], ...]  # filters, width, stride
    pooled: bool = False  # for when it matters what is in the series but not where
    channels: slice = slice(None)


class Design(NamedTuple):
    branches: tuple[Branch, ...]
    dense: int
    dropout: float
    signed_channels: int  # the first so many change sign with the lead's polarity
    epochs: int
    weight_decay: float = 0.04


DESIGNS = {
    "waveform": Design(
        (Branch(((16, 8, 4), (24, 5, 2), (32, 5, 2), (32, 5, 2), (32, 5, 1)), pooled=True),),
        dense=48,
        dropout=0.1,
        signed_channels=1,
        epochs=8,
    ),
    "qrs": Design(
        (Branch(((16, 8, 2), (24, 5, 2), (32, 5, 2), (32, 5, 2), (32, 5, 2))),),
        dense=64,
        dropout=0.05,
        signed_channels=1,
        epochs=3,
    ),
    "beat": Design(
        (Branch(((32, 5, 2), (40, 5, 2), (48, 3, 2), (48, 3, 2))),),
        dense=96,
        dropout=0.15,
        signed_channels=8,
        epochs=8,
    ),
    "rhythm": Design(
        (
            Branch(((12, 7, 2), (16, 5, 2), (16, 5, 2)), channels=SHAPE_ROWS),
            Branch(((32, 3, 1), (32, 3, 2)), pooled=True, channels=BEAT_ROWS),
            Branch(((12, 4, 2), (12, 3, 2)), pooled=True, channels=SPECTRUM_ROWS),
        ),
        dense=64,
        dropout=0.25,
        signed_channels=2,
        epochs=25,
        weight_decay=0.2,
    ),
}
