"""The pipeline's clock. An `index` is a count of samples at RATE_HZ since the stream began."""

RATE_HZ = 256
# Decisions are taken only on ticks, which is why the cutting of the input into blocks cannot matter.
TICK = RATE_HZ // 4
# Group delay of the mains and low-pass filters across the QRS band.
FILTER_DELAY = 3
# How much signal after a QRS candidate is seen before it is judged.
LOOK_AHEAD = RATE_HZ * 3 // 4
# A beat waits this long at most for the next one, whose timing helps to label it.
LABEL_DEADLINE = 2 * RATE_HZ


def samples(seconds: float) -> int:
    return round(seconds * RATE_HZ)


def signal_time(index: float) -> float:
    """When a feature of the filtered signal happened at the input, in seconds."""
    return max(index - FILTER_DELAY, 0) / RATE_HZ
