"""Compiles every kernel into numba's cache, and fails unless this install finds a simulated VT."""

import sys

from firmware_sim.scenarios import synthesise
from monitor import Pipeline
from monitor.daemon.bedside import warm_up
from monitor.daemon.settings import Settings
from monitor.events import Alarm

RATE_HZ = 250.0

warm_up(Settings(source=""), RATE_HZ)
events = Pipeline(RATE_HZ).push(synthesise("vt", RATE_HZ, 40).samples_mv)
if not any(isinstance(event, Alarm) and event.name == "ventricular_tachycardia" for event in events):
    sys.exit("the self-test raised no alarm for ventricular tachycardia")
