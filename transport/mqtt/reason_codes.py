"""An MQTT broker's reason codes, and what an operator can do about each."""

from enum import IntEnum
from typing import Any, NamedTuple, Self

_TEXT_CHARACTERS_KEPT = 300
_FIRST_FAILURE = 0x80


class Code(IntEnum):
    """The reason codes of MQTT 5, section 2.4, that the bridge acts on or has a remedy for."""

    GRANTED_QOS_0 = 0x00
    GRANTED_QOS_1 = 0x01
    UNSPECIFIED = 0x80
    UNSUPPORTED_PROTOCOL = 0x84
    BAD_CLIENT_ID = 0x85
    BAD_CREDENTIALS = 0x86
    NOT_AUTHORIZED = 0x87
    BANNED = 0x8A
    SHUTTING_DOWN = 0x8B
    SESSION_TAKEN_OVER = 0x8E
    BAD_TOPIC_FILTER = 0x8F
    BAD_TOPIC_NAME = 0x90
    TOO_LARGE = 0x95
    RATE_TOO_HIGH = 0x96
    QUOTA_EXCEEDED = 0x97
    BAD_PAYLOAD = 0x99
    NO_RETAIN = 0x9A
    NO_QOS = 0x9B
    USE_ANOTHER_SERVER = 0x9C
    SERVER_MOVED = 0x9D
    NO_WILDCARDS = 0xA2


_REMEDIES: dict[int, str] = {
    Code.BAD_CLIENT_ID: "give the bridge a --name that the broker allows in a client id",
    Code.BAD_CREDENTIALS: "check the user name and the password",
    Code.NOT_AUTHORIZED: "check this user's credentials and access list",
    Code.BANNED: "have the broker's operator lift the ban",
    Code.SHUTTING_DOWN: "start the broker again",
    Code.SESSION_TAKEN_OVER: "stop the other bridge of this name, or give each its own --name",
    Code.BAD_TOPIC_FILTER: "give the feed a filter that the broker allows",
    Code.BAD_TOPIC_NAME: "check --results-prefix against the broker's rules for topics",
    Code.TOO_LARGE: "raise the broker's size limit (Mosquitto: max_packet_size and message_size_limit)",
    Code.RATE_TOO_HIGH: "raise the broker's rate limit for this client",
    Code.QUOTA_EXCEEDED: "raise the broker's quota for this client",
    Code.BAD_PAYLOAD: "let the broker take JSON on this topic",
    Code.NO_RETAIN: "turn retained messages on (Mosquitto: retain_available true)",
    Code.NO_QOS: "allow QoS 1 (Mosquitto: max_qos 1), since QoS 0 loses messages unnoticed",
    Code.USE_ANOTHER_SERVER: "give the other broker's address with --mqtt",
    Code.SERVER_MOVED: "give the new address with --mqtt",
    Code.NO_WILDCARDS: "allow wildcards, or name each topic with --subscribe or under [[bridge.feeds]]",
}


class Answer(NamedTuple):
    """What a CONNACK, SUBACK, PUBACK or DISCONNECT says. `words` are safe to print."""

    code: int
    words: str

    @classmethod
    def read(cls, reason: Any, properties: Any) -> Self:
        """The answer in paho's reason code and properties."""
        words = str(reason)
        if text := getattr(properties, "ReasonString", None):
            words += f", saying {text[:_TEXT_CHARACTERS_KEPT]!r}"
        if server := getattr(properties, "ServerReference", None):
            words += f", pointing to {server[:_TEXT_CHARACTERS_KEPT]!r}"
        return cls(reason.value, words)

    @property
    def is_refusal(self) -> bool:
        return self.code >= _FIRST_FAILURE

    @property
    def remedy(self) -> str:
        """What an operator can do about a refusal, as a phrase."""
        return _REMEDIES.get(self.code, "see the broker's log")

    def __str__(self) -> str:
        return f"{self.words}; {self.remedy}"
