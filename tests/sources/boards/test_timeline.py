"""The host's clock: it turns silence and unseen loss into missing samples, and measures the rate."""

import numpy as np
import pytest

from monitor.sources import Block
from monitor.sources.block import missing
from monitor.sources.boards.rate import RateMeter, rounded_rate
from monitor.sources.boards.timeline import Timeline
from tests.rigs.wire import joined


def signal(count):
    return Block(np.ones(count))


def advance(timeline, blocks, now_s):
    return len(joined(timeline.advance(blocks, 250, now_s)))


def test_lateness_is_no_gap_but_silence_is():
    timeline = Timeline(0)
    assert [advance(timeline, [], now_s) for now_s in (0.9, 2, 3)] == [0, 500, 250]


def test_a_gap_seen_by_both_clock_and_sequence_counts_once():
    timeline = Timeline(0)
    assert advance(timeline, [], 2) == 500
    assert advance(timeline, [missing(510), signal(10)], 2.1) == 10 + 10


def test_samples_held_back_from_before_a_gap_do_not_make_it_count_twice():
    timeline = Timeline(0)
    assert advance(timeline, [signal(25)], 0.1) + advance(timeline, [], 3) == 750
    after = [*timeline.advance([signal(2), missing(750 - 512), signal(23)], 250, 3.2, 256)]
    after = joined([*after, *timeline.advance([signal(100)], 250, 3.6, 256)])
    assert (len(after), np.isfinite(after).sum()) == (150, 123)


def test_a_trickle_of_garbage_does_not_hide_silence():
    timeline = Timeline(0)
    assert sum(advance(timeline, [missing(1)], half_s / 2) for half_s in range(1, 9)) == 4 * 250


def played(arrivals, rate_hz=250, counter_period=1):
    """Ten seconds of polls. A tenth of a second arrives at each, unless `arrivals` says otherwise."""
    timeline, usual = Timeline(0), [signal(rate_hz // 10)]
    polls = (timeline.advance(arrivals.get(n, usual), rate_hz, n / 10, counter_period) for n in range(1, 101))
    return joined([block for poll in polls for block in poll])


@pytest.mark.parametrize("polls", [3, 7, 30])
def test_loss_without_a_counter_is_measured_by_the_clock(polls):
    samples = played({20 + n: [] for n in range(polls)})
    assert len(samples) == pytest.approx(2500, abs=1)
    gap = np.flatnonzero(np.isnan(samples))
    assert (gap[0], len(gap)) == (19 * 25, pytest.approx(25 * polls + 2, abs=1))


def test_a_backlog_that_arrives_in_pieces_is_no_loss():
    samples = played({20 + n: [] for n in range(6)} | {27: [signal(100)], 28: [signal(100)]})
    assert np.isfinite(samples).all() and len(samples) == 2500


def test_the_clock_counts_the_turns_that_a_counter_cannot():
    arrivals = {20 + n: [] for n in range(8)} | {28: [missing(400 - 256), signal(50)]}
    samples = played(arrivals, 500, counter_period=256)
    assert (len(samples), np.isnan(samples).sum()) == (5000, 400)


@pytest.mark.parametrize("true_hz", [125, 250, 256, 976.6, 172])
def test_the_rate_is_measured_through_bursts_a_backlog_and_a_stall(true_hz):
    meter, total, rng = RateMeter(), -500, np.random.default_rng(0)
    for poll in range(31):
        now_s = poll / 10 + rng.uniform(0, 0.01)
        sent = total if 12 <= poll <= 15 else int(now_s // 0.016 * 0.016 * true_hz)
        meter.add(sent - total, now_s)
        total = sent
    assert rounded_rate(meter.per_s) == pytest.approx(true_hz, rel=0.005)
