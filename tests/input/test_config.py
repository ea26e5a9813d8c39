from datetime import date

import pytest

from schemas.errors import VolsettleError
from schemas.topics import Topic
from tests.support.running import catalog
from volsettle.config.loading import load_config

PLATINUM = '[products.PL]\ntick = "0.1"\nwindow = ["12:29:00", "12:30:00"]\n'


def tick_of(config, root, year):
    return str(catalog(config).product_day(root, date(year, 6, 1)).product.tick)


def test_one_fact_changes_and_the_rest_stay():
    product = catalog("products.6J.otc.point = 0.001").product_day("6J", date(2008, 4, 15)).product
    assert (str(product.otc.point), product.otc.inverted, product.size) == ("0.001", True, 12_500_000)


def test_a_users_fact_holds_on_every_date_unless_it_is_dated():
    assert [tick_of('products.6E.tick = "0.0002"', "6E", year) for year in (2008, 2020)] == ["0.0002"] * 2
    dated = 'products.6E.changes = [{ from = 2027-01-04, tick = "0.00001" }]'
    assert [tick_of(dated, "6E", year) for year in (2008, 2020, 2027)] == ["0.0001", "0.00005", "0.00001"]


def test_topic_names():
    config = catalog('[topics]\nprefix = "fx."\nnames.quotes = "md.top"\n[kafka]\ngroup = "blue"').config
    names = [config.topic_name(topic) for topic in (Topic.QUOTES, Topic.VOL_TRADES, Topic.STATE)]
    assert (names, config.group) == (["md.top", "fx.vol-trades", "fx.state.blue"], "blue")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (PLATINUM + "min_trade = 1", "Unknown key 'min_trade' in products.PL. The nearest known one is 'min_trades'"),
        ("max_delay = 5", "nearest known one is 'max_delay_ms'"),
        ("products.6E.expiry.calender = 'bank'", "in products.6E.expiry. The nearest known one is 'calendar'"),
        ("topics.names.quote = 'q'", "nearest known one is 'quotes'"),
        ("[[bridge.feeds]]\ntopik = 'x'", "Unknown key 'topik' in bridge.feeds[0]"),
        ("settle = ['6e']", "Unknown product '6e' in settle"),
        ("[products.PL]\ntick = 0.1", "`window` is missing"),
        ("[products.PL]\nprocedure = 'none'", "missing required field `tick`. Add it"),
        (PLATINUM.replace('"0.1"', '"0"'), "`tick` must be above zero"),
        (PLATINUM.replace('"0.1"', "nan"), "`tick` must be above zero"),
        (PLATINUM.replace("12:30:00", "12:28:00"), "must end after it starts"),
        (PLATINUM.replace("12:29", "16:59").replace("12:30", "17:01"), "may not span 17:00"),
        (PLATINUM + "min_trades = 0", "products.PL.min_trades: Expected `int` >= 1"),
        (PLATINUM + "options.premium_tick = 0.1", "needs `size` and `expiry`"),
        (PLATINUM.replace("PL", "pl"), "not a product root"),
        ("products = 3", "must be a table"),
        ("products.6E.changes = [{ tick = 1 }]", "has no date"),
        ("topics.names.quotes = 'volsettle.trades'", "both named volsettle.trades"),
        ("profile = 2008", 'profile cannot be 2008. Write one of: "2008".'),
        (
            PLATINUM + "procedure = 'TIERED'",
            "products.PL.procedure cannot be 'TIERED'. Write one of: \"bid_ask_midpoint",
        ),
        ("products.6E.options.styles = ['asian']", 'Write one of: "american", "european".'),
        ("kafka.mechanism = 'GSSAPI'", 'Write one of: "OAUTHBEARER", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512".'),
        ("bridge.results.topics = ['settlement']", "bridge.results.topics[0] cannot be 'settlement'. Write one of"),
        ("products.6E.changes = [{ from = 2027-01-04, family = 'fx' }]", "unknown field `family`"),
        ("[products", "is not TOML"),
    ],
)
def test_a_bad_config_names_the_cause(tmp_path, text, told):
    (tmp_path / "config.toml").write_text(text)
    with pytest.raises(VolsettleError, match=r"config\.toml") as error:
        load_config(tmp_path / "config.toml")
    assert told in str(error.value)


def test_a_config_copied_from_a_web_page(tmp_path):
    (tmp_path / "config.toml").write_text(f"```toml\n{PLATINUM}```\n".replace(" =", "\xa0="), "utf-8")
    assert "PL" in load_config(tmp_path / "config.toml").products


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows(tmp_path, encoding):
    (tmp_path / "config.toml").write_text(PLATINUM, encoding, newline="\r\n")
    assert "PL" in load_config(tmp_path / "config.toml").products
