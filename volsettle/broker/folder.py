"""The files that one broker keeps, and the lock that keeps other brokers out of them."""

import re
import shutil
from pathlib import Path

from filelock import FileLock, Timeout

from schemas.errors import VolsettleError
from volsettle.broker.config import TOPICS_FOLDER

LOG_TAIL_BYTES = 64 * 2**10


class DataFolder:
    """A broker's folder: its properties, log and topics, and the lock on them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.properties = path / "kafka.properties"
        self.log = path / "kafka.log"
        self.scratch = path / "kafka-scratch"
        # The thread that stops a broker is often not the one that started it.
        self._lock = FileLock(path / "kafka.lock", thread_local=False)

    def claim(self, properties: str) -> None:
        """Takes the lock and writes the files for a new run."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
            self.properties.write_text(properties, encoding="ascii")
            if self.log.exists():
                self.log.replace(self.path / "kafka.previous.log")
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir(exist_ok=True)
        except Timeout:
            raise VolsettleError(
                f"Another broker is using the data folder {self.path}. Stop it, or choose another folder."
            ) from None
        except OSError as error:
            raise VolsettleError(
                f"Cannot write to the data folder {self.path}: {error.strerror}. Choose a folder that you can write to."
            ) from None

    def release(self) -> None:
        self._lock.release(force=True)

    def cluster_id(self) -> str | None:
        """The cluster's id, or None until Kafka has formatted the folder."""
        try:
            text = (self.path / TOPICS_FOLDER / "meta.properties").read_text(encoding="latin-1")
        except OSError:
            return None
        found = re.search(r"^cluster\.id=(\S+)", text, re.MULTILINE)
        return found[1] if found else None

    def log_tail(self) -> str:
        """The end of Kafka's log without stack frames, since a temporary log is about to go."""
        try:
            with self.log.open("rb") as log:
                log.seek(max(0, self.log.stat().st_size - LOG_TAIL_BYTES))
                lines = log.read().decode(errors="replace").splitlines()
        except OSError:
            lines = []
        messages = [line[:400] for line in lines if line and not line[0].isspace()]
        return "\n".join(f"  {message}" for message in messages[-6:] or ["(nothing)"])
