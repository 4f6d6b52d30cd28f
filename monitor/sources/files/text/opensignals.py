"""The heading of PLUX's OpenSignals: a line of JSON for each device, whose columns stand side by side."""

import json
from typing import Any

from monitor.errors import InputError
from monitor.sources.files.columns.sheet import Column, Role, Sheet
from monitor.sources.files.lead import Notes
from monitor.sources.files.text.table import Table


def is_its(table: Table) -> bool:
    return any("opensignals text file format" in line.lower() for line in table.heading)


def describe(sheet: Sheet, table: Table, notes: Notes) -> None:
    try:
        text = next(line[line.index("{") :] for line in table.heading if "{" in line)
        # A spreadsheet quotes the line, and doubles the quotes within it.
        found, _ = json.JSONDecoder().raw_decode(text.replace('""', '"') if text[1:3] == '""' else text)
        devices = sorted(found.values(), key=lambda device: device.get("position", 0))
        places = [(device, position) for device in devices for position in range(len(device["column"]))]
        sheet.rates_hz = {float(device["sampling rate"]) for device in devices}
        for column, (device, position) in zip(sheet.columns, places, strict=False):
            if _describe_column(column, device, position):
                sheet.ecg_name = sheet.ecg_name or column.name
    except (
        StopIteration,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ):
        raise InputError("damaged OpenSignals header") from None
    if len(places) != len(sheet.columns):
        raise InputError(
            f"the OpenSignals header lists {len(places)} columns, but rows have {len(sheet.columns)}"
        )


def _describe_column(column: Column, device: dict[str, Any], position: int) -> bool:
    """Returns whether it is an ECG."""
    names, resolutions = device["column"], device["resolution"]
    channel = position - (len(names) - len(device["label"]))  # The analogue channels come last.
    column.name = str(names[position])
    column.role = Role.COUNTER if column.name == "nSeq" else Role.SIGNAL if channel >= 0 else Role.OTHER
    if channel < 0 or "ECG" not in device["sensor"][channel].upper():
        return False
    column.unit = "mV" if device.get("convertedValues") else "counts"
    if column.unit == "counts":
        bits = float(resolutions[position if len(resolutions) == len(names) else channel])
        # The supply over the sensor's gain.
        span_mv = 3300 / 1100 if "bitalino" in device["device"].lower() else 3000 / 1019
        column.mv_per_count, column.zero_count = span_mv / 2**bits, 2 ** (bits - 1)
    return True
