"""Shows a bed's messages to a person at a terminal."""

import time

from monitor.mqtt.messages import Message
from monitor.system.console import Console
from monitor.wording import UNCALIBRATED, describe_rate, describe_summary

# ANSI styles. Red, yellow and cyan are the standard colours of medical alarms.
PRIORITY_STYLES = {"high": "1;97;41", "medium": "30;43", "low": "30;46", "technical": "30;46"}
BEAT_STYLES = {"V": "1;35", "F": "35", "S": "36"}
BELL_INTERVAL_S = 2.0


class Terminal:
    def __init__(self, console: Console, *, show_beats: bool = True) -> None:
        self._console = console
        self._show_beats = show_beats
        self._vitals: Message = {"heart_rate": None, "rhythm": None, "quality": 0.0}
        self._standing: Message = {"alarms": [], "audio_paused": False}
        self._next_bell_s = 0.0
        self._has_said_uncalibrated = False

    def publish(self, topic: str, message: Message) -> None:
        match topic:
            case "beat" if self._show_beats and not self._standing.get("standby_until"):
                self._show_beat(message)
            case "alarm":
                self._show_alarm(message)
            case "wave" if not (message["calibrated"] or self._has_said_uncalibrated):
                self._has_said_uncalibrated = True
                self._console.line(f"The signal is {UNCALIBRATED}")
            case "summary":
                self._console.line(describe_summary(message))
            case "vitals":
                self._vitals = message
                self._show_status()
            case "alarms":
                self._standing = message
                self._show_status()

    def _show_beat(self, beat: Message) -> None:
        rr = f"{beat['rr_s']:.2f} s" if beat["rr_s"] else "--"
        text = f"beat {beat['label']}  RR {rr:6}  heart rate {describe_rate(self._vitals['heart_rate'])}"
        self._console.line(f"{_clock(beat['t'])}  {text}", BEAT_STYLES.get(beat["label"], ""))

    def _show_alarm(self, alarm: Message) -> None:
        text, style = f"alarm {alarm['name']} {alarm['state']}", ""
        if alarm["state"] == "raised":
            text = f"ALARM {alarm['name']} ({alarm['priority']}): {alarm['message']}"
            style = PRIORITY_STYLES[alarm["priority"]]
        elif alarm["state"] == "cleared":  # Without its reason, a lost signal would read as a recovery.
            text += f": {alarm['message']}"
        self._console.line(f"{_clock(alarm['t'])}  {text}", style)

    def _show_status(self) -> None:
        alarms, paused = self._standing["alarms"], self._standing["audio_paused"]
        parts = [f"HR {describe_rate(self._vitals['heart_rate'])}"]
        parts += ["STANDBY: NOT MONITORED"] if self._standing.get("standby_until") else []
        parts += [alarm["name"].upper() + _ending(alarm) for alarm in alarms]
        parts += [f"{name} {to}" for name, to in self._standing.get("priorities", {}).items()]
        parts += ["audio paused"] if paused else []
        parts += [f"rhythm {self._vitals['rhythm'] or '--'}", f"quality {self._vitals['quality']:.0%}"]
        self._console.status(" | ".join(parts), PRIORITY_STYLES[alarms[0]["priority"]] if alarms else "7")
        sounding = any(not alarm["acknowledged"] and alarm["priority"] != "low" for alarm in alarms)
        if sounding and not paused and time.monotonic() >= self._next_bell_s:
            self._next_bell_s = time.monotonic() + BELL_INTERVAL_S
            self._console.bell()


def _ending(alarm: Message) -> str:
    return "" if alarm["active"] else " (not known if ended)" if alarm.get("end_unknown") else " (ended)"


def _clock(t: float) -> str:
    minutes, tenths = divmod(round(t * 10), 600)
    return f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"
