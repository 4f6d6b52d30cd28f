"""A WAV file, as a sound card records an ECG."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from monitor.errors import InputError
from monitor.sources.files.columns.reader import open_sheet
from monitor.sources.files.columns.sheet import Column, Sheet
from monitor.sources.files.lead import PIECE_SAMPLES, Floats, Lead, Notes, check_signal_count, sane
from monitor.sources.options import InputOptions

_SURVEY_VALUES = 1 << 21
# Its counts in soundfile's 1.0, for --mv-per-count.
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_16": 2**15, "PCM_24": 2**23, "PCM_32": 2**31}


def open_wav(path: Path, options: InputOptions, notes: Notes) -> Lead:
    with _opened(path) as sound:
        channels, rate_hz, full_scale = (
            sound.channels,
            float(sound.samplerate),
            _FULL_SCALE.get(sound.subtype, 1),
        )
        if "should be" in sound.extra_info.partition("\ndata")[2].partition("\n")[0]:
            notes.warn("the file is truncated: only its first %.1f s are read", sound.frames / rate_hz)
    check_signal_count(channels)

    def blocks(values: int) -> Iterator[Floats]:
        with _opened(path) as sound:
            while (block := sound.read(values // channels, always_2d=True)).size:
                yield sane(block) * full_scale

    def pieces(indexes: Sequence[int]) -> Iterator[list[Floats]]:
        return ([block[:, index] for index in indexes] for block in blocks(PIECE_SAMPLES))

    first = cache(lambda: next(blocks(_SURVEY_VALUES), np.zeros((1, channels))))
    # A unit keeps a channel from being taken for a clock.
    columns = [Column(index, f"channel {index + 1}", "counts") for index in range(channels)]
    return open_sheet(Sheet(columns, lambda index: first()[:, index], pieces, {rate_hz}), options, notes)


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        with path.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise InputError(f"damaged WAV file ({error.error_string})") from None
