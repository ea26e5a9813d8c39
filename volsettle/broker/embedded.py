"""Starts, stops and kills one embedded Kafka node."""

from __future__ import annotations

import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from schemas.errors import VolsettleError
from volsettle.broker import probe
from volsettle.broker.config import Quorum, new_cluster_id, require_unmanaged, server_properties
from volsettle.broker.java import find_java, java_command
from volsettle.broker.ports import HOST, free_ports, require_free
from volsettle.broker.process import GuardedProcess

if TYPE_CHECKING:
    from volsettle.broker.folder import DataFolder

START_SECONDS = 120
STOP_SECONDS = 30
POLL_SECONDS = 0.03


class EmbeddedBroker:
    """Apache Kafka on loopback, in a child process that never outlives this one.

    Without a `port` it takes a free one, and without a `data` folder its data is temporary. `jars` is
    a folder to use instead of downloading Kafka. `settings` are Kafka's own broker settings.
    Any thread may call any method.
    """

    def __init__(
        self,
        port: int | None = None,
        data: Path | None = None,
        jars: Path | None = None,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        if port is not None and not 0 <= port <= 65535:
            raise VolsettleError(f"There is no port {port}. Choose one from 1 to 65535.")
        self._settings = dict(settings or {})
        require_unmanaged(self._settings)
        self.node_id = 1
        self._port = port or free_ports(1)[0]
        self._kept_data = None if data is None else Path(data).expanduser().absolute()
        self._jars = jars
        self._cluster: Quorum | None = None
        self._guarded: tuple[DataFolder, GuardedProcess] | None = None
        self._lock = threading.RLock()
        self._closed = threading.Event()

    @classmethod
    def cluster(cls, size: int, jars: Path | None = None, settings: Mapping[str, str] | None = None) -> list[Self]:
        """Nodes with temporary data. Start them at the same time, since each waits for the others."""
        if size < 1:
            raise VolsettleError(f"A cluster cannot have {size} nodes. Ask for at least one.")
        ports = free_ports(2 * size)
        quorum = Quorum(new_cluster_id(), tuple(ports[size:]))
        nodes = [cls(port, jars=jars, settings=settings) for port in ports[:size]]
        for node_id, node in enumerate(nodes, start=1):
            node.node_id = node_id
            node._cluster = quorum
        return nodes

    @property
    def address(self) -> str:
        return f"{HOST}:{self._port}"

    @property
    def pid(self) -> int | None:
        """The JVM's process id, while there is one."""
        guarded = self._guarded
        return guarded[1].pid if guarded else None

    @property
    def running(self) -> bool:
        return self.pid is not None

    def start(self) -> None:
        """Returns once the broker serves. After `stop` or `kill`, it has the same port and data."""
        with self._lock:
            self._require_open()
            if self.running:
                return
            try:
                self._launch()
            except BaseException:
                self.kill()
                raise

    def stop(self) -> None:
        """Shuts down in order, and keeps the data."""
        with self._lock:
            if self._guarded:
                folder, process = self._guarded
                process.stop(STOP_SECONDS)
                folder.release()

    def kill(self) -> None:
        """Ends the JVM as a crash would, and keeps the data."""
        with self._lock:
            if self._guarded:
                folder, process = self._guarded
                process.kill()
                folder.release()

    def close(self) -> None:
        """Stops for good and removes temporary data. A `start` under way in another thread gives up."""
        self._closed.set()
        with self._lock:
            if not self._guarded:
                return
            folder, process = self._guarded
            try:
                if self._kept_data:
                    self.stop()
            finally:
                self.kill()
                self._guarded = None
                process.close()
                if not self._kept_data:
                    # The guardian has done this, unless something ended it early.
                    shutil.rmtree(folder.path, ignore_errors=True)

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _launch(self) -> None:
        # Imported late, like DataFolder below, to keep their dependencies out of `import volsettle.broker`.
        from volsettle.broker.jars import kafka_jars

        # What can be refused at once is refused before the download.
        quorum = self._cluster or Quorum(new_cluster_id(), tuple(free_ports(1, avoid=[self._port])))
        require_free(self._port)
        require_free(quorum.controller_ports[self.node_id - 1])
        java = find_java()
        folder, process = self._guarded = self._guarded or self._guard_folder()
        folder.claim(server_properties(self.node_id, self._port, quorum, self._settings))
        command = java_command(java, kafka_jars(self._jars, self._closed), folder.scratch)
        properties = folder.properties.name

        is_new = folder.cluster_id() is None
        if is_new:
            arguments = ["format", f"--cluster-id={quorum.cluster_id}", "--config", properties]
            process.run([*command, "kafka.tools.StorageTool", *arguments], folder.path, folder.log)
            self._wait_until(lambda: not self.running and folder.cluster_id() is not None, folder)
        cluster_id = folder.cluster_id() or quorum.cluster_id

        process.run([*command, "kafka.Kafka", properties], folder.path, folder.log)
        self._wait_until(lambda: probe.serves(self._port, self.node_id, cluster_id), folder)
        # A node that rejoins a cluster must not wait for coordinators on nodes that are still down.
        if is_new or not self._cluster:
            self._wait_until(lambda: probe.has_coordinators(self._port), folder)

    def _guard_folder(self) -> tuple[DataFolder, GuardedProcess]:
        from volsettle.broker.folder import DataFolder

        if self._kept_data:
            return DataFolder(self._kept_data), GuardedProcess(remove_at_end=None)
        try:
            temporary = Path(tempfile.mkdtemp(prefix="volsettle-kafka-"))
        except OSError as error:
            raise VolsettleError(
                f"Cannot make a temporary data folder: {error}. Point TMPDIR at a writable folder."
            ) from None
        return DataFolder(temporary), GuardedProcess(remove_at_end=temporary)

    def _wait_until(self, done: Callable[[], bool], folder: DataFolder) -> None:
        deadline = time.monotonic() + START_SECONDS
        while True:
            # Read first, so that a JVM that finishes its work between the two checks is no failure.
            was_running = self.running
            if done():
                return
            if not was_running:
                raise VolsettleError(
                    "Kafka ended while starting. Correct the setting, jars or data folder that its log "
                    f"points to:\n{folder.log_tail()}"
                )
            if time.monotonic() > deadline:
                advice = "Start all the nodes at the same time" if self._cluster else "Check its settings"
                raise VolsettleError(
                    f"Kafka was not ready after {START_SECONDS} seconds. {advice}, and see that the "
                    f"machine is not overloaded. Its log ends:\n{folder.log_tail()}"
                )
            self._closed.wait(POLL_SECONDS)
            self._require_open()

    def _require_open(self) -> None:
        if self._closed.is_set():
            raise VolsettleError("This broker has been closed. Make a new one to start again.")
