"""The address of an MQTT broker."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"
