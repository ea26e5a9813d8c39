"""Nothing is lost without a sign when a producer renames a field, a list, an enum's value or a record."""

import json
import logging

import pytest

from producers.codecs.codec import SchemaText
from producers.codecs.json_schema import JsonSchema
from tests.bridge.feeds import Feeds
from tests.bridge.test_avro import TEXT_OR_COUNT, TRADE, framed, record, written
from tests.support.running import as_line

FIELDS = dict.fromkeys(TRADE, TEXT_OR_COUNT)
PRINT = record(**FIELDS)


@pytest.fixture
def outcomes(tmp_path):
    """What becomes of some values, each with its schema. The schemas have the ids 1, 2 and so on."""

    def of(tables, *pairs, written_in="avro", **envelope):
        schemas = list(dict.fromkeys(json.dumps(schema) for schema, _ in pairs))
        for number, schema in enumerate(schemas, 1):
            (tmp_path / str(number)).write_text(schema)
        files = "".join(f'schema.{number} = "{tmp_path}/{number}"\n' for number in range(1, len(schemas) + 1))
        write = written if written_in == "avro" else lambda _, value: as_line(value)
        payloads = [framed(schemas.index(json.dumps(schema)) + 1, write(schema, value)) for schema, value in pairs]
        feeds = Feeds.of(*(f'format = "{written_in}"\n{files}{table}' for table in tables))
        return feeds.outcomes(*payloads, **envelope)

    return of


def lists_named(first, second, kind="array"):
    inner = {"type": kind, "items" if kind == "array" else "values": "Print"}
    return record("Update", **{first: {"type": "array", "items": PRINT}, second: inner})


TWO_LISTS = ['split = "early.*"', 'split = "late.*"']


@pytest.mark.parametrize("early", [[], [TRADE]])
@pytest.mark.parametrize(("name", "kind", "late"), [("later", "array", [TRADE]), ("late", "map", {"a": TRADE})])
def test_a_list_that_is_renamed_or_a_map_is_a_dead_letter_beside_the_other_list(outcomes, early, name, kind, late):
    *kept, letter = outcomes(TWO_LISTS, (lists_named("early", name, kind), {"early": early, name: late}))
    assert kept == early and "no list at 'late.*'" in letter["detail"]
    assert json.loads(letter["raw"])[name] == late


def test_empty_lists_and_a_record_that_a_feed_rules_out_are_no_fault(outcomes):
    update = lists_named("early", "late"), {"early": [], "late": []}
    tables = ['only."$record" = ["Print"]', *(f'{table}\nonly."$record" = ["Update"]' for table in TWO_LISTS)]
    assert outcomes(tables, update, (PRINT, TRADE)) == [None, TRADE]


def test_a_snapshot_whose_list_is_renamed_gives_its_own_message_and_a_dead_letter(outcomes):
    schema = record("Snapshot", **FIELDS, prints={"type": "array", "items": PRINT})
    whole, letter = outcomes(["", 'split = "trades.*"'], (schema, TRADE | {"prints": []}))
    assert whole["price"] == "1.5753" and "no list at 'trades.*'" in letter["detail"]


def test_a_field_of_another_branch_of_a_union_does_not_stand_in(outcomes):
    def event(name, **more):
        branches = [record(**FIELDS, **{name: ["null", "string"]}), record("Status", cond="string")]
        return record("Envelope", ev=branches), {"ev": TRADE | {name: "block"} | more}

    table = "".join(f'fields.{name} = "ev.{name}"\n' for name in TRADE) + 'fields.condition = "ev.cond"'
    block, sale, renamed = outcomes([table], event("cond"), event("cond", cond=None), event("sale_cond"))
    assert (block["condition"], sale["type"], sale.get("condition")) == ("block", "trade", None)
    assert "no field 'ev.cond'" in renamed["detail"]


def test_a_key_that_is_text_has_no_fields(outcomes):
    (letter,) = outcomes(['fields.condition = "$key.cond"'], (PRINT, TRADE), key=b"\0\0\0\0\x07\x0ablock")
    assert "`key_format`" in letter["detail"]


def properties(*names):
    return {"type": "object", "properties": {name: {} for name in names}}


@pytest.mark.parametrize(
    "row",
    [
        {"$ref": "#/$defs/Print"},
        {"allOf": [{"$ref": "#/$defs/Print"}, properties("venue")]},
        {"anyOf": [{"$ref": "#/$defs/Print"}, {"type": "null"}]},
        {"oneOf": [{"$ref": "#/$defs/Print"}, properties("cond", "status")]},
    ],
)
def test_a_json_schemas_references_and_unions_are_followed(outcomes, row):
    def update(name, *rows):
        schema = {"properties": {"rows": {"items": row}}, "$defs": {"Print": properties(*TRADE, name)}}
        return schema, {"rows": rows}

    pairs = update("cond", TRADE | {"cond": "block"}, TRADE), update("sale_cond", TRADE | {"sale_cond": "block"})
    block, sale, renamed = outcomes(['split = "rows.*"\nfields.condition = "cond"'], *pairs, written_in="json-schema")
    assert (block["condition"], sale) == ("block", TRADE) and "no field 'cond'" in renamed["detail"]


@pytest.mark.parametrize(("reference", "lacks"), [("print.json", True), ("gone.json", False), ("#", False)])
def test_a_json_schema_that_cannot_be_followed_allows_any_field(reference, lacks):
    source = SchemaText(json.dumps({"$ref": reference}), {"print.json": json.dumps(properties("price"))})
    _, written_as = JsonSchema(source).read(b"{}", ())
    assert written_as.lacks((), ("cond",), {}) == lacks


def with_kind(kind, *others):
    return record(**FIELDS, kind={"type": "enum", "name": "Kind", "symbols": [kind, *others]}), TRADE | {"kind": kind}


def test_an_enum_that_no_feed_can_match_is_refused_unless_its_schema_is_ruled_out(outcomes):
    pairs = with_kind("STATUS", "TRADE"), with_kind("KIND_TRADE")
    status, renamed = outcomes(['only.kind = ["TRADE"]'], *pairs)
    assert status is None and "'kind' is never ['TRADE']" in renamed["detail"]
    assert outcomes(['only.kind = ["TRADE"]\nonly."$schema_id" = [1]'], *pairs) == [None, None]
    status, trade = outcomes(['only.kind = ["TRADE"]', 'only.kind = ["KIND_TRADE"]'], *pairs)
    assert status is None and trade["type"] == "trade"


@pytest.mark.parametrize("change", [{"namespace": "v2"}, {"name": "Sale", "aliases": ["v1.Print"]}])
def test_a_record_that_has_been_renamed_is_refused(outcomes, change):
    old = PRINT | {"namespace": "v1"}
    kept, renamed = outcomes(['only."$record" = ["v1.Print"]'], (old, TRADE), (old | change, TRADE))
    assert kept == TRADE and "'$record' is never ['v1.Print']" in renamed["detail"]


def test_skipped_messages_are_counted_and_a_record_that_is_only_skipped_is_warned_of(outcomes, caplog):
    caplog.set_level(logging.INFO, "volsettle")
    other_size, sale = (PRINT, TRADE | {"size": 4}), (record("Sale", **FIELDS), TRADE)
    outcomes(['only."$record" = ["Print"]\nonly.size = [3]'], other_size, (PRINT, TRADE), sale, sale)
    warning, counts = caplog.records
    assert warning.levelname == "WARNING" and "any 'Sale' of schema 2" in warning.message
    assert (counts.fields["count"], counts.fields["records"]) == (3, {"Print": 1, "Sale": 2})
