"""Fetches PhysioNet's open databases through wfdb, into the folders where evaluation and training look."""

import contextlib
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

import wfdb
from wfdb.io import download as site

from monitor.errors import InputError
from monitor.evaluation.datasets import NOT_DOWNLOADED, record_headers
from monitor.sources.files.wfdb.physionet import SITE_VARIABLE, site_url

# These keep their records in `training`, beside a list of them with their labels.
_CHALLENGES = {"cinc2015": ("challenge-2015", "ALARMS"), "cinc2017": ("challenge-2017", "REFERENCE-v3.csv")}
_OWN_NAMES = {remote: own for own, (remote, _) in _CHALLENGES.items()}
_PART = r"\w[\w.-]*"


def download(name: str, into: Path) -> tuple[Path, int]:
    """Its folder, and its number of records. A file that is there already is kept, or completed."""
    name = name.strip().lower().removeprefix("physionet:").rstrip("/")
    name = _OWN_NAMES.get(name, name)
    if name in NOT_DOWNLOADED:
        raise InputError(
            f"{name} is no database of PhysioNet's: docs/internals/evaluation.md says how to make it"
        )
    if not re.fullmatch(_PART, name, re.ASCII):
        raise InputError(f"name a database as PhysioNet does, such as mitdb, not {name!r}")
    folder = into / name
    sizes = {path: path.stat().st_size for path in folder.rglob("*") if path.is_file()}
    with _quiet_wfdb(name):
        _fetch(name, folder)
        # wfdb completes a cut file wrongly if the server ignores ranges, so such a one is fetched whole.
        if completed := [path for path, size in sizes.items() if path.stat().st_size > size]:
            for path in completed:
                path.unlink()
            _fetch(name, folder)
    return folder, len(record_headers(folder))


def _fetch(name: str, folder: Path) -> None:
    if name in _CHALLENGES:
        _challenge(*_CHALLENGES[name], folder)
        return
    path = f"{name}/{site.get_version(name)}"
    records = _checked([one.strip() for one in site.get_record_list(path) if one.strip()])
    _checked(site.get_annotators(path, "all") or [])
    wfdb.dl_database(name, str(folder), records)


def _challenge(database: str, list_name: str, folder: Path) -> None:
    wfdb.dl_files(database, str(folder), [f"training/{list_name}"])
    lines = (folder / "training" / list_name).read_text(errors="replace").split()
    records = _checked([line.partition(",")[0].rpartition("/")[2] for line in lines])
    # Those of 2017 lie in folders of a thousand.
    paths = [
        f"training/{record[:3]}/{record}" if record.startswith("A0") else f"training/{record}"
        for record in records
    ]
    wfdb.dl_files(
        database, str(folder), [f"{path}.{extension}" for path in paths for extension in ("hea", "mat")]
    )


def _checked(names: list[str]) -> list[str]:
    """wfdb would write wherever a name leads."""
    if odd := [name for name in names if not re.fullmatch(rf"({_PART}/)*({_PART})?", name, re.ASCII)]:
        raise InputError(f"its list names {odd[0][:80]!r}, which is no file of its own folder")
    return names


@contextlib.contextmanager
def _quiet_wfdb(name: str) -> Iterator[None]:
    """It prints two lines for each record, and its errors are of many types."""
    usual_urls = site.config.db_index_url, site.PN_CONTENT_URL
    if os.environ.get(SITE_VARIABLE):
        _point_at(f"{site_url()}/files/", f"{site_url()}/content/")
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{name}: {_cause(error)}") from None
    finally:
        _point_at(*usual_urls)


def _point_at(files_url: str, content_url: str) -> None:
    site.config.db_index_url, site.PN_CONTENT_URL = files_url, content_url


def _cause(error: Exception) -> str:
    status, url = getattr(error, "status_code", None), getattr(error, "url", "")
    if status in (401, 403):
        return "it needs a login; download it from PhysioNet's page"
    if status == 404:
        return f"no such database or file: {url}"
    if not isinstance(error, OSError):
        return f"it holds no WFDB records that can be fetched ({error})"
    if error.filename:
        return f"cannot write {error.filename}: {error.strerror}"
    return (
        f"the download failed ({' '.join(str(error).split())[:160]}); run the same command to go on with it"
    )
