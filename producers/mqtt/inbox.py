"""The messages of one MQTT connection that Kafka does not have yet."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from itertools import islice

from paho.mqtt.client import MQTTMessage

from schemas import limits
from transport.log import ThrottledLog

_MOST_BYTES = 64 * 1024 * 1024
# What Python spends on a message beside its payload.
_OVERHEAD_BYTES = 4096
_BATCH = 1000
_POLL_SECONDS = 0.1


class Inbox:
    """A bounded queue of received messages.

    Once it has turned a QoS 1 message away it takes no more, so that the broker sends the rest again in order.
    """

    def __init__(self, throttled: ThrottledLog) -> None:
        self.overflowed = False
        self._throttled = throttled
        self._messages: deque[MQTTMessage] = deque()
        self._bytes = 0
        self._arrived = asyncio.Event()

    def put(self, message: MQTTMessage) -> None:
        """Queues a message if there is room. If not, one of QoS 0 is lost, and any other sets `overflowed`."""
        # One byte over the limit is enough to have it refused.
        message.payload = message.payload[: limits.MESSAGE_BYTES + 1]
        if not self.overflowed and self._bytes + _size(message) <= _MOST_BYTES:
            self._messages.append(message)
            self._bytes += _size(message)
            self._arrived.set()
        elif message.qos:
            self.overflowed = True
        else:
            text = "Kafka is behind, so messages of QoS 0 are being lost. Publish them at QoS 1."
            self._throttled.log_event(logging.ERROR, "lost", "inbox_full", text)

    async def oldest(self) -> list[MQTTMessage]:
        """A batch of the oldest messages, which stay queued until `remove`. It waits only briefly for the first."""
        if not self._messages:
            self._arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_SECONDS):
                    await self._arrived.wait()
        return list(islice(self._messages, _BATCH))

    def remove(self, count: int) -> None:
        """Drops that many of the oldest messages."""
        for _ in range(count):
            self._bytes -= _size(self._messages.popleft())


def _size(message: MQTTMessage) -> int:
    return len(message.payload) + len(message.topic) + _OVERHEAD_BYTES
