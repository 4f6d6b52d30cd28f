"""Each wire protocol, on bytes that are written out here."""

import re
import struct
from binascii import crc_hqx

import numpy as np
import pytest
from numpy.testing import assert_allclose

from monitor.errors import InputError
from monitor.sources import InputOptions
from monitor.sources.boards.protocols import make_decoder
from tests.rigs import ROOT
from tests.rigs.wire import joined

NAN, OFF = np.nan, np.inf


def frame(sequence, counts, *, flags=0, version=1, millihertz=250_000, picovolts=10**9):
    layout = f"<BBIII{len(counts)}{'i' if flags & 2 else 'h'}"
    body = struct.pack(layout, version, flags, sequence, millihertz, picovolts, *counts)
    body += struct.pack("<H", crc_hqx(body, 0xFFFF))
    return b"\xc0" + body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def decode(protocol, *pieces, **options):
    """The samples, and the decoder."""
    decoder = make_decoder(InputOptions(protocol=protocol, **options))
    blocks = [block for piece in pieces for block in decoder.feed(piece)] + decoder.finish()
    return joined(blocks).tolist(), decoder


def lines(*texts):
    return "".join(f"\r\n{text}" for text in (*texts, "")).encode()


@pytest.mark.parametrize("newline", [b"\r\n", b"\n", b"\r"])
def test_ascii_counts_lead_off_and_damage(newline):
    texts = [b"12", b"512", b" 612, ", b"!", b"5\xff2", b"nan", b"412.0", b"512513", b"5"]
    assert_allclose(
        decode("ascii", newline.join(texts))[0], [NAN, 0, 0.293, OFF, NAN, NAN, -0.293, NAN], 1e-3
    )


def test_ascii_scale_options():
    assert_allclose(decode("ascii", b"\n-1500\n", units="µV")[0][1:], [-1.5])
    assert_allclose(decode("ascii", b"\n612\n", mv_per_count=0.01)[0][1:], [1.0])


@pytest.mark.parametrize(
    ("low", "high"), [("1.65", "1.71"), ("-0.0002", "0.0009"), ("3", "9"), ("-4000000", "-3990000")]
)
def test_ascii_numbers_of_any_size_are_read_as_uncalibrated(low, high):
    samples, decoder = decode("ascii", lines(*[low, low, high, high] * 50))
    assert np.isfinite(samples[10:]).all() and len(set(samples[10:])) == 2
    assert not decoder.calibrated


def test_ascii_keeps_its_scale_and_its_peaks_when_the_converter_proves_wider():
    beat = [900] * 50 + [1100, 1500, 1700, 1500, 1100]
    samples, _ = decode("ascii", lines(*beat * 4, *[900] * 5))
    assert_allclose(np.array(samples[-115:-5]) - samples[1], (np.array(beat * 2) - 900) * 0.00293, 1e-3)


@pytest.mark.parametrize(
    ("step", "rate_hz"), [(4, 250), (1.024, 976.6), (2000, 500)], ids=["ms", "uneven", "us"]
)
@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " "])
def test_ascii_stamps_give_the_rate_and_the_gaps(step, rate_hz, separator):
    numbers = [*range(1500), *range(1520, 1600)]
    texts = [f"{int(2**32 - 1000 * step + n * step) % 2**32}{separator}600" for n in numbers]
    texts[1200] = f"7{separator}600"
    samples, decoder = decode("ascii", lines("time,value", *texts))
    assert decoder.rate_hz == pytest.approx(rate_hz, rel=0.002)
    assert np.isnan(samples[2:]).sum() == pytest.approx(21, abs=1)
    assert np.isfinite(samples).sum() == len(numbers) - 1


def test_ascii_columns_that_are_no_clock():
    data = lines(*[f"{500 + n % 2},612" for n in range(50)])
    samples, decoder = decode("ascii", data, lead="1", mv_per_count=0.01)
    assert_allclose(samples[1:], [1] * 50)
    assert not decoder.knows_rate
    assert not decode("ascii", lines(*[f"{n},612" for n in range(900)]))[1].knows_rate


@pytest.mark.parametrize("stamp", ["{:.2f}", "{:.3f}"])
def test_ascii_seconds_are_not_taken_for_the_signal(stamp):
    samples, decoder = decode("ascii", lines(*[f"{stamp.format(100 + n / 500)},512" for n in range(300)]))
    assert (samples[1:], decoder.knows_rate) == ([0] * 300, False)


def test_ascii_unlearns_a_layout_that_came_from_a_banner():
    samples, _ = decode("ascii", lines("1 2", *["booting"] * 40, *["512"] * 50))
    assert samples[-40:] == [0] * 40


def olimex(counter, count=513):
    return b"\xa5\x5a\x02" + bytes([counter]) + count.to_bytes(2) + b"\x02\x07" * 5 + b"\x01"


@pytest.mark.parametrize(
    ("counters", "expected"),
    [
        ([254, 255, 0, 1], "xxxx"),
        ([1, 2, 6, 7], "xx...xx"),
        ([1, 2, 131, 4, 5], "xx.xx"),
        ([1, 3, 5, 6], "x.x.xx"),
        ([1, 2, 2, 4, 5], "xx..xx"),
        ([0, 0, 0, 0, 1, 2], "x...xx"),
    ],
    ids=["wrap", "loss", "flipped counter", "two losses", "repeat", "filler"],
)
def test_a_counter_tells_loss_from_damage(counters, expected):
    samples, _ = decode("olimex", *map(olimex, counters))
    assert "".join("." if np.isnan(sample) else "x" for sample in samples) == expected


@pytest.mark.parametrize("kept", range(17))
def test_half_an_olimex_packet_costs_only_itself(kept):
    samples, _ = decode("olimex", olimex(1), olimex(2)[:kept], olimex(3), olimex(4), mv_per_count=1)
    assert_allclose(samples, [1, NAN, 1, 1])


def test_a_corrupt_sample_is_dropped_but_a_narrow_qrs_is_not():
    counts = [0, 1, 0, 256, 1, 0, 0, 150, 450, 150, 0, 0]
    data = [olimex(n, 512 + count) for n, count in enumerate(counts)]
    assert np.flatnonzero(np.isnan(decode("olimex", *data, rate_hz=125)[0])).tolist() == [3]
    assert not np.isnan(decode("olimex", *data, rate_hz=60)[0]).any()


def test_leads_are_chosen_by_index():
    assert decode("olimex", olimex(0), lead=5, mv_per_count=1)[0] == [7]
    with pytest.raises(InputError, match="leads 0 to 5"):
        decode("olimex", lead="II")


def protocentral(kind, payload, end=b"\x00\x0b"):
    return b"\x0a\xfa" + bytes([len(payload), 0, kind]) + payload + end


@pytest.mark.parametrize("end", [b"\x00\x0b", b"\x0b"])
@pytest.mark.parametrize(
    ("board", "kind", "length", "layout", "word", "rate_hz", "uv_per_code"),
    [
        ("library 1", 2, 9, "<h", lambda code: code, 125, 24.6),
        ("library 2", 2, 8, "<h", lambda code: code, 125, 0.385),
        ("older sketch", 2, 12, "<i", lambda code: code << 14, 125, 0.381),
        ("2025 sketch", 2, 12, "<i", lambda code: code << 6 | 0x07 | code % 2 << 4, 125, 0.381),
        ("MAX30001", 2, 12, "<i", lambda code: code, 128, 0.0954),
        ("HealthyPi 3", 2, 20, "<h", lambda code: code, 125, 24.6),
        ("Arduino", 2, 22, "<i", lambda code: code, 128, 0.0954),
        ("Zephyr", 2, 22, "<i", lambda code: code << 8, 128, 0.0954),
        ("Zephyr", 3, 50, "<8i", lambda code: code << 8, 128, 0.0954),
    ],
)
def test_protocentral_boards(board, kind, length, layout, word, rate_hz, uv_per_code, end):
    batches = np.arange(-200, 200).reshape(-1, 8 if kind == 3 else 1)
    packets = [
        protocentral(kind, struct.pack(layout, *map(word, batch)).ljust(length, b"\0"), end)
        for batch in batches.tolist()
    ]
    packets[2], expected_mv = packets[2][2:], batches * uv_per_code / 1000
    expected_mv[2] = NAN
    samples, decoder = decode("protocentral", b"Ready\r\n", protocentral(4, bytes(9)), *packets)
    assert_allclose(samples, expected_mv.ravel())
    assert board in decoder.board and (decoder.rate_hz, decoder.calibrated) == (rate_hz, False)


@pytest.mark.parametrize(
    ("length", "zeros", "expected"), [(8, 20, 0), (8, 70, OFF), (9, 200, 0), (20, 200, 0)]
)
def test_zeros_are_a_loose_lead_only_from_the_ads1292r_library_that_senses_one(length, zeros, expected):
    data = [protocentral(2, bytes([count, *bytes(length - 1)])) for count in [1, *[0] * zeros, 1]]
    assert decode("protocentral", *data, mv_per_count=1)[0] == [1, *[expected] * zeros, 1]


def test_chords_learns_its_board_from_the_reply_and_its_channels_from_the_stream(caplog):
    data = b"".join(b"\xc7\x7c" + bytes([n]) + b"\x30\x00\x10\x00\x01" for n in range(5))
    samples, decoder = decode("chords", b"UNO-R4\r\nSTARTED\r\n", data, lead=1)
    assert (samples, decoder.rate_hz, decoder.board) == ([-0.75] * 5, 500, "UNO-R4")
    samples, decoder = decode("chords", b"MY-BOARD\r\n", data)
    assert (samples, decoder.knows_rate) == ([0.75] * 5, False)
    assert decode("chords", data, lead=2)[0] == []
    assert "leads 0 to 1" in caplog.text


def test_cyton_is_signed_takes_any_footer_and_rails_when_loose():
    values = [b"\xff\xff\xfe", b"\x00\x03\xe8", b"\x7f\xff\xff", b"\x80\x00\x00"]
    data = [bytes([0xA0, n, 9, 9, 9, *value, *bytes(24), 0xC0 + 5 * n]) for n, value in enumerate(values)]
    assert_allclose(decode("cyton", *data, lead=1)[0], [-0.0447e-3, 0.02235, OFF, OFF])


def daisy(counters):
    """The Cyton's first input reads 1, and the Daisy's 9000."""
    packets = [bytes([0xA0, n, *(1 if n % 2 else 9000).to_bytes(3), *bytes(27), 0xC0]) for n in counters]
    return b"".join(packets)


@pytest.mark.parametrize("reply", [b"On Daisy ADS1299 Device ID: 0x3E\r\nFirmware: v3.1.2\r\n$$$", b""])
@pytest.mark.parametrize(("lead", "expected"), [(0, [1] * 20), (8, [9000] * 19)])
def test_a_daisy_takes_every_other_packet(reply, lead, expected):
    samples, decoder = decode("cyton", reply, daisy(np.arange(240, 280) % 256), lead=lead, mv_per_count=1)
    assert (samples, decoder.rate_hz, decoder.board) == (expected, 125, "with a Daisy")


def test_a_damaged_counter_does_not_let_the_daisys_value_in():
    data = bytearray(daisy(range(40)))
    data[30 * 33 + 1] ^= 1
    assert_allclose(decode("cyton", bytes(data), mv_per_count=1)[0], [1] * 15 + [NAN] + [1] * 4)


def test_a_cytons_gain_is_known_only_after_its_reset():
    assert decode("cyton", b"Firmware: v3.1.2\r\n$$$", daisy([1]))[1].calibrated
    assert not decode("cyton", daisy([1]))[1].calibrated


def test_the_example_in_the_specification_decodes():
    spec = (ROOT / "docs/reference/boards/framed.md").read_text()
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
