"""One notification service, through Apprise. Its URL is a secret, and never reaches a log or a message."""

import logging
import re
import threading
from collections.abc import Mapping
from typing import Any

import apprise

from monitor.errors import InputError

# The options by which Apprise's services take an urgency, and their words for it, highest first.
_URGENCY_OPTIONS = ("priority", "level", "urgency", "severity")
_TOP_WORDS = ("emergency", "critical", "max", "now", "urgent", "time_sensitive", "high", "P1")
# Pushover repeats an emergency by itself, by default every 15 minutes for an hour, even once it is over.
_PUSHOVER_REPEATS = {"interval": 30, "expire": 180}
_latest = threading.local()


class _StatusOnly(logging.Handler):
    """Apprise's messages quote topics and tokens. Only the HTTP status is taken from them."""

    def emit(self, record: logging.LogRecord) -> None:
        if found := re.search(r"error=(\d{3,5})\.?$", record.getMessage()):
            _latest.status = found[1]


logging.getLogger("apprise").addHandler(_StatusOnly())
logging.getLogger("apprise").propagate = False


class Service:
    def __init__(self, url: str, number: int) -> None:
        self._usual = _load(url, number)
        urgent = _highest_urgency(self._usual.template_args)
        if self._usual.service_name == "Pushover":
            urgent |= {name: value for name, value in _PUSHOVER_REPEATS.items() if f"{name}=" not in url}
        options = "&".join(f"{name}={value}" for name, value in urgent.items())
        self._urgent = _load(f"{url}{'&' if '?' in url else '?'}{options}" if options else url, number)
        self.name = f"notification {number} ({self._usual.service_name})"

    def send(self, title: str, body: str, is_urgent: bool) -> str | None:
        """Waits for the service. Returns why it failed."""
        _latest.status = None
        plugin, kind = (self._urgent, "failure") if is_urgent else (self._usual, "warning")
        try:
            if plugin.notify(body=body, title=title, notify_type=kind, body_format="text"):
                return None
        except Exception as error:  # Of any of a hundred plugins, and its text may hold the URL.
            return f"Apprise raised {type(error).__name__}"
        return f"the service answered {_latest.status}" if _latest.status else "the service cannot be reached"


def _load(url: str, number: int) -> Any:
    try:
        plugin = apprise.Apprise.instantiate(url)
    except Exception:
        plugin = None
    if plugin is None:
        raise InputError(f"notify URL {number} is not one that Apprise takes; see docs/guides/home.md")
    return plugin


def _highest_urgency(options: Mapping[str, Any]) -> dict[str, Any]:
    chosen: dict[str, Any] = {"critical": "yes"} if "critical" in options else {}
    for name in _URGENCY_OPTIONS:
        values = options.get(name, {}).get("values") or ()
        words = list(values.values() if isinstance(values, dict) else values)
        if top := [word for word in _TOP_WORDS if word in words]:
            chosen[name] = top[0]
        elif words and all(isinstance(word, int) for word in words):
            chosen[name] = max(words)
    return chosen
