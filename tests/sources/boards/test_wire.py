"""Every board of the simulator through its decoder: properties, faults, and what the pipeline makes of it."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from firmware_sim.common import Block
from firmware_sim.scenarios import synthesise
from monitor.sources import InputOptions
from monitor.sources.boards.protocols import DECODERS
from tests.rigs.wire import ALL_BOARDS, BOARDS, ONE_OF_EACH, Wire, analysed, joined

PROPERTY = settings(derandomize=True, deadline=None, max_examples=20)


def wave(wire, seconds):
    return 0.3 + 0.2 * np.sin(np.arange(round(seconds * wire.rate_hz)) / wire.rate_hz * 2 * np.pi)


@cache
def clean_bytes(name):
    return Wire(name).encode(wave(Wire(name), 1))


def mangled(name):
    """Garbage and pieces of a true stream, which get far deeper into a decoder than garbage alone."""
    data = clean_bytes(name)
    piece = st.tuples(st.integers(0, len(data)), st.integers(0, 600)).map(lambda at: data[at[0] : sum(at)])
    return st.lists(st.binary(max_size=90) | piece | st.just(data[:6000]), max_size=6).map(b"".join)


@pytest.mark.parametrize("name", ALL_BOARDS)
def test_the_signal_its_rate_and_its_scale_come_through(name):
    wire = Wire(name)
    blocks, rate_hz = wire.decode(wire.encode(wave(wire, 2)))
    assert rate_hz == pytest.approx({"sparkfun": 192, "daisy": 125}.get(wire.board, wire.rate_hz), rel=0.002)
    half_a_coarse_count_mv = 0.0124 * (wire.board in ("ads1292r", "healthypi4"))
    last_second = joined(blocks)[-round(rate_hz) :] - (40 if wire.protocol == "cyton" else 0)
    assert_allclose(
        last_second,
        0.3 + 0.2 * np.sin(np.arange(len(last_second)) / rate_hz * 2 * np.pi),
        atol=max(0.01, half_a_coarse_count_mv),
    )


@pytest.mark.parametrize("name", BOARDS)
def test_only_the_right_decoder_recognises_a_stream(name):
    data = Wire(name).scenario("sinus", 3) + np.random.default_rng(0).bytes(50_000)
    decoders = [kind(InputOptions()) for kind in DECODERS.values()]
    for decoder in decoders:
        decoder.feed(data[7:])
    assert [decoder.name for decoder in decoders if decoder.recognised] == [Wire(name).protocol]


@pytest.mark.parametrize("name", BOARDS)
@PROPERTY
@given(data=st.data())
def test_no_stream_crashes_a_decoder_and_splitting_never_matters(name, data):
    stream, size = data.draw(mangled(name)), data.draw(st.sampled_from([1, 7, 100]))
    pieces = [stream[at : at + size] for at in range(0, len(stream), size)]
    whole, split = Wire(name).decode(stream), Wire(name).decode(*pieces)
    assert_array_equal(joined(whole[0]), joined(split[0]))
    assert whole[1] == split[1]


@pytest.mark.parametrize("name", [name for name in BOARDS if name != "ascii/sparkfun"])
@PROPERTY
@given(data=st.data())
def test_back_in_step_within_two_frames(name, data):
    wire = Wire(name)
    encode, signal = wire.firmware.make_encoder(), wave(wire, 4)
    per_frame = 8 if "batched" in name else 1
    first = 8 * round(wire.rate_hz / 8)
    frames = [
        encode(Block(signal[at : at + per_frame], np.zeros(per_frame, bool)), at, wire.rate_hz)
        for at in range(0, first + 42 * per_frame, per_frame)
    ]
    before, after = b"".join(frames[:-42]), b"".join(frames[-42:])
    noise = data.draw(st.binary(max_size=200)) + frames[9][: data.draw(st.integers(0, len(frames[9]) - 1))]
    expected = joined(wire.decode(before, after)[0])[-40 * per_frame :]
    assert np.isfinite(expected).all()
    assert_array_equal(joined(wire.decode(before, noise, after)[0])[-40 * per_frame :], expected)


@pytest.mark.parametrize("name", BOARDS)
def test_no_stream_grows_a_decoder(name):
    endless = [b"1", b"\n", b"0\n", b"!\n", b"1,2\n", b"\xc0", b"\xa0", b"\xc7\x7c", b"\x0a\xfa\xff\x00\x02"]
    noise = [np.random.default_rng(0).bytes(20_000), clean_bytes(name) * 5]
    for data in [unit * (20_000 // len(unit)) for unit in endless] + noise:
        decoder = Wire(name).decoder()
        decoder.feed(data)
        assert len(pickle.dumps(decoder)) < 4000


@pytest.mark.parametrize(
    "name", ["olimex/shield", "chords/uno-r4", "cyton/cyton", "framed/framed", "ascii/millis"]
)
def test_lost_packets_become_a_gap_of_their_length(name):
    wire = Wire(name)
    whole = joined(wire.decode(wire.scenario("sinus", 4))[0])
    holed = joined(wire.decode(wire.scenario("sinus", 4, ["lose:2.01:0.4"]))[0])
    assert len(holed) == pytest.approx(len(whole), abs=1)
    assert (np.isnan(holed).sum() - np.isnan(whole).sum()) / wire.rate_hz == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize("name", BOARDS)
def test_damaged_bytes_bend_no_interval_and_raise_no_alarm(name):
    wire = Wire(name)
    blocks, rate_hz = wire.decode(wire.scenario("sinus", 40, ["drop:0.0002", "flip:0.0002"]))
    assert np.isnan(joined(blocks)[round(rate_hz) :]).any()
    assert len(joined(blocks)) / rate_hz == pytest.approx(40, abs=0.15)
    beats, alarms = analysed(blocks, rate_hz)
    true_t = synthesise("sinus", 250, 40).beat_t
    assert len(beats) >= 0.75 * len(true_t)
    assert all(np.abs(true_t - beat.t).min() < 0.15 for beat in beats)
    assert all(0.7 < beat.rr_s < 1 for beat in beats if beat.rr_s)
    assert not alarms


@pytest.mark.parametrize("name", BOARDS)
def test_a_loose_lead_is_never_asystole(name):
    wire = Wire(name)
    assert analysed(*wire.decode(wire.scenario("leads_off", 28)))[1] == {"leads_off"}


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize("gain", [0.5, 2])
@pytest.mark.parametrize(
    ("scenario", "alarm"), [("asystole", "asystole"), ("vf", "ventricular_fibrillation")]
)
def test_lethal_rhythms_are_right_though_the_nominal_scale_is_not(name, gain, scenario, alarm):
    wire = Wire(name)
    alarms = analysed(*wire.decode(wire.scenario(scenario, 30, gain=gain)))[1]
    assert alarms & {"asystole", "ventricular_fibrillation", "leads_off"} == {alarm}


@pytest.mark.parametrize("name", BOARDS)
def test_only_a_stated_scale_is_calibrated(name):
    wire = Wire(name)
    for options, expected in (({}, wire.protocol in ("framed", "cyton")), ({"mv_per_count": 0.002}, True)):
        wire.options |= options
        decoder = wire.decoder()
        decoder.feed(clean_bytes(name))
        assert decoder.calibrated == expected


@pytest.mark.parametrize("mv_per_count", [1e-6, 1e-3, 1])
def test_lone_spikes_go_and_a_pacemakers_stay_at_any_scale(mv_per_count):
    wire = Wire("olimex/shield")
    wire.options["mv_per_count"] = mv_per_count
    signal = np.random.default_rng(0).normal(0, 0.005, 30 * 250)
    lone, paced = [300, 1100, 1350], list(range(2500, 7400, 187))
    signal[lone + paced] += np.resize([0.8, 0.3, -0.5], len(lone + paced))
    assert np.flatnonzero(np.isnan(joined(wire.decode(wire.encode(signal))[0]))).tolist() == lone + paced[:2]


def test_a_pulse_is_never_parted_from_a_tail_that_could_pass_for_a_qrs():
    wire = Wire("protocentral/max30003")
    signal = np.random.default_rng(0).normal(0, 0.005, 500)
    signal[300], signal[301:] = 30, signal[301:] - 1.5 * np.exp(-np.arange(199) / 4)
    assert_allclose(joined(wire.decode(wire.encode(signal))[0]), signal, rtol=0.002, atol=0.001)


@pytest.mark.parametrize("name", [name for name in BOARDS if "daisy" not in name and "sparkfun" not in name])
def test_the_simulators_pulses_come_through_every_board(name):
    wire = Wire(name)
    ecg = synthesise("paced_no_capture", wire.rate_hz, 40)
    samples_mv = joined(wire.decode(wire.encode(ecg.samples_mv))[0])[round(15 * wire.rate_hz) :]
    # Only some are one sample wide, and a few of those go until they have shown that they keep time.
    assert len(ecg.pulse_t) > 30 and np.isnan(samples_mv).sum() <= 4
    assert np.isfinite(samples_mv[-round(10 * wire.rate_hz) :]).all()


def test_the_clockless_sketch_is_timed_by_its_bytes():
    """Lines of two, three and four digits come at 240, 192 and 160 a second."""
    wire = Wire("ascii/sparkfun")
    t = np.arange(30 * 960) / 960
    level_mv = np.interp(t, [9, 10, 19, 20], [-1.36, 0, 0, 1.47])
    blocks, rate_hz = wire.decode(wire.encode(level_mv + 0.02 * np.sin(2 * np.pi * 5 * t)))
    for start_s in (2, 12, 22):
        window = joined(blocks)[round(start_s * rate_hz) :][: round(6 * rate_hz)]
        assert np.argmax(np.abs(np.fft.rfft(window - window.mean()))) == 5 * 6
