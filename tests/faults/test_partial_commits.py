"""A broker's crash can leave a transaction committed on some partitions and aborted on the others."""

import asyncio
import signal
from contextlib import asynccontextmanager
from itertools import count
from unittest.mock import patch

import pytest

from producers.offsets import ensure_bridge_topics, open_source_committer
from schemas.topics import OUTPUTS, Topic
from tests.faults import launcher
from tests.faults.launcher import no_marker_on, program
from tests.faults.scene import NO_DIFFERENCES
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import catalog
from transport.kafka import manifests
from transport.kafka.connection import Connection
from transport.kafka.saved_state import read_states
from transport.kafka.sender import Outgoing
from transport.kafka.topics import ensure_topics, wait_until_served
from transport.kafka.transactions import open_committer
from transport.log import ThrottledLog

LEGS, HEDGES, LETTERS, STATE = Topic.PREMIUM_LEGS, Topic.HEDGE_ALLOCATIONS, Topic.DEAD_LETTERS, Topic.STATE
COMPLETED = "Kafka committed only a part"


@pytest.fixture
def scene(new_scene, own_broker):
    own_broker.start()
    return new_scene(partitions=2, bootstrap=own_broker.address)


@pytest.mark.parametrize(
    ("fault", "harm"),
    [
        (launcher.commits_the_finals_but_not_the_state, "doubled"),
        (launcher.commits_the_state_but_not_the_finals, "lost"),
    ],
)
@pytest.mark.parametrize("guarded", [True, False])
def test_the_next_worker_completes_the_commit_of_the_finals(scene, fault, harm, guarded):
    doomed = scene.start_worker(program=program(fault))
    scene.feed()
    assert doomed.wait(PATIENCE_SECONDS) == -signal.SIGKILL, doomed.log
    worker = scene.start_worker(program=program(launcher.unchanged if guarded else launcher.without_completing_commits))
    differences = scene.differences()
    if guarded:
        assert differences == NO_DIFFERENCES and COMPLETED in worker.log
    else:
        assert getattr(differences, harm) > 0


class Owners:
    """One owner of a partition after another, who write short values that say which commit they are of."""

    def __init__(self, scene, connection, config, layout):
        self.kafka, self.connection, self.config, self.layout = scene.kafka, connection, config, layout

    @asynccontextmanager
    async def next(self, number=0):
        async with open_committer(self.connection, self.layout, self.config.group, number) as committer:
            await committer.take_over()
            yield committer

    def outgoing(self, name, number=0):
        outgoing = Outgoing(self.layout)
        outgoing.queues[LEGS, number] = [(b"6E", name + b" leg 1"), (b"6E", name + b" leg 2")]
        outgoing.queues[HEDGES, number] = [(b"6E", name + b" hedge")]
        outgoing.queues[LETTERS, 0] = [(None, name + b" letter")]
        outgoing.queues[STATE, number] = [(b"last", name), (b"before", None), (name, b"was here")]
        return outgoing

    async def commit(self, name, except_on=(), number=0):
        async with self.next(number) as committer:
            with no_marker_on(committer, except_on):
                await committer.write(self.outgoing(name, number), {})

    async def recover(self, except_on=()):
        async with self.next() as committer:
            with no_marker_on(committer, except_on):
                return (await read_states(self.connection, self.layout, {0: committer}))[0]

    def values(self, topic):
        return [record.value() for record in self.kafka.records([topic])]

    async def assert_published(self, *names):
        """Each commit's records are there once, in order, and another owner finds the last one's state."""
        assert await self.recover() == {"last": names[-1]} | {name.decode(): b"was here" for name in names}
        wait_until(lambda: not any(self.kafka.has_open_transaction(topic, 0) for topic in OUTPUTS), "the markers")
        assert self.values(LEGS) == [name + leg for name in names for leg in (b" leg 1", b" leg 2")]
        assert self.values(HEDGES) == [name + b" hedge" for name in names]
        assert self.values(LETTERS) == [name + b" letter" for name in names]


@pytest.fixture
async def owners(scene):
    connection, config = Connection(scene.pipeline.bootstrap), catalog(scene.pipeline.config).config
    return Owners(scene, connection, config, await ensure_topics(connection, config, Topic))


@pytest.mark.parametrize("aborted_on", [[STATE], [LEGS], [LEGS, HEDGES, LETTERS], [STATE, LEGS, LETTERS]], ids=" ".join)
@pytest.mark.parametrize("earlier", [(), (b"a",)], ids=["first commit", "later commit"])
async def test_what_was_aborted_is_written_again_once(owners, earlier, aborted_on, caplog):
    for name in earlier:
        await owners.commit(name)
    await owners.commit(b"b", except_on=aborted_on)
    assert (await owners.recover())["last"] == b"b"
    await owners.assert_published(*earlier, b"b")
    assert {record.key() for record in owners.kafka.records([LEGS])} == {b"6E"}
    (completed,) = [record.fields for record in caplog.records if COMPLETED in record.message]
    assert completed["topics"] == sorted(owners.layout.names[topic] for topic in aborted_on)


async def test_a_commit_that_was_aborted_everywhere_stays_aborted(owners, caplog):
    await owners.commit(b"a")
    await owners.commit(b"b", except_on=[STATE, LEGS, HEDGES, LETTERS])
    await owners.assert_published(b"a")
    assert COMPLETED not in caplog.text


@pytest.mark.parametrize(
    ("first", "again"),
    [
        ([STATE, LEGS, HEDGES], [STATE, LEGS]),
        ([STATE, LEGS, HEDGES], [LEGS]),
        ([STATE, LEGS], [STATE, LEGS]),
        ([LEGS, HEDGES], [STATE, LEGS]),
        ([LEGS, HEDGES], [STATE, LEGS, HEDGES]),
    ],
    ids=" ".join,
)
async def test_the_completion_may_itself_be_aborted_in_part_or_whole(owners, first, again):
    await owners.commit(b"a")
    await owners.commit(b"b", except_on=first)
    await owners.recover(except_on=again)
    await owners.assert_published(b"a", b"b")


async def test_other_producers_records_between_the_batches_are_left_alone(owners):
    size, numbers = owners.layout.batch_bytes // 2, count()
    letters = [bytes([65 + n]) * size for n in range(3)]
    outgoing = owners.outgoing(b"a")
    outgoing.queues[LETTERS, 0] = [(None, letter) for letter in letters]
    async with owners.next() as committer, owners.next(1) as other:
        send_batch = committer._sender._send_batch

        async def take_turns(batch, topic, partition):
            offsets = await send_batch(batch, topic, partition)
            if topic is LETTERS:
                between = Outgoing(owners.layout)
                between.queues[LETTERS, 0] = [(None, b"%d" % next(numbers))]
                await other.write(between, {})
            return offsets

        with no_marker_on(committer, [LETTERS]), patch.object(committer._sender, "_send_batch", take_turns):
            await committer.write(outgoing, {})
    await owners.recover()
    wait_until(lambda: not owners.kafka.has_open_transaction(LETTERS, 0), "the marker")
    assert owners.values(LETTERS) == [b"0", b"1", b"2", *letters]


async def test_two_partitions_that_share_an_output_are_both_completed(owners):
    await owners.commit(b"a", except_on=[LETTERS])
    await owners.commit(b"b", except_on=[LETTERS], number=1)
    async with owners.next(0) as first, owners.next(1) as second:
        await read_states(owners.connection, owners.layout, {0: first, 1: second})
    wait_until(lambda: not owners.kafka.has_open_transaction(LETTERS, 0), "the markers")
    assert sorted(owners.values(LETTERS)) == [b"a letter", b"b letter"]


async def test_records_that_have_expired_are_not_taken_for_aborted(owners, caplog):
    await owners.commit(b"a")
    wait_until(lambda: not owners.kafka.has_open_transaction(LEGS, 0), "the marker")
    owners.kafka.delete_records(LEGS, 0)
    assert (await owners.recover())["last"] == b"a"
    assert owners.values(LEGS) == [] and COMPLETED not in caplog.text


@pytest.mark.parametrize("commits", [True, False], ids=["committed", "aborted"])
async def test_other_records_at_the_same_offsets_are_no_part_of_the_commit(owners, commits, caplog):
    """If they were, committed ones would bring back an aborted commit, and aborted ones would be published."""
    await owners.commit(b"a", except_on=[STATE, LEGS, HEDGES, LETTERS] if commits else [])
    async with owners.next():
        (first, _) = owners.kafka.records([LEGS], "read_uncommitted")
    owners.kafka.delete(LEGS)
    owners.kafka.create(LEGS, 2)
    await wait_until_served(owners.connection, owners.layout)
    others = Outgoing(owners.layout)
    others.queues[LEGS, 0] = [(b"6E", b"other")] * (first.offset() + 2)
    # Each owner of a partition has the same producer id.
    async with owners.next() as other, other._transaction() as producer:
        await other._sender.send(others)
        await (producer.commit_transaction() if commits else producer.abort_transaction())
    assert (await owners.recover()).get("last") == (None if commits else b"a")
    assert COMPLETED not in caplog.text


async def test_state_that_a_release_without_manifests_saved_later_is_kept(owners):
    await owners.commit(b"a", except_on=[STATE])
    async with owners.next() as committer, committer._transaction() as producer:
        await committer._sender.send(owners.outgoing(b"b"))
        await producer.commit_transaction()
    assert await owners.recover() == {"last": b"b", "b": b"was here"}


async def test_it_is_an_error_in_the_log_if_the_aborted_state_is_gone(owners, caplog):
    await owners.commit(b"a", except_on=[STATE])
    async with owners.next():
        wait_until(lambda: not owners.kafka.has_open_transaction(STATE, 0), "the marker")
    # Deleting its first record stands in for the cleaner, which keeps to no time.
    (first,) = [each for each in owners.kafka.records([STATE], "read_uncommitted") if each.key() == b"last"]
    owners.kafka.configure(STATE, "cleanup.policy", "compact,delete")
    owners.kafka.delete_records(STATE, 0, before=first.offset() + 1)
    assert await owners.recover() == {}
    assert [each.levelname for each in caplog.records if "written a second time" in each.message] == ["ERROR"]


async def test_it_is_an_error_in_the_log_if_an_output_of_a_partial_commit_is_gone(owners, caplog):
    await owners.commit(b"a", except_on=[STATE, LEGS])
    async with owners.next():
        wait_until(lambda: not owners.kafka.has_open_transaction(LEGS, 0), "the marker")
    owners.kafka.delete_records(LEGS, 0)
    assert (await owners.recover())["last"] == b"a"
    (logged,) = [each for each in caplog.records if COMPLETED in each.message]
    assert (logged.levelname, logged.fields["topics"]) == ("ERROR", [owners.layout.names[LEGS]])


async def test_a_completion_whose_own_manifest_was_aborted_is_not_repeated_after_compaction(owners):
    await owners.commit(b"a", except_on=[LEGS])
    await owners.recover(except_on=[STATE])
    await owners.recover()
    for setting, value in {"segment.ms": 1, "min.cleanable.dirty.ratio": 0.0}.items():
        owners.kafka.configure(STATE, setting, value)

    def keys():
        return [record.key() for record in owners.kafka.records([STATE], "read_uncommitted")]

    async with asyncio.timeout(PATIENCE_SECONDS):
        while keys().count(b"manifest") > 1:
            # Its write starts a new segment, and the cleaner leaves the newest alone.
            async with owners.next():
                await asyncio.sleep(0.1)
    await owners.assert_published(b"a")


async def test_another_producers_open_transaction_holds_nothing_up(owners):
    theirs = Outgoing(owners.layout)
    theirs.queues[LETTERS, 0] = [(None, b"theirs")]
    async with owners.next(1) as other, other._transaction() as producer:
        await other._sender.send(theirs)
        await owners.commit(b"a", except_on=[STATE, LETTERS])
        assert (await owners.recover())["last"] == b"a"
        await producer.abort_transaction()
    await owners.assert_published(b"a")


async def test_a_copy_of_the_topics_that_has_no_markers_is_taken_as_it_is(owners, new_scene, caplog):
    await owners.commit(b"a")
    copy = new_scene(partitions=2, bootstrap=owners.connection.bootstrap)
    config = catalog(copy.pipeline.config).config
    there = Owners(copy, owners.connection, config, await ensure_topics(owners.connection, config, Topic))
    for topic in (LEGS, HEDGES, LETTERS, STATE):
        records = owners.kafka.records([topic], "read_uncommitted")
        at = {record.offset(): record for record in records if record.key() != b"takeover"}
        # With padding, each has the same offset there.
        for offset in range(max(at) + 1):
            key, value, headers = (
                (each.key(), each.value(), each.headers()) if (each := at.get(offset)) else (b"x", None, None)
            )
            copy.feeder.producer.produce(there.layout.names[topic], value, key, partition=0, headers=headers)
    assert copy.feeder.producer.flush(PATIENCE_SECONDS) == 0
    assert (await there.recover())["last"] == b"a" and COMPLETED not in caplog.text


async def test_a_manifest_that_does_not_fit_is_left_out_with_a_warning(owners, caplog, monkeypatch):
    monkeypatch.setattr(manifests, "_throttled", ThrottledLog())
    owners.kafka.configure(STATE, "max.message.bytes", 200)
    owners.layout = await ensure_topics(owners.connection, owners.config, Topic)
    await owners.commit(b"a")
    await owners.assert_published(b"a")
    assert "Raise that topic's max.message.bytes" in caplog.text


def test_an_idle_owner_sends_the_groups_offsets_and_leaves_the_state_alone(scene):
    doomed = scene.start_worker(program=program(launcher.never_sends_offsets))
    doomed.stop()
    saved = len(scene.kafka.records([STATE]))
    assert not scene.kafka.has_no_lag()
    scene.start_worker()
    scene.finish()
    assert len(scene.kafka.records([STATE])) == saved


@pytest.mark.parametrize("aborted_on", [STATE, Topic.TRADES])
async def test_a_bridges_messages_and_offsets_are_completed_too(owners, aborted_on):
    connection, config = owners.connection, owners.config
    layout = await ensure_bridge_topics(connection, config, config.bridge)
    outgoing = Outgoing(layout)
    outgoing.queues[Topic.TRADES, 1] = [(b"6E", b"a trade")]
    outgoing.queues[STATE, 0] = [(b"prints/0", b"18")]
    async with open_source_committer(connection, layout, config.group) as committer:
        await committer.take_over_offsets(connection, config)
        with no_marker_on(committer, [aborted_on]):
            await committer.write(outgoing, {})
    async with open_source_committer(connection, layout, config.group) as committer:
        assert (await committer.take_over_offsets(connection, config)).next == {"prints/0": 18}
    wait_until(lambda: not owners.kafka.has_open_transaction(Topic.TRADES, 1), "the marker")
    assert owners.values(Topic.TRADES) == [b"a trade"]
