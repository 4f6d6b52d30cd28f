"""Who may use the dashboard: where it listens, the names it answers to, and its token."""

import hmac
import ipaddress
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field

from monitor.errors import InputError
from monitor.system.secret_files import find, read_secret

LOOPBACK = "127.0.0.1"
_TOKEN = re.compile(r"[!-~]{16,256}")
_NAME = r"[a-z0-9_.-]+"
_HOST_HEADER = re.compile(rf"(?:\[([0-9a-f:.]+)\]|({_NAME}))(?::\d{{1,5}})?")


@dataclass(frozen=True)
class Access:
    host: str = LOOPBACK
    port: int = 0
    token: str | None = field(default=None, repr=False)
    names: frozenset[str] = frozenset()

    def knows_host(self, header: str) -> bool:
        """Another site can point its own name at this machine, but cannot take an address or one of ours."""
        if not (match := _HOST_HEADER.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        return _is_loopback(name) or (self.token is not None and (name in self.names or _is_address(name)))

    def accepts(self, authorization: str) -> bool:
        if self.token is None:
            return True
        return authorization.isascii() and hmac.compare_digest(authorization, f"Bearer {self.token}")


def is_same_origin(origin: str, host_header: str) -> bool:
    """https is for a proxy in front, which must pass Host on."""
    return origin.lower() in (f"{scheme}://{host_header.lower()}" for scheme in ("http", "https"))


def load_access(host: str, port: int, token_file: str | None, server_names: Sequence[str] = ()) -> Access:
    host, names = host.strip().strip("[]").lower(), {name.strip().lower() for name in server_names}
    if not 0 <= port <= 65535:
        raise InputError(f"port must be from 0 to 65535, not {port}")
    if host != "localhost" and not _is_address(host):
        raise InputError(f"host must be an IP address of this machine, not {host!r}")
    if unfit := [name for name in names if not re.fullmatch(_NAME, name)]:
        raise InputError(f"server-name must be a bare name such as ward.example.org, not {unfit[0]!r}")
    if token_file is None:
        if names or not _is_loopback(host):
            raise InputError("other machines could reach this dashboard, so it needs --token-file")
        return Access(host, port)
    own_name = socket.gethostname().lower()
    return Access(host, port, _read_token(token_file), frozenset({*names, own_name, f"{own_name}.local"}))


def _read_token(name: str) -> str:
    token = read_secret("token-file", find(name)).strip()
    if not _TOKEN.fullmatch(token):
        raise InputError("token-file must hold one word of 16 to 256 ASCII characters: openssl rand -hex 16")
    return token


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _is_loopback(name: str) -> bool:
    return name == "localhost" or (_is_address(name) and ipaddress.ip_address(name).is_loopback)
