"""Protobuf's schemas as descriptors, from a registry or a file. Text is compiled by the protoc of grpcio-tools."""

import base64
import pkgutil
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import google.type
import grpc_tools  # type: ignore[import-untyped]  # noqa: F401  (so that its absence is found at the start)
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from producers.codecs.codec import SchemaText

_WELL_KNOWN = "any api descriptor duration empty field_mask source_context struct timestamp type wrappers".split()
_CONFLUENTS = ("meta", "type.decimal", "types.decimal", "type.variant")
_OWN_NAME = "volsettle-schema.proto"

Files = dict[str, FileDescriptorProto]


def from_registry(source: SchemaText) -> FileDescriptor:
    """The descriptor of a registered schema. Raises ValueError if it cannot be compiled."""
    files = dict(_built_in())
    for name, text in (*source.references.items(), (_OWN_NAME, source.text)):
        if name not in files:
            files[name] = _deserialized(text) or _from_text(text, files)
            files[name].name = name
    return _linked(_OWN_NAME, files)


def from_file(path: Path) -> FileDescriptor:
    """The descriptor of a .proto file, whose imports are looked for beside it; or of a descriptor set's last file."""
    content = path.read_bytes()
    try:
        found = (
            _compiled(path, _built_in().values())
            if path.suffix.lower() == ".proto"
            else FileDescriptorSet.FromString(content).file
        )
    except DecodeError:
        found = []
    if not found:
        raise ValueError("it is neither a .proto file nor a set of descriptors")
    return _linked(found[-1].name, {each.name: each for each in found} | _built_in())


@cache
def _built_in() -> Files:
    """The files that a schema may import without a reference to them, as in Confluent's own clients."""
    modules = [f"google.protobuf.{name}_pb2" for name in _WELL_KNOWN]
    modules += [f"google.type.{each.name}" for each in pkgutil.iter_modules(google.type.__path__)]
    modules += [f"confluent_kafka.schema_registry.confluent.{name}_pb2" for name in _CONFLUENTS]
    files = {}
    for module in modules:
        # Which of Confluent's there are depends on its version.
        with suppress(ModuleNotFoundError):
            descriptor = import_module(module).DESCRIPTOR
            files[descriptor.name] = FileDescriptorProto.FromString(descriptor.serialized_pb)
    return files


def _deserialized(text: str) -> FileDescriptorProto | None:
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except (ValueError, DecodeError):
        return None


def _from_text(text: str, imports: Files) -> FileDescriptorProto:
    with TemporaryDirectory() as folder:
        # Never under the registry's name for it, which could lead out of the folder.
        path = Path(folder, _OWN_NAME)
        path.write_text(text, "utf-8")
        return _compiled(path, imports.values())[-1]


def _compiled(path: Path, imports: Iterable[FileDescriptorProto]) -> list[FileDescriptorProto]:
    """The file's descriptor, after those of all that it imports. protoc prints its errors, so it runs as a child."""
    with TemporaryDirectory() as folder:
        known, compiled = Path(folder, "known"), Path(folder, "compiled")
        known.write_bytes(FileDescriptorSet(file=imports).SerializeToString())
        flags = ["-I.", f"--descriptor_set_in={known}", f"--descriptor_set_out={compiled}", "--include_imports"]
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", *flags, f"./{path.name}"]
        protoc = subprocess.run(command, cwd=path.parent, capture_output=True)
        if protoc.returncode not in (0, 1):
            raise ChildProcessError(None, f"protoc ended with status {protoc.returncode}")
        if protoc.returncode:
            raise ValueError(" ".join(protoc.stderr.decode(errors="replace").splitlines()[:3]).rstrip("."))
        return list(FileDescriptorSet.FromString(compiled.read_bytes()).file)


def _linked(name: str, files: Files) -> FileDescriptor:
    """The file in a pool of its own, since two versions of a schema define the same names."""
    pool, added = DescriptorPool(), set()

    def add(name: str) -> None:
        if name not in files:
            raise ValueError(f"it imports {name}, which is missing")
        if name not in added:
            added.add(name)
            for dependency in files[name].dependency:
                add(dependency)
            pool.Add(files[name])

    try:
        add(name)
    except TypeError as error:
        raise ValueError(str(error)) from None
    return pool.FindFileByName(name)
