"""Topics and workers that change under a worker are never met in silence."""

import json
import signal

import pytest

from schemas.topics import KEYED_INPUTS, Topic
from tests.faults.scene import NO_DIFFERENCES, QUICK_SESSIONS
from tests.support.messages import clock, quote, trade
from tests.support.pipeline import PATIENCE_SECONDS, wait_until

INPUT_SETTINGS = {"message.timestamp.type": "LogAppendTime"}


@pytest.mark.parametrize("meanwhile", ["stopped", "frozen"])
def test_an_input_that_is_created_again_and_refilled_is_lost_input(new_scene, meanwhile):
    # The session outlasts the freeze, so that the worker reads on without recovering.
    scene = new_scene(config="[kafka]\nsession_timeout_ms = 60000")
    worker = scene.start_worker()
    scene.feeder.send([trade("13:00:00", "1.5")] * 3)
    wait_until(lambda: scene.pipeline.command("tail", "state", "--no-follow").stdout.count("1208282400"), "a commit")
    worker.stop() if meanwhile == "stopped" else worker.send_signal(signal.SIGSTOP)
    scene.kafka.delete(Topic.TRADES)
    scene.kafka.create(Topic.TRADES, 1, INPUT_SETTINGS)
    del scene.feeder
    scene.feeder.send([*[trade("13:59:40", "1.6", 100)] * 4, *[trade("13:59:50", "1.57")] * 4, clock("14:00:00")])
    if meanwhile == "stopped":
        worker = scene.start_worker(ready=False)
    else:
        worker.send_signal(signal.SIGCONT)

    assert worker.wait(PATIENCE_SECONDS) == 2, worker.log
    assert f"Input is lost: {scene.pipeline.prefix}trades was deleted and created again" in worker.log
    assert scene.pipeline.all_committed() == []
    accepting = scene.start_worker("--accept-lost-input")
    records = scene.pipeline.records_until(lambda records: records.finals and records.reasons)
    # (400 × 1.6 + 4 × 1.57) ÷ 404 = 1.599703
    assert (records.finals.show("price", "trades"), records.reasons) == ([("1.5997", 8)], ["input_lost"])
    accepting.stop()
    scene.start_worker()


def test_topics_that_are_copied_together_with_their_offsets_are_no_loss(scene):
    worker = scene.start_worker()
    scene.play("13:59:40")
    worker.stop()
    copies = {topic: scene.kafka.records([topic]) for topic in (Topic.TRADES, Topic.STATE)}
    for topic, settings in ((Topic.TRADES, INPUT_SETTINGS), (Topic.STATE, {"cleanup.policy": "compact"})):
        scene.kafka.delete(topic)
        scene.kafka.create(topic, 1, settings)
    del scene.feeder
    for record in (*copies[Topic.TRADES], *copies[Topic.STATE]):
        scene.feeder.producer.produce(record.topic(), record.value(), record.key())
    scene.feeder.flush()
    worker = scene.start_worker()
    assert scene.differences() == NO_DIFFERENCES
    assert "was copied from another topic or cluster" in worker.log


@pytest.mark.parametrize(
    ("topics", "cause"),
    [
        pytest.param([Topic.TRADES], "differ in partition count", id="one input"),
        pytest.param([Topic.STATE, *KEYED_INPUTS], "saved with 1 partitions and the inputs now have 2", id="all"),
    ],
)
def test_partitions_that_are_added_stop_every_worker_with_the_remedy(scene, topics, cause):
    workers = [scene.start_worker(), scene.start_worker()]
    scene.play("13:59:40")
    for worker in workers:
        worker.send_signal(signal.SIGSTOP)
    for topic in topics:
        scene.kafka.add_partitions(topic, 2)
    for worker in workers:
        worker.send_signal(signal.SIGCONT)
    for worker in workers:
        assert worker.wait(PATIENCE_SECONDS) == 2, worker.log
        assert cause in worker.log and "another `topics.prefix`" in worker.log


def start_with(scene, config, **options):
    """A worker under the same prefix, with more in its config."""
    path = scene.pipeline.config_path
    path.write_text(scene.pipeline.config.replace(QUICK_SESSIONS, config))
    return scene.start_worker("--log-format", "json", **options)


def events(worker, name):
    return [line for line in map(json.loads, worker.log.splitlines()) if line["event"] == name]


def test_workers_of_one_group_with_different_configs_both_say_which_keys_differ(scene):
    same = [start_with(scene, QUICK_SESSIONS), start_with(scene, "[kafka]\nsession_timeout_ms = 7000")]
    other = start_with(scene, f"products.6E.min_trades = 5\n{QUICK_SESSIONS}", clock="wall")
    for worker, others in ((same[0], 1), (same[1], 1), (other, 2)):
        worker.wait_for_log("config_differs", others)
        told = events(worker, "config_differs")
        assert [(line["level"], line["keys"]) for line in told] == [("error", ["--clock", "products.6E"])] * others


def test_two_groups_under_one_prefix_both_say_so(scene):
    first = start_with(scene, QUICK_SESSIONS)
    second = start_with(scene, f'{QUICK_SESSIONS}\ngroup = "{scene.pipeline.prefix}second"')
    for worker, other in ((second, scene.pipeline.prefix[:-1]), (first, f"{scene.pipeline.prefix}second")):
        worker.wait_for_log("second_group")
        assert [(line["level"], line["group"]) for line in events(worker, "second_group")] == [("error", other)]


def test_a_group_that_has_stopped_is_no_second_group(scene):
    start_with(scene, QUICK_SESSIONS).stop()
    group = f'{QUICK_SESSIONS}\ngroup = "{scene.pipeline.prefix}second"'
    worker, _ = start_with(scene, group), start_with(scene, f"max_delay_ms = 1\n{group}")
    # That shows that it has looked.
    worker.wait_for_log("config_differs")
    scene.feeder.send([quote("13:00:00", "1.5", "1.5"), clock("13:00:01")])
    scene.pipeline.records_until(len)
    assert events(worker, "second_group") == []
