"""An MQTT client that learns whether the broker has really taken a message.

MQTT 5 says so in its acknowledgement. MQTT 3.1.1 acknowledges what its ACL refuses too, so there the only
proof is to hear the message come back.
"""

import asyncio
import math
from typing import Any

import aiomqtt

ECHO_PATIENCE_S = 1.0
_HEADER_BYTES = 16


class Refused(Exception):
    def __init__(self, cause: str, may_be_size: bool = False) -> None:
        super().__init__(cause)
        self.may_be_size = may_be_size


class ProvingClient(aiomqtt.Client):
    needs_echo = True
    _max_packet_bytes = math.inf
    _refusal: Refused | None = None
    _awaited: tuple[bytes, asyncio.Event] | None = None

    def fits(self, topic: str, payload: str) -> bool:
        """A broker hangs up on a packet over its limit, which only MQTT 5 tells."""
        return len(topic.encode()) + len(payload) + _HEADER_BYTES <= self._max_packet_bytes

    async def send(self, topic: str, payload: str, qos: int, retain: bool, timeout_s: float) -> None:
        # aiomqtt's own timeout uses wait_for, which can swallow a cancellation on Python 3.11.
        async with asyncio.timeout(timeout_s):
            await self.publish(topic, payload, qos, retain, timeout=math.inf)

    async def prove(self, topic: str, payload: str, retain: bool, timeout_s: float) -> None:
        """Send at QoS 1, or raise Refused. With `needs_echo` the caller subscribes, and calls `hear`."""
        if not self.fits(topic, payload):
            raise Refused("it is over the broker's size limit", may_be_size=True)
        echo = asyncio.Event()
        self._refusal, self._awaited = None, (payload.encode(), echo)
        await self.send(topic, payload, 1, retain, timeout_s)
        if self._refusal:
            raise self._refusal
        try:
            async with asyncio.timeout(ECHO_PATIENCE_S):
                if self.needs_echo:
                    await echo.wait()
        except TimeoutError:
            raise Refused(
                "it does not come back; the ACL must allow both writing and reading", True
            ) from None

    def hear(self, message: aiomqtt.Message) -> None:
        if self._awaited and message.payload == self._awaited[0] and not message.retain:
            self._awaited[1].set()

    # aiomqtt drops what MQTT 5 adds to these two of paho's callbacks.
    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.needs_echo = client.protocol != aiomqtt.ProtocolVersion.V5
        self._max_packet_bytes = getattr(properties, "MaximumPacketSize", math.inf)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if reason_code.is_failure:
            is_acl = reason_code == "Not authorized"
            self._refusal = Refused("its ACL forbids it" if is_acl else str(reason_code).lower(), not is_acl)
        super()._on_publish(client, userdata, mid, reason_code, properties)
