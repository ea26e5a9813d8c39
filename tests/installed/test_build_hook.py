"""What the build hook rewrites and what it refuses, in a small project with this one's build settings."""

import tomllib
from pathlib import Path
from zipfile import ZipFile

import pytest
import tomli_w
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


@pytest.fixture
def build(tmp_path):
    """Builds a wheel with these files added to the project, and returns the files that it installs."""

    def run(files, packages=("schemas", "volsettle")):
        wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
        wheel["hooks"]["custom"]["packages"] = packages
        settings = {
            "project": {"name": "volsettle", "version": "1"},
            "tool": {"hatch": {"build": {"targets": {"wheel": wheel}}}},
        }
        project = {
            "pyproject.toml": tomli_w.dumps(settings),
            "hatch_build.py": (ROOT / "hatch_build.py").read_text(),
            "schemas/__init__.py": "",
            "volsettle/__init__.py": "",
        }
        for name, text in (project | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text.encode())
        (built,) = WheelBuilder(str(tmp_path)).build(versions=["standard"])
        with ZipFile(built) as archive:
            return {name: archive.read(name).decode() for name in archive.namelist() if ".dist-info/" not in name}

    return run


# Each @ marks where the wheel has `volsettle.`.
@pytest.mark.parametrize(
    "marked",
    [
        "from @schemas import schemas",
        "from   @schemas.records.common import (\n    one,  # from schemas import\n    other,\n)\n",
        "import @schemas as a, os, @schemas.records as b",
        "def lazy():\n    if True: from @schemas import a; from @schemas import b\n",
        "sign = '−×'; from @schemas import a",
        "# one\r\n\f\r\nfrom @schemas import a\r\n",
        '"""\nfrom schemas import a\n"""\ntext = "import schemas"  # import schemas\n',
        "from . import schemas\nfrom .schemas import a\nfrom schemas_2 import b\nimport other.schemas\n",
        "from volsettle import api\nfiles('volsettle')\nfiles(__package__)\nprint('schemas')\n",
    ],
)
def test_only_the_names_of_imported_modules_change(build, marked):
    source, expected = marked.replace("@", ""), marked.replace("@", "volsettle.")
    built = build({"volsettle/a.py": source, "schemas/b.py": source, "schemas/c.txt": source})
    assert built["volsettle/a.py"] == built["volsettle/schemas/b.py"] == expected
    assert built["volsettle/schemas/c.txt"] == source


def test_a_byte_order_mark_does_not_shift_the_prefix(build):
    assert build({"volsettle/a.py": "\ufeffimport schemas as a"})["volsettle/a.py"] == "import volsettle.schemas as a"


@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        ("import schemas", "from schemas import"),
        ("import os, schemas.records", "from schemas.records import"),
        ("from \\\n    schemas import records", "on one line"),
        ("importlib.import_module('schemas.records')", "in a string"),
        ("import_module(f'schemas.{name}')", "in a string"),
        ("__import__(name='schemas')", "in a string"),
        ("resources.files('schemas')", "in a string"),
    ],
)
def test_an_import_that_cannot_be_rewritten_fails_the_build_with_its_line(build, source, remedy):
    with pytest.raises(Exception, match=rf"volsettle/a\.py:2: .*cannot rewrite.*{remedy}"):
        build({"volsettle/a.py": f"\n{source}\n"})


def test_a_package_needs_only_to_be_listed_and_nothing_else_is_shipped(build):
    files = {
        "added/__init__.py": "from added import a",
        "added/__pycache__/a.pyc": "",
        "added/notes.tmp": "",
        "unlisted/__init__.py": "",
        ".gitignore": "*.tmp",
    }
    assert build(files, ["added", "volsettle"]) == {
        "volsettle/__init__.py": "",
        "volsettle/added/__init__.py": "from volsettle.added import a",
    }


def test_a_listed_package_that_is_missing_fails_the_build(build):
    with pytest.raises(Exception, match=r"no absent/__init__\.py"):
        build({}, ["absent", "volsettle"])


@pytest.mark.parametrize("path", ["volsettle/schemas.py", "volsettle/schemas/a.py"])
def test_a_module_with_the_name_of_a_moved_package_fails_the_build(build, path):
    with pytest.raises(Exception, match=f"{path} has the name"):
        build({path: ""})
