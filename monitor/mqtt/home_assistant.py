"""What a bed tells Home Assistant about itself: one discovery message, which points at the usual topics."""

from importlib.metadata import version
from typing import get_args

from monitor.alarms.choices import CHOICES
from monitor.alarms.conditions import BLINDING, CONDITIONS
from monitor.events import Rhythm
from monitor.mqtt.messages import Message
from monitor.wording import alarm_words

BIRTH_TOPIC = "homeassistant/status"
BED_PATTERN = r"[A-Za-z0-9_-]+"  # Home Assistant ignores a discovery topic with any other character.
EXPIRE_AFTER_S = 5
DAEMON_ALARMS = ("outbox_failed", "recording_failed", "delivery_failed", "duplicate_bed", "reach_failed")
ALARM_NAMES = (*(condition.name for condition in CONDITIONS), *DAEMON_ALARMS)
_BUTTONS = {
    "acknowledge": ("Acknowledge alarms", "acknowledge"),
    "begin_standby": ("Standby for 15 minutes", '{"command": "standby", "minutes": 15}'),
    "resume": ("Resume monitoring", "resume"),
}


def discovery_topic(bed: str) -> str:
    return f"homeassistant/device/ecg-monitor/{bed}/config"


def discovery(bed: str) -> Message:
    topics = f"ecg/{bed}"
    components = _vitals(topics) | _alarms(topics)
    for key, (name, payload) in _BUTTONS.items():
        button = {"platform": "button", "name": name, "command_topic": f"{topics}/command"}
        components[key] = button | {"payload_press": payload, "qos": 1}
    return {
        "device": {"identifiers": [f"ecg-monitor:{bed}"], "name": f"ECG {bed}", "model": "ecg-monitor"},
        "origin": {"name": "ecg-monitor", "sw_version": version("ecg-monitor")},
        # A broker that has crashed can replay a dead bed's `online` and its last heart rate. So any
        # status makes the bed unavailable, and only `wave`, which is never retained, brings it back.
        "availability": [
            {"topic": f"{topics}/status", "value_template": "offline"},
            {"topic": f"{topics}/wave", "value_template": "online"},
        ],
        "availability_mode": "latest",
        "components": {
            key: component | {"unique_id": f"ecg-monitor:{bed}:{key}"}
            for key, component in components.items()
        },
    }


def _vitals(topics: str) -> dict[str, Message]:
    """A null renders as `None`, which Home Assistant shows as unknown."""
    sensor = {"platform": "sensor", "state_topic": f"{topics}/vitals", "expire_after": EXPIRE_AFTER_S}
    return {
        "heart_rate": {
            **sensor,
            "name": "Heart rate",
            "icon": "mdi:heart-pulse",
            "unit_of_measurement": "bpm",
            "state_class": "measurement",
            "value_template": "{{ value_json.heart_rate }}",
        },
        "rhythm": {
            **sensor,
            "name": "Rhythm",
            "device_class": "enum",
            "options": list(get_args(Rhythm)),
            "value_template": "{{ value_json.rhythm }}",
        },
        "quality": {
            **sensor,
            "name": "Signal quality",
            "unit_of_measurement": "%",
            "state_class": "measurement",
            "value_template": "{{ (100 * value_json.quality) | round | int }}",
        },
    }


def _alarms(topics: str) -> dict[str, Message]:
    is_blind = _any_alarm(f"selectattr('name', 'in', {BLINDING})")

    def sensor(key: str, filters: str) -> Message:
        # With no ECG to read, the lack of an alarm says nothing about the heart.
        doubts = ["value_json.standby_until"]
        doubts += [] if key == "no_data" else [is_blind]
        doubts += [f"value_json.priorities.get('{key}') == 'off'"] if key in CHOICES else []
        unknown = "" if key in DAEMON_ALARMS else f"'None' if {' or '.join(doubts)} else "
        return {
            "platform": "binary_sensor",
            "name": alarm_words(key),
            "device_class": "problem",
            "state_topic": f"{topics}/alarms",
            "expire_after": EXPIRE_AFTER_S,
            "value_template": f"{{{{ 'ON' if {_any_alarm(filters)} else {unknown}'OFF' }}}}",
        }

    filters = {name: f"selectattr('name', 'eq', '{name}')" for name in ALARM_NAMES}
    filters["unacknowledged_alarm"] = "rejectattr('acknowledged') | rejectattr('priority', 'eq', 'low')"
    standby = {
        "platform": "binary_sensor",
        "name": "Standby",
        "state_topic": f"{topics}/alarms",
        "expire_after": EXPIRE_AFTER_S,
        "value_template": "{{ 'ON' if value_json.standby_until else 'OFF' }}",
    }
    return {key: sensor(key, each) for key, each in filters.items()} | {"standby": standby}


def _any_alarm(filters: str) -> str:
    return f"value_json.alarms | {filters} | list"
