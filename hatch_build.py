"""The wheel's build hook, which puts the repository's packages inside `volsettle` and rewrites their imports.

A name such as `schemas` is common, so installed at the top it would collide with a user's own package.
"""

import ast
from collections.abc import Collection, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilderConfig

PARENT = "volsettle"

# The standard library's functions that take a module's name as a string.
_IMPORTERS = {"__import__", "import_module", "find_spec", "files", "get_data", "resolve_name", "run_module"}


class BuildError(Exception):
    """The source holds something that would not work once it is installed."""


class OnePackageHook(BuildHookInterface[WheelBuilderConfig]):
    """Gives the wheel a rewritten copy of each folder in the option `packages`."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # An editable install runs the checkout as it is.
        if version == "editable":
            return
        contents = _wheel_contents(Path(self.root), self.config["packages"])
        self._copies = TemporaryDirectory()
        for target, content in contents.items():
            copy = Path(self._copies.name, target)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            build_data["force_include"][str(copy)] = str(target)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable":
            self._copies.cleanup()


def _wheel_contents(root: Path, packages: Collection[str]) -> dict[Path, bytes]:
    """Each file's path in the wheel, with its content. The sdist chooses the files, so that both hold the same."""
    moved = set(packages) - {PARENT}
    paths = [Path(file.relative_path) for file in SdistBuilder(str(root)).recurse_selected_project_files()]
    for name in packages:
        if Path(name, "__init__.py") not in paths:
            raise BuildError(f"pyproject.toml lists the package `{name}`, but there is no {name}/__init__.py.")
    contents = {}
    for path in paths:
        if path.parts[0] not in packages:
            continue
        if path.parts[0] == PARENT and (name := path.parts[1].removesuffix(".py")) in moved:
            raise BuildError(f"{path} has the name that the wheel gives to the package `{name}`. Rename it.")
        content = (root / path).read_bytes()
        target = PARENT / path if path.parts[0] in moved else path
        contents[target] = _rewritten(content, path, moved) if path.suffix in (".py", ".pyi") else content
    return contents


def _rewritten(source: bytes, path: Path, moved: Collection[str]) -> bytes:
    """The source with `volsettle.` before each imported module that has moved. Every line keeps its number."""
    # The parser counts columns in bytes of UTF-8, after any byte order mark.
    source = source.decode("utf-8-sig").encode()
    lines = source.splitlines(keepends=True)
    places = [place for node in ast.walk(ast.parse(source, path)) for place in _places(node, lines, path, moved)]
    for row, column in sorted(places, reverse=True):
        lines[row] = lines[row][:column] + f"{PARENT}.".encode() + lines[row][column:]
    return b"".join(lines)


def _places(node: ast.AST, lines: list[bytes], path: Path, moved: Collection[str]) -> Iterator[tuple[int, int]]:
    """The row and column, from 0, of each moved module's name that this node imports."""
    match node:
        case ast.ImportFrom(module=str(module), level=0) if (package := _package_of(module)) in moved:
            column = lines[node.lineno - 1].find(package.encode(), node.col_offset + len("from"))
            if column < 0:
                raise _refusal(path, node, f"Put `from {module}` on one line.")
            yield node.lineno - 1, column
        case ast.Import():
            for alias in node.names:
                if _package_of(alias.name) in moved:
                    # With the prefix, it would bind the name `volsettle` instead.
                    if alias.asname is None:
                        raise _refusal(path, node, f"Write `from {alias.name} import ...`, or add `as`.")
                    yield alias.lineno - 1, alias.col_offset
        case ast.Call() if _package_of(_module_named_in(node)) in moved:
            raise _refusal(path, node, "It names a module in a string. Use an import statement, or `__package__`.")


def _module_named_in(call: ast.Call) -> str:
    """The text that a call such as `import_module("schemas.config")` starts its module's name with, or else ""."""
    if ast.unparse(call.func).rpartition(".")[2] in _IMPORTERS:
        match [*call.args, *(keyword.value for keyword in call.keywords)]:
            case [ast.Constant(str(name)) | ast.JoinedStr([ast.Constant(str(name)), *_]), *_]:
                return name
    return ""


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _refusal(path: Path, node: ast.stmt | ast.expr, remedy: str) -> BuildError:
    return BuildError(f"{path}:{node.lineno}: the wheel's build cannot rewrite `{ast.unparse(node)}`. {remedy}")
