"""Starts the guardian (see guardian.py), and runs commands through it."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from schemas.errors import VolsettleError

GUARDIAN = Path(__file__).with_name("guardian.py")


class GuardedProcess:
    """Runs one command at a time, and none for longer than this process lives."""

    def __init__(self, remove_at_end: Path | None) -> None:
        self.pid: int | None = None
        self._failure: str | None = None
        self._answered = threading.Event()
        self._ended = threading.Event()
        self._ended.set()
        command = [sys.executable, "-I", "-S", str(GUARDIAN), str(os.getpid())]
        if remove_at_end:
            command.append(str(remove_at_end))
        # Out of the terminal's process group, Ctrl-C reaches only the parent, which can then finish
        # its transactions against a broker that still serves.
        self._guardian = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._reader = threading.Thread(target=self._read_reports, name="kafka-guardian", daemon=True)
        self._reader.start()

    def run(self, command: list[str], folder: Path, log: Path) -> None:
        """Starts the command in `folder`, with its output in `log`, and returns once it runs."""
        self._answered.clear()
        self._ended.clear()
        self._failure = None
        self._send("run", command, str(folder), str(log))
        while not self._answered.wait(0.1):
            if not self._reader.is_alive():
                self._failure = "the process that guards it has ended"
                break
        if self._failure:
            self._ended.set()
            raise VolsettleError(f"Cannot run {command[0]}: {self._failure}. Put that right, then start a new broker.")

    def wait(self, seconds: float | None = None) -> bool:
        """Whether the command has ended within that time."""
        return self._ended.wait(seconds)

    def stop(self, patience_seconds: float) -> None:
        """Asks the command to end, and kills it if it has not within that time."""
        self._send("terminate")
        if not self.wait(patience_seconds):
            self.kill()

    def kill(self) -> None:
        self._send("kill")
        self.wait()

    def close(self) -> None:
        """Ends the guardian, which kills any command and removes the temporary folder."""
        self._send("quit")
        self._guardian.wait()
        self._reader.join()
        assert self._guardian.stdin
        with suppress(OSError):
            self._guardian.stdin.close()

    def _send(self, *order: object) -> None:
        assert self._guardian.stdin
        # The reader notices a guardian that has gone.
        with suppress(OSError):
            self._guardian.stdin.write(json.dumps(order).encode() + b"\n")
            self._guardian.stdin.flush()

    def _read_reports(self) -> None:
        assert self._guardian.stdout
        with self._guardian.stdout as reports:
            for line in reports:
                match json.loads(line):
                    case ["started", pid]:
                        self.pid = pid
                        self._answered.set()
                    case ["failed", reason]:
                        self._failure = reason
                        self._answered.set()
                    case ["ended"]:
                        self.pid = None
                        self._ended.set()
        self.pid = None
        self._ended.set()
