"""The wire protocols, and the clock that turns silence into missing samples."""

import pickle
import re
import struct
from binascii import crc_hqx
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from monitor.sources import Block, InputOptions
from monitor.sources.block import missing
from monitor.sources.protocols import DECODERS, make_decoder
from monitor.sources.timeline import Timeline

NAN = np.nan


def frame(sequence, counts, *, flags=0, version=1, millihertz=250_000, picovolts=10**9):
    layout = f"<BBIII{len(counts)}{'i' if flags & 2 else 'h'}"
    body = struct.pack(layout, version, flags, sequence, millihertz, picovolts, *counts)
    body += struct.pack("<H", crc_hqx(body, 0xFFFF))
    return b"\xc0" + body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def decode(protocol, *pieces, **options):
    decoder = make_decoder(InputOptions(protocol=protocol, **options))
    blocks = [block for piece in pieces for block in decoder.feed(piece)]
    samples = [value for block in blocks for value in block.samples_mv]
    return samples, [block.leads_off for block in blocks for _ in block.samples_mv]


@pytest.mark.parametrize("newline", [b"\r\n", b"\n", b"\r"])
def test_ascii_counts_lead_off_and_damage(newline):
    samples, off = decode(
        "ascii", newline.join([b"12", b"512", b" 612 ", b"!", b"5\xff2", b"nan", b"412.0", b"5"])
    )
    assert_allclose(samples, [NAN, 0, 0.293, 0, NAN, NAN, -0.293])
    assert off == [False, False, False, True, False, False, False]


def test_ascii_scale_options():
    assert_allclose(decode("ascii", b"\n-1500\n", units="µV")[0][1:], [-1.5])
    assert_allclose(decode("ascii", b"\n612\n", mv_per_count=0.01)[0][1:], [1.0])


def test_the_example_in_the_specification_decodes():
    spec = (Path(__file__).parent.parent / "docs/framed.md").read_text()
    wire = bytes.fromhex(re.search(r"```text\n(.*)\n", spec)[1])
    assert_allclose(decode("framed", wire)[0], np.array([0, 192, -37]) * 0.00293)


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ([frame(0, [1, 2]), frame(5, [3])], [1, 2, NAN, NAN, NAN, 3]),
        ([frame(2**32 - 1, [1, 2]), frame(1, [3])], [1, 2, 3]),
        ([frame(0, [1]), frame(0, [1]), frame(1, [2])], [1, 2]),
        ([frame(900, [1]), frame(0, [2])], [1, *[NAN] * 250, 2]),
        ([frame(0, [-100_000], flags=2), frame(1, [3], picovolts=5 * 10**8)], [-100_000, 1.5]),
        ([frame(0, [1], version=2), frame(0, [1], millihertz=0), frame(0, []), frame(0, [1] * 65)], []),
        ([frame(0, [1]), frame(1, [2], millihertz=500_000)], [1]),
    ],
    ids=["gap", "wrap", "repeat", "restart", "width and scale", "invalid", "changed rate"],
)
def test_framed_streams(frames, expected):
    assert_allclose(decode("framed", *frames)[0], expected)


def test_framed_announces_rate_and_lead_off():
    decoder = make_decoder(InputOptions(protocol="framed"))
    (block,) = decoder.feed(frame(0, [1], flags=1, millihertz=976_600))
    assert block.leads_off
    assert decoder.rate_hz == 976.6


def test_any_flipped_bit_costs_one_frame_and_keeps_time():
    wire = frame(1, [192, 219])
    for bit in range(8 * len(wire)):
        damaged = bytearray(wire)
        damaged[bit // 8] ^= 1 << bit % 8
        samples, _ = decode("framed", frame(0, [1]), bytes(damaged), frame(3, [4]))
        assert samples[0] == 1 and samples[3] == 4 and len(samples) == 4
        assert np.isnan(samples[1:3]).all() or samples[1:3] == [192, 219]


fragments = st.binary(max_size=90) | st.sampled_from(
    [b"512\r\n", b"!\n", b" " * 70, b"\xc0", frame(0, [1, 192]), frame(9, [2], flags=1)]
)


@pytest.mark.parametrize("protocol", DECODERS)
@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.lists(fragments, max_size=12).map(b"".join))
def test_splitting_never_matters_and_garbage_is_survived(protocol, noise):
    data = noise + {"ascii": b"\n7\n", "framed": frame(20, [7])}[protocol]
    whole = decode(protocol, data, units="mV")
    assert_array_equal(whole, decode(protocol, *(bytes([byte]) for byte in data), units="mV"))
    assert whole[0][-1] == 7


@pytest.mark.parametrize("protocol", DECODERS)
def test_an_endless_line_does_not_grow_the_decoder(protocol):
    decoder = make_decoder(InputOptions(protocol=protocol))
    for _ in range(100):
        assert decoder.feed(b"1" * 1000) == []
    assert len(pickle.dumps(decoder)) < 2000


def advance(timeline, blocks, now_s):
    return sum(len(block.samples_mv) for block in timeline.advance(blocks, 250, now_s))


def test_lateness_is_no_gap_but_silence_is():
    timeline = Timeline(0)
    assert [advance(timeline, [], now_s) for now_s in (0.9, 2, 3)] == [0, 500, 250]


def test_a_gap_seen_by_both_clock_and_sequence_counts_once():
    timeline = Timeline(0)
    assert advance(timeline, [], 2) == 500
    assert advance(timeline, [missing(510), Block(np.ones(10))], 2.1) == 10 + 10


def test_a_trickle_of_garbage_does_not_hide_silence():
    timeline = Timeline(0)
    assert sum(advance(timeline, [missing(1)], half_s / 2) for half_s in range(1, 9)) == 4 * 250


@pytest.mark.parametrize(("true_hz", "warnings"), [(250, 0), (192, 1)])
def test_a_wrong_rate_is_reported_once(caplog, true_hz, warnings):
    timeline = Timeline(0)
    for second in range(1, 60):
        advance(timeline, [Block(np.ones(true_hz))], second)
    assert caplog.text.count(f"about {true_hz} samples a second") == warnings
