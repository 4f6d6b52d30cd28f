"""What the lines above a table say: its columns' names and units, the rate, the date and the patient."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime

from monitor.errors import InputError
from monitor.input_limits import MAX_INPUT_HZ
from monitor.sources.files.columns.sheet import Column, Role, Sheet, is_time_name, is_unit, seconds_per_unit
from monitor.sources.files.lead import Notes, voltage_mv
from monitor.sources.files.lead_choice import is_ecg
from monitor.sources.files.text.cells import Kind, kind_of, unquote
from monitor.sources.files.text.table import DECIMAL_COMMA_ADVICE, Table
from monitor.sources.options import LOW_RATE_HZ

_MARKS = "#%/\ufeff "
_SETTING = re.compile(r"""([^,;:=\t]{1,60})[,;:=\t]+[\s"']*(.{0,80}?)[\s"',;]*""")
_CLOCK_UNIT = re.compile(r"[hms:.]*:[hms:.]+( [dmy/]+)?")
_NUMBER = r"(\d{1,9}(?:[.,\u066b]\d+)?)"
_RATE_NAME = (
    r"sampl(?:e|ing)[ _-]?(?:rate|freq)|samples per sec|(?<![a-z])(?:fs|srate)(?![a-z])|^\W*rate\b"
    r"|abtast|messrate|chantillon|muestreo|campionamento|amostragem|дискретизац|采样|採樣|取樣|サンプ|샘플"
)
_RATE = re.compile(rf"(?:{_RATE_NAME})(\D{{0,30}}?){_NUMBER}\W{{0,2}}(khz)?")
_INTERVAL = re.compile(rf"(?:sampl\w+[ _])?(?:interval|period)\W+{_NUMBER} ?(\w+)\W*")
# Apple Health translates the name of the field, and spells the unit out.
_IN_HERTZ = re.compile(rf"{_NUMBER}\s*(?:h[eaé]r[tc]|гер[цт]|гц|赫|ヘルツ|헤르츠|هرتز|הרץ|เฮิรตซ์|हर्ट्|χερτζ)")
_IN_OTHER_SCRIPT = re.compile(rf"{_NUMBER}\s*[^\W\d\x00-\u024f][^\d/]*")
_NO_RATE = re.compile("filter|notch|mains|pass|фильтр|滤波|フィルタ")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?( ?[-+]\d\d:?\d\d|Z)?")


def describe(sheet: Sheet, table: Table, notes: Notes) -> None:
    lines = [_plain(line) for line in table.heading if line.strip(' \t,;|"')]
    settings = [
        (found[1].strip().casefold(), found[2]) for line in lines if (found := _SETTING.fullmatch(line))
    ]
    if len(sheet.columns) == 1:
        _name_lone_column(sheet.columns[0], lines, settings)
    else:
        _name_columns(sheet.columns, table)
    units = [
        value for key, value in settings if voltage_mv(value) and (value.upper() != "V" or "unit" in key)
    ]
    for column in sheet.columns:
        if len(sheet.columns) > 1:
            column.take_role_from_name()
        if column.role is Role.SIGNAL and units:
            column.unit = column.unit or units[-1]
    sheet.rates_hz = {rate_hz for line in lines if (rate_hz := _rate_hz(line.casefold()))} or _likely_rate(
        settings, notes
    )
    with suppress(ValueError, StopIteration):
        moment = next(found[0] for line in lines if (found := _MOMENT.search(line)))
        sheet.start_time = datetime.fromisoformat(re.sub(" (?=[-+])", "", moment))
    people = (
        value for key, value in settings if key in ("name", "patient", "patient name") and not is_ecg(value)
    )
    sheet.patient = next(people, "") if len(sheet.columns) == 1 else ""


def _plain(line: str) -> str:
    """Without marks of comment and of direction, and with full-width signs as plain ones."""
    text = unicodedata.normalize("NFKC", line[:500])
    return "".join(char for char in text if unicodedata.category(char) != "Cf").strip().lstrip(_MARKS)


def _name_lone_column(column: Column, lines: list[str], settings: list[tuple[str, str]]) -> None:
    named = [
        value
        for key, value in settings
        if key.startswith("label") or (is_ecg(value) and not voltage_mv(value))
    ]
    is_above_settings = False
    for line in reversed(lines):
        text = unquote(line).strip(",; ")[:200]
        is_above_settings |= bool(_SETTING.fullmatch(text))
        if is_above_settings and named:
            break
        if _SETTING.fullmatch(text) or kind_of(text) is not Kind.TEXT or not text.strip("-=_ "):
            continue
        if not is_unit(text.strip("()[]")):
            if is_ecg(text) or not is_above_settings:  # Else it is a title, or a setting with no value.
                column.set_name(text)
            return
        column.unit = text.strip("()[]")
    column.name = named[-1] if named else ""


def _name_columns(columns: list[Column], table: Table) -> None:
    """From the bottom up: units, ranges and the like may stand below the names, and anything above."""
    rows: list[list[str]] = []
    for line in reversed(table.heading):
        if cells := _cells_over(len(columns), line, table, is_nearest=not rows):
            rows.append(cells)
            if _are_names(cells):
                break
    names = next((row for row in rows[-1:] if _are_names(row)), None)
    names = names or next((row for row in rows if not (_are_units(row) or _holds_a_value(row))), None)
    for row in rows[: rows.index(names) if names else None]:
        for column, cell in zip(columns, row, strict=False):
            if is_unit(unit := cell.strip("()[] ,;")):
                column.unit = column.unit or unit
    for column, cell in zip(columns, names or (), strict=False):
        column.set_name(cell.strip(",;"))


def _cells_over(width: int, line: str, table: Table, is_nearest: bool) -> list[str] | None:
    """A cell for each column, if the line has them. A leading `key=` heads none."""
    cells = [unquote(cell)[:200] for cell in table.split(line.lstrip(_MARKS))]
    if len(cells) > 2 and cells[0].endswith(("=", ":")):
        cells = cells[1:] if len(list(filter(None, cells))) > width else ["", *cells[1:]]
    is_full_width = len(cells) == width and sum(map(bool, cells)) > 1
    while cells and not cells[-1] and not is_full_width:
        cells.pop()
    if not any(cell.strip("-=_ ,;") for cell in cells):
        return None
    if len(cells) == width or (len(cells) > width and table.delimiter != " ") or _are_units(cells):
        return cells  # Between spaces, a longer line is a title, or names with spaces in them.
    if (
        is_nearest
        and table.delimiter == ","
        and 1 < len(cells) < width
        and is_time_name(cells[0])
        and _are_names(cells)
    ):
        raise InputError(f"{len(cells)} names head {width} columns; {DECIMAL_COMMA_ADVICE}")
    return None


def _are_names(cells: list[str]) -> bool:
    written = list(filter(None, cells))
    has_voltage = any(voltage_mv(cell) and cell.upper() != "V" for cell in cells) and not is_time_name(
        cells[0]
    )
    return (
        len(set(written)) == len(written)
        and all(re.search(r"[^\W\d]|#", cell) and not re.match(r"[-\d.,]+ ", cell) for cell in written)
        and not (has_voltage or _are_units(cells) or _holds_a_value(cells))
    )


def _holds_a_value(cells: list[str]) -> bool:
    """As a setting or a damaged first row does, unlike a row of names."""
    if re.search(r"[:=,;\t][\s\"]*\d", cells[0]):
        return True
    return bool(cells[0]) and any(kind_of(cell) in (Kind.NUMBER, Kind.CLOCK) for cell in cells[:2])


def _are_units(cells: list[str]) -> bool:
    units = [cell.strip("()[] ,;") for cell in cells]
    is_time = [bool(seconds_per_unit(unit) or _CLOCK_UNIT.fullmatch(unit.lower())) for unit in units]
    if is_time[0] and any(voltage_mv(unit) and unit.upper() != "V" for unit in units):  # V is also a lead.
        return True
    return all(time or is_unit(unit) for time, unit in zip(is_time, units, strict=True))


def _rate_hz(line: str) -> float | None:
    if (found := _INTERVAL.fullmatch(line)) and (
        seconds := _number(found[1]) * (seconds_per_unit(found[2]) or 0)
    ):
        return 1 / seconds if seconds < 0.1 else None
    if found := _RATE.search(line):
        number, is_kilohertz = found[2], bool(found[3]) or "khz" in found[1]
    elif (found := _IN_HERTZ.search(line)) and not _NO_RATE.search(line):
        number, is_kilohertz = found[1], False
    else:
        return None
    is_grouped = re.fullmatch(
        r"[1-9][.,]\d{3}|[1-4]\d[.,]000", number
    )  # 1,000 Hz: no ECG is sampled once a second.
    return _number(number) * (1000 if is_kilohertz or is_grouped else 1)


def _likely_rate(settings: list[tuple[str, str]], notes: Notes) -> set[float]:
    """In an unknown language: the one setting that could be a rate, in Hz or a word of another script."""
    found = [
        (key, value, _number(match[1]))
        for key, value in settings
        if (match := _IN_OTHER_SCRIPT.fullmatch(value) or re.fullmatch(rf"{_NUMBER}\s*Hz", value))
        and not _NO_RATE.search(key)
    ]
    found = [one for one in found if LOW_RATE_HZ < one[2] <= MAX_INPUT_HZ]
    if len(found) != 1:
        return set()
    notes.warn("%r is taken for the sample rate in Hz; --rate sets another", " ".join(found[0][:2]))
    return {found[0][2]}


def _number(text: str) -> float:
    return float(re.sub("[,\u066b]", ".", text))
