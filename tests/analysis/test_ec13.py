"""What ANSI/AAMI EC13 asks of a heart-rate meter."""

import numpy as np
import pytest
import wfdb

from tests.rigs.signals import analyse, beat_times, pulses, rates_after, steady


@pytest.mark.parametrize("noise_mv", [0, 0.01])
@pytest.mark.parametrize("width_s", [0.07, 0.1, 0.12])
@pytest.mark.parametrize("height_mv", [0.5, 2, 5, -0.5])
def test_it_finds_complexes_of_every_stated_size(height_mv, width_s, noise_mv):
    beat_t = steady(80, 15)
    found_t = beat_times(analyse(pulses(beat_t, 15, height_mv, width_s, noise_mv=noise_mv)))
    np.testing.assert_allclose(found_t, beat_t, atol=0.02)


@pytest.mark.parametrize("width_s", [0.07, 0.12])
@pytest.mark.parametrize("height_mv", [0.05, 0.14, 0.15])
def test_it_ignores_tiny_complexes(height_mv, width_s):
    assert beat_times(analyse(pulses(steady(80, 15), 15, height_mv, width_s))).size == 0


@pytest.mark.parametrize("t_wave_mv", [0.6, 1.0, 1.2])
def test_a_tall_t_wave_is_not_counted(t_wave_mv):
    beat_t = steady(80, 30)
    np.testing.assert_allclose(
        beat_times(analyse(pulses(beat_t, 30, t_wave_mv=t_wave_mv))), beat_t, atol=0.02
    )


@pytest.mark.parametrize("noise_mv", [0, 0.01])
@pytest.mark.parametrize("bpm", [30, 45, 60, 100, 150, 200, 250, 300])
def test_it_reads_the_rate_within_five(bpm, noise_mv):
    rates = rates_after(analyse(pulses(steady(bpm, 25), 25, width_s=0.07, noise_mv=noise_mv)), 8)
    assert rates == pytest.approx([bpm] * len(rates), abs=5)


@pytest.mark.parametrize("bpm", [40, 120])
@pytest.mark.parametrize("start_t", [0.2, 0.45, 0.7, 0.9])
def test_it_follows_a_step_within_seven_seconds(bpm, start_t):
    before_t = steady(80, 20, start_t)
    samples_mv = pulses([*before_t[:-1], *steady(bpm, 35, before_t[-1])], 35)
    rates = rates_after(analyse(samples_mv), int(before_t[-1] + 7))
    assert rates == pytest.approx([bpm] * len(rates), abs=5)


@pytest.mark.parametrize(("record", "bpm"), [("aami3a", 80), ("aami3d", 90)])
def test_it_reads_the_irregular_test_waveforms(data_dir, record, bpm):
    waveform = wfdb.rdrecord(data_dir / "aami-ec13" / record)
    rates = rates_after(analyse(waveform.p_signal[:, 0], waveform.fs), 10)
    assert rates == pytest.approx([bpm] * len(rates), abs=5)
