"""Turns a bed's own messages into calls."""

from monitor.alarms.conditions import BLINDING
from monitor.mqtt.messages import Message
from monitor.reach.calls import Call
from monitor.reach.ways import Reach


class BedsideCalls:
    def __init__(self, reach: Reach) -> None:
        self._reach = reach
        self._standing: Message = {"alarms": [], "audio_paused": False}
        self._is_on_standby = False

    def publish(self, topic: str, message: Message) -> None:
        if topic == "vitals":
            self._reach.vouch(self._is_on_standby or is_monitored(message, self._standing["alarms"]))
        elif topic == "alarms":
            self._standing, self._is_on_standby = message, bool(message.get("standby_until"))
            if _is_blind(message["alarms"]):
                self._reach.vouch(False)
            waiting = (
                []
                if message["audio_paused"]
                else [one for one in message["alarms"] if not one["acknowledged"]]
            )
            self._reach.forget(message["bed"], (one for one in message["alarms"] if one["acknowledged"]))
            self._reach.stand(Call.of(message["bed"], alarm) for alarm in waiting)
        elif (
            topic == "alarm"
            and message["state"] == "raised"
            and (message["priority"] == "high" or not self._standing["audio_paused"])
        ):
            self._reach.announce(Call.of(message["bed"], message))


def is_monitored(vitals: Message, alarms: list[Message]) -> bool:
    """The signal is being read: it gives a heart rate, or an alarm that says why there is none."""
    has_high_alarm = any(alarm["active"] and alarm["priority"] == "high" for alarm in alarms)
    return (vitals["heart_rate"] is not None or has_high_alarm) and not _is_blind(alarms)


def _is_blind(alarms: list[Message]) -> bool:
    return any(alarm["active"] and alarm["name"] in BLINDING for alarm in alarms)
