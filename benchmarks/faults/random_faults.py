"""Random, overlapping faults of workers and brokers while a market flows.

The seed fixes the market and the order of the faults. What each one interrupts depends on timing.
"""

import os
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from random import Random

from benchmarks.faults.bad_feeds import BadFlow
from benchmarks.faults.rig import coordinator_id, three_brokers, wait_until_in_sync
from schemas.topics import OUTPUTS, Topic
from tests.faults.inspection import Inspector
from tests.support.pipeline import wait_until
from tests.support.running import catalog

_PARTITIONS = 6
_WORKERS = 3
_SESSION_SECONDS = 3
_MESSAGES_A_SECOND = 1000
_MOST_SECONDS_A_FAULT = 10


def run(folder, seed, count):
    config = f"[kafka]\nsession_timeout_ms = {1000 * _SESSION_SECONDS}"
    with three_brokers(folder, config, _PARTITIONS) as (nodes, pipeline):
        pipeline.start_worker()
        began, inspector = time.monotonic(), Inspector(pipeline)
        with (
            BadFlow(pipeline, seed, _MESSAGES_A_SECOND, count * _MOST_SECONDS_A_FAULT) as flow,
            closing(_Saboteur(nodes, pipeline, inspector, Random(seed))) as saboteur,
        ):
            for number in range(1, count + 1):
                flow.require_flowing()
                print(f"{time.strftime('%T')} {number:4} {saboteur.strike()} ({len(pipeline.published()):,} records)")
        print(f"Seed {seed}: {count} faults in {time.monotonic() - began:.0f} s")
        for name, times in saboteur.done.most_common():
            print(f"{times:6} {name}")
        print(f"Input: {flow.messages:,} messages over {flow.days} trade dates")
        differences = flow.verdict()
        aborted = len(inspector.records(OUTPUTS, "read_uncommitted")) - len(pipeline.all_committed())
        print(f"Records written in transactions that were aborted: {aborted:,}")
        print(f"Workers that ended unasked, or not with status 0 on SIGTERM: {len(saboteur.bad_exits())}")
        for worker in saboteur.bad_exits():
            print(f"Status {worker.returncode}:\n{worker.log[-2000:]}")
        return differences


class _Saboteur:
    """Causes the faults. At most one broker is out at a time, which is what three replicas are meant to survive."""

    def __init__(self, nodes, pipeline, inspector, random):
        self.done = Counter()
        self._nodes = {node.node_id: node for node in nodes}
        self._pipeline = pipeline
        self._inspector = inspector
        self._random = random
        self._group = catalog(pipeline.config).config.group
        self._writes = inspector.reader([Topic.MIDPOINTS, Topic.PREMIUM_LEGS], "read_uncommitted")
        self._repairs = ThreadPoolExecutor(8)
        self._broker_repair = self._repairs.submit(int)
        self._frozen, self._killed, self._told_to_stop = set(), set(), set()
        self._weights = {
            self.kill_worker: 25,
            self.freeze_worker: 20,
            self.terminate_worker: 15,
            self.add_worker: 15,
            self.kill_partition_leader: 8,
            self.kill_transaction_coordinator: 8,
            self.kill_group_coordinator: 4,
            self.freeze_partition_leader: 5,
        }

    def strike(self):
        """Waits for a worker to write records in a transaction, and aims at that partition at once."""
        (fault,) = self._random.choices(list(self._weights), list(self._weights.values()))
        pause, outage = self._random.uniform(0, 1.5), self._random.uniform(0.5, 2.5) * _SESSION_SECONDS
        while len(self._running()) < _WORKERS:
            self._pipeline.start_worker(ready=False)
        time.sleep(pause)
        if not fault.__name__.endswith("worker"):
            self._wait_for_brokers()
        fault(self._next_partition_written(), outage)
        name = fault.__name__.replace("_", " ")
        self.done[name] += 1
        return name

    def kill_worker(self, partition, _):
        worker = self._owner(partition)
        worker.kill()
        self._killed.add(worker)

    def freeze_worker(self, partition, seconds):
        worker = self._owner(partition)
        worker.send_signal(signal.SIGSTOP)
        self._frozen.add(worker)
        self._after(seconds, lambda: (worker.send_signal(signal.SIGCONT), self._frozen.remove(worker)))

    def terminate_worker(self, partition, _):
        worker = self._owner(partition)
        worker.terminate()
        self._told_to_stop.add(worker)

    def add_worker(self, *_):
        self._pipeline.start_worker(ready=False)

    def kill_partition_leader(self, partition, seconds):
        self._kill(self._leader(self._pipeline.prefix + Topic.STATE, partition), seconds)

    def kill_transaction_coordinator(self, partition, seconds):
        self._kill(self._coordinator("__transaction_state", f"{self._group}-{partition}"), seconds)

    def kill_group_coordinator(self, _, seconds):
        self._kill(self._coordinator("__consumer_offsets", self._group), seconds)

    def freeze_partition_leader(self, partition, seconds):
        pid = self._leader(self._pipeline.prefix + Topic.STATE, partition).pid
        os.kill(pid, signal.SIGSTOP)
        # Long enough to be deposed, so that it wakes believing that it still leads.
        self._broker_repair = self._after(seconds + 4, lambda: os.kill(pid, signal.SIGCONT))

    def bad_exits(self):
        # A worker that gets SIGTERM while Python is still starting dies of it, with nothing to save.
        allowed = dict.fromkeys(self._told_to_stop, (0, -signal.SIGTERM))
        workers = [worker for worker in self._pipeline.workers if worker not in self._killed]
        return [worker for worker in workers if worker.poll() not in allowed.get(worker, (0,))]

    def close(self):
        self._repairs.shutdown()
        self._wait_for_brokers()
        self._writes.close()

    def _running(self):
        gone = self._killed | self._told_to_stop
        return [worker for worker in self._pipeline.workers if worker not in gone and worker.poll() is None]

    def _owner(self, partition):
        awake = wait_until(lambda: [worker for worker in self._running() if worker not in self._frozen], "a worker")
        return next((worker for worker in awake if partition in worker.partitions), awake[0])

    def _next_partition_written(self):
        while self._writes.poll(0) is not None:
            pass
        give_up = time.monotonic() + 120
        while (written := self._writes.poll(1)) is None or written.error():
            assert time.monotonic() < give_up, "no worker has written for two minutes"
        return written.partition()

    def _kill(self, node, seconds):
        node.kill()
        self._broker_repair = self._after(seconds / 2, node.start)

    def _after(self, seconds, repair):
        return self._repairs.submit(lambda: (time.sleep(seconds), repair()))

    def _wait_for_brokers(self):
        self._broker_repair.result()
        self._topics = wait_until_in_sync(self._inspector.admin)

    def _leader(self, topic, partition):
        return self._nodes[self._topics[topic].partitions[partition].leader]

    def _coordinator(self, topic, key):
        return self._nodes[coordinator_id(self._topics, topic, key)]
