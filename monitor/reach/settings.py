"""The ways to reach a person, as flags or a settings file give them."""

import logging
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from monitor.errors import InputError
from monitor.system.secret_files import credential, find, read_secret
from monitor.system.settings_file import SWITCH, TEXT, TEXTS, as_list, with_home

log = logging.getLogger(__name__)

MAX_NOTIFY_URLS = 16
REACH_SETTINGS = {
    "sound": SWITCH,
    "sound_device": TEXT,
    "notify": TEXTS._replace(is_secret=True),
    "notify_file": TEXT._replace(is_secret=True),
    "heartbeat_url": TEXT._replace(is_secret=True),
    "heartbeat_file": TEXT._replace(is_secret=True),
    "alarm_command": TEXT,
}


@dataclass(frozen=True, kw_only=True)
class ReachSettings:
    sound: bool = False
    sound_device: str | None = None
    notify: tuple[str, ...] = field(default=(), repr=False)
    heartbeat_url: str | None = field(default=None, repr=False)
    alarm_command: tuple[str, ...] = ()


def load_reach(values: Mapping[str, Any]) -> ReachSettings:
    device = values.get("sound_device", "").strip() or None
    notify = [url.strip() for url in as_list(values.get("notify", []))] + _urls_in_file(values, "notify")
    if len(notify) > MAX_NOTIFY_URLS:
        raise InputError(f"notify takes at most {MAX_NOTIFY_URLS} URLs")
    heartbeats = (
        [values["heartbeat_url"]] if "heartbeat_url" in values else _urls_in_file(values, "heartbeat")
    )
    if len(heartbeats) > 1:
        raise InputError("heartbeat_file must hold one URL")
    return ReachSettings(
        sound=values.get("sound", device is not None),
        sound_device=device,
        notify=tuple(dict.fromkeys(notify)),
        heartbeat_url=_web_address(heartbeats[0].strip()) if heartbeats else None,
        alarm_command=_split_command(values.get("alarm_command", "")),
    )


def _urls_in_file(values: Mapping[str, Any], name: str) -> list[str]:
    """One a line. The default file is the systemd credential of that name."""
    setting = f"{name}_file"
    if not (path := find(values[setting]) if setting in values else credential(name)):
        return []
    lines = (line.strip() for line in read_secret(setting, path).split("\n"))
    if not (urls := [line.split(" #")[0].strip() for line in lines if line and not line.startswith("#")]):
        log.warning("%s holds no URL, so that way is off", setting)
    return urls


def _web_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise InputError("the heartbeat's URL must look like https://HOST/PATH")


def _split_command(text: str) -> tuple[str, ...]:
    """Checked now: the first alarm is too late to learn that the buzzer is missing."""
    try:
        words = [with_home(word) for word in shlex.split(text)]
    except ValueError as error:
        raise InputError(f"alarm_command: {str(error).lower()}") from None
    if words and not shutil.which(words[0]):
        raise InputError(f"alarm_command: {words[0]!r} is not a program that can be run")
    if operators := [word for word in words if word in ("|", "||", "&", "&&", ">", ">>", "<")]:
        raise InputError(f"alarm_command runs without a shell, so {operators[0]} will not work; use a script")
    return tuple(words)
