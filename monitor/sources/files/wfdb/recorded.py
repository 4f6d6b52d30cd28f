"""What the recorder's records add to WFDB. docs/guides/recording.md describes them."""

import re
from datetime import UTC, datetime
from pathlib import Path

from monitor.errors import InputError
from monitor.sources.files.encoding import decode

# Format 2 lets the unit be NU and the gain differ between segments. It is written only where that is needed.
FORMAT_VERSIONS = {"calibrated": 1, "uncalibrated": 2}
FORMAT_COMMENT = "# ecg-monitor recording, format"
LEADS_OFF_SIGNAL = "leads_off"
SYMPTOM_PREFIX = "mark: "
RUN_NAME = re.compile(r"run_(\d{6,})")
_START_FORMAT = "%H:%M:%S.%f %d/%m/%Y"


def is_recorded(header_text: str) -> bool:
    """Whether the recorder wrote this header. A later format is refused, since it would be misread."""
    found = re.search(rf"{FORMAT_COMMENT} (\d{{1,9}})", " ".join(header_text.split()))
    if found and int(found[1]) not in FORMAT_VERSIONS.values():
        latest = max(FORMAT_VERSIONS.values())
        raise InputError(
            f"recorded in format {found[1]}, but this ecg-monitor reads up to {latest}; upgrade it"
        )
    return bool(found)


def find_run_header(folder: Path) -> Path | None:
    """The header that joins a run's hours, even if the folder was renamed."""
    headers = [path for path in folder.glob("run_*.hea") if RUN_NAME.fullmatch(path.stem)]
    return headers[0] if len(headers) == 1 else None


def start_fields(unix_s: float) -> str:
    """A header's base time and date, always of one length."""
    time, date = datetime.fromtimestamp(unix_s, UTC).strftime(_START_FORMAT).split()
    return f"{time[:-3]} {date}"


def recorded_start(location: str | Path) -> datetime | None:
    """The time of the first sample at a `Recording.location`; None unless the recorder wrote it.

    Other WFDB records may state a time too, but not its zone.
    """
    try:
        with Path(location).open("rb") as file:
            text = decode(file.read(1024))
        lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
        start = datetime.strptime(" ".join(lines[0].split()[4:6]), _START_FORMAT).replace(tzinfo=UTC)
        return start if is_recorded(text) else None
    except (OSError, ValueError, IndexError):
        return None
