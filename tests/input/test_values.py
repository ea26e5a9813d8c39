import pytest

from schemas.decimals import format_mean, format_nanos, parse_as_given, parse_on_tick
from schemas.errors import Refusal
from schemas.timestamps import format_ts, parse_each_ts, parse_ts


@pytest.mark.parametrize(
    ("value", "fraction"),
    [
        ("2008-04-15T19:00:00Z", 0),
        ("2008-04-15T14:00:00-05:00", 0),
        ("2008-04-16T00:30:00.25+05:30", 250_000_000),
        ("2008-04-15 19:00:00.000000001z", 1),
        ("2008-04-15T19:00:00.5Z", 500_000_000),
        ("2008-04-15T19:00:00.123456789999Z", 123_456_789),
        (1208286000, 0),
        (1208286000.0, 0),
        (1208286000_123, 123_000_000),
        ("1208286000123456", 123_456_000),
        (1208286000_123456789, 123_456_789),
    ],
)
def test_every_form_of_a_time(value, fraction):
    # In a batch, the second is read by what the first has shown.
    assert [parse_ts(value), *parse_each_ts([value, value])] == [1208286000 * 10**9 + fraction] * 3
    assert format_ts(parse_ts(value)) == f"2008-04-15T19:00:00.{fraction:09}Z"


@pytest.mark.parametrize("ending", ["Z", "1_0Z", "+1Z", " 1Z", "٣Z", "5", "5ZZ", "5-05:00Z", "5+0500"])
def test_a_known_second_does_not_excuse_a_bad_ending(ending):
    assert parse_each_ts(["2008-04-15T19:00:00.1Z", f"2008-04-15T19:00:00.{ending}"])[1] == 0
    with pytest.raises(Refusal):
        parse_ts(f"2008-04-15T19:00:00.{ending}")


def test_a_batch_may_mix_seconds_zones_and_units():
    batch = {
        "2008-04-15T19:00:00.25Z": 250,
        "2008-04-15T19:00:00.125Z": 125,
        "2008-04-15T19:00:00.25+01:00": 250 - 3_600_000,
        "2008-04-15T19:00:00.5-01:00": 500 + 3_600_000,
        "2008-04-15T19:00:01.5-01:00": 1500 + 3_600_000,
        "2008-04-15T19:00:01-01:00": 1000 + 3_600_000,
        1208286002: 2000,
        1208286002_001: 2001,
        1208286003: 3000,
    }
    assert parse_each_ts(list(batch)) == [(1208286000_000 + ms) * 10**6 for ms in batch.values()]
    assert parse_each_ts(["2008-04-15T19:00:00.1Z", "5Z", "5", None, 5])[1:] == [0, 0, 0, 0]


@pytest.mark.parametrize("value", ["1.5752", 1.5752, "1.57520", "15752e-4", 1.5752000000000002, "1.57519999999"])
def test_float_noise_is_forgiven(value):
    assert parse_on_tick(value, "price", 100_000) == 1_575_200_000


def test_a_millionth_of_a_tick_is_not_noise():
    with pytest.raises(Refusal, match=r"multiple of the tick, 0\.0001"):
        parse_on_tick("1.5752000001", "price", 100_000)


def test_an_official_price_is_taken_as_given():
    assert parse_as_given("97.3437", "price", 2_500_000) == 97_343_700_000


@pytest.mark.parametrize(("nanos", "text"), [(0, "0"), (100, "0.0000001"), (10**11, "100"), (-500_000_000, "-0.5")])
def test_decimals_never_have_an_exponent(nanos, text):
    assert format_nanos(nanos) == text


def test_a_mean_has_ten_decimals():
    assert format_mean(2 * 10**9, 3) == "0.6666666667"
