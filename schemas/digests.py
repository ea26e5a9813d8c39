"""Digests of settings, which stay the same from one release to the next unless the settings themselves change."""

from functools import cache
from hashlib import blake2b

import msgspec

from schemas import config, series
from schemas.table import ConfigTable

# The keys that each table had in format 1, in their order. Any other key counts only where it is not at its default,
# so that a release which adds one does not make every config look changed.
_FIRST_KEYS: dict[type[ConfigTable], list[str]] = {
    config.Product: """
        tick name size procedure window min_trades min_samples tier_1_counts tier_2 other_months traded_spreads
        early_closes fixing final_price parent bundle_contracts only_when_traded horizon_months serial_horizon_months
        allow_nonpositive expiry last_trade_dates otc options series exercise limits profile""".split(),
    config.ExpiryRule: "business_days_before stops_at calendar months_after".split(),
    config.OtcRule: "inverted point".split(),
    config.OptionTerms: "premium_tick vol_tick styles basis quoted_on_rate".split(),
    config.ExerciseRule: "deadline contrary_instructions final_processing at_the_money_calls".split(),
    config.TierRule: "window min_trades min_samples max_spread".split(),
    config.Limits: "position price".split(),
    series.Cycle: "mid_curve quarterlies serials weeklies".split(),
    series.Termination: "days_before quarterlies_with_future on_holiday unscheduled_closures".split(),
    series.TickRules: "standard fine fine_up_to settlement fine_quarterlies".split(),
    series.StrikeBand: "step within from_months only".split(),
    series.StrikeRules: "step bands bands_1989".split(),
    series.SeriesRules: "cycles listed_from listed_until run_off_until termination ticks strikes listing_rule".split(),
}
_ONLY_FOR_DISPLAY = ("sector",)


def digest_of(settings: object) -> str:
    """Sixteen hexadecimal digits for any part of a config."""
    return blake2b(msgspec.json.encode(_plain(settings)), digest_size=8).hexdigest()


def _plain(value: object) -> object:
    """The settings as plain values in a fixed order, without later keys that are at their defaults."""
    match value:
        case ConfigTable():
            first = _FIRST_KEYS.get(type(value), [])
            later = sorted(name for name, default in _defaults(type(value)).items() if getattr(value, name) != default)
            return {name: _plain(getattr(value, name)) for name in (*first, *later)}
        case dict():
            return {key: _plain(each) for key, each in value.items()}
        case tuple() | list():
            return list(map(_plain, value))
        case frozenset():
            return sorted(value)
    return value


@cache
def _defaults(table: type[ConfigTable]) -> dict[str, object]:
    return {
        field.name: field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        for field in msgspec.structs.fields(table)
        if field.name not in _ONLY_FOR_DISPLAY
    }
