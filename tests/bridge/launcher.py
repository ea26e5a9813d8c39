"""Runs the real command line with a fault at an exact moment, or with a guard taken out.

Each change goes through `patch.object`, which fails if the source no longer has that name.
"""

import asyncio
import os
import signal
import sys
from itertools import count
from pathlib import Path
from unittest.mock import patch

from producers.mqtt import inbox
from producers.runner import SourceRunner
from schemas.topics import Topic
from transport.kafka.sender import Sender
from transport.mqtt.client import Link
from volsettle.cli import main


def program(*changes):
    root, names = str(Path(__file__).parents[2]), [change.__name__ for change in changes]
    code = f"import sys; sys.path.insert(0, {root!r}); from tests.bridge.launcher import launch; launch({names})"
    return [sys.executable, "-c", code]


def launch(names):
    for name in names:
        globals()[name]()
    main()


def _die():
    os.kill(os.getpid(), signal.SIGKILL)


def _holds_trades(outgoing):
    return any(topic is Topic.TRADES for topic, _ in outgoing.queues)


def dies_before_writing_trades():
    send = Sender.send

    async def die_or_send(self, outgoing):
        if _holds_trades(outgoing):
            _die()
        return await send(self, outgoing)

    patch.object(Sender, "send", die_or_send).start()


def dies_after_writing_trades():
    """Kafka has them, but MQTT has not been told, or the transaction is still open."""
    send = Sender.send

    async def send_and_die(self, outgoing):
        written = await send(self, outgoing)
        if _holds_trades(outgoing):
            _die()
        return written

    patch.object(Sender, "send", send_and_die).start()


def dies_before_publishing():
    async def die(*_):
        _die()

    patch.object(Link, "publish", die).start()


def _dies_in_its_third_batch(owner, name):
    from consumers.sinks.sql import SqlSink

    patch.object(SqlSink, "batch_size", 100).start()
    call, calls = getattr(owner, name), count(1)

    def call_and_die(*arguments):
        result = call(*arguments)
        if arguments[-1] and next(calls) == 3:
            _die()
        return result

    patch.object(owner, name, call_and_die).start()


def dies_between_rows_and_offsets():
    from consumers.database.writer import Writer

    _dies_in_its_third_batch(Writer, "store")


def dies_between_offsets_and_commit():
    from consumers.sinks import sql

    _dies_in_its_third_batch(sql, "_save")


def acknowledges_first():
    carry = SourceRunner._send_and_acknowledge

    async def acknowledge_and_carry(self, batches, session, *rest):
        session.acknowledge()
        # The answer to this shows that the broker has read the acknowledgements.
        await session._link.subscribe("volsettle/in/#")
        await carry(self, batches, session, *rest)

    patch.object(SourceRunner, "_send_and_acknowledge", acknowledge_and_carry).start()


def runs_out_of_memory():
    """Nothing is carried until a small inbox has overflowed, since a quick Kafka could keep up with it."""
    patch.object(inbox, "_MOST_BYTES", 40 * inbox._OVERHEAD_BYTES).start()
    oldest = inbox.Inbox.oldest

    async def nothing_until_full(self):
        if not self.overflowed:
            await asyncio.sleep(0.01)
            return []
        holding_back.stop()
        return await oldest(self)

    holding_back = patch.object(inbox.Inbox, "oldest", nothing_until_full)
    holding_back.start()


def has_the_default_loop_of_windows():
    """Like the proactor loop, the default loop cannot watch a socket. Nothing else of Windows is imitated."""

    class Loop(asyncio.SelectorEventLoop):
        def add_reader(self, *_):
            raise NotImplementedError

        add_writer = add_reader

    patch.object(asyncio.events, "new_event_loop", Loop).start()
