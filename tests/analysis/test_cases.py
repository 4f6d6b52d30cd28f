"""Real files from hobby boards and straps. Their right results are model-labelled, from plots."""

import pytest

from monitor import Pipeline
from monitor.sources import InputOptions, open_recording
from tests.rigs.signals import names, of_type, raised


@pytest.fixture
def case(data_dir):
    def analyse(name, **options):
        if not (data_dir / "cases" / name).is_file():
            pytest.skip(f"no cases/{name} in {data_dir}")
        recording = open_recording(str(data_dir / "cases" / name), InputOptions(**options))
        pipeline = Pipeline(recording.rate_hz, calibrated=recording.calibrated)
        return [event for block in recording.blocks() for event in pipeline.push(*block)] + pipeline.flush()

    return analyse


def test_a_straps_power_up_swing_is_a_technical_alarm(case):
    assert {alarm.priority for alarm in raised(case("strap_power_up.csv", units="uV"))} == {"technical"}


def test_with_no_scale_the_swing_is_technical_until_the_baseline_has_long_been_quiet(case):
    assert [alarm.priority for alarm in raised(case("strap_power_up.csv")) if alarm.t < 15] == ["technical"]


def test_a_height_that_swings_with_motion_makes_few_beats_ventricular(case):
    """A floor: none of them is, but lost packets have cut many complexes in two."""
    events = case("ad8232_motion.txt", units="uV")
    labels = [beat.label for beat in of_type(events, "beat")]
    assert labels.count("V") < 0.06 * len(labels)
    assert "ventricular_tachycardia" not in names(raised(events))


def test_a_file_whose_unit_is_wrong_names_the_option(case):
    (alarm,) = raised(case("edf_wrong_unit.edf"))
    assert (alarm.name, "--units" in alarm.message) == ("wrong_scale", True)
    events = case("edf_wrong_unit.edf", units="mV")
    assert (raised(events), events[-1].heart_rate) == ([], pytest.approx(71, abs=1))
