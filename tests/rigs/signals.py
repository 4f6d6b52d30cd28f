"""Test signals, and running the pipeline on them."""

import numpy as np

from firmware_sim.scenarios import synthesise
from monitor import Pipeline

RATE_HZ = 250


def analyse(samples_mv, rate_hz=RATE_HZ, **settings):
    pipeline = Pipeline(rate_hz, **settings)
    return pipeline.push(samples_mv) + pipeline.flush()


def of_type(events, kind):
    return [event for event in events if event.type == kind]


def raised(events, priority=None):
    alarms = of_type(events, "alarm")
    return [one for one in alarms if one.state == "raised" and priority in (None, one.priority)]


def names(alarms):
    return [alarm.name for alarm in alarms]


def beat_times(events):
    return np.array([beat.t for beat in of_type(events, "beat")])


def rates_after(events, t):
    return [vitals.heart_rate for vitals in of_type(events, "vitals") if vitals.t >= t]


def scenario(name, seconds=40, seed=0, rate_hz=RATE_HZ):
    return synthesise(name, rate_hz, seconds, seed)


def pulses(beat_t, seconds, height_mv=1.0, width_s=0.1, t_wave_mv=0.0, noise_mv=0.003):
    """EC13's test signal: a triangular QRS and a 180 ms half-sine T wave that ends 350 ms after its onset."""
    t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    samples_mv = np.random.default_rng(0).normal(0, noise_mv, t.size)
    for peak_t in beat_t:
        samples_mv += height_mv * np.clip(1 - abs(t - peak_t) / (width_s / 2), 0, 1)
        samples_mv += t_wave_mv * np.sin(np.pi * np.clip((t - peak_t + width_s / 2 - 0.17) / 0.18, 0, 1))
    return samples_mv


def steady(bpm, seconds, start_t=0.5):
    return np.arange(start_t, seconds - 0.2, 60 / bpm)
