"""Runs the real command line with something changed: a guard taken out, or a fault at an exact moment."""

import asyncio
import os
import signal
import sys
import threading
import time
import uuid
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from consumers.monitoring.operator_log import OperatorLog
from consumers.worker import fetcher
from pipeline.conversion.converter import Converter
from schemas.records import encode
from schemas.timestamps import SECOND
from schemas.topics import Topic
from transport.kafka import TopicPartition, connection, saved_state, transactions
from transport.kafka.sender import Sender
from transport.kafka.transactions import Commit, Committer
from volsettle.cli import main, run

FROZEN = "The launcher freezes the worker."
FINAL = b'"status":"final"'
# 13:59:20 in Chicago on 15 April 2008.
_BEFORE_THE_WINDOW = 1_208_285_960 * SECOND


def program(*changes):
    """For `Pipeline.start_worker`."""
    root, names = str(Path(__file__).parents[2]), [each.__name__ for each in changes]
    code = f"import sys; sys.path.insert(0, {root!r}); from tests.faults.launcher import launch; launch({names})"
    return [sys.executable, "-c", code]


def launch(names):
    for name in names:
        globals()[name]()
    main()


def change(owner, name, value):
    """Unlike an assignment, it fails if the source no longer has that name."""
    patch.object(owner, name, value).start()


def unchanged():
    pass


def without_awaiting_sends():
    send_batch = Sender._send_batch

    async def queue_only(self, batch, topic, partition):
        if topic is Topic.STATE:
            return await send_batch(self, batch, topic, partition)
        await self.producer.send_batch(batch, self._layout.names[topic], partition=partition)
        return 0

    change(Sender, "_send_batch", queue_only)


def without_fencing():
    """Each owner gets a transactional id of its own."""
    open_sender = transactions.open_sender

    def open_unfenced(*arguments, **options):
        return open_sender(*arguments, **options | {"transactional_id": uuid.uuid4().hex})

    change(transactions, "open_sender", open_unfenced)


def without_one_transaction():
    """Records are committed first, and the state that accounts for them afterwards."""
    commit = Committer.commit

    async def commit_apart(self, whole):
        await commit(self, Commit(whole.records, {}, {}))
        await commit(self, whole._replace(records=[]))

    change(Committer, "commit", commit_apart)


def without_aborting_leftover_records():
    change(Committer, "_outputs", lambda _: ())


def without_completing_commits():
    async def nothing(*_):
        return {}

    change(saved_state, "partial_commits", nothing)


def never_sends_offsets():
    commit = Committer.commit
    change(Committer, "commit", lambda self, whole: commit(self, whole._replace(offsets={})))


def commits_the_finals_but_not_the_state():
    _commits_the_finals_except_on(Topic.STATE)


def commits_the_state_but_not_the_finals():
    _commits_the_finals_except_on(Topic.SETTLEMENTS)


def _commits_the_finals_except_on(topic):
    commit = Committer.commit

    async def commit_in_part(self, whole):
        with no_marker_on(self, [topic] if _has_finals(whole) else []):
            await commit(self, whole)
        if _has_finals(whole):
            os.kill(os.getpid(), signal.SIGKILL)

    change(Committer, "commit", commit_in_part)


@contextmanager
def no_marker_on(committer, topics):
    """Keeps these topics from the coordinator, which then ends the transaction on the others only.

    The broker must not verify that a transaction has added the partitions to which it writes.
    """
    sender, names = committer._sender, committer._layout.names
    manager, hidden = sender.producer._txn_manager, {names[topic] for topic in topics}
    add, send = manager.maybe_add_partition_to_txn, sender.send

    async def send_after_the_last_markers(outgoing):
        # Kafka adds no partition until it has written them. One that came later would end these records too.
        add(TopicPartition(names[Topic.LISTINGS], 0))
        while manager.partitions_to_add():  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        return await send(outgoing)

    with (
        patch.object(manager, "maybe_add_partition_to_txn", lambda tp: tp.topic in hidden or add(tp)),
        patch.object(sender, "send", send_after_the_last_markers),
    ):
        yield


def coordinator_overlooks_the_finals():
    """It is not told where that transaction wrote, so it ends it nowhere, as when it drops the markers."""
    commit = Committer.commit

    async def commit_unannounced(self, whole):
        with no_marker_on(self, Topic if _has_finals(whole) else []):
            await commit(self, whole)

    change(Committer, "commit", commit_unannounced)


def _has_finals(commit):
    return any(FINAL in encode(record) for record in commit.records)


def wall_clock_stands_before_the_window():
    change(fetcher, "time", SimpleNamespace(time_ns=lambda: _BEFORE_THE_WINDOW))


def wall_clock_stands_until_sigusr1():
    """At 13:59:20, and then five seconds later."""
    times = [_BEFORE_THE_WINDOW]
    signal.signal(signal.SIGUSR1, lambda *_: times.append(times[-1] + 5 * SECOND))
    change(fetcher, "time", SimpleNamespace(time_ns=lambda: times[-1]))


def stalls_once_ready():
    serving = OperatorLog.serving

    def say_so_and_stall(self, partitions):
        serving(self, partitions)
        time.sleep(2)

    change(OperatorLog, "serving", say_so_and_stall)


def converts_waiting_matches_slowly():
    """As slowly as if there were ten times as many, and for longer than a session."""
    convert = Converter.convert_waiting

    def work_and_convert(self, now):
        until = time.monotonic() + 4
        while self._waiting and time.monotonic() < until:
            pass
        return convert(self, now)

    change(Converter, "convert_waiting", work_and_convert)


def hang_with_an_impatient_watchdog():
    change(run, "_WATCHDOG_SECONDS", 1)
    change(fetcher.Fetcher, "read", lambda _: threading.Event().wait())


def freeze_before_sending_finals():
    commit, freeze = Committer.commit, _freezer()

    async def commit_later(self, whole):
        if _has_finals(whole):
            freeze()
        await commit(self, whole)

    change(Committer, "commit", commit_later)


def freeze_before_committing_finals():
    """The broker has the finals and the state that follows from them, and waits for the word to commit."""
    write, freeze, finals = Committer.write, _freezer(), []

    async def write_and_freeze(self, outgoing, offsets):
        finals.extend(each for _, each in outgoing.queues.get((Topic.SETTLEMENTS, 0), ()) if FINAL in encode(each))
        if finals and outgoing.queues.get((Topic.STATE, 0)):
            producer = self._sender.producer
            commit = producer.commit_transaction
            change(producer, "commit_transaction", lambda: freeze() or commit())
        await write(self, outgoing, offsets)

    change(Committer, "write", write_and_freeze)


def _freezer():
    """It freezes once. On waking the worker must run into the fence, and not into a deadline of its own."""
    change(connection, "DEADLINE_SECONDS", 300)
    change(connection, "_REQUEST_TIMEOUT_MS", 400_000)
    signals = [signal.SIGSTOP]

    def freeze():
        if signals:
            print(FROZEN, flush=True)
            os.kill(os.getpid(), signals.pop())

    return freeze
