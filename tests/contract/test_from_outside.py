"""The manual's example, in a project of its own that has only the built wheel and pytest."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PAGE = (CHECKOUT / "docs/guide/integrating.md").read_text()


def run(*command, folder):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTEST_", "PYTHON"))}
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=400, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.kafka
def test_the_manuals_example_passes(tmp_path):
    if not os.environ.get("CI") and not shutil.which("uv"):
        pytest.skip("uv is not installed")
    run("uv", "build", "--wheel", "--out-dir", tmp_path, folder=CHECKOUT)
    (wheel,) = tmp_path.glob("*.whl")
    run("uv", "venv", "--python", sys.executable, "env", folder=tmp_path)
    run("uv", "pip", "install", "--python", "env", f"{wheel}[java]", "pytest", folder=tmp_path)
    project, pytest_there = tmp_path / "project", tmp_path / "env" / "bin" / "pytest"
    project.mkdir()
    assert "volsettle_pipeline" not in run(pytest_there, "--fixtures", folder=project)

    for name, code in re.findall(r"```python\n# (\w+\.py)\n(.*?)```", PAGE, re.DOTALL):
        (project / name).write_text(code)
    assert "2 passed" in run(pytest_there, "-W", "error", folder=project)


def test_the_manuals_commands_print_json(printed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("live.toml").touch()
    commands = re.findall(r"^volsettle schema(.*?)#", PAGE, re.MULTILINE)
    assert len(commands) == 4 and all(printed(*shlex.split(arguments)) for arguments in commands)
