"""How to reach an MQTT broker: its address, TLS and login. Every client of ours is made here."""

import asyncio
import errno
import re
import socket
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, TypeVar
from urllib.parse import urlsplit

import aiomqtt

from monitor.errors import InputError
from monitor.system.secret_files import credential, find, read_secret
from monitor.system.settings_file import TEXT

Client = TypeVar("Client", bound=aiomqtt.Client)

PASSWORD_CREDENTIAL = "mqtt-password"
TLS_SETTINGS = ("ca_file", "cert_file", "key_file")
ACCESS_SETTINGS = ("username", "password_file", *TLS_SETTINGS)
BROKER_SETTINGS = dict.fromkeys(("broker", *ACCESS_SETTINGS), TEXT)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls_context: ssl.SSLContext | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(self, kind: type[Client] = aiomqtt.Client, **options: Any) -> Client:  # type: ignore[assignment]
        """A new client, not yet connected. The options are those of `aiomqtt.Client`."""
        return kind(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            tls_context=(self.tls_context or ssl.create_default_context()) if self.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )


def ignore_closed_socket(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt starts to watch a socket one turn of the loop late, by when the broker may have closed it."""
    error = context.get("exception")
    is_late_watch = (
        isinstance(error, OSError) and error.errno == errno.EBADF and ".add_" in context["message"]
    )
    if not is_late_watch and not isinstance(error, aiomqtt.MqttError):
        loop.default_exception_handler(context)


def load_broker(values: Mapping[str, Any]) -> Broker | None:
    """From `broker` and ACCESS_SETTINGS, as flags or a settings file give them. None is not given."""
    given = {name: str(values[name]) for name in ACCESS_SETTINGS if values.get(name) is not None}
    if values.get("broker") is None:
        if given:
            raise InputError(f"{next(iter(given))} is set, but no broker")
        return None
    broker = parse_broker(values["broker"])
    if not broker.tls and (unused := [name for name in TLS_SETTINGS if name in given]):
        raise InputError(f"{unused[0]} needs a broker that starts with mqtts://")
    username = given.get("username")
    if username is not None and not (username.isprintable() and 0 < len(username) <= 256):
        raise InputError("username must be 1 to 256 printable characters")
    context = _tls_context(given) if broker.tls else None
    return replace(broker, username=username, password=_password(given), tls_context=context)


def parse_broker(url: str) -> Broker:
    url = url.strip()
    if "@" in url or "?" in url:  # Not repeated in the message, since it may hold a password.
        raise InputError("broker must not hold a login or options; set username and password_file")
    problem = InputError(f"broker must look like mqtt://HOST:PORT or mqtts://HOST:PORT, not {url!r}")
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise problem from None
    has_extras = parts.path.strip("/") or parts.fragment
    is_known = parts.scheme in ("mqtt", "mqtts")
    if not is_known or not re.fullmatch(r"[\w.:%-]+", host) or port == 0 or has_extras:
        raise problem
    tls = parts.scheme == "mqtts"
    return Broker(host, port or (8883 if tls else 1883), tls)


def _password(given: Mapping[str, str]) -> str | None:
    if "username" not in given:
        if "password_file" in given:
            raise InputError("password_file needs a username")
        return None
    path = find(given["password_file"]) if "password_file" in given else credential(PASSWORD_CREDENTIAL)
    if path is None:
        return None
    password = read_secret("password_file", path)
    if not password or "\n" in password:
        raise InputError("password_file must hold one line, the password")
    return password


def _tls_context(given: Mapping[str, str]) -> ssl.SSLContext:
    """Always checks the broker's certificate and name."""
    paths = {name: find(given[name]) for name in TLS_SETTINGS if name in given}
    if "key_file" in paths and "cert_file" not in paths:
        raise InputError("key_file needs a cert_file")
    for name, path in paths.items():
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{name} {path}: {error.strerror}") from None
    try:
        context = ssl.create_default_context(cafile=paths.get("ca_file"))
    except ssl.SSLError:
        raise InputError(f"ca_file {paths['ca_file']} holds no certificate in PEM form") from None
    if "cert_file" in paths:
        try:
            context.load_cert_chain(paths["cert_file"], paths.get("key_file"), _refuse_passphrase)
        except ssl.SSLError:
            raise InputError(
                "cert_file and key_file must be a certificate and its key, in PEM form"
            ) from None
    return context


def _refuse_passphrase() -> NoReturn:
    """OpenSSL would otherwise wait for someone to type it."""
    raise InputError("key_file must not be protected by a passphrase")
