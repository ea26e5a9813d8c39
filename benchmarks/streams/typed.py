"""Our messages as a firm's typed feed, with a record for each kind, written by Confluent's own serializers."""

import json
import subprocess
import sys
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from confluent_kafka.schema_registry import SchemaRegistryClient, topic_record_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent.types import decimal_pb2 as confluent_decimal
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import json_format, timestamp_pb2, wrappers_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from google.type import date_pb2, decimal_pb2, money_pb2

FORMATS = ("json", "avro", "protobuf", "json-schema")

Message = dict[str, Any]

_KINDS = {
    "Quote": "quote",
    "Trade": "trade",
    "TradeBust": "trade_bust",
    "OtcQuote": "otc_quote",
    "VolTrade": "vol_trade",
    "OfficialSettlement": "official_settlement",
    "Clock": "clock",
}
_RECORDS = {kind: record for record, kind in _KINDS.items()}
_FIGURES = frozenset({"bid", "ask", "price", "spot", "forward_points", "vol", "strike"})
_DATES = frozenset({"trade_date", "expiry"})


def _record(name: str, **fields: object) -> dict[str, Any]:
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "namespace": "firm", "fields": listed}


def _enum(name: str, *symbols: str) -> dict[str, Any]:
    return {"type": "enum", "name": name, "symbols": symbols}


_FIGURE = {"type": "bytes", "logicalType": "decimal", "precision": 18, "scale": 9}
_TIME = {"type": "long", "logicalType": "timestamp-nanos"}
_DATE = {"type": "int", "logicalType": "date"}
_SIDE = {"bid": ["null", _FIGURE], "bid_size": ["null", "int"], "ask": ["null", _FIGURE], "ask_size": ["null", "int"]}
_LEG = _record(
    "Leg",
    underlying="string",
    expiry=_DATE,
    right=_enum("Right", "call", "put"),
    strike=_FIGURE,
    style=_enum("Style", "american", "european"),
    ratio=["null", "int"],
)
_OPTIONAL_TEXT = ["null", "string"]
_AVRO = [
    _record("Quote", time=_TIME, symbol="string", **_SIDE),
    _record(
        "Trade",
        time=_TIME,
        symbol="string",
        price=_FIGURE,
        size="int",
        trade_id=_OPTIONAL_TEXT,
        condition=_OPTIONAL_TEXT,
    ),
    _record("TradeBust", time=_TIME, symbol="string", trade_id="string"),
    _record("OtcQuote", time=_TIME, symbol="string", spot=_FIGURE, forward_points=_FIGURE),
    _record(
        "VolTrade",
        time=_TIME,
        trade_id="string",
        vol=_FIGURE,
        legs={"type": "array", "items": _LEG},
        aggressor=_record("Aggressor", order_id="string", account="string", side=_enum("Side", "buy", "sell")),
        resting={"type": "array", "items": _record("Resting", order_id="string", account="string", qty="int")},
    ),
    _record("OfficialSettlement", time=["null", _TIME], symbol="string", trade_date=_DATE, price=_FIGURE),
    _record("Clock", time=_TIME),
]
_PROTO_PARTS = """
syntax = "proto3";
package firm;
import "google/type/date.proto";
import "google/type/decimal.proto";
enum Right { RIGHT_UNSPECIFIED = 0; call = 1; put = 2; }
enum Style { STYLE_UNSPECIFIED = 0; american = 1; european = 2; }
enum Side { SIDE_UNSPECIFIED = 0; buy = 1; sell = 2; }
message Leg {
  string underlying = 1; google.type.Date expiry = 2; Right right = 3; google.type.Decimal strike = 4;
  Style style = 5; sint32 ratio = 6;
}
message Order { string order_id = 1; string account = 2; Side side = 3; optional int32 qty = 4; }
"""
_PROTO = """
syntax = "proto3";
package firm;
import "google/protobuf/timestamp.proto";
import "google/type/date.proto";
import "google/type/decimal.proto";
import "parts.proto";
message Quote {
  google.protobuf.Timestamp time = 1; string symbol = 2;
  google.type.Decimal bid = 3; optional int32 bid_size = 4; google.type.Decimal ask = 5; optional int32 ask_size = 6;
}
message Trade {
  google.protobuf.Timestamp time = 1; string symbol = 2; google.type.Decimal price = 3; optional int32 size = 4;
  string trade_id = 5; string condition = 6;
}
message TradeBust { google.protobuf.Timestamp time = 1; string symbol = 2; string trade_id = 3; }
message OtcQuote {
  google.protobuf.Timestamp time = 1; string symbol = 2;
  google.type.Decimal spot = 3; google.type.Decimal forward_points = 4;
}
message VolTrade {
  google.protobuf.Timestamp time = 1; string trade_id = 2; google.type.Decimal vol = 3;
  repeated Leg legs = 4; Order aggressor = 5; repeated Order resting = 6;
}
message OfficialSettlement {
  google.protobuf.Timestamp time = 1; string symbol = 2; google.type.Date trade_date = 3; google.type.Decimal price = 4;
}
message Clock { google.protobuf.Timestamp time = 1; }
"""


def feed_table(written_in: str, topic: str, registry: str) -> dict[str, Any]:
    """The feed that reads what `writer` writes. Every format has one mapping, which renames the kind and the time."""
    package = "firm." if written_in in ("avro", "protobuf") else ""
    table = {
        "kafka": topic,
        "fields": {"type": "$record" if package else "kind", "ts": "time"},
        "values": {"type": {package + record: kind for record, kind in _KINDS.items()}},
    }
    return table if written_in == "json" else table | {"format": written_in, "registry": registry}


def writer(written_in: str, topic: str, registry: str) -> Callable[[Message], bytes]:
    """What makes one of our messages a payload of the topic. It registers the schemas as it meets them."""
    client, context = SchemaRegistryClient({"url": registry}), SerializationContext(topic, "value")
    by_record = {"subject.name.strategy": topic_record_subject_name_strategy}

    @cache
    def serializer(record: str) -> Callable[[Message], bytes]:
        if written_in == "avro":
            avro = AvroSerializer(client, json.dumps(next(s for s in _AVRO if s["name"] == record)), conf=by_record)
            return lambda fields: avro(_for_avro("", fields), context)
        if written_in == "protobuf":
            kind = _proto_classes()[record]
            protobuf = ProtobufSerializer(kind, client, by_record)
            return lambda fields: protobuf(json_format.ParseDict(_for_protobuf("", fields), kind()), context)
        if written_in == "json":
            return lambda fields: json.dumps({"kind": record} | fields, separators=(",", ":")).encode()
        schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": record, "type": "object"}
        checked = JSONSerializer(json.dumps(schema), client, conf=by_record)
        return lambda fields: checked({"kind": record} | fields, context)

    def write(message: Message) -> bytes:
        fields = {"time" if name == "ts" else name: value for name, value in message.items() if name != "type"}
        return serializer(_RECORDS[message["type"]])(fields)

    return write


def message_classes(files: dict[str, str]) -> dict[str, type]:
    """By name, the classes of the top messages in the last of these .proto files."""
    modules = (timestamp_pb2, wrappers_pb2, date_pb2, decimal_pb2, money_pb2)
    known = [module.DESCRIPTOR for module in modules] + [confluent_decimal.Decimal.DESCRIPTOR.file]
    with TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        imports = FileDescriptorSet(file=[FileDescriptorProto.FromString(each.serialized_pb) for each in known])
        Path(folder, "in").write_bytes(imports.SerializeToString())
        flags = ["-I.", "--descriptor_set_in=in", "--descriptor_set_out=out", "--include_imports"]
        subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *flags, name], cwd=folder, check=True)
        pool = DescriptorPool()
        for file in FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file:
            last = pool.AddSerializedFile(file.SerializeToString())
    return {name: GetMessageClass(descriptor) for name, descriptor in last.message_types_by_name.items()}


@cache
def _proto_classes() -> dict[str, type]:
    return message_classes({"parts.proto": _PROTO_PARTS, "feed.proto": _PROTO})


def _for_avro(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _for_avro(key, each) for key, each in value.items()}
    if isinstance(value, list):
        return [_for_avro(name, each) for each in value]
    if name == "time":
        return int(datetime.fromisoformat(f"{value[:19]}Z").timestamp()) * 10**9 + int(value[20:29])
    if name in _DATES:
        return date.fromisoformat(value)
    return Decimal(value) if name in _FIGURES and value is not None else value


def _for_protobuf(name: str, value: Any) -> Any:
    """The value in Protobuf's own JSON form."""
    if isinstance(value, dict):
        return {key: _for_protobuf(key, each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_for_protobuf(name, each) for each in value]
    if name in _DATES:
        return dict(zip(("year", "month", "day"), map(int, value.split("-")), strict=True))
    return {"value": value} if name in _FIGURES else value
