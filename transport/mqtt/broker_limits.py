"""The limits that an MQTT broker states when it accepts a connection."""

from dataclasses import dataclass
from typing import Any, Final, Self

NEVER_EXPIRES: Final = 0xFFFFFFFF


@dataclass(frozen=True)
class BrokerLimits:
    """A broker's limits, with None for no limit. The defaults are those of MQTT 5, section 3.2.2.3."""

    retain: bool = True
    qos: int = 2
    wildcards: bool = True
    unacknowledged: int = 65_535
    packet_bytes: int | None = None
    session_seconds: int | None = None
    keepalive_seconds: int | None = None

    @classmethod
    def read(cls, connack: Any) -> Self:
        """The limits in paho's properties of a CONNACK."""
        session_seconds = getattr(connack, "SessionExpiryInterval", NEVER_EXPIRES)
        return cls(
            retain=bool(getattr(connack, "RetainAvailable", cls.retain)),
            qos=getattr(connack, "MaximumQoS", cls.qos),
            wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", cls.wildcards)),
            unacknowledged=getattr(connack, "ReceiveMaximum", cls.unacknowledged),
            packet_bytes=getattr(connack, "MaximumPacketSize", None),
            session_seconds=None if session_seconds == NEVER_EXPIRES else session_seconds,
            keepalive_seconds=getattr(connack, "ServerKeepAlive", None) or None,
        )

    def fits(self, topic: str, payload: bytes) -> bool:
        """Whether the whole PUBLISH packet, at QoS 1 and with no properties, is within the size limit."""
        # The topic's length, the packet id and the length of the properties take five bytes.
        body = len(topic.encode()) + len(payload) + 5
        # The header is one byte, and then the body's length at seven bits a byte.
        header = 1 + (body.bit_length() + 6) // 7
        return self.packet_bytes is None or header + body <= self.packet_bytes
