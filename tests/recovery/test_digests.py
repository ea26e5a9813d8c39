"""The digests in saved state mean the same after an upgrade, so that it revises nothing and changes no config."""

import json
import os
import subprocess
import sys
from datetime import date
from decimal import Decimal

import pytest
from msgspec import defstruct
from msgspec.structs import asdict

from consumers.worker.checkpoint import CHECKPOINT, open_state
from pipeline.admission import Validator
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from pipeline.settlement.daily import WHOLE_DAY
from schemas import digests
from schemas.config import OtcRule
from schemas.records import Settlement
from schemas.table import ConfigTable
from schemas.timestamps import END_OF_TIME
from tests.recovery.simulation import catalog_of, layout
from tests.recovery.test_saved_formats import read_fixture
from tests.support.options import override
from tests.support.running import as_line, catalog
from tests.support.week import CONFIG, MIDWEEK, ROOTS, TUESDAY


def republished(day):
    """What format 1's state gives when that day's prices are worked out again."""
    *_, engines = open_state(0, catalog_of(CONFIG, *ROOTS), layout(), read_fixture(1))
    days = [engine.product.settlements.of(day) for engine in engines.by_root.values()]
    assert sum(len(daily.prices("settlement")) for daily in days) >= 8
    for daily in days:
        daily.note_change(WHOLE_DAY)
    return [record for daily in days for record in daily.publish_due(MIDWEEK, MIDWEEK)]


def test_a_field_added_to_a_record_revises_nothing(monkeypatch):
    construct = Settlement.__init__

    def with_one_more(self, **fields):
        construct(self, **fields)
        self.added_by_a_later_release = None

    monkeypatch.setattr(Settlement, "__init__", with_one_more)
    assert republished(date(2008, 6, 16)) == []


def test_the_configs_digest_is_the_one_that_format_1_saved():
    assert catalog_of(CONFIG, *ROOTS).digest == json.loads(read_fixture(1)[CHECKPOINT])["config_digest"]


@pytest.mark.parametrize(
    ("config", "as_first_released"),
    [
        ("", "2a77ddeabf6ab799"),
        ('[products.GC]\ntick = "0.1"\nwindow = ["12:29:00", "12:30:00"]\nmin_trades = 1', "3b81f1a8a9d1e69c"),
    ],
)
def test_shipping_more_products_has_not_changed_a_configs_digest(config, as_first_released):
    assert catalog(config).digest == as_first_released


@pytest.mark.parametrize(("given", "same"), [({}, True), ({"tenor": "spot"}, True), ({"tenor": "1M"}, False)])
def test_a_new_config_key_counts_only_where_it_is_used(monkeypatch, given, same):
    fields = [("tenor", str, "spot"), ("inverted", bool, False), ("point", Decimal, Decimal("0.0001"))]
    later = defstruct("OtcRule", fields, bases=(ConfigTable,), frozen=True)
    monkeypatch.setitem(digests._FIRST_KEYS, later, digests._FIRST_KEYS[OtcRule])
    rule = OtcRule(inverted=True)
    assert (digests.digest_of(later(**asdict(rule), **given)) == digests.digest_of(rule)) == same


def test_a_set_of_dates_gives_one_digest_in_every_process():
    config = "products.GE.series.termination.unscheduled_closures = [2001-09-11, 2001-09-12, 2012-10-29, 2012-10-30]"
    command = [sys.executable, "-c", f"from tests.support.running import catalog; print(catalog({config!r}).digest)"]
    assert len({subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"}) == 1


@pytest.mark.parametrize(
    ("change", "causes"), [("", ["override"]), ("min_trades = 2, ", ["settings_changed", "override"])]
)
def test_a_revision_of_a_price_that_format_1_published_knows_whether_the_config_has_changed(change, causes):
    products = catalog_of(CONFIG.replace("6E = { ", f"6E = {{ {change}"), *ROOTS)
    *_, engines = open_state(0, products, layout(), read_fixture(1))
    line = as_line(override(MIDWEEK, "1.6", TUESDAY, "6EU8"))
    records = engines.apply(Validator(products).validate(RawBatch(Origin("in"), [1], [line], [END_OF_TIME]).decoded()))
    revised = {record.symbol: record.revision_causes for record in records if isinstance(record, Settlement)}
    assert revised == {"6EU8": causes, "E7U8": causes}


@pytest.mark.parametrize(
    ("config", "same"),
    [
        ("products.6B.min_trades = 9", True),
        ('products.6E.name = "Euro"\nmax_delay_ms = 900\ntopics.prefix = "other."', True),
        ("products.6E.changes = [{ from = 2008-04-16, min_trades = 9 }]", True),
        ("products.6E.changes = [{ from = 2008-04-15, min_trades = 9 }]", False),
        ("staleness.counts_as_absent = true", False),
        ('rate_futures = ["SR3"]', False),
    ],
)
def test_a_records_settings_are_those_that_can_move_its_figures(config, same):
    day = date(2008, 4, 15)
    assert (catalog(config).product_day("6E", day).settings == catalog().product_day("6E", day).settings) == same
