"""Damaged files of every format give samples or one message. ECG_FUZZ_ROUNDS sets how many of each."""

import contextlib
import os
import tracemalloc

import numpy as np
import pytest

from monitor.errors import InputError
from monitor.sources import InputOptions, open_recording
from monitor.sources.files.wfdb.annotations import annotation, note, parse_annotations, time_resolution
from tests.rigs.file_forms import BINARY_FORMS, TEXT_FORMS, save_edf, save_text, save_wfdb
from tests.rigs.signals import scenario

ROUNDS = int(os.environ.get("ECG_FUZZ_ROUNDS", "15"))
SAMPLES_MV = scenario("sinus", 5).samples_mv.round(3)
WORDS = [
    b"0",
    b"-1",
    b"99999999",
    b"1e308",
    b"nan",
    b"\xff\xff\xff\x7f",
    b"\0\0\0\0",
    *(bytes([c]) for c in b'\n\t ,;:"[]#.-~/'),
]
OTHER_TEXTS = {"labels": "ECG:{},t:4\n", "cell": "{} "}
OPTIONS = [InputOptions(), InputOptions(rate_hz=250, units="mV"), InputOptions(lead=1, mv_per_count=0.01)]
# These start a process for each file.
CONVERTED = ("xlsx", "mat", "mat struct")
MOST_BYTES = 100_000_000


def damage(raw, rng):
    raw = bytearray(raw)
    for _ in range(rng.integers(1, 5)):
        at = int(rng.integers(min(len(raw), rng.choice((100, 1000, 10**9))) + 1))
        word = WORDS[rng.integers(len(WORDS))] if rng.random() < 0.7 else rng.bytes(rng.integers(1, 4))
        match rng.integers(10):
            case 0:
                del raw[at:]
            case 1:
                raw[at:at] = word * int(rng.choice((1, 300, 5000)))
            case 2:
                del raw[at : at + rng.integers(1, 30)]
            case _:
                raw[at : at + len(word)] = word
    return raw


def sound_file(form, folder):
    path = folder / "r.txt"
    if form in TEXT_FORMS:
        save_text(path, form, SAMPLES_MV, 250)
    elif form in OTHER_TEXTS:
        path.write_text("id,ecg\n1,[" * (form == "cell") + "".join(map(OTHER_TEXTS[form].format, SAMPLES_MV)))
    elif form in BINARY_FORMS:
        name, save, _ = BINARY_FORMS[form]
        save(path := folder / name, SAMPLES_MV, 250)
    elif form == "edf":
        save_edf(path, np.rint(200 * SAMPLES_MV), 250)
    else:
        path = save_wfdb(
            folder, np.rint(200 * SAMPLES_MV).astype(int).repeat(2).reshape(-1, 2), 250, "212"
        ).with_suffix(".hea")
        if form == "segments":
            (path := folder / "all.hea").write_text("all/3 2 250 2600\nr 1250\n~ 100\nr 1250\n")
    return path


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", [*TEXT_FORMS, *OTHER_TEXTS, *BINARY_FORMS, "edf", "wfdb", "segments"])
def test_no_damage_crashes_a_reader_or_fills_memory(tmp_path, form):
    path = sound_file(form, tmp_path)
    sound, refused = path.read_bytes(), 0
    rounds = ROUNDS // 10 if form in CONVERTED else ROUNDS
    for seed in range(rounds):
        path.write_bytes(damage(sound, np.random.default_rng([seed, len(sound)])))
        if seed % 10 == 0:
            tracemalloc.start()
        try:
            for block in open_recording(str(path), OPTIONS[seed % 3]).blocks():
                assert not np.isinf(block.samples_mv[:10]).any()
        except InputError as error:
            refused += 1
            assert len(str(error)) < 20_000
        finally:
            assert tracemalloc.get_traced_memory()[1] < MOST_BYTES, seed
            tracemalloc.stop()
    assert refused < rounds or form in CONVERTED or "npz" in form


def test_no_damage_crashes_the_reader_of_annotations():
    sound = (
        time_resolution(250)
        + b"".join(annotation(1, 200 * k) + note("(AFIB", 3) for k in range(20))
        + bytes(2)
    )
    assert len(parse_annotations(sound, 250)) == 40
    for seed in range(10 * ROUNDS):
        with contextlib.suppress(InputError):
            parse_annotations(bytes(damage(sound, np.random.default_rng(seed))), 250)
