"""Which trials to run. A trial's name, the hosts and the seed decide its signal, whatever else is run."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

from monitor.errors import InputError
from monitor.evaluation import datasets
from monitor.evaluation.alterations import Condition
from monitor.evaluation.arrests.fibrillation import fibrillation_starts_s
from monitor.evaluation.arrests.hosts import BEFORE_S, SMALLEST_QRS_MV, Host, is_usable
from monitor.evaluation.arrests.kinds import NEED_A_DONOR, SHORT_KINDS
from monitor.evaluation.arrests.trial import ArrestTrial
from monitor.evaluation.model_choice import fold_holding_out
from monitor.evaluation.records import Record, find_pooled, find_set
from monitor.evaluation.settings import Settings

RATES_HZ = (125, 250, 500)
# The others are compared with the first.
GAINS = (1.0, 0.001, 0.03, 30.0, 1000.0)
# Each of them runs at every gain, so there are fewer.
_SHARE_UNCALIBRATED = 1 / 30


class Plan:
    def __init__(self, records: Sequence[Record], condition: Condition, settings: Settings) -> None:
        self._settings = settings
        self._noise = tuple(find_set("the noise of arrests", "nstdb", datasets.NOISE_RECORDS))
        self._donors = [donor for donor in find_pooled(["cudb", "vfdb"]) if fibrillation_starts_s(donor)]
        hosts = (Host(record, settings.reference, condition) for record in records)
        self._hosts = [host for host in hosts if is_usable(host)]
        if not self._hosts:
            raise InputError(
                f"{records[0].path.parent}: no record can host an arrest, which needs {BEFORE_S} s of clean, "
                f"annotated beats of {SMALLEST_QRS_MV} mV or more"
            )

    def calibrated(self) -> list[ArrestTrial]:
        return self._trials(SHORT_KINDS, self._settings.trials)

    def uncalibrated(self) -> list[ArrestTrial]:
        number = max(round(self._settings.trials * _SHARE_UNCALIBRATED), 1)
        trials = self._trials([*SHORT_KINDS, "standstill"], number)
        return [replace(trial, uncalibrated_gain=gain) for trial in trials for gain in GAINS]

    def trial(self, kind: str, rate_hz: int, number: int) -> ArrestTrial:
        settings = self._settings
        # Hosts and donors take turns, from a different start in each row.
        turn = zlib.crc32(f"{settings.seed}/{kind}/{rate_hz}".encode()) + number
        host = self._hosts[turn % len(self._hosts)]
        donor = self._donor_for(host.record, turn) if kind in NEED_A_DONOR else None
        models = settings.models.folder_for(donor or host.record)
        return ArrestTrial(
            kind, rate_hz, number, settings.seed, host, self._noise, donor, settings.mains, models
        )

    def _trials(self, kinds: Sequence[str], each: int) -> list[ArrestTrial]:
        return [self.trial(kind, hz, number) for kind in kinds for hz in RATES_HZ for number in range(each)]

    def _donor_for(self, host: Record, turn: int) -> Record:
        """One fold's models must be strangers to both."""
        fold = fold_holding_out(host)
        donors = [donor for donor in self._donors if fold in (None, fold_holding_out(donor))]
        if not donors:
            raise InputError(f"{host.path}: cudb and vfdb hold no plain fibrillation to splice onto it")
        return donors[turn % len(donors)]
