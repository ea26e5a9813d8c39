"""A real schema registry on loopback: Apicurio, from Maven Central, through its Confluent-compatible API."""

import re
import subprocess
import tarfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

from benchmarks.harness.processes import PATIENCE_SECONDS, Failure
from volsettle.broker.cache import cache_root, fill_cache
from volsettle.broker.java import find_java
from volsettle.broker.pins import Pin

_NAME = "apicurio-registry-app-2.3.1.Final"
_PIN = Pin(
    "be3a1b4358cf0e4a1b11a8a4dca04ea9c25f575fb70a9fc93d3f2df0f8fbbfd8",
    101_222_783,
    f"io/apicurio/apicurio-registry-app/2.3.1.Final/{_NAME}-all.tar.gz",
)


@contextmanager
def apicurio() -> Iterator[str]:
    """Runs an empty registry for the length of the block, and gives its URL."""
    (archive,) = fill_cache(cache_root() / "apicurio", [_PIN], threading.Event())
    with TemporaryDirectory() as folder:
        with tarfile.open(archive) as tar:
            tar.extractall(folder, filter="data")
        options = ["-Xmx400m", "-XX:TieredStopAtLevel=1", "-Dquarkus.http.host=127.0.0.1", "-Dquarkus.http.port=0"]
        log = Path(folder, "log")
        with log.open("wb") as output:
            command = [find_java(), *options, "-jar", f"{_NAME}-runner.jar"]
            process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        try:
            url = f"{_address(process, log)}/apis/ccompat/v6"
            # Its storage starts with the first request.
            urlopen(f"{url}/subjects", timeout=PATIENCE_SECONDS).close()
            yield url
        finally:
            process.kill()
            process.wait()


def _address(process: subprocess.Popen, log: Path) -> str:
    until = time.monotonic() + PATIENCE_SECONDS
    while not (listening := re.search(r"Listening on: (http://127\.0\.0\.1:\d+)\s", log.read_text())):
        if process.poll() is not None or time.monotonic() > until:
            raise Failure(f"The registry did not start:\n{log.read_text()[-3000:]}")
        time.sleep(0.1)
    return listening[1]
