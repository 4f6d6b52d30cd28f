"""A bed's folder of runs: their numbers, their quota, and what a crash left behind."""

import contextlib
import errno
import fcntl
import logging
import os
import re
import shutil
from pathlib import Path

from monitor.daemon.recorder.segment import Form, Segment, record_line, replace, sync
from monitor.errors import InputError
from monitor.sources.files.wfdb.header import parse_header
from monitor.sources.files.wfdb.recorded import RUN_NAME, recorded_start

log = logging.getLogger(__name__)

# Alarms wait on the same disk, so recording stops before it is full.
KEPT_FREE_BYTES = 50_000_000
# Nothing else is ever counted or deleted: a user may keep files here.
_OWN_FILE = re.compile(rf"{RUN_NAME.pattern}(_\d{{5,}})?\.(hea|dat|off|mon|new)")


def run_header_path(run: Path) -> Path:
    return run / f"{run.name}.hea"


def run_header(run: Path, form: Form, start_unix_s: float, lengths: dict[str, int]) -> bytes:
    """A multi-segment header, from the samples in each segment."""
    opening = record_line(f"{run.name}/{len(lengths)}", form, sum(lengths.values()), start_unix_s)
    return (opening + "".join(f"{name} {samples:<8}\n" for name, samples in lengths.items())).encode()


class Archive:
    def __init__(self, folder: Path, quota_bytes: int) -> None:
        self._folder, self.quota_bytes = folder, quota_bytes
        self._lock: int | None = None

    def begin_run(self) -> Path:
        """Runs are numbered, not dated: a Pi's clock may be wrong when one begins."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self._take_lock()
        self.make_room(0)  # So that lowering the quota frees a full disk.
        self.check_free_space(2 * KEPT_FREE_BYTES)  # The margin keeps the alarm from coming and going.
        if runs := self._runs():
            _recover(runs[-1])
        number = max(map(_number, self._runs()), default=0) + 1
        run = self._folder / f"run_{number:06}"
        run.mkdir()
        sync(self._folder)
        return run

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def mark_latest(self, run: Path) -> None:
        link = self._folder / "latest"
        with contextlib.suppress(OSError):  # FAT has no links.
            if link.is_symlink():
                link.unlink()
            link.symlink_to(run.name)

    def check_free_space(self, wanted_bytes: int | None = None) -> None:
        if shutil.disk_usage(self._folder).free < (wanted_bytes or KEPT_FREE_BYTES):
            raise OSError(errno.ENOSPC, "the disk is full")

    def make_room(self, needed_bytes: int) -> set[Path]:
        """Delete the oldest segments until this much more fits in the quota. Returns them."""
        sizes = {run: _disk_bytes([run, *_own_files(run)]) for run in self._runs()}
        excess_bytes = sum(sizes.values()) + needed_bytes - self.quota_bytes
        deleted: set[Path] = set()
        for run in sizes:
            if excess_bytes <= 0:
                break
            segments = _segments(run)
            doomed = []
            while segments and excess_bytes > 0:
                doomed.append(segments.pop(0))
                excess_bytes -= _disk_bytes(_own_files(run, doomed[-1].name))
            _delete(run, doomed, segments)
            for segment in doomed:
                log.info(
                    "deleted %s, the oldest recording, to stay within %g MB", segment, self.quota_bytes / 1e6
                )
            deleted.update(doomed)
        return deleted

    def _take_lock(self) -> None:
        self.release()
        # No file stays open for writing, which would keep the disk from being made read-only.
        self._lock = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(errno.EBUSY, "another monitor records this bed in the same folder") from None

    def _runs(self) -> list[Path]:
        named = (path for path in self._folder.iterdir() if RUN_NAME.fullmatch(path.name))
        return sorted((path for path in named if path.is_dir() and not path.is_symlink()), key=_number)


def _number(path: Path) -> int:
    return int(path.name.rpartition("_")[2])


def _own_files(run: Path, record: str = "*") -> list[Path]:
    return [path for path in run.glob(f"{record}.*") if _OWN_FILE.fullmatch(path.name)]


def _segments(run: Path) -> list[Path]:
    return sorted({path.with_suffix("") for path in _own_files(run)} - {run / run.name}, key=_number)


def _disk_bytes(paths: list[Path]) -> int:
    return sum(max(facts.st_size, 512 * facts.st_blocks) for facts in map(Path.lstat, paths))


def _delete(run: Path, doomed: list[Path], kept: list[Path]) -> None:
    """The run's header changes first, so that it never names a segment that is gone."""
    if kept:
        _rejoin(run, kept)
    for record in [path.name for path in doomed] if kept else [run.name, "*"]:
        for path in _own_files(run, record):
            path.unlink()
    if not kept and doomed:
        with contextlib.suppress(OSError):  # It holds a user's file.
            run.rmdir()


def _describe(segment: Path) -> tuple[Form, int, float] | None:
    """Form, samples and start, from its header; None if that is damaged or of a later format."""
    path = segment.with_suffix(".hea")
    with contextlib.suppress(FileNotFoundError, InputError):
        header, start = parse_header(path.read_bytes()), recorded_start(path)
        if header.frames and header.signals and start:
            ecg = header.signals[0]
            return (
                Form(header.frame_rate_hz, ecg.unit == "mV", ecg.counts_per_unit),
                header.frames,
                start.timestamp(),
            )
    return None


def _rejoin(run: Path, segments: list[Path]) -> None:
    """Where a segment is damaged the header is left alone: joining the rest would hide the gap."""
    described = {path.name: facts for path in segments if (facts := _describe(path))}
    if len(described) == len(segments) == _number(segments[-1]) - _number(segments[0]) + 1:
        form, _, start_unix_s = described[segments[0].name]
        lengths = {name: samples for name, (_, samples, _) in described.items()}
        replace(run_header_path(run), run_header(run, form, start_unix_s, lengths))


def _recover(run: Path) -> None:
    """Only the last segment of the last run can be unfinished: the others were synced when they ended."""
    segments = _segments(run)
    if segments:
        last = segments[-1]
        if facts := _describe(last):
            form, _, start_unix_s = facts
            segment = Segment(last, form)
            with contextlib.suppress(FileNotFoundError):  # Somebody deleted a file of it.
                segment.recover(start_unix_s)
            if segment.samples:
                _rejoin(run, segments)
                return
        elif last.with_suffix(".hea").exists():
            log.warning("%s.hea cannot be read, and is left as it is", last)
            return
        _delete(run, [last], segments[:-1])
    with contextlib.suppress(OSError):
        run.rmdir()  # If it is empty: attempts that keep failing must not pile up.
