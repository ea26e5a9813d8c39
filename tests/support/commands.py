"""The command line in this process, which saves starting an interpreter and importing everything again."""

import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from tempfile import TemporaryFile
from unittest.mock import patch

import pytest

from volsettle.cli import main


def in_process(*arguments):
    """Like `running.volsettle`, for a command that reads no standard input and sets up no log or signal handler."""
    command = ["volsettle", *map(str, arguments)]
    # Real files, since `main` writes beneath the streams' buffers.
    with TemporaryFile("w+", encoding="utf-8") as out, TemporaryFile("w+", encoding="utf-8") as err:
        with patch.object(sys, "argv", command), redirect_stdout(out), redirect_stderr(err):
            with pytest.raises(SystemExit) as ended:
                main()
            sys.stderr.flush()
        out.seek(0)
        err.seek(0)
        return CompletedProcess(command, ended.value.code, out.read(), err.read())
