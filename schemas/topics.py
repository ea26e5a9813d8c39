"""The topics, under their short names."""

from enum import StrEnum
from typing import Final


class Topic(StrEnum):
    """A topic's short name. `Config.topic_name` gives its full name in Kafka."""

    REFERENCE = "reference"
    QUOTES = "quotes"
    TRADES = "trades"
    VOL_TRADES = "vol-trades"
    POSITIONS = "positions"

    MIDPOINTS = "midpoints"
    PREMIUM_LEGS = "premium-legs"
    HEDGE_ALLOCATIONS = "hedge-allocations"
    SETTLEMENTS = "settlements"
    VOL_MARKET = "vol-market"
    EXERCISES = "exercises"
    LISTINGS = "listings"
    ALERTS = "alerts"
    DEAD_LETTERS = "dead-letters"

    STATE = "state"


KEYED_INPUTS: Final = (Topic.QUOTES, Topic.TRADES, Topic.VOL_TRADES, Topic.POSITIONS)
# Messages of the same instant are applied in this order.
INPUTS: Final = (Topic.REFERENCE, *KEYED_INPUTS)
WRITTEN_BY_FEEDS: Final = (*INPUTS, Topic.DEAD_LETTERS)
OUTPUTS: Final = tuple(topic for topic in Topic if topic not in INPUTS and topic is not Topic.STATE)
