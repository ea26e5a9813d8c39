import json
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pytest
from click.testing import CliRunner

from schemas.errors import VolsettleError
from tests.support.running import write_messages
from volsettle.cli import volsettle


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def show(self, kind, *fields):
        return [tuple(row[name] for name in fields) for row in self.json if row["type"] == kind]


@pytest.fixture
def command():
    """Runs a command in this process, which saves a second of imports each time."""

    def run(*arguments):
        result = CliRunner().invoke(volsettle, [*map(str, arguments)], standalone_mode=False)
        if isinstance(result.exception, VolsettleError):
            return Ran(2, result.stdout, f"{result.stderr}Error: {result.exception}\n")
        if result.exception:
            raise result.exception
        return Ran(result.return_value, result.stdout, result.stderr)

    return run


@pytest.fixture
def on_file(command, tmp_path):
    def run(arguments, *messages, config=""):
        (tmp_path / "config.toml").write_text(config)
        path = write_messages(tmp_path / "in.jsonl", messages)
        return command(*arguments.split(), path, "--config", tmp_path / "config.toml")

    return run


@pytest.fixture
def stored(command, tmp_path):
    """Replays messages or files into a new SQLite database, and gives a function that runs a command on that."""
    numbers = count()

    def store(*given, config=""):
        folder = tmp_path / str(next(numbers))
        folder.mkdir()
        (folder / "config.toml").write_text(config)
        files = given if isinstance(given[0], Path) else [write_messages(folder / "in.jsonl", given)]
        database = ["--database", f"sqlite:///{folder}/history.db"]
        replayed = command("replay", *files, *database, "--config", folder / "config.toml")
        assert replayed.status != 2, replayed.err
        return lambda arguments, *more: command(*arguments.split(), *more, *database)

    return store
