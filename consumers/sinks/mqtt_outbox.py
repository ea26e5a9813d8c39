"""Hands results to the MQTT broker in order, and deals with each that it will not take."""

import asyncio
import logging
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import islice, takewhile

from consumers.sinks.mqtt_topics import Outgoing
from transport.kafka import TopicPartition
from transport.log import log_event
from transport.mqtt.client import Dialer, Link
from transport.mqtt.reason_codes import Answer, Code
from transport.mqtt.settings import Access
from transport.retry import Outage

# These refuse a result for what it is, so to send it again would only hold up the rest.
_FINAL = (Code.TOO_LARGE, Code.BAD_TOPIC_NAME, Code.BAD_PAYLOAD)
# A broker that disconnects with one of these objects to what it was sent. It is still up, with its retained messages.
_OBJECTIONS = (*_FINAL, Code.NO_RETAIN, Code.NOT_AUTHORIZED, Code.RATE_TOO_HIGH, Code.QUOTA_EXCEEDED)
_AT_A_TIME = 200


class Outbox:
    """Publishes results in order over one MQTT connection, and remembers what the broker has refused."""

    _link: Link
    _wait_out: Callable[[Outage], Awaitable[None]]

    def __init__(self, access: Access, client_id: str, stopping: asyncio.Event, *, wants_retain: bool) -> None:
        self.retains = True
        self._access = access
        self._dialer = Dialer(access, client_id)
        self._stopping = stopping
        self._warn_of_retain = wants_retain
        self._closing = AsyncExitStack()
        # Results that were under way at a failure. A DISCONNECT does not say which one it means, so each goes alone.
        self._suspects: set[Outgoing] = set()
        self._left_out: defaultdict[tuple[TopicPartition, int], list[tuple[Outgoing, Answer]]] = defaultdict(list)

    @asynccontextmanager
    async def connected(self, wait_out: Callable[[Outage], Awaitable[None]]) -> AsyncIterator[None]:
        """Holds a connection to the broker for the length of the block. `wait_out` pauses after a refusal."""
        self._wait_out = wait_out
        async with self._closing:
            self.retains = True
            await self._connect()
            yield

    def check(self) -> None:
        """Raises if the connection is lost."""
        self._link.check()

    async def send(self, results: Iterable[Outgoing]) -> None:
        """Returns once each result is either accepted by the broker, or logged as lost."""
        waiting = deque(results)
        try:
            while waiting:
                if outage := await self._send_first(waiting):
                    self._log_left_out()
                    await self._wait_out(outage)
                    if self._stopping.is_set():
                        raise outage
        finally:
            self._log_left_out()

    async def _connect(self) -> None:
        await self._closing.aclose()
        self._link = await self._closing.enter_async_context(self._dialer.connect())
        if not self._link.limits.retain:
            self._stop_retaining()

    async def _send_first(self, waiting: deque[Outgoing]) -> Outage | None:
        """Sends the first of those that wait. Returns the refusal, if any, that the rest must wait out."""
        link = self._link
        link.check()
        sent = list(takewhile(lambda each: each not in self._suspects, islice(waiting, _AT_A_TIME)))
        sent, failed_before = sent or [waiting[0]], not sent
        answers = await link.publish([each.publication if self.retains else each.unretained for each in sent])
        objection = (
            link.disconnect_reason if link.disconnect_reason and link.disconnect_reason.code in _OBJECTIONS else None
        )
        if len(sent) == 1:
            answers = [answers[0] or objection]
        done = self._remove_answered(waiting, answers)
        self._suspects.difference_update(sent[:done])
        # Even those accepted after a refusal go again, so that the newest is still the last to be retained.
        self._suspects.update(sent[done : done + link.window])
        refusal = answers[done] if done < len(sent) else None
        if objection:
            await self._connect()
        elif link.lost:
            fault = link.fault()
            if failed_before and not done and isinstance(fault, Outage):
                raise self._held_up(f"it failed again on {sent[0]}: {fault.cause}", Code.UNSPECIFIED)
            raise fault
        if objection and objection.code == Code.NO_RETAIN and self.retains:
            self._stop_retaining()
        elif refusal:
            return self._held_up(f"it refused {sent[done]}: {refusal}", refusal.code)
        return None

    def _remove_answered(self, waiting: deque[Outgoing], answers: list[Answer | None]) -> int:
        """Takes results off the queue up to the first that must be sent again, and returns how many."""
        done = 0
        outdated: dict[str, Outgoing] = {}
        for answer in answers:
            if answer is None or (answer.is_refusal and answer.code not in _FINAL):
                break
            done += 1
            result = waiting.popleft()
            topic, payload, retain = result.publication
            if retain:
                outdated.pop(topic, None)
            if answer.is_refusal and payload:
                self._left_out[result.tp, answer.code].append((result, answer))
                if retain and self.retains:
                    # Otherwise the price that this one replaces would still pass for the latest.
                    outdated[topic] = result.erasure
        waiting.extendleft(outdated.values())
        return done

    def _held_up(self, cause: str, code: int) -> Outage:
        way_round = "later results wait, unless its Kafka topic is left out of `bridge.results.topics`"
        return Outage(str(self._access), f"{cause}; {way_round}", refusal=code)

    def _stop_retaining(self) -> None:
        self.retains = False
        if self._warn_of_retain:
            self._warn_of_retain = False
            text = (
                f"{self._access} keeps no retained messages, so settlements go out without that flag, and a subscriber "
                "that comes later gets no latest price. Turn them on (Mosquitto: retain_available true)."
            )
            log_event(logging.WARNING, "at_risk", text, reason="no_retain")

    def _log_left_out(self) -> None:
        """Logs one line for each partition and cause. None is held back, since only these lines say what is missing."""
        for (tp, _), refused in self._left_out.items():
            (first, answer), offsets = refused[0], [result.offset for result, _ in refused]
            others = ""
            if len(offsets) > 1:
                others = f", and {len(offsets) - 1} more of that partition up to offset {max(offsets)}"
            text = (
                f"{self._access} will not take {first}{others}: {answer}. Later results go on. To send what is "
                "missing from Kafka, mend that and run another bridge with --direction out and a new --name."
            )
            fields = {"topic": tp.topic, "partition": tp.partition, "offsets": offsets, "cause": answer.words}
            log_event(logging.ERROR, "lost", text, reason="result_refused", **fields)
        self._left_out.clear()
