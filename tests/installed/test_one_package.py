"""Installed, volsettle is one package, and works beside a user's packages that are named like its folders."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from zipfile import ZipFile

import pytest
import yaml

import volsettle
from tests.support.running import EXAMPLES, VOLSETTLE, json_lines

ROOT = Path(__file__).parents[2]
# Found in the tree, so that a package which pyproject.toml leaves out fails these tests.
MOVED = sorted({path.parent.name for path in ROOT.glob("*/__init__.py")} - {"volsettle", "benchmarks", "tests"})
USERS_MODULE = b'OWNER = "user"\n'

USES_THE_API = """
import json, pickle, sys
import pipeline, schemas, volsettle

option = dict(right="call", style="american", underlying=1.5753, strike=1.575, rate=2.5, days=52)
try:
    volsettle.run_files("absent.jsonl")
except volsettle.VolsettleError as error:
    refusal = pickle.loads(pickle.dumps(error))
print(json.dumps({
    "owners": [schemas.OWNER, pipeline.OWNER],
    "records": volsettle.run_files(sys.argv[1]),
    "vol": float(volsettle.implied_vol(premium=volsettle.price(vol=12.2, **option)["premium"], **option)),
    "refusal": isinstance(refusal, volsettle.VolsettleError),
}))
"""

USES_THE_PLUGIN = """
import pipeline, schemas

def test_a_close(volsettle_pipeline):
    trade = {"type": "trade", "ts": "2008-04-15T13:59:35-05:00", "symbol": "6EM8", "price": "1.575", "size": 3}
    volsettle_pipeline.send(trade, trade | {"price": "1.5752"}, trade | {"price": "1.5754"})
    volsettle_pipeline.advance("2008-04-15T14:00:00-05:00")
    assert [r["price"] for r in volsettle_pipeline.records("settlements") if r["status"] == "final"] == ["1.5752"]
    assert schemas.OWNER == pipeline.OWNER == "user"
"""

USES_THE_TYPES = """
from pathlib import Path
from typing import Any, assert_type

import volsettle
from volsettle.testing import Pipeline

def check(pipeline: Pipeline, error: volsettle.VolsettleError) -> None:
    assert_type(volsettle.run_files("day.jsonl"), list[dict[str, Any]])
    assert_type(error.args, tuple[Any, ...])
    assert_type(pipeline.config, Path)
"""


def run(*command, cwd):
    """Runs a command that must succeed, without the variables that could lead it to the checkout."""
    variables = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "PYTEST_", "GIT_"))
    }
    result = subprocess.run(
        list(map(str, command)), cwd=cwd, env=variables, capture_output=True, text=True, timeout=600, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def without_metadata(files):
    return {name: content for name, content in files.items() if not re.match(r"volsettle-[^/]+\.dist-info/", name)}


def files_of(wheel):
    with ZipFile(wheel) as archive:
        return without_metadata({name: archive.read(name) for name in archive.namelist()})


def add_users_packages(folder):
    for name in MOVED:
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_bytes(USERS_MODULE)


class Environment:
    """A new virtual environment, with the user's own packages in its site-packages."""

    def __init__(self, uv, folder):
        run(uv, "venv", "--python", sys.executable, folder, cwd=folder)
        self.bin = folder / "bin"
        self.python = self.bin / "python"
        (self.site_packages,) = folder.glob("lib/*/site-packages")
        add_users_packages(self.site_packages)


@pytest.fixture(scope="module")
def uv():
    if not (found := shutil.which("uv")):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("uv is missing: pip install uv")
    return found


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A new git repository of the checkout's files, so that changes not yet committed are tested too."""
    folder = tmp_path_factory.mktemp("repository")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    run(*git, "init", cwd=folder)
    run(*git, f"--work-tree={ROOT}", "add", "--all", cwd=folder)
    run(*git, "commit", "--message=The checkout", cwd=folder)
    run(*git, "reset", "--hard", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(uv, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(uv, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def installed(uv, wheel, tmp_path_factory):
    environment = Environment(uv, tmp_path_factory.mktemp("installed"))
    run(uv, "pip", "install", "--python", environment.python, f"{wheel}[all]", "pytest", "mypy", cwd=wheel.parent)
    return environment


@pytest.fixture
def project(tmp_path):
    """A user's working directory, with packages of their own."""
    add_users_packages(tmp_path)
    return tmp_path


def test_the_wheel_holds_every_file_inside_volsettle_and_only_imports_differ(wheel, repository):
    sources = {f"volsettle/{name}": content for name, content in files_in(repository / "volsettle").items()}
    for package in MOVED:
        sources |= {f"volsettle/{package}/{name}": content for name, content in files_in(repository / package).items()}
    shipped = files_of(wheel)
    assert sorted(shipped) == sorted(sources)
    assert "volsettle/py.typed" in shipped
    prefix = re.compile(rf"(from |import )volsettle\.(?=({'|'.join(MOVED)})\b)".encode())
    assert [name for name in shipped if prefix.sub(rb"\1", shipped[name]) != prefix.sub(rb"\1", sources[name])] == []


def test_no_import_in_the_wheel_names_a_top_level_folder(wheel):
    """Read rather than run, since many imports are inside functions."""
    imported = set()
    for name, content in files_of(wheel).items():
        for node in ast.walk(ast.parse(content)) if name.endswith(".py") else ():
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module)
    assert "volsettle.schemas.records" in imported
    assert {name.partition(".")[0] for name in imported} & {*MOVED, "benchmarks", "tests"} == set()


@pytest.mark.parametrize("origin", ["wheel", "sdist", "folder", "git", "image"])
def test_pip_adds_the_same_one_package_and_leaves_the_users_alone(origin, uv, wheel, repository, tmp_path):
    source = {"wheel": wheel, "folder": repository, "git": f"git+{repository.as_uri()}"}.get(origin)
    if origin == "sdist":
        run(uv, "build", "--sdist", "--python", sys.executable, "--out-dir", tmp_path, ROOT, cwd=tmp_path)
        (source,) = tmp_path.glob("*.tar.gz")
    elif origin == "image":
        source = tmp_path / "source"
        source.mkdir()
        for copied in re.findall(r"(?m)^COPY (?!--)(.+)", (ROOT / "deploy/Dockerfile").read_text()):
            *names, target = copied.split()
            run("cp", "-R", *names, source / target, cwd=repository)
    (tmp_path / "environment").mkdir()
    environment = Environment(uv, tmp_path / "environment")
    run(uv, "pip", "install", "--python", environment.python, "pip", cwd=tmp_path)
    before = files_in(environment.site_packages)

    run(environment.python, "-m", "pip", "install", "--no-deps", "--no-compile", source, cwd=tmp_path)

    after = without_metadata(files_in(environment.site_packages))
    changed = {name: content for name, content in after.items() if before.get(name) != content}
    assert {name.partition("/")[0] for name in changed} == {"volsettle"}
    assert changed == files_of(wheel)


def test_the_sdist_leaves_out_the_token_of_a_deployment(uv, repository, tmp_path):
    run("git", "clone", repository, "clone", cwd=tmp_path)
    (tmp_path / "clone/deploy/http-token").write_text("a token for this test")
    run(uv, "build", "--sdist", "--python", sys.executable, "--out-dir", tmp_path, "clone", cwd=tmp_path)
    with tarfile.open(*tmp_path.glob("*.tar.gz")) as archive:
        names = {Path(name).name for name in archive.getnames()}
    assert "compose.yaml" in names and "http-token" not in names


def test_an_editable_install_runs_the_checkout(uv, repository, tmp_path):
    run(uv, "venv", "--python", sys.executable, "environment", cwd=tmp_path)
    python = tmp_path / "environment/bin/python"
    run(uv, "pip", "install", "--python", python, "--no-deps", "--editable", repository, cwd=tmp_path)
    code = "import importlib.util, sys; print(*(importlib.util.find_spec(n).origin for n in sys.argv[1:]), sep='\\n')"
    packages = ["volsettle", *MOVED]
    found = run(python, "-c", code, *packages, cwd=tmp_path).stdout.splitlines()
    assert found == [str(repository / name / "__init__.py") for name in packages]


@pytest.mark.parametrize("users_packages", ["working directory", "site-packages"])
def test_the_api_gives_what_it_does_in_the_checkout(installed, tmp_path, users_packages):
    if users_packages == "working directory":
        add_users_packages(tmp_path)
    assert json.loads(run(installed.python, "-c", USES_THE_API, EXAMPLES / "day.jsonl", cwd=tmp_path).stdout) == {
        "owners": ["user", "user"],
        "records": volsettle.run_files(EXAMPLES / "day.jsonl"),
        "vol": pytest.approx(12.2),
        "refusal": True,
    }


@pytest.mark.parametrize("arguments", [["schema"], ["schema", "--asyncapi"]], ids=" ".join)
def test_the_generated_documents_are_those_of_the_checkout(installed, project, arguments):
    printed = run(installed.python, "-m", "volsettle", *arguments, cwd=project).stdout
    assert printed == run(*VOLSETTLE, *arguments, cwd=ROOT).stdout


def test_the_migrations_make_a_database(installed, project):
    command, database = [installed.python, "-m", "volsettle"], ["--database", "sqlite:///history.db"]
    run(*command, "replay", EXAMPLES / "day.jsonl", *database, cwd=project)
    assert json_lines(run(*command, "history", "legs", "--json", *database, cwd=project).stdout).legs


def test_a_users_mypy_sees_the_types(installed, project):
    (project / "check.py").write_text(USES_THE_TYPES)
    checked = run(installed.bin / "mypy", "--strict", "check.py", cwd=project)
    assert "no issues found in 1 source file" in checked.stdout


@pytest.mark.kafka
def test_the_plugin_runs_a_users_test(installed, project):
    (project / "conftest.py").write_text('pytest_plugins = ["volsettle.testing"]\n')
    (project / "test_close.py").write_text(USES_THE_PLUGIN)
    assert "1 passed in" in run(installed.python, "-m", "pytest", cwd=project).stdout


@pytest.mark.kafka
def test_the_demo_runs_through_kafka(installed, project):
    # A command does not look in the working directory for modules unless it is told to.
    command = ["env", f"PYTHONPATH={project}", installed.bin / "volsettle"]
    result = run(*command, "demo", "--json", "--speed", "50", cwd=project)
    assert "came through Kafka" in result.stderr
    assert {final["tier"] for final in json_lines(result.stdout).finals} >= {1, 2, 3}


def test_the_trials_market_runs_where_the_wheel_is_installed(installed, tmp_path):
    service = yaml.safe_load((ROOT / "deploy/compose.trial.yaml").read_text())["services"]["trial-config"]
    (command,) = service["command"]
    for volume in service["volumes"]:
        source, target = volume.split(":")[:2]
        folder = (ROOT / "deploy" / source).resolve() if source.startswith(".") else tmp_path
        command = re.sub(rf"(?<=[ =]){target}", str(folder), command)
    run(*service["entrypoint"], f'PATH="{installed.bin}:$PATH"; {command}', cwd=tmp_path)
    assert "6E" in (tmp_path / "volsettle.toml").read_text()
