"""A restarting broker can count a transaction as aborted and yet leave it open on the partitions."""

import pytest

from schemas.topics import Topic
from tests.faults import launcher
from tests.faults.launcher import FROZEN, program
from tests.faults.scene import NO_DIFFERENCES


@pytest.fixture
def scene(new_scene, own_broker):
    own_broker.start()
    scene = new_scene(bootstrap=own_broker.address)
    worker = scene.start_worker(
        program=program(launcher.coordinator_overlooks_the_finals, launcher.freeze_before_committing_finals)
    )
    scene.play("13:59:45")
    scene.feed()
    worker.wait_for_log(FROZEN)
    worker.kill()
    assert scene.kafka.has_open_transaction(Topic.SETTLEMENTS, 0)
    return scene


def test_the_next_owner_aborts_what_was_left_hanging(scene):
    scene.start_worker()
    assert scene.differences() == NO_DIFFERENCES


def test_otherwise_its_first_commit_would_commit_that_too(scene):
    # The check of the last commit would wait for the markers.
    scene.start_worker(program=program(launcher.without_aborting_leftover_records, launcher.without_completing_commits))
    assert scene.differences().doubled > 0
