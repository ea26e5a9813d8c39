"""Each peer's pinned environment, made once in the user's cache folder."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from hashlib import blake2b
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness.processes import CHECKOUT
from benchmarks.harness.report import progress
from volsettle.broker.cache import cache_root

_KAFKA_STREAMS = CHECKOUT / "benchmarks/programs/kafka_streams"

# Each peer, and then the packages that its speed rests on.
_PINS = {
    "Quix Streams": ("quixstreams==3.28.1", "confluent-kafka==2.12.2", "orjson==3.13.0", "rocksdict==0.3.29"),
    "Bytewax": ("bytewax==0.21.1", "orjson==3.13.0"),
    "DuckDB": ("duckdb==2.0.1",),
    "QuantLib": ("QuantLib==1.44",),
    "Kafka Streams": ("kafka-streams==4.3.2",),
}


class Unavailable(Exception):
    """A peer cannot be installed here. The run says so, and goes on without it."""


def titled(peer: str) -> str:
    """The peer's name and version."""
    return f"{peer} {_version_of(peer)}"


def python_with(peer: str) -> Path:
    def install(folder: Path) -> None:
        _make_environment(folder, "--only-binary", ":all:", *_PINS[peer])

    return _installed(peer, f"{_PINS[peer]} {sys.version}", install) / "bin/python"


def python_with_volsettle(commit: str) -> Path:
    """A Python that has volsettle as of the commit. Its libraries have our versions, so that only our code differs."""
    pins = "\n".join(sorted({f"{each.name}=={each.version}" for each in distributions() if each.name != "volsettle"}))

    def install(folder: Path) -> None:
        with TemporaryDirectory() as scratch:
            source, constraints = Path(scratch, "volsettle.tar.gz"), Path(scratch, "constraints.txt")
            constraints.write_text(pins)
            _run("git", "-C", CHECKOUT, "archive", "--prefix=volsettle/", "--output", source, commit)
            wanted = f"volsettle[databento,parquet] @ {source.as_uri()}"
            _make_environment(folder, "--constraint", constraints, wanted)

    return _installed(f"volsettle {commit[:7]}", f"{commit} {pins} {sys.version}", install) / "bin/python"


def kafka_streams_command() -> list[object]:
    """The command that runs the Kafka Streams job. Java compiles its one source file as it starts."""
    pom, version = _KAFKA_STREAMS / "pom.xml", _version_of("Kafka Streams")
    if not (javac := shutil.which("javac")):
        raise Unavailable("it needs a JDK, and `javac` is not on the PATH")

    def install(folder: Path) -> None:
        settings = [f"-Dkafka.version={version}", f"-DoutputDirectory={folder}"]
        _run("mvn", "--batch-mode", "--quiet", "-f", pom, *settings, "dependency:copy-dependencies")

    jars = _installed("Kafka Streams", pom.read_text() + version, install)
    return [Path(javac).with_name("java"), "-cp", f"{jars}/*", _KAFKA_STREAMS / "Job.java"]


def _version_of(peer: str) -> str:
    return _PINS[peer][0].partition("==")[2]


def _make_environment(folder: Path, *pip_arguments: object) -> None:
    python = folder / "bin/python"
    if uv := shutil.which("uv"):
        _run(uv, "venv", "--python", sys.executable, folder)
        _run(uv, "pip", "install", "--python", python, *pip_arguments)
    else:
        _run(sys.executable, "-m", "venv", folder)
        _run(python, "-m", "pip", "install", "--disable-pip-version-check", *pip_arguments)


def _installed(peer: str, recipe: str, install: Callable[[Path], None]) -> Path:
    name = f"{peer.lower().replace(' ', '-')}-{blake2b(recipe.encode(), digest_size=4).hexdigest()}"
    folder = cache_root() / "peers" / name
    finished = folder / "installed"
    if not finished.exists():
        progress(f"Installing {peer} in {folder}, once only")
        shutil.rmtree(folder, ignore_errors=True)
        install(folder)
        finished.touch()
    return folder


def _run(*command: object) -> None:
    try:
        subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True, timeout=600)
    except subprocess.CalledProcessError as error:
        progress(error.stdout + error.stderr)
        raise Unavailable(f"`{Path(str(command[0])).name}` could not install it") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(f"it could not be installed ({error})") from None
