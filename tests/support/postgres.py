"""A real PostgreSQL server on loopback, which asks for a password."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from volsettle.broker.ports import free_ports

PASSWORD = "correct-horse"


def postgres_programs():
    """The folder of the server's programs, which Debian keeps off the PATH. None if there is none."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self, *, fsync):
        """Without `fsync` it survives its own crash, but not the machine's."""
        self.programs = postgres_programs()
        (self.port,) = free_ports(1)
        self._fsync = fsync
        self._process = None
        # Not under pytest's folder, which only its owner may enter.
        self._folder = Path(tempfile.mkdtemp(prefix="volsettle-postgres-"))
        # It refuses to run as root.
        self._as_its_user = {"user": "nobody", "cwd": self._folder} if os.geteuid() == 0 else {}

    def __enter__(self):
        (self._folder / "password").write_text(PASSWORD)
        if self._as_its_user:
            shutil.chown(self._folder, "nobody")
        login = ["--username=volsettle", "--auth=scram-sha-256", f"--pwfile={self._folder}/password"]
        command = [
            self.programs / "initdb",
            "--no-sync",
            "--no-locale",
            "--encoding=UTF8",
            *login,
            self._folder / "data",
        ]
        subprocess.run(command, check=True, capture_output=True, **self._as_its_user)
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        settings = ["--listen_addresses=127.0.0.1", "--unix_socket_directories=", f"--fsync={self._fsync}"]
        command = [self.programs / "postgres", "-D", self._folder / "data", f"--port={self.port}", *settings]
        path = self._folder / "log"
        with path.open("wb") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._as_its_user)
        wait_until(lambda: "ready to accept" in path.read_text() or self._process.poll() is not None, path.read_text)
        assert self._process.poll() is None, path.read_text()

    def crash(self):
        """Ends it with no checkpoint, so that its next start is a recovery."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(PATIENCE_SECONDS)

    def url(self, database):
        return f"postgresql://volsettle:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        """The URL of a new, empty database."""
        name = f"d{uuid.uuid4().hex[:8]}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def run(self, program, *arguments):
        """The output of one of PostgreSQL's own programs, which must succeed."""
        result = subprocess.run([self.programs / program, *arguments], capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stderr
        return result.stdout
