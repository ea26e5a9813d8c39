"""This checkout and an earlier release: how each is started, and how its records are checked."""

import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import installs
from benchmarks.harness.answers import require_same, require_same_figures
from benchmarks.harness.processes import CHECKOUT, Failure, Program

# Programs start in the checkout, where `python -m` would find this checkout's volsettle before the one installed.
# So the checkout goes last on the path, where it supplies only the benchmarks' own programs.
_RUN_MODULE = (
    "import runpy, sys; sys.path.append(sys.path.pop(0)); "
    "runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)


@dataclass(frozen=True)
class Release:
    """A volsettle to measure. `launcher` runs the module named after it; `check` takes its records, then replay's."""

    title: str
    launcher: tuple[object, ...]
    check: Callable[[list[bytes], list[bytes]], None]

    @classmethod
    def installed_in(cls, python: Path, title: str) -> "Release":
        return cls(title, (python, "-c", _RUN_MODULE), require_same_figures)

    def command(self, *arguments: object) -> list[object]:
        """The command line of `volsettle` with these arguments."""
        return [*self.launcher, "volsettle", *arguments]

    def program(self, name: str, *arguments: object) -> Program:
        """One of the benchmarks' programs, started where it imports this release."""
        return Program(*self.launcher, f"benchmarks.programs.{name}", *arguments)


OURS = Release("volsettle", (sys.executable, "-m"), require_same)


def release_at(revision: str) -> Release:
    """The release at a git revision of this repository, which is installed the first time."""
    command = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}"]
    try:
        commit = subprocess.check_output(command, cwd=CHECKOUT, text=True).strip()
        return Release.installed_in(installs.python_with_volsettle(commit), f"`{revision}`")
    except (OSError, subprocess.CalledProcessError):
        raise Failure(f"git finds no commit {revision!r} here. Give --against one that `git log` shows.") from None
    except installs.Unavailable as reason:
        raise Failure(f"{revision} cannot be measured, because {reason}. Leave out --against.") from None
