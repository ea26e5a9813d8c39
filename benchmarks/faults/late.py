"""What a late backlog costs a worker, at two sizes, and how many revisions it gives."""

import signal
import time
from contextlib import closing

from benchmarks.harness.processes import Stopwatch
from tests.faults.backlogs import LATE, ON_TIME, late_backlog, standing
from tests.faults.comparison import Differences
from tests.faults.scene import Scene
from tests.support.pipeline import Pipeline, wait_until
from tests.support.running import replayed
from volsettle.broker import EmbeddedBroker

_IDLE_SECONDS = 2


def run(folder, count):
    with EmbeddedBroker() as broker:
        for kind in LATE:
            (few, _), (many, revisions) = (_measure(broker, folder, kind, size) for size in (count, 10 * count))
            print(
                f"{kind}: {count:,} cost {few:.2f} s of CPU and {10 * count:,} cost {many:.2f} s, "
                f"{many / few:.1f} times as much, and no price went past revision {revisions}"
            )
    return Differences()


def _measure(broker, folder, kind, count):
    """A late backlog's CPU seconds and highest revision. It fails unless the last revisions are replay's."""
    late = late_backlog(kind, count)
    expected = standing(replayed(*ON_TIME, *late))
    with closing(Pipeline(broker.address, folder, "[kafka]\nsession_timeout_ms = 60000", 1)) as pipeline:
        scene = Scene(pipeline)
        worker = scene.start_worker()
        scene.feeder.send(ON_TIME)
        pipeline.records_until(lambda records: records.finals)
        time.sleep(_IDLE_SECONDS)
        settled = len(pipeline.published())
        worker.send_signal(signal.SIGSTOP)
        scene.feeder.send(late, clocks=False)
        stopwatch = Stopwatch(worker)
        worker.send_signal(signal.SIGCONT)
        wait_until(scene.kafka.has_no_lag, "the backlog")
        pipeline.wait_for(lambda lines: any(b'"status":"final"' in line for line in lines[settled:]))
        spent = stopwatch.read().cpu
        records = pipeline.records_until(lambda records: standing(records) == expected)
    return spent, max([*records.finals.show("revision"), *records.of("option_settlement").show("revision")])
