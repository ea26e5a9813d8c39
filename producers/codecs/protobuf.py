"""Protobuf, by its own library. Fields keep the names that the schema gives them, and enums become their names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor, FileDescriptor
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from producers.codecs import values
from producers.codecs.codec import SchemaText, Unsent
from producers.codecs.proto_files import from_file, from_registry
from producers.codecs.records import RecordType, Shape
from producers.codecs.schemas import Format
from schemas.memo import Memo
from schemas.timestamps import SECOND

Convert = Callable[[Any], Any]

_SCALARS: dict[int, Convert] = {
    FieldDescriptor.TYPE_FLOAT: values.float32,
    FieldDescriptor.TYPE_DOUBLE: values.double,
    FieldDescriptor.TYPE_BYTES: values.bytes_text,
    # Under proto2, text that is not UTF-8 comes as bytes.
    FieldDescriptor.TYPE_STRING: lambda text: text if isinstance(text, str) else values.bytes_text(text),
}
# The messages that stand for one value.
_WRAPPERS = "google/protobuf/wrappers.proto"
_WELL_KNOWN: dict[str, Convert] = {
    "google.protobuf.Timestamp": lambda at: (
        values.instant_text(at.seconds * SECOND + at.nanos) if 0 <= at.nanos < SECOND else f"{at.nanos} as nanos"
    ),
    "google.type.Decimal": lambda number: number.value,
    "google.type.Money": lambda money: values.decimal_text(money.units * 10**9 + money.nanos, 9),
    "google.type.Date": lambda day: f"{day.year:04}-{day.month:02}-{day.day:02}",
    "google.type.TimeOfDay": lambda at: f"{at.hours:02}:{at.minutes:02}:{at.seconds:02}",
    "confluent.type.Decimal": lambda number: (
        values.decimal_text(int.from_bytes(number.value, signed=True), number.scale) if number.value else None
    ),
}


class ProtobufSchema:
    """One .proto file, of whose messages a payload's indexes name one."""

    def __init__(self, file: FileDescriptor, message: str | None = None) -> None:
        """`message` names the type of a payload that has no indexes."""
        self._file = file
        self._converters: dict[str, Convert] = {}
        self._types = Memo(self._type_at, 1000)
        self._unframed = _named(file, message) if message else None

    def read(self, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        parse, convert, record = self._types[indexes]
        try:
            return convert(parse(body)), record
        except DecodeError as error:
            raise ValueError(str(error)) from None
        # A firm's own message that has the name of a well-known one.
        except (AttributeError, TypeError) as error:
            raise ValueError(f"a well-known type has other fields than it should ({error})") from None

    def _type_at(self, indexes: tuple[int, ...]) -> tuple[Callable[[bytes], Any], Convert, RecordType]:
        descriptor, choices = self._unframed, list(self._file.message_types_by_name.values())
        for index in indexes:
            if index >= len(choices):
                raise ValueError(f"the schema has no message at the indexes {list(indexes)}")
            descriptor, choices = choices[index], choices[index].nested_types
        assert descriptor is not None
        record = RecordType(descriptor.full_name, partial(_message_shapes, descriptor))
        return GetMessageClass(descriptor).FromString, self._of_message(descriptor), record

    def _of_message(self, descriptor: Descriptor) -> Convert:
        """What makes such a message a document."""
        name = descriptor.full_name
        if name in _WELL_KNOWN:
            return _WELL_KNOWN[name]
        if descriptor.file.name == _WRAPPERS:
            inner = self._of_value(descriptor.fields[0])
            return lambda wrapper: inner(wrapper.value) if inner else wrapper.value
        if name not in self._converters:
            blank: dict[str, Any] = {}
            by_number: dict[int, tuple[str, Convert | None]] = {}
            # It is noted before its fields are, since one of them may be of this very type.
            self._converters[name] = partial(_document, blank, by_number)
            for field in descriptor.fields:
                convert = self._of_field(field)
                by_number[field.number] = field.name, convert
                blank |= _when_left_out(field, convert)
        return self._converters[name]

    def _of_field(self, field: FieldDescriptor) -> Convert | None:
        if _is_map(field):
            of_value = self._of_value(field.message_type.fields_by_name["value"]) or _same
            return lambda entries: {str(key): of_value(value) for key, value in entries.items()}
        of_item = self._of_value(field)
        return (lambda items: list(map(of_item or _same, items))) if field.is_repeated else of_item

    def _of_value(self, field: FieldDescriptor) -> Convert | None:
        if field.message_type:
            return self._of_message(field.message_type)
        if field.enum_type:
            # Of two names for one number, the first counts. A number with none stays a number.
            names = {each.number: each.name for each in reversed(field.enum_type.values)}
            return lambda number: names.get(number, number)
        return _SCALARS.get(field.type)


def _document(blank: dict[str, Any], by_number: dict[int, tuple[str, Convert | None]], message: Any) -> dict[str, Any]:
    document = blank.copy()
    for field, value in message.ListFields():
        if not field.is_extension:
            name, convert = by_number[field.number]
            document[name] = convert(value) if convert else value
    return document


def _when_left_out(field: FieldDescriptor, convert: Convert | None) -> dict[str, Any]:
    """The field as a document has it if it is not on the wire. One that tracks its presence is then absent."""
    if field.is_repeated or (field.has_presence and not field.has_default_value):
        return {}
    default = field.default_value if convert is None or field.default_value == b"" else convert(field.default_value)
    return {field.name: default if field.has_presence else Unsent("" if default == b"" else default)}


def _same(value: Any) -> Any:
    return value


def _is_map(field: FieldDescriptor) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


def _message_shapes(descriptor: Descriptor) -> list[Shape]:
    if descriptor.full_name in _WELL_KNOWN or descriptor.file.name == _WRAPPERS:
        return [Shape()]
    return [Shape({field.name: partial(_field_shapes, field) for field in descriptor.fields})]


def _field_shapes(field: FieldDescriptor) -> list[Shape]:
    if _is_map(field):
        return [Shape(entries=partial(_value_shapes, field.message_type.fields_by_name["value"]))]
    return [Shape(items=partial(_value_shapes, field))] if field.is_repeated else _value_shapes(field)


def _value_shapes(field: FieldDescriptor) -> list[Shape]:
    if field.message_type:
        return _message_shapes(field.message_type)
    return [Shape(choices=frozenset(field.enum_type.values_by_name) if field.enum_type else None)]


def _named(file: FileDescriptor, message: str) -> Descriptor:
    for name in (message, f"{file.package}.{message}"):
        try:
            return file.pool.FindMessageTypeByName(name)
        except KeyError:
            continue
    raise ValueError(
        f"it has no message {message}. Its messages are: {', '.join(file.message_types_by_name) or 'none'}"
    )


def _compile(source: SchemaText) -> ProtobufSchema:
    return ProtobufSchema(from_registry(source))


def _load(path: Path, message: str | None) -> ProtobufSchema:
    return ProtobufSchema(from_file(path), message)


FORMAT = Format("Protobuf", "PROTOBUF", _compile, _load)
