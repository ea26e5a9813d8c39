"""MQTT feeds as a source that cannot seek. A message is acknowledged only once Kafka has it."""

import logging
import zlib
from collections.abc import AsyncIterator, Container, Mapping, Sequence
from contextlib import asynccontextmanager
from secrets import token_hex

from paho.mqtt.client import MQTTMessage

from pipeline.events.origin import MqttTopic
from producers.mqtt.inbox import Inbox
from producers.source import Payload, Session, SourceBatch, Start
from schemas.bridge import Bridge, Feed, by_name, filters_overlap
from schemas.errors import quoted
from transport.log import ThrottledLog, log_event
from transport.mqtt.client import Dialer, Link
from transport.mqtt.settings import Access
from transport.retry import Outage

_TOPIC_CHARACTERS_KEPT = 256


class _ConnectionEnded(Exception):
    """Carries an outage of MQTT past the runner's loop that waits for Kafka."""


class MqttSource:
    """The MQTT feeds of the settings, in a session that the broker keeps while the bridge is away."""

    can_seek = False

    def __init__(self, settings: Bridge, access: Access, group: str, *, only_looks: bool = False) -> None:
        """With `only_looks`, it has a client id of its own and leaves no session, and so disturbs no bridge."""
        self.feeds: Sequence[Feed] = [feed for feed in settings.feeds if feed.mqtt]
        self._filters = list(by_name(self.feeds))
        self.work = f"{', '.join(self._filters)} from MQTT to Kafka"
        self._access = access
        self._keeps_session = not only_looks
        self._results_prefix = f"{settings.results.prefix}/"
        self._throttled = ThrottledLog()
        self._session_seconds_logged: int | None = None
        self._dialer = Dialer(access, f"{group}-{settings.name}-{f'look-{token_hex(4)}' if only_looks else 'in'}")

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Session]:
        inbox = Inbox(self._throttled)
        async with self._dialer.connect(inbox.put, keeps_session=self._keeps_session) as link:
            if self._keeps_session:
                self._log_expiry(link.limits.session_seconds)
                self._log_session(link)
            for topic_filter in self._filters:
                await link.subscribe(topic_filter)
            try:
                yield MqttSession(self, link, inbox)
            except _ConnectionEnded:
                link.check()
                raise Outage(str(self._access), "it must send again what did not fit in memory") from None

    def payload_of(self, message: MQTTMessage) -> Payload | None:
        """The message as a payload, or None if it is of no feed."""
        topic = message.topic
        # A wide filter brings our own results back, and their dead letters would go round for ever.
        if topic.startswith(self._results_prefix):
            return None
        feed = next((each for each in self._filters if filters_overlap(each, topic)), None)
        if feed is None:
            text = (
                f"Skipping a message on {quoted(topic)}, which the broker sends for an earlier config's subscription."
            )
            self._throttled.log_event(logging.WARNING, "skipping", "unmatched", text)
            return None
        if not message.qos:
            text = f"{quoted(topic)} is published at QoS 0, so an outage loses it. Use QoS 1."
            self._throttled.log_event(logging.WARNING, "at_risk", "qos_0", text)
        raw, origin = bytes(message.payload), MqttTopic(topic[:_TOPIC_CHARACTERS_KEPT])
        return Payload(feed, topic, origin, zlib.crc32(raw), raw, is_retained=bool(message.retain))

    def _log_expiry(self, seconds: int | None) -> None:
        if seconds not in (None, self._session_seconds_logged):
            text = (
                f"{self._access} keeps this bridge's session for only {seconds} seconds once it is away. An outage "
                "longer than that loses every message sent during it. Raise the broker's limit on session expiry "
                "(RabbitMQ: mqtt.max_session_expiry_interval_seconds)."
            )
            log_event(logging.WARNING, "at_risk", text, reason="session_expiry", seconds=seconds)
        self._session_seconds_logged = seconds

    def _log_session(self, link: Link) -> None:
        if link.resumed_session:
            return
        expires = link.limits.session_seconds is not None
        if self._dialer.connections > 1:
            remedy = "Turn its persistence on" + (", and raise its limit on session expiry" if expires else "")
            text = f"has forgotten this bridge's session, and any messages queued in it. {remedy}."
            log_event(logging.ERROR, "lost", f"{self._access} {text}", reason="session_forgotten")
        elif expires:
            text = (
                "has no session for this bridge. If the bridge has run before, its session may have expired: "
                "have the feeds send again what they published since it stopped."
            )
            log_event(logging.WARNING, "new_session", f"{self._access} {text}")
        else:
            text = "has no session for this bridge, so it has kept nothing for it until now."
            log_event(logging.INFO, "new_session", f"{self._access} {text}")


class MqttSession:
    """One connection, all of whose messages are one stream."""

    def __init__(self, source: MqttSource, link: Link, inbox: Inbox) -> None:
        self._source = source
        self._link = link
        self._inbox = inbox
        self._last_read: list[MQTTMessage] = []

    @property
    def lost(self) -> bool:
        return self._link.lost

    async def resume(self, offsets: Mapping[str, int]) -> Sequence[Start]:
        return ()

    async def read(self, full: Container[str]) -> Sequence[SourceBatch]:
        # What has arrived is carried even if the broker has died, since it may have died forgetting it.
        self._last_read = await self._inbox.oldest()
        if self._last_read:
            return [SourceBatch("mqtt", list(filter(None, map(self._source.payload_of, self._last_read))))]
        if self._inbox.overflowed or self.lost:
            raise _ConnectionEnded
        return ()

    def acknowledge(self) -> None:
        self._link.acknowledge(self._last_read)
        self._inbox.remove(len(self._last_read))
        self._last_read = []
