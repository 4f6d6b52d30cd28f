import binascii
import os
import struct
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
import serial
import wfdb

from firmware_sim.board import packets
from firmware_sim.common import Block
from firmware_sim.faults import parse_fault
from firmware_sim.firmware import choose_firmware
from firmware_sim.protocols import encode_ascii, encode_framed
from firmware_sim.records import read_record
from firmware_sim.scenarios import synthesise

COMMAND = [sys.executable, "-m", "firmware_sim"]
PATIENCE_S = 60


def block(samples_mv, off=()):
    return Block(np.array(samples_mv, float), np.isin(np.arange(len(samples_mv)), off))


def ascii_of(scenario, seconds):
    ecg = synthesise(scenario, 250, seconds)
    return encode_ascii(Block(ecg.samples_mv, ecg.leads_off), 0, 250)


def frames(data):
    """(flags, sequence, rate in Hz, samples in mV) for each frame."""
    for escaped in filter(None, data.split(b"\xc0")):
        body = escaped.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
        assert binascii.crc_hqx(body[:-2], 0xFFFF) == int.from_bytes(body[-2:], "little")
        version, flags, sequence, millihertz, picovolts = struct.unpack_from("<BBIII", body)
        counts = np.frombuffer(body[14:-2], "<i4" if flags & 2 else "<i2")
        assert version == 1 and 1 <= len(counts) <= 64
        yield flags, sequence, millihertz / 1000, counts * (picovolts / 1e9)


def read_to_end(port, pause_s=0.0):
    data = b""
    with suppress(OSError):
        while piece := port.read(min(max(port.in_waiting, 1), 2000)):
            data += piece
            time.sleep(pause_s)
    return data


@pytest.fixture
def link(tmp_path):
    return tmp_path / "board"


@pytest.fixture
def start(link):
    processes = []

    def start_simulator(*options):
        process = subprocess.Popen([*COMMAND, "--link", link, *options], stdout=subprocess.PIPE)
        processes.append(process)
        assert str(link).encode() in process.stdout.readline()
        return process

    yield start_simulator
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def record(tmp_path):
    sine_uv = 800 * np.sin(2 * np.pi * 5 * np.arange(720) / 360)
    sine_uv[360:396] = np.nan
    signals = np.column_stack([np.arange(720.0), sine_uv])
    wfdb.wrsamp("rec", 360, ["uV"] * 2, ["V1", "II"], p_signal=signals, fmt=["16"] * 2, write_dir=tmp_path)
    return tmp_path / "rec"


def test_ascii_is_centred_scaled_and_clipped():
    assert encode_ascii(block([0, 0.293, -9, 9, 0], off=[4]), 0, 250) == b"512\r\n612\r\n0\r\n1023\r\n!\r\n"


def test_framed_matches_the_example_in_the_specification(monkeypatch):
    monkeypatch.setattr("firmware_sim.protocols._FRAMED_PICOVOLTS_PER_COUNT", 2_930_000)
    example = "C0 01 00 E8 03 00 00 90 D0 03 00 50 B5 2C 00 00 00 DB DC 00 DB DD FF 69 53 C0"
    assert encode_framed(block(np.array([0, 192, -37]) * 0.00293), 1000, 250) == bytes.fromhex(example)


def test_framed_splits_long_blocks_flags_exactly_widens_and_wraps():
    sent = list(frames(encode_framed(block([0.1] * 99 + [400], off=[70, 71]), 2**32 - 64, 250)))
    assert [frame[:2] for frame in sent] == [(0, 2**32 - 64), (0, 0), (1, 6), (2, 8)]
    assert sent[-1][3][-1] == pytest.approx(400)


def sent_with(fault):
    """A ramp of 1 mV a second, for 4 s at 250 Hz."""
    sent = packets(
        [block(np.arange(1000) / 250)], 250, choose_firmware("framed"), faults=[parse_fault(fault)]
    )
    _, sequences, rates_hz, pieces = zip(*frames(b"".join(packet.data for packet in sent)), strict=True)
    assert set(rates_hz) == {250} and list(np.diff(sequences)) == [len(piece) for piece in pieces[:-1]]
    return np.concatenate(pieces)


def test_a_repeating_board_sends_its_last_buffer_under_a_running_counter():
    expected = np.r_[np.arange(250), np.resize(np.arange(186, 250), 500), np.arange(750, 1000)]
    np.testing.assert_allclose(sent_with("repeat:1:2:0.256"), expected / 250)


@pytest.mark.parametrize("factor", [0.5, 0.9, 2])
def test_a_board_at_the_wrong_rate_samples_the_same_patient(factor):
    samples_mv = sent_with(f"rate:1:2:{factor}")
    assert len(samples_mv) == pytest.approx(500 + 500 * factor, abs=1)
    assert np.diff(samples_mv[251 : 249 + round(500 * factor)]) == pytest.approx(0.004 / factor, abs=0.001)


def test_a_late_and_slow_reader_gets_every_byte(start, link):
    process = start("--scenario", "leads-off", "--speed", "0", "--seconds", "40")
    time.sleep(0.3)
    with serial.Serial(str(link), timeout=PATIENCE_S) as port:
        assert read_to_end(port, pause_s=0.03) == ascii_of("leads_off", 40)
    assert process.wait(PATIENCE_S) == 0
    assert not link.is_symlink()


def test_a_plain_reader_is_served_and_never_early(start, link):
    start("--scenario", "sinus", "--speed", "4", "--seconds", "8")
    expected, data = ascii_of("sinus", 8), b""
    with os.fdopen(os.open(link, os.O_RDONLY | os.O_NOCTTY), "rb", buffering=0) as port:
        opened_at = time.monotonic()
        while len(data) < len(expected) and (piece := port.read(4096)):
            data += piece
    assert data == expected
    assert time.monotonic() - opened_at >= 2


def test_survives_a_reopened_port_and_ends_cleanly_on_sigterm(start, link):
    link.symlink_to("/dev/pts/99999")
    process = start("--scenario", "sinus", "--speed", "10")
    for _ in range(2):
        with serial.Serial(str(link), timeout=PATIENCE_S) as port:
            port.write(b"ignored\n")
            assert len(port.read(500)) == 500
        time.sleep(0.1)
    process.terminate()
    assert process.wait(PATIENCE_S) == 0
    assert not link.is_symlink()


def test_plays_lead_ii_of_a_record_at_its_own_rate(start, link, record):
    start("--record", f"{record}.hea", "--protocol", "framed", "--speed", "0")
    with serial.Serial(str(link), timeout=PATIENCE_S) as port:
        sent = list(frames(read_to_end(port)))
    assert {rate_hz for _, _, rate_hz, _ in sent} == {360}
    played_mv = np.concatenate([samples * (np.nan if flags & 1 else 1) for flags, _, _, samples in sent])
    np.testing.assert_allclose(played_mv, wfdb.rdrecord(record).p_signal[:, 1] / 1000, atol=0.001)


def test_resamples_a_record_and_keeps_its_gap(record):
    played, rate_hz = read_record(str(record), 250)
    assert (rate_hz, len(played.samples_mv)) == (250, 500)
    assert np.flatnonzero(played.leads_off).tolist() == list(range(250, 275))
    expected_mv = 0.8 * np.sin(2 * np.pi * 5 * np.arange(20, 230) / 250)
    np.testing.assert_allclose(played.samples_mv[20:230], expected_mv, atol=0.005)


@pytest.mark.parametrize("unit", ["\N{MICRO SIGN}V".encode("cp1252"), "\N{GREEK SMALL LETTER MU}V".encode()])
def test_microvolts_are_not_played_as_volts(tmp_path, unit):
    (tmp_path / "r.hea").write_bytes(b"r 1 250 2\nr.dat 16 1/%b 16 0 0 0 0 II\n" % unit)
    np.array([1000, -500], "<i2").tofile(tmp_path / "r.dat")
    assert read_record(str(tmp_path / "r"))[0].samples_mv.tolist() == [1, -0.5]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--scenario sinsu", "sinsu"),
        ("--record nowhere", "nowhere.hea"),
        ("--record ~nobody-at-all/100", "100.hea"),
        pytest.param(f"--record {'x' * 300}", "no WFDB record", id="long name"),
        ("--record broken", "cannot read record broken"),
        ("--scenario vt --rate nan", "--rate"),
        ("--scenario vt --speed -1", "--speed"),
        ("--scenario vt --fault stall:3", "stall:AT:SECONDS"),
        ("--scenario vt --fault drop:2", "CHANCE from 0 to 1"),
        ("--scenario vt --board uno-r3", "choose from clocked"),
        ("--scenario vt --link no/folder", "no/folder"),
        ("--scenario vt --link broken.hea", "exists"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, options, cause):
    (tmp_path / "broken.hea").write_text("?")
    command = [*COMMAND, "--link", "board", *options.split()]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert cause in result.stderr
    assert (tmp_path / "broken.hea").read_text() == "?"


def test_shares_no_code_with_the_monitor():
    check = "import sys, firmware_sim.cli; sys.exit('monitor' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
