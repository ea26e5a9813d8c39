"""One MQTT 5 connection. Every use of aiomqtt's and paho's private parts is here, so their versions are pinned."""

import asyncio
import logging
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from schemas.errors import VolsettleError, quoted
from transport.kafka.connection import DEADLINE_SECONDS, deadline
from transport.mqtt.broker_limits import NEVER_EXPIRES, BrokerLimits
from transport.mqtt.reason_codes import Answer, Code
from transport.mqtt.settings import Access
from transport.retry import Outage
from transport.tasks import close_quietly

_KEEPALIVE_SECONDS = 15
# Mosquitto's own window is 20. That would make each batch tiny, and a burst would overflow its queue.
_UNACKNOWLEDGED_IN = 10_000
# When a result is refused, those sent along with it come twice, so they are kept few.
_UNACKNOWLEDGED_OUT = 10
_LOST = "the connection was lost with no reason given; see the broker's log, and check for another bridge of this name"
# With these no feed or result can ever be carried.
_UNUSABLE = (Code.NO_QOS, Code.NO_WILDCARDS, Code.BAD_TOPIC_FILTER)
_ONLY_QOS_0 = Answer(Code.NO_QOS, "QoS not supported")

# Mosquitto answers a payload over its message_size_limit with this code, which MQTT 5 does not list for a PUBACK.
# paho would take the packet for a malformed one, and drop the connection.
ReasonCode.names[Code.TOO_LARGE]["Packet too large"].append(PacketTypes.PUBACK)

# The libraries would log every packet and retry, where one line for each outage is enough.
_LIBRARY_LOG = logging.Logger("mqtt", logging.CRITICAL)


class Publication(NamedTuple):
    """One message to publish."""

    topic: str
    payload: bytes
    retain: bool


class Link:
    """One connection to the broker, at QoS 1. It acknowledges only when told to, and reports the broker's refusals."""

    def __init__(
        self, access: Access, client_id: str, on_message: Callable[[MQTTMessage], None] | None, keeps_session: bool
    ) -> None:
        """With `keeps_session` the session outlives the connection, and the broker queues for it meanwhile."""
        self._access = access
        self.resumed_session = False
        self.limits = BrokerLimits()
        # The reason that the broker gave for refusing or ending the connection.
        self.disconnect_reason: Answer | None = None
        self._why_lost: str | None = None
        self._answers: dict[int, Answer] = {}
        self._changed = asyncio.Event()
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        if keeps_session:
            properties.SessionExpiryInterval = NEVER_EXPIRES
        if on_message is not None:
            properties.ReceiveMaximum = _UNACKNOWLEDGED_IN
        self._client = aiomqtt.Client(
            access.host,
            access.port,
            username=access.login.username,
            password=access.login.password,
            tls_context=access.login.tls,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=not keeps_session,
            properties=properties,
            keepalive=_KEEPALIVE_SECONDS,
            timeout=DEADLINE_SECONDS,
            max_inflight_messages=_UNACKNOWLEDGED_OUT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_LIBRARY_LOG,
        )
        self._paho = self._client._client
        # Otherwise a message is acknowledged as it arrives, before anything has read it.
        self._paho.manual_ack_set(True)
        self._paho.on_connect = self._note_session
        self._paho.on_disconnect = self._note_end
        # aiomqtt takes any PUBACK for a yes, even "Not authorized", and drops a SUBACK's reason string.
        self._paho.on_publish = self._note_answer
        self._paho.on_subscribe = self._note_subscription
        if on_message is not None:
            self._paho.on_message = lambda _client, _userdata, message: on_message(message)

    async def open(self) -> None:
        """Connects, and raises VolsettleError if the broker allows only QoS 0."""
        await self._client.__aenter__()
        self._client._disconnected.add_done_callback(lambda _: self._lose(_LOST))
        if not self.limits.qos:
            raise VolsettleError(f"{self._access} cannot be used: {_ONLY_QOS_0}.")

    async def close(self) -> None:
        try:
            if self._paho.is_connected():
                await close_quietly(self._client.__aexit__(None, None, None))
        finally:
            # aiomqtt leaves the socket open when the broker never answered.
            self._paho._sock_close()

    @property
    def lost(self) -> bool:
        """Whether the connection was refused or has ended."""
        return self._why_lost is not None

    @property
    def window(self) -> int:
        """How many publications may be sent before the broker has answered."""
        return min(_UNACKNOWLEDGED_OUT, self.limits.unacknowledged)

    def fault(self) -> Outage | VolsettleError:
        """What to raise for a connection that is lost."""
        if self.disconnect_reason and self.disconnect_reason.code in _UNUSABLE:
            return VolsettleError(f"{self._access} cannot be used: {self.disconnect_reason}.")
        return Outage(
            str(self._access),
            self._why_lost or _LOST,
            refusal=self.disconnect_reason.code if self.disconnect_reason else None,
        )

    def check(self) -> None:
        """Raises `fault()` if the connection is lost."""
        if self.lost:
            raise self.fault()

    async def subscribe(self, topic_filter: str) -> None:
        """Subscribes at QoS 1, and raises VolsettleError if the broker will not grant that."""
        answer: Answer | None = Answer(Code.NO_WILDCARDS, "Wildcard subscription not supported")
        if self.limits.wildcards or not {"+", "#"} & set(topic_filter):
            # Retained messages come with a new subscription only, and not again at each reconnection.
            options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
            _, packet_id = self._paho.subscribe(topic_filter, options=options)
            answer = None if packet_id is None else await self._answer_to(packet_id)
        if answer is None:
            raise self.fault()
        if answer.code != Code.GRANTED_QOS_1:
            refusal = answer._replace(code=Code.NO_QOS) if answer.code == Code.GRANTED_QOS_0 else answer
            raise VolsettleError(f"{self._access} refuses the subscription to {quoted(topic_filter)}: {refusal}.")

    def acknowledge(self, messages: Iterable[MQTTMessage]) -> None:
        for message in messages:
            self._paho.ack(message.mid, message.qos)

    async def publish(self, publications: Sequence[Publication]) -> list[Answer | None]:
        """Publishes in order, and returns the broker's answer to each, or None where there is none.

        It sends no more after a refusal or a loss. One that is over the broker's stated size limit is refused without
        being sent.
        """
        answers: list[Answer | None] = [None] * len(publications)
        under_way: deque[tuple[int, int]] = deque()
        for position, (topic, payload, retain) in enumerate(publications):
            if len(under_way) == self.window:
                oldest, packet_id = under_way.popleft()
                answer = answers[oldest] = await self._answer_to(packet_id)
                if answer is None or answer.is_refusal:
                    break
            if self.limits.fits(topic, payload):
                under_way.append((position, self._paho.publish(topic, payload, 1, retain).mid))
            else:
                words = f"Packet too large, the limit being {self.limits.packet_bytes} bytes"
                answers[position] = Answer(Code.TOO_LARGE, words)
        for position, packet_id in under_way:
            answers[position] = await self._answer_to(packet_id)
        return answers

    async def _answer_to(self, packet_id: int) -> Answer | None:
        """The answer, or None if the connection is lost first. A broker that is too slow counts as lost."""
        try:
            async with deadline():
                while not self.lost and packet_id not in self._answers:
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            self._lose(f"no answer in {DEADLINE_SECONDS} seconds")
        return self._answers.pop(packet_id, None)

    def _lose(self, why: str, disconnect_reason: Answer | None = None) -> None:
        if not self.lost:
            self._why_lost, self.disconnect_reason = why, disconnect_reason
            self._changed.set()

    def _note_session(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        self.resumed_session = flags.session_present
        self.limits = BrokerLimits.read(properties)
        # paho takes on the broker's keep alive even if it is longer or off, and would then not notice a dead broker.
        self._paho._keepalive = min(_KEEPALIVE_SECONDS, self.limits.keepalive_seconds or _KEEPALIVE_SECONDS)
        if (answer := Answer.read(reason, properties)).is_refusal:
            self._lose(f"it refused the connection: {answer}", answer)
        self._client._on_connect(client, userdata, flags, reason, properties)

    def _note_end(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            answer = Answer.read(reason, properties)
            self._lose(f"it ended the connection: {answer}", answer)
        elif reason == "Keep alive timeout":
            self._lose("it stopped answering")
        elif reason == "Protocol error":
            self._lose("it sent a packet that MQTT 5 does not allow; see the broker's log")
        else:
            self._lose(_LOST)
        self._client._on_disconnect(client, userdata, flags, reason, properties)

    def _note_subscription(self, client: Any, userdata: Any, packet_id: int, reasons: Any, properties: Any) -> None:
        self._note_answer(client, userdata, packet_id, reasons[0], properties)

    def _note_answer(self, _client: Any, _userdata: Any, packet_id: int, reason: Any, properties: Any) -> None:
        self._answers[packet_id] = Answer.read(reason, properties)
        self._changed.set()


class Dialer:
    """Opens one client's connections. A refusal of the first is a mistake in the setup; a later one is an outage."""

    def __init__(self, access: Access, client_id: str) -> None:
        self._access = access
        self._client_id = client_id
        self.connections = 0

    @asynccontextmanager
    async def connect(
        self, on_message: Callable[[MQTTMessage], None] | None = None, *, keeps_session: bool = False
    ) -> AsyncIterator[Link]:
        """Opens a connection for the length of the block. `keeps_session` is as for `Link`."""
        link = Link(self._access, self._client_id, on_message, keeps_session)
        try:
            await link.open()
            self.connections += 1
            yield link
        except aiomqtt.MqttError as fault:
            if not self.connections and (mistake := _mistake(fault, link.disconnect_reason)):
                raise VolsettleError(f"{self._access} {mistake}") from None
            raise (link.fault() if link.lost else Outage(str(self._access), str(fault))) from None
        finally:
            await link.close()


def _mistake(fault: aiomqtt.MqttError, refusal: Answer | None) -> str | None:
    if isinstance(cause := fault.__context__, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that is not trusted: {cause.verify_message.rstrip('.')}. "
            "Check the host's name, and give its authority's certificate with --mqtt-ca."
        )
    if refusal and refusal.code in (Code.BAD_CREDENTIALS, Code.NOT_AUTHORIZED):
        return (
            f"refused the credentials: {refusal.words}. "
            "Check --mqtt-username, and --mqtt-password-file or VOLSETTLE_MQTT_PASSWORD."
        )
    if refusal and refusal.code == Code.UNSUPPORTED_PROTOCOL:
        return "does not speak MQTT 5. Upgrade it; Mosquitto does from version 1.6."
    return None
