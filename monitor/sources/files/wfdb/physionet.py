"""Records named `physionet:DATABASE/RECORD`, fetched piece by piece as they are read."""

import errno
import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse, IncompleteRead
from typing import Any, BinaryIO
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

from monitor.errors import InputError
from monitor.sources.files.lead import PIECE_BYTES

SITE_VARIABLE = "ECG_PHYSIONET_URL"
DEFAULT_SITE = "https://physionet.org"
TIMEOUT_S = 20
_MAX_PAGE_BYTES = 1 << 20
_VERSION = r"\d+\.\d+(?:\.\d+)?"


def site_url() -> str:
    site = (os.environ.get(SITE_VARIABLE) or DEFAULT_SITE).rstrip("/")
    if not site.startswith(("http://", "https://")):
        raise InputError(f"{SITE_VARIABLE} must start with http:// or https://")
    return site


class RemoteRecord:
    def __init__(self, path: str) -> None:
        """`path` is DATABASE/[VERSION/][FOLDER/...]RECORD. Without a version it is the latest."""
        database, *parts = re.sub(r"\.(hea|dat|mat)$", "", path.strip("/")).split("/")
        if not parts or not all(re.fullmatch(r"\w[\w.-]*", part, re.ASCII) for part in (database, *parts)):
            raise InputError("name a database and a record, as in physionet:mitdb/208")
        site = site_url()
        *folders, self.name = parts
        if not (folders and re.fullmatch(_VERSION, folders[0])):
            folders.insert(0, _latest_version(site, database))
        self._folder_url = "/".join([site, "files", database, *folders])
        self.url = f"{self._folder_url}/{self.name}"

    def open_file(self, name: str) -> BinaryIO:
        return io.BufferedReader(_RemoteFile(f"{self._folder_url}/{quote(name)}"), PIECE_BYTES)


def _latest_version(site: str, database: str) -> str:
    with _get(f"{site}/content/{database}/", {}) as page:
        found = re.search(rf"/({_VERSION})/?$", page.url) or re.search(
            rf"Version:\s*({_VERSION})", page.read(_MAX_PAGE_BYTES).decode(errors="replace")
        )
    if not found:
        raise InputError(f"cannot tell the latest version; name one, as in physionet:{database}/1.0.0/RECORD")
    return found[1]


@contextmanager
def _get(url: str, headers: dict[str, str]) -> Iterator[HTTPResponse]:
    """Raises EOFError for a range that starts past the end."""
    try:
        request = Request(url, headers={"User-Agent": "ecg-monitor"} | headers)
        with urlopen(request, timeout=TIMEOUT_S) as response:
            yield response
    except HTTPError as error:
        error.close()
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and "Range" in headers:
            raise EOFError from None
        if error.code == HTTPStatus.NOT_FOUND:
            raise FileNotFoundError(errno.ENOENT, "no such database or record", url) from None
        if error.code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise InputError(f"{url} needs a login; download the record and name the copy") from None
        raise InputError(f"{url}: the server answered with error {error.code}") from None
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        raise InputError(
            f"cannot fetch {url} ({getattr(cause, 'strerror', None) or cause}); "
            "check the network, or name a downloaded copy"
        ) from None


class _RemoteFile(io.RawIOBase):
    """Each read is a request of its own: a server would drop a connection that is read at an ECG's pace."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._position = 0
        self._size: int | None = None
        self._copy: BinaryIO | None = None  # of the whole file, from a server that ignores ranges

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = {os.SEEK_SET: 0, os.SEEK_CUR: self._position}[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._fetch(len(buffer))
        except EOFError:
            return 0
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _fetch(self, count: int) -> bytes:
        if self._size is not None and self._position >= self._size:
            return b""
        if self._copy is None:
            with _get(self._url, {"Range": f"bytes={self._position}-{self._position + count - 1}"}) as reply:
                if reply.status == HTTPStatus.PARTIAL_CONTENT:
                    size = reply.headers.get("Content-Range", "").rpartition("/")[2]
                    self._size = int(size) if size.isdecimal() else None
                    if data := reply.read(count):  # If it falls short, the next read asks for the rest.
                        return data
                    raise IncompleteRead(b"")
                self._copy = tempfile.TemporaryFile()  # noqa: SIM115 - closed with this file
                shutil.copyfileobj(reply, self._copy)
                if reply.length:
                    raise IncompleteRead(b"", reply.length)
        self._copy.seek(self._position)
        return self._copy.read(count)

    def close(self) -> None:
        if self._copy:
            self._copy.close()
        super().close()
