"""Topics or state with which the promise could not be kept end the worker, with the remedy."""

import json

import pytest

from consumers.worker.checkpoint import CHECKPOINT
from pipeline.state.migrations import FORMAT
from schemas.topics import Topic
from tests.support.pipeline import PATIENCE_SECONDS


def refusal(scene):
    worker = scene.start_worker(ready=False)
    assert worker.wait(PATIENCE_SECONDS) == 2, worker.log
    (line,) = worker.log.splitlines()
    return line


@pytest.mark.parametrize(
    ("topics", "remedy"),
    [
        pytest.param([(Topic.QUOTES, 2), (Topic.TRADES, 3)], "again with equal counts", id="unequal inputs"),
        pytest.param([(Topic.REFERENCE, 2)], "again with one partition", id="split reference"),
        pytest.param([(Topic.QUOTES, 2), (Topic.STATE, 1)], "again with equal counts", id="too little state"),
        pytest.param([(Topic.STATE, 1)], "Set cleanup.policy=compact", id="state that expires"),
        pytest.param([(Topic.TRADES, 1, {"cleanup.policy": "compact"})], "Set cleanup.policy=delete", id="compacted"),
    ],
)
def test_topics_made_wrongly_by_hand(scene, topics, remedy):
    for topic in topics:
        scene.kafka.create(*topic)
    line = refusal(scene)
    assert remedy in line
    assert scene.pipeline.prefix + topics[-1][0] in line


def test_settings_that_are_only_risky_get_a_warning(scene):
    scene.kafka.create(Topic.REFERENCE, 1, {"unclean.leader.election.enable": "true"})
    log = scene.start_worker().log
    for setting in ("retention.ms", "message.timestamp.type", "unclean.leader.election.enable"):
        assert f"reference has {setting}=" in log


def test_a_session_timeout_that_the_broker_does_not_allow(new_scene, own_broker):
    own_broker.start()
    scene = new_scene(config="[kafka]\nsession_timeout_ms = 1000", bootstrap=own_broker.address)
    assert "group.min.session.timeout.ms" in refusal(scene)


def test_state_of_a_newer_format(scene):
    scene.create_topics()
    newer = json.dumps({"format": FORMAT + 1, "bookmarks": "of a shape that we do not know"})
    scene.feeder.producer.produce(scene.pipeline.prefix + Topic.STATE, newer, CHECKPOINT)
    scene.feeder.flush()
    assert "upgrade this worker" in refusal(scene)


def test_state_that_is_gone_from_under_a_group_with_offsets(scene):
    worker = scene.start_worker()
    scene.play("13:59:40")
    worker.stop()
    scene.kafka.delete(Topic.STATE)
    assert "would publish every record again" in refusal(scene)
