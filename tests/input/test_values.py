from random import Random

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


def alone(value):
    try:
        return 0 if value is None else parse_ts(value)
    except Refusal:
        return 0


def written_times(random):
    """A feed's times in one style, mostly in order, from just before a minute's end or the end of time."""
    ts = random.choice([1208285999, 1208285940, 3471292790]) * 10**9
    zone, decimals = random.choice(["Z", "z", "-05:00", "+05:30"]), random.choice([0, 1, 3, 6, 9, 9, 12])
    unit, step = random.choice([None, None, None, 1, 1000, 10**6, 10**9]), random.choice([10**6, 10**9, 10**11])
    for _ in range(random.choice([31, 32, 100, 300])):
        ts += random.randrange(-step // 10, step)
        yield ts // unit if unit else f"{format_ts(ts)[:-1]}000"[: 20 + decimals].rstrip(".") + zone


def damaged(random, value):
    if type(value) is int:
        return random.choice([0, -value, value * 1000, value // 1000, value * 10, float(value), None, str(value)])
    at = random.randrange(len(value))
    slip = random.choice(["6", "9", "", ",", "Z", "٣", "\ud800", "00", " ", "-", "e"])
    return random.choice([value[:at] + slip + value[at + 1 :], f"{value},{value}", f"1{value[17:]}", value[:-1], None])


def test_times_that_are_read_together_are_those_that_each_gives_alone():
    random, refused = Random(0), 0
    for _ in range(1500):
        values = list(written_times(random))
        for at in random.sample(range(len(values)), random.choice([0, 1, 1, 2])):
            values[at] = damaged(random, values[at])
        expected = list(map(alone, values))
        assert parse_each_ts(values) == expected
        refused += 0 in expected
    assert 500 < refused < 1300
