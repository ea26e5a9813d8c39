"""The configuration, frozen. Times of day are Chicago's."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, field

from schemas import limits
from schemas.access import KafkaCluster
from schemas.bridge import Bridge
from schemas.messages import ContractMonth, Style
from schemas.series import SeriesRules
from schemas.table import ConfigTable
from schemas.topics import Topic

Count = Annotated[int, Meta(ge=1, le=10**9)]
Months = Annotated[int, Meta(ge=1, le=limits.HORIZON_MONTHS)]
KafkaName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{0,120}\Z")]


class ExpiryRule(ConfigTable, frozen=True):
    """When a future stops: some business days before a third Wednesday."""

    business_days_before: Annotated[int, Meta(ge=0, le=10)]
    stops_at: time
    calendar: Literal["exchange", "bank", "london"] = "exchange"
    months_after: Annotated[int, Meta(ge=0, le=12)] = 0


class OtcRule(ConfigTable, frozen=True):
    """How the OTC market quotes the currency."""

    inverted: bool = False
    point: Decimal = Decimal("0.0001")

    def __post_init__(self) -> None:
        self._require_steps("point")


class OptionTerms(ConfigTable, frozen=True):
    """Options on the future that may be quoted in volatility (Rule 584)."""

    premium_tick: Decimal
    vol_tick: Decimal = Decimal("0.025")
    styles: tuple[Style, ...] = ("american", "european")
    # Whose midpoint gives the underlying price, and whether volatility is that of 100 less the price.
    basis: Literal["front_month", "own"] = "front_month"
    quoted_on_rate: bool = False

    def __post_init__(self) -> None:
        self._require_steps("premium_tick", "vol_tick")


class ExerciseRule(ConfigTable, frozen=True):
    """With contrary instructions, expiry waits for the deadline. Without them, it waits only for its price."""

    deadline: time = time(19)
    contrary_instructions: bool = False
    final_processing: time | None = None
    at_the_money_calls: bool = False

    def __post_init__(self) -> None:
        _require_chicago_seconds("deadline", self.deadline, self.final_processing or self.deadline)
        if self.final_processing is not None and self.final_processing < self.deadline:
            raise ValueError("`final_processing` may not come before `deadline`")


class TierRule(ConfigTable, frozen=True):
    """A window of its own for the tiered procedure: a fixing, or an expiring future's final price."""

    window: tuple[time, time]
    min_trades: Count = 1
    min_samples: Count = 1
    max_spread: Decimal | None = None

    def __post_init__(self) -> None:
        _require_window(*self.window)
        self._require_steps("max_spread")


class Limits(ConfigTable, frozen=True):
    """Levels that raise an alert: an account's net options, and a future's move from its prior settlement."""

    position: Count | None = None
    price: Decimal | None = None

    def __post_init__(self) -> None:
        self._require_steps("price")


ProcedureName = Literal[
    "tiered", "time_and_sales", "last_quote", "bid_ask_midpoint", "cash", "external", "copy", "bundle", "none"
]


class Product(ConfigTable, frozen=True):
    """The facts of one product on one trade date."""

    tick: Decimal
    name: str = ""
    size: Decimal | None = None
    procedure: ProcedureName = "tiered"
    window: tuple[time, time] | None = None
    min_trades: Count = 3
    min_samples: Count = 1
    tier_1_counts: Literal["trades", "contracts"] = "trades"
    tier_2: Literal["sampled", "time_weighted"] = "sampled"
    other_months: Literal["spread", "forward_points", "own"] = "spread"
    traded_spreads: bool = False
    early_closes: str | None = None
    fixing: TierRule | None = None
    final_price: TierRule | None = None
    parent: str | None = None
    bundle_contracts: Annotated[int, Meta(ge=1, le=80)] = 20
    only_when_traded: bool = False
    horizon_months: Months = 84
    serial_horizon_months: Months | None = None
    allow_nonpositive: bool = False
    expiry: ExpiryRule | None = None
    # Last days listed one by one, as definition files give them. They win over the rule.
    last_trade_dates: dict[ContractMonth, date] = field(default_factory=dict)
    otc: OtcRule | None = None
    options: OptionTerms | None = None
    series: SeriesRules | None = None
    exercise: ExerciseRule | None = None
    limits: Limits = Limits()
    # "2008", or the date of the last later rule that is in force.
    profile: str = "2008"

    def __post_init__(self) -> None:
        self._require_steps("tick", "size")
        if (self.parent is not None) != (self.procedure in ("copy", "bundle")):
            raise ValueError('`parent` goes with the procedures "copy" and "bundle", and they need it')
        if self.window is not None:
            _require_window(*self.window)
        elif self.procedure != "none" and self.parent is None:
            raise ValueError('`window` is missing: give its start and end, or set `procedure = "none"`')
        if (self.options or self.exercise) and (self.size is None or self.expiry is None):
            raise ValueError("a product with `options` or `exercise` needs `size` and `expiry` too")
        if (self.series or self.final_price) and self.expiry is None:
            raise ValueError("a product with `series` or `final_price` needs `expiry` too")


ROLL = time(17)


def _require_window(start: time, end: time) -> None:
    _require_chicago_seconds("window", start, end)
    length = (_seconds(end) - _seconds(start)) % 86_400
    if not 0 < length <= limits.WINDOW_SECONDS:
        raise ValueError("`window` must end after it starts, and within an hour")
    if start < ROLL < end:
        raise ValueError("`window` may not span 17:00, when the trade date rolls")


def _require_chicago_seconds(name: str, *times: time) -> None:
    if any(clock.tzinfo or clock.microsecond for clock in times):
        raise ValueError(f"`{name}` takes whole seconds of Chicago time, with no offset")


def require_early_close(clock: time) -> None:
    _require_chicago_seconds("early_close", clock)
    if clock > ROLL:
        raise ValueError("an early close must come by 17:00, when the trade date rolls")


def _seconds(clock: time) -> int:
    return clock.hour * 3600 + clock.minute * 60 + clock.second


class Sessions(ConfigTable, frozen=True):
    """Exceptions to the calendar. `early_close` is for every product, and `early_closes` for those that name a list."""

    open: frozenset[date] = frozenset()
    closed: frozenset[date] = frozenset()
    early_close: dict[date, time] = field(default_factory=dict)
    early_closes: dict[str, dict[date, time]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for closes in (self.early_close, *self.early_closes.values()):
            for clock in closes.values():
                require_early_close(clock)


class Staleness(ConfigTable, frozen=True):
    """The ages past which input no longer proves that its feed is alive."""

    book_seconds: Count = 60
    otc_quote_seconds: Count = 120
    trade_feed_seconds: Count = 300
    prior_business_days: Annotated[int, Meta(ge=0, le=4)] = 1
    counts_as_absent: bool = False


class Topics(ConfigTable, frozen=True):
    """Names and sizes. `names` gives a topic a whole name of its own, without the prefix."""

    prefix: KafkaName = "volsettle."
    partitions: Annotated[int, Meta(ge=1, le=10_000)] = 13
    replication: Annotated[int, Meta(ge=1, le=100)] | None = None
    names: dict[Topic, KafkaName] = field(default_factory=dict)


class Kafka(KafkaCluster, frozen=True):
    group: KafkaName | None = None
    session_timeout_ms: Annotated[int, Meta(ge=1000, le=1_800_000)] = 6000


class Config(ConfigTable, frozen=True):
    # Each product's facts, oldest first, with the trade date from which they hold.
    products: dict[str, tuple[tuple[date, Product], ...]] = field(default_factory=dict)
    profile: Literal["2008"] | None = None
    rate_futures: tuple[str, ...] = ()
    settle: tuple[str, ...] = ()
    max_delay_ms: Annotated[int, Meta(ge=0, le=3_600_000)] = 250
    assignment_seed: str = ""
    sessions: Sessions = field(default_factory=Sessions)
    staleness: Staleness = Staleness()
    topics: Topics = field(default_factory=Topics)
    kafka: Kafka = Kafka()
    bridge: Bridge = Bridge()

    @property
    def group(self) -> str:
        return self.kafka.group or self.topics.prefix.strip("._-") or "volsettle"

    def topic_name(self, topic: Topic) -> str:
        # Saved state belongs to one consumer group, so a second group gets a topic of its own.
        own_group = f".{self.kafka.group}" if topic is Topic.STATE and self.kafka.group else ""
        return self.topics.names.get(topic) or f"{self.topics.prefix}{topic}{own_group}"
