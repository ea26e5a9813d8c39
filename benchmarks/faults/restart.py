"""A coordinator that logs a commit, dies before any replica has that entry, and restarts before it is fenced.

It then sends commit markers from its own log, while its successor aborts the same transaction.
"""

import os
import signal
import time
from contextlib import closing

from benchmarks.faults.rig import coordinator_id, three_brokers, wait_until_in_sync
from tests.faults import launcher
from tests.faults.comparison import Differences
from tests.faults.scene import QUICK_SESSIONS, Scene
from tests.support.pipeline import Pipeline
from tests.support.running import catalog

# Kafka's default.
_BROKER_SESSION_SECONDS = 9
# Longer than a follower's fetch waits, so that none is left at the leader to be answered with the commit.
_LAST_FETCH_SECONDS = 0.8
_COMMIT_SECONDS = 0.3


def run(folder, rounds, unchecked):
    settings, found = {"broker.session.timeout.ms": str(1000 * _BROKER_SESSION_SECONDS)}, []
    change = launcher.without_completing_commits if unchecked else launcher.unchanged
    with three_brokers(folder, settings=settings) as (nodes, first):
        for number in range(1, rounds + 1):
            with closing(Pipeline(first.bootstrap, folder, QUICK_SESSIONS, partitions=1)) as pipeline:
                scene = Scene(pipeline)
                _crash_in_the_commit(scene, nodes)
                worker = scene.start_worker(program=launcher.program(change))
                found.append(scene.differences())
                completed = ", after completing a commit" if "committed only a part" in worker.log else ""
                print(f"{number:3} {found[-1].lost} lost, {found[-1].doubled} doubled{completed}")
    return Differences(*map(sum, zip(*found, strict=True)))


def _crash_in_the_commit(scene, nodes):
    worker = scene.start_worker(program=launcher.program(launcher.freeze_before_committing_finals))
    topics = wait_until_in_sync(scene.kafka.admin)
    group = catalog(scene.pipeline.config).config.group
    coordinator = nodes[coordinator_id(topics, "__transaction_state", f"{group}-0") - 1]
    followers = [node for node in nodes if node is not coordinator]
    scene.feed()
    worker.wait_for_log(launcher.FROZEN)

    for node in followers:
        os.kill(node.pid, signal.SIGSTOP)
    try:
        time.sleep(_LAST_FETCH_SECONDS)
        worker.send_signal(signal.SIGCONT)
        time.sleep(_COMMIT_SECONDS)
        worker.kill()
        coordinator.kill()
    finally:
        for node in followers:
            os.kill(node.pid, signal.SIGCONT)
    coordinator.start()
    wait_until_in_sync(scene.kafka.admin)
