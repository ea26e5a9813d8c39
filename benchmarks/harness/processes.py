"""Programs under measurement, and the clocks and memory gauges that Linux keeps for them."""

import re
import resource
import subprocess
import sys
import threading
import time
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple, Self

CHECKOUT = Path(__file__).parents[2]
PATIENCE_SECONDS = 300


class Failure(Exception):
    """A wrong answer, or none. No figure from such a run may be used."""


class Program:
    """A child process that is killed on leaving the `with` block."""

    def __init__(self, *command: object) -> None:
        self._process = subprocess.Popen(
            list(map(str, command)),
            cwd=CHECKOUT,
            text=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self.pid = self._process.pid
        self.log: list[str] = []
        self.ended = False
        self._unread: SimpleQueue[str] = SimpleQueue()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @classmethod
    def of_module(cls, name: str, *arguments: object, python: object = sys.executable) -> Self:
        return cls(python, "-m", f"benchmarks.programs.{name}", *arguments)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._process:
            self._process.kill()
            self._listener.join()

    def wait_for(self, text: str) -> str:
        """What follows the text, on the next line that holds it."""
        try:
            while line := self._unread.get(timeout=PATIENCE_SECONDS):
                if text in line:
                    return line.partition(text)[2].strip()
        except Empty:
            pass
        raise self.failure(f"never said {text!r}")

    def stop(self) -> None:
        self._process.terminate()
        self.finish()

    def finish(self) -> None:
        """Lets a program that has said "Done." run to its end."""
        self._process.stdin.close()
        if self._process.wait(PATIENCE_SECONDS):
            raise self.failure("did not end in order")

    def megabytes(self, gauge: str = "VmHWM") -> float:
        """Peak resident memory, or with `VmRSS` the present."""
        return int(re.search(rf"{gauge}:\s+(\d+)", Path(f"/proc/{self.pid}/status").read_text())[1]) * 1024 / 1e6

    def failure(self, what: str) -> Failure:
        return Failure(f"`{' '.join(self._process.args)}` {what}. Its last output:\n{''.join(self.log[-30:])}")

    def _listen(self) -> None:
        for line in self._process.stdout:
            self.log.append(line)
            self._unread.put(line)
        self.ended = True
        self._unread.put("")


class Cost(NamedTuple):
    """What a run took, in seconds."""

    wall: float
    cpu: float
    broker_cpu: float


class Stopwatch:
    """Measures the wall time, and the CPU time of some programs and a broker, from when it is made."""

    def __init__(self, *programs: Program, broker_pid: int | None = None) -> None:
        self._pids = [program.pid for program in programs]
        self._broker_pid = broker_pid
        self._began = self._clocks()

    def read(self) -> Cost:
        return Cost(*(now - then for now, then in zip(self._clocks(), self._began, strict=True)))

    def _clocks(self) -> Cost:
        broker_cpu = _cpu_seconds(self._broker_pid) if self._broker_pid else 0
        return Cost(time.perf_counter(), sum(map(_cpu_seconds, self._pids)), broker_cpu)


def time_to_done(program: Program, broker_pid: int | None = None) -> tuple[Cost, str]:
    """Its cost from "Ready." to "Done.", and its result. Its own clocks count, since we may hear either word late."""
    wall_before, cpu_before = map(float, program.wait_for("Ready.").split())
    broker = Stopwatch(broker_pid=broker_pid)
    wall, cpu, *result = program.wait_for("Done.").split()
    return Cost(float(wall) - wall_before, float(cpu) - cpu_before, broker.read().broker_cpu), "".join(result)


def run_to_end(*command: object) -> tuple[Cost, bytes]:
    """What a command costs from its launch to its exit, and its standard output. It fails unless the status is 0."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    result = subprocess.run(list(map(str, command)), cwd=CHECKOUT, capture_output=True)
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    if result.returncode:
        raise Failure(f"`{' '.join(result.args)}` ended with status {result.returncode}:\n{result.stderr.decode()}")
    return Cost(wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, 0), result.stdout


def _cpu_seconds(pid: int) -> float:
    """The CPU time of all its threads. The clock's id is that of clock_getcpuclockid(3), which Python lacks."""
    return time.clock_gettime(~pid << 3 | 2)
