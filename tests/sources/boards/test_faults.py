"""Boards that repeat themselves or keep the wrong rate, and sound ones that must not be taken for them."""

import asyncio
import contextlib
import time

import numpy as np
import pytest

from firmware_sim.scenarios import SCENARIOS, synthesise
from monitor.daemon.bedside import Bedside, warm_up
from monitor.daemon.settings import Settings
from monitor.sources import InputOptions, make_source
from monitor.sources.boards.pace import Pace, PaceWatch
from monitor.sources.boards.repeats import RepeatWatch
from tests.rigs.bedside import Messages
from tests.rigs.boards import together
from tests.rigs.wire import BOARDS, Wire

POLL_S = 0.1


def repeating_at(counts, rate_hz):
    """The times at which the watch holds the board to be repeating."""
    watch, size, times = RepeatWatch(rate_hz), round(POLL_S * rate_hz), []
    for start in range(0, len(counts), size):
        watch.add(counts[start : start + size].tolist())
        times += [(start + size) / rate_hz] * bool(watch.buffer_s)
    return times


@pytest.mark.parametrize(("rate_hz", "mv_per_count"), [(125, 0.0246), (500, 0.0007)])
@pytest.mark.parametrize("length", [8, 32, 100, 256, 1024, 2048])
def test_a_buffer_of_any_length_is_noticed_before_it_could_be_asystole(rate_hz, mv_per_count, length):
    counts = np.rint(synthesise("sinus", rate_hz, 40).samples_mv / mv_per_count)
    counts[20 * rate_hz : 30 * rate_hz] = np.resize(counts[: 20 * rate_hz][-length:], 10 * rate_hz)
    times = repeating_at(counts, rate_hz)
    assert 20 < times[0] < 23 and 30 < times[-1] < 33 and max(np.diff(times)) < 2 * POLL_S


@pytest.mark.parametrize("name", SCENARIOS)
def test_no_patient_repeats_even_on_the_coarsest_board(name):
    assert not repeating_at(np.rint(synthesise(name, 125, 60).samples_mv / 0.0246), 125)


def test_a_flat_line_is_left_to_the_analysis():
    assert not repeating_at(np.r_[np.arange(500.0), np.full(5000, 1023.0)], 250)


def witnessed(wire, data):
    decoder = wire.decoder()
    decoder.feed(data[: len(data) // 10])
    watch = RepeatWatch(decoder.rate_hz)
    decoder.witness = watch.add
    for at in range(len(data) // 10, len(data), 200):
        decoder.feed(data[at : at + 200])
    return watch.buffer_s


@pytest.mark.parametrize("name", BOARDS)
def test_every_protocol_shows_a_repeat_whether_or_not_its_counter_runs_on(name):
    wire = Wire(name)
    sound = wire.scenario("sinus", 4)
    assert not witnessed(wire, sound)
    assert witnessed(wire, sound + sound[-512:] * (2 * len(sound) // 512))
    if wire.board != "sparkfun":  # Its readings are timed by its bytes, and so fall elsewhere in each turn.
        assert witnessed(wire, wire.scenario("sinus", 10, ["repeat:3:99:0.8"]))


def test_one_frame_sent_for_ever_is_a_repeat():
    wire = Wire("framed/framed")
    sound = wire.scenario("sinus", 4)
    assert witnessed(wire, sound + sound[sound.rindex(b"\xc0", 0, -1) :] * 100)


SENT_T = np.arange(1, 3000) * 0.04
BURST_T = np.cumsum(np.random.default_rng(0).uniform(0.02, 1.5, 999))
DELIVERIES = {
    "prompt": SENT_T,
    "a burst a second": np.ceil(SENT_T),
    "uneven bursts": BURST_T[np.searchsorted(BURST_T, SENT_T)],
    "jitter": np.maximum.accumulate(SENT_T + np.random.default_rng(0).uniform(0, 0.3, SENT_T.size)),
}
MISHAPS = {
    "stalls": np.where(SENT_T % 10 > 7, np.ceil(SENT_T / 10) * 10, SENT_T),
    "a backlog on a slow link": np.maximum(SENT_T, np.where(SENT_T > 30, 33 + (SENT_T - 30) / 1.4, 0)),
    "a backlog at the start": np.maximum(SENT_T - 20, 0),
    "losses with no counter": SENT_T + 0.7 * (SENT_T // 4),
}


def wrong_at(arrival_t, speeds, **replay):
    """The times at which the watch holds the rate to be wrong."""
    watch, times = PaceWatch(250, **replay), []
    sent = np.r_[0, np.cumsum(10 * np.broadcast_to(speeds, SENT_T.shape))].astype(int)
    poll_t = np.arange(0, 100, POLL_S + 0.003)
    for t, count in zip(poll_t, np.diff(sent[np.searchsorted(arrival_t, poll_t)], prepend=0), strict=True):
        watch.add(count, t)
        times += [t] * (watch.pace is Pace.WRONG)
    return times


@pytest.mark.parametrize("delivery", DELIVERIES)
@pytest.mark.parametrize("speed", [0.1, 0.5, 0.9, 1.1, 2])
@pytest.mark.parametrize("onset_t", [0, 30])
def test_a_wrong_rate_is_noticed_within_15_s_and_until_it_is_over(delivery, speed, onset_t):
    speeds = np.where((onset_t < SENT_T) & (SENT_T < 60), speed, 1)
    times = wrong_at(DELIVERIES[delivery], speeds, may_be_replay=True)
    assert onset_t < times[0] < onset_t + 14 and 60 < times[-1] < 72 and max(np.diff(times)) < 2 * POLL_S


@pytest.mark.parametrize("delivery", DELIVERIES | MISHAPS)
@pytest.mark.parametrize("speed", [125 / 128, 1, 256 / 250])
def test_late_or_lost_samples_are_no_wrong_rate(delivery, speed):
    assert not wrong_at((DELIVERIES | MISHAPS)[delivery], speed)


def test_only_a_simulator_that_is_fast_from_the_start_or_as_stated_is_a_replay():
    assert not wrong_at(SENT_T, 4, may_be_replay=True)
    assert not wrong_at(SENT_T, np.where(SENT_T % 20 < 10, 5, 2), may_be_replay=True)
    assert not wrong_at(SENT_T, 2, replay_speed=2)
    assert wrong_at(SENT_T, 4)
    assert wrong_at(SENT_T, np.where(SENT_T < 30, 1, 4), may_be_replay=True)
    assert wrong_at(SENT_T, np.where(SENT_T < 30, 4, 0.5), may_be_replay=True)


async def monitored(port, seconds, **options):
    """A bed's messages, each with `wall_s`: when it came, counted from the first sample."""
    source, messages, began_s = make_source(port, InputOptions(**options), 1), Messages(), None
    bedside = Bedside(Settings(source=port), source.rate_hz, 1, [messages])
    await source.open()
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(None) as timeout, contextlib.aclosing(source.blocks()) as blocks:
            async for block in blocks:
                if began_s is None and np.isfinite(block.samples_mv).any():
                    began_s = time.monotonic()
                    timeout.reschedule(asyncio.get_running_loop().time() + seconds)
                known = len(messages)
                bedside.push(block, source.rate_hz, source.calibrated, source.fault)
                for message in messages[known:]:
                    message["wall_s"] = time.monotonic() - (began_s or np.inf)
    return messages


def test_a_faulty_board_raises_its_alarm_and_no_other_and_shows_no_rate(simulator):
    cases = {  # The board, its flags, and when the fault begins.
        "a buffer of one second": ("framed/framed", "--fault repeat:6:5:1", 6),
        "a buffer that holds a QRS": ("chords/uno-r4", "--fault repeat:6.4:5:0.256", 6.4),
        "a buffer that holds none": ("protocentral/max30003", "--fault repeat:6.9:5:0.1", 6.9),
        "half, later": ("cyton/cyton", "--fault rate:5:7:0.5", 5),
        "double, later": ("protocentral/healthypi5", "--fault rate:5:7:2", 5),
        "half of --rate": ("olimex/shield", "--fault rate:0:10:0.5", 0),
        "double --rate": ("ascii/clocked", "--fault rate:0:10:2", 0),
    }
    ports = {case: simulator(name, flags) for case, (name, flags, _) in cases.items()}
    warm_up(Settings(source="unused"), 250)
    results = together(**{case: monitored(ports[case], 24, **Wire(cases[case][0]).options) for case in cases})
    for case, messages in results.items():
        changes = [one for one in messages.of("alarm") if one["wall_s"] > 0]
        assert [(one["name"], one["state"]) for one in changes] == [
            ("board_fault", "raised"),
            ("board_fault", "cleared"),
        ], case
        raised = changes[0]
        assert 0 < raised["wall_s"] - cases[case][2] < 7, case
        during = Messages(one for one in messages if raised["wall_s"] + 1.5 < one["wall_s"] < 12)
        assert {(one["heart_rate"], one["quality"]) for one in during.of("vitals")} == {(None, 0)}, case
        assert not during.of("beat"), case
        assert messages.of("vitals")[-1]["heart_rate"] == pytest.approx(72, abs=5), case
