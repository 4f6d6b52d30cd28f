"""Where results go: MQTT, the terminal and files."""

from typing import Any, Protocol

Message = dict[str, Any]


class Output(Protocol):
    def publish(self, topic: str, message: Message) -> None:
        """Take one message for a topic of docs/mqtt.md. This must never wait."""
