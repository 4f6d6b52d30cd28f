"""`python -m benchmarks.witness LOG run ...` is the daemon, noting each alarm as it is decided and shown.

The notes do not pass through the outbox or the broker, so they can be held against what arrives.
With `--no-quota` anywhere, notifications are never held back as a flood.
"""

import json
import os
import sys
import time
from typing import Any

from monitor import Pipeline, cli
from monitor.daemon.terminal import Terminal
from monitor.events import Alarm, Event
from monitor.mqtt.messages import Message
from monitor.reach import notifier


def main() -> int:
    log = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    push, publish = Pipeline.push, Terminal.publish

    def note(stage: str, alarm: Message, at_s: float) -> None:
        line = {"stage": stage, "at_s": at_s, "pid": os.getpid(), "alarm": alarm}
        os.write(log, json.dumps(line).encode() + b"\n")

    def noting_push(self: Pipeline, *arguments: Any, **options: Any) -> list[Event]:
        began_s = time.monotonic()  # So the time to decide counts too. Processes share this clock.
        events = push(self, *arguments, **options)
        for event in events:
            if isinstance(event, Alarm) and "-" in event.id:  # The warm-up's ids are bare numbers.
                note("decided", event.to_dict(), began_s)
        return events

    def noting_publish(self: Terminal, topic: str, message: Message) -> None:
        if topic == "alarm":
            note("shown", message, time.monotonic())
        publish(self, topic, message)

    Pipeline.push, Terminal.publish = noting_push, noting_publish  # type: ignore[method-assign]
    if "--no-quota" in sys.argv:
        sys.argv.remove("--no-quota")
        notifier.URGENT_QUOTA = (1, 0.0)
    return cli.main(sys.argv[2:])


if __name__ == "__main__":
    sys.exit(main())
