"""Routes a source's first payloads as the runner would, and neither sends nor acknowledges any."""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from contextlib import aclosing
from typing import NamedTuple

import msgspec

from pipeline.admission import Refused, Skipped, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events.batches import RawBatch
from producers.mapping.unsent import remedy_for
from producers.routing import RoutedMessage, Router
from producers.source import Payload, Session, Source
from schemas.bridge import Bridge
from schemas.records import DeadLetter
from schemas.topics import Topic

# A source that cannot seek has no end, so it is listened to for this long at most.
LISTEN_SECONDS = 10
_FETCH_SECONDS = 30


class Outcome(NamedTuple):
    """What would become of one message: its JSON as a worker would take it, a dead letter, or why it is skipped."""

    message: bytes | None = None
    letter: DeadLetter | None = None
    skipped: str | None = None


async def sample(source: Source, settings: Bridge, catalog: Catalog, count: int) -> list[list[Outcome]]:
    """The outcomes of the source's first `count` payloads. Raises Outage, and does not wait for one to end."""
    validator = Validator(catalog)
    async with aclosing(Router(source.feeds, settings, catalog)) as router:
        async with source.connect() as session:
            payloads = await (_oldest if source.can_seek else _next)(session, count)
        routed = await router.route(payloads)
    return [
        [_outcome(message, payload, validator) for message in messages] or [Outcome(skipped="empty payloads")]
        for payload, messages in zip(payloads, routed, strict=True)
    ]


async def _oldest(session: Session, count: int) -> Sequence[Payload]:
    """The first payloads of the streams, taken from each in turn."""
    streams: dict[str, deque[Payload]] = {start.stream: deque() for start in await session.resume({})}
    done: set[str] = set()
    until = time.monotonic() + _FETCH_SECONDS
    while done != streams.keys() and time.monotonic() < until:
        for stream, payloads, behind in await session.read(done):
            streams[stream] += payloads[: count - len(streams[stream])]
            if len(streams[stream]) == count or not behind:
                done.add(stream)
    return [payloads.popleft() for _ in range(count) for payloads in streams.values() if payloads][:count]


async def _next(session: Session, count: int) -> Sequence[Payload]:
    payloads: Sequence[Payload] = ()
    until = time.monotonic() + LISTEN_SECONDS
    while len(payloads) < count and time.monotonic() < until and not (payloads and session.lost):
        # Nothing is acknowledged, so each read starts from the first payload again.
        if batches := await session.read(()):
            payloads = [payload for batch in batches for payload in batch.payloads]
            await asyncio.sleep(0.05)
    return payloads[:count]


def _outcome(routed: RoutedMessage | None, payload: Payload, validator: Validator) -> Outcome:
    if routed is None:
        return Outcome(skipped="retained or unwanted messages" if payload.is_retained else "unwanted messages")
    if routed.topic is Topic.DEAD_LETTERS:
        return Outcome(letter=msgspec.json.decode(routed.value, type=DeadLetter))
    batch = RawBatch(payload.origin, [payload.position], [routed.value], [time.time_ns()])
    (result,) = validator.validate(batch.decoded())
    if isinstance(result, Refused):
        result.letter.detail = remedy_for(routed.value) or result.letter.detail
        return Outcome(letter=result.letter)
    return Outcome(skipped=result.name) if isinstance(result, Skipped) else Outcome(routed.value)
