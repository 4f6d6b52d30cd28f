"""The fault run and the latency benchmark, briefly."""

import pytest

from benchmarks import latency
from benchmarks.faults import judge, person, rounds

RAISED = {"id": "a", "bed": "bed1", "name": "asystole", "state": "raised", "message": "", "time": "1"}


def test_a_short_fault_run_loses_nothing(tmp_path, stopped_broker):
    if not person.CHROMIUM:
        pytest.skip("Chromium is not installed")
    faults = rounds.FAULTS[: len(rounds.PARTS)]
    counts, found = rounds.run(len(faults), 1, tmp_path, faults)
    assert not any(found.values()), found
    assert counts["Alarms raised"] >= 2 and all(counts[f"Kills of the {part}"] for part in rounds.PARTS)


def test_the_fault_run_would_notice_each_fault_of_delivery():
    cleared, strips = RAISED | {"state": "cleared"}, [{"id": "a"}]

    def found(received, strips=strips):
        outcome = judge.judge([], [RAISED, cleared], received, strips)
        return [name for name, count in outcome.faults.items() if count]

    assert found([RAISED, cleared, RAISED]) == []
    assert found([RAISED]) == ["Changes lost", "Episodes never closed"]
    assert found([cleared, RAISED]) == ["Changes out of order"]
    assert found([RAISED | {"time": "2"}, cleared]) == ["Changes whose time or text differs"]
    assert found([RAISED, cleared], strips=[]) == ["Alarms without a strip"]


def test_the_fault_run_would_notice_each_fault_on_the_way_to_the_person():
    high = RAISED | {"priority": "high", "time": "2030-01-01T12:00:07"}
    doubt = judge.lethal_spans([{"alarm": high, "at_s": 100}], now_s=130)

    def found(ids="a", line="bed1: asystole at 12:00:07 UTC", calm=(0, 109)):
        outcome = judge.judge_person([high], set(ids), [line], [calm], doubt)
        return [name for name, count in outcome.faults.items() if count]

    assert found() == []
    assert found(ids="") == ["High alarms missing from the history"]
    assert found(line="bed1: asystole at 12:00:06 UTC") == ["High alarms never notified"]
    assert found(calm=(0, 111)) == ["Calm in doubt for over 10 s"]


def test_the_latency_benchmark_pairs_decisions_with_arrivals(stopped_broker):
    paths = latency.measure_latencies_ms(2)
    assert len(paths) == 3
    assert all(len(ms) == 2 and 0 < min(ms) <= max(ms) < float("inf") for ms in paths.values())
