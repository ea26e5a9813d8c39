"""The configuration, frozen. Times of day are Chicago's."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Final, Literal

from msgspec import Meta, field

from schemas import limits
from schemas.access import KafkaCluster
from schemas.bridge import Bridge
from schemas.controls import Overrides, Plausible, require_range
from schemas.curves import Chain, DayOfMonth, DeferredTick, ImpliedMarket, LeadRule, MonthCodes, MonthsAfter
from schemas.fields import doc
from schemas.history import History
from schemas.messages import ContractMonth, Style
from schemas.series import SeriesRules
from schemas.table import ConfigTable
from schemas.topics import Topic

Count = Annotated[int, Meta(ge=1, le=10**9)]
Months = Annotated[int, Meta(ge=1, le=limits.HORIZON_MONTHS)]
KafkaName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{0,120}\Z")]


class ExpiryRule(ConfigTable, frozen=True):
    """When a future stops: some business days before a day of its month."""

    business_days_before: Annotated[
        int, Meta(ge=0, le=10), doc("The future stops this many business days before `day`.")
    ]
    stops_at: Annotated[time, doc("The time at which it stops.")]
    calendar: Annotated[
        Literal["exchange", "bank", "london"],
        doc("`bank` moves a last day off a US bank holiday. `london` counts London's business days."),
    ] = "exchange"
    months_after: MonthsAfter = 0
    day: Annotated[
        DayOfMonth,
        doc(
            "`third_wednesday`, `third_friday`, or a number for the last business day up to then. 31 is a month's end."
        ),
    ] = "third_wednesday"


class OtcRule(ConfigTable, frozen=True):
    """How the OTC market quotes the currency."""

    inverted: Annotated[bool, doc("Whether spot is quoted per dollar.")] = False
    point: Annotated[Decimal, doc("The size of a forward point.")] = Decimal("0.0001")

    def __post_init__(self) -> None:
        self._require_steps("point")


class OptionTerms(ConfigTable, frozen=True):
    """Options on the future that may be quoted in volatility (Rule 584)."""

    premium_tick: Annotated[Decimal, doc("The step of a converted premium.")]
    vol_tick: Annotated[Decimal, doc("The step of a quoted volatility.")] = Decimal("0.025")
    styles: Annotated[tuple[Style, ...], doc("The styles that may be quoted in volatility.")] = ("american", "european")
    basis: Annotated[
        Literal["front_month", "own"],
        doc("Whose midpoint gives the underlying price: the `front_month`, or the option's `own` future."),
    ] = "front_month"
    quoted_on_rate: Annotated[bool, doc("Whether volatility is that of 100 less the price.")] = False

    def __post_init__(self) -> None:
        self._require_steps("premium_tick", "vol_tick")


class ExerciseRule(ConfigTable, frozen=True):
    """When options are exercised. Expiry waits for its price and, with contrary instructions, for the deadline."""

    deadline: Annotated[time, doc("When notices and instructions end each day.")] = time(19)
    contrary_instructions: Annotated[bool, doc("Whether they, and last-day notices, are taken.")] = False
    final_processing: Annotated[time | None, doc("When corrections end. Without it there are none.")] = None
    at_the_money_calls: Annotated[bool, doc("Whether a call exactly at the money is exercised.")] = False

    def __post_init__(self) -> None:
        _require_chicago_seconds("deadline", self.deadline, self.final_processing or self.deadline)
        if self.final_processing is not None and self.final_processing < self.deadline:
            raise ValueError("`final_processing` may not come before `deadline`")


class TierRule(ConfigTable, frozen=True):
    """A window of its own for the tiered procedure: a fixing, or an expiring future's final price."""

    window: Annotated[tuple[time, time], doc("Its start and end.")]
    min_trades: Annotated[Count, doc("The trades that Tier 1 needs.")] = 1
    min_samples: Annotated[Count, doc("The samples that Tier 2 needs.")] = 1
    max_spread: Annotated[Decimal | None, doc("Tier 2 drops samples of a wider book.")] = None

    def __post_init__(self) -> None:
        _require_window(*self.window)
        self._require_steps("max_spread")


class Limits(ConfigTable, frozen=True):
    """Levels that raise an alert: an account's net options, and a future's move from its prior settlement."""

    position: Annotated[Count | None, doc("Net options beyond which an account raises an alert.")] = None
    price: Annotated[Decimal | None, doc("The move from the prior settlement that raises an alert.")] = None

    def __post_init__(self) -> None:
        self._require_steps("price")


ProcedureName = Literal[
    "tiered",
    "time_and_sales",
    "last_quote",
    "bid_ask_midpoint",
    "cash",
    "external",
    "copy",
    "bundle",
    "none",
    "ladder",
    "equity_index",
    "treasury",
    "sofr",
]
# CME's present procedures for whole families, and the keys of Rule 813's procedures, which they do not read.
PRESENT_PROCEDURES: Final = ("ladder", "equity_index", "treasury", "sofr")
KEYS_OF_RULE_813: Final = frozenset(
    {"min_samples", "tier_1_counts", "tier_2", "other_months", "traded_spreads", "spread_markets"}
)


class Product(ConfigTable, frozen=True):
    """The facts of one product on one trade date."""

    tick: Annotated[Decimal, doc("The future's price step.")]
    name: Annotated[str, doc("A title.")] = ""
    sector: Annotated[str, doc("The heading under which the dashboard lists it, and what is derived from it.")] = ""
    size: Annotated[Decimal | None, doc("The dollars that one whole point is worth.")] = None
    procedure: Annotated[ProcedureName, doc("How it is settled.")] = "tiered"
    window: Annotated[
        tuple[time, time] | None, doc("The settlement window's start and end, at most an hour apart.")
    ] = None
    min_trades: Annotated[Count, doc("The trades that Tier 1 needs.")] = 3
    min_samples: Annotated[Count, doc("The samples that Tier 2 needs.")] = 1
    tier_1_counts: Annotated[Literal["trades", "contracts"], doc("What `min_trades` counts.")] = "trades"
    tier_2: Annotated[Literal["sampled", "time_weighted"], doc("How Tier 2 averages midpoints.")] = "sampled"
    other_months: Annotated[
        Literal["spread", "forward_points", "own"], doc("How the months other than the lead are settled.")
    ] = "spread"
    traded_spreads: Annotated[bool, doc("Whether traded calendar spreads settle the other months.")] = False
    early_closes: Annotated[str | None, doc("The list in `sessions.early_closes` that applies.")] = None
    fixing: TierRule | None = None
    final_price: TierRule | None = None
    parent: Annotated[str | None, doc("The product that a `copy` or `bundle` is derived from.")] = None
    bundle_contracts: Annotated[int, Meta(ge=1, le=80), doc("The quarterlies in a bundle.")] = 20
    only_when_traded: Annotated[
        bool, doc("Settles a derived product only if it was quoted or traded, or is in `settle`.")
    ] = False
    horizon_months: Annotated[Months, doc("How far ahead contracts are listed.")] = 84
    serial_horizon_months: Annotated[Months | None, doc("The same for serial months, if less.")] = None
    allow_nonpositive: Annotated[bool, doc("Accepts prices at or below zero.")] = False
    expiry: ExpiryRule | None = None
    last_trade_dates: Annotated[
        dict[ContractMonth, date], doc('Last days by month, as in `"2024-09" = 2024-09-20`. They win over `expiry`.')
    ] = field(default_factory=dict)
    otc: OtcRule | None = None
    options: OptionTerms | None = None
    series: SeriesRules | None = None
    exercise: ExerciseRule | None = None
    limits: Limits = Limits()
    plausible: Plausible = Plausible()
    months: Annotated[
        MonthCodes | None, doc("The codes of the only months that are listed, like `HKNUZ`. Without it, all are.")
    ] = None
    lead: LeadRule | None = None
    settlement_tick: Annotated[Decimal | None, doc("The step of a settlement, if it is finer than `tick`.")] = None
    first_rounding: Annotated[
        Decimal | None, doc("A step to which the lead month's VWAP is rounded before the tick.")
    ] = None
    month_end: Annotated[
        Literal["as_usual", "fixing", "fair_value"],
        doc("How an equity index settles on a month's last day. Fair value is not built, so those prices warn."),
    ] = "as_usual"
    deferred: DeferredTick | None = None
    spread_tick: Annotated[Decimal | None, doc("The step to which the second month's spread is rounded.")] = None
    spread_sign: Annotated[
        Literal["first_less_second", "far_less_near"], doc("What the price of a calendar spread means.")
    ] = "first_less_second"
    spread_markets: Annotated[
        bool, doc("Whether calendar spreads bound FX back months and give the final price, as they do today.")
    ] = False
    chain: Chain = Chain()
    final_price_tiers: Annotated[
        Literal["energy", "grain"], doc("Whose tiers give the `final_price` under the procedure `ladder`.")
    ] = "energy"
    implied_market: ImpliedMarket = ImpliedMarket()
    approximate: Annotated[
        bool, doc("Whether every price warns that CME's procedure of the day was another, as when pit trades counted.")
    ] = False
    rounds_copy: Annotated[bool, doc("Whether a `copy` rounds its parent's price to its own tick.")] = False
    hours: Annotated[
        tuple[tuple[time, time], ...], doc("When it trades, for monitoring. By default, from 17:00 to 16:00.")
    ] = ()
    profile: Annotated[
        str, doc("Set by volsettle from the dated rules. A value given here is ignored, with a warning.")
    ] = "2008"

    def __post_init__(self) -> None:
        self._require_steps("tick", "size", "settlement_tick", "first_rounding", "spread_tick")
        if self.procedure in PRESENT_PROCEDURES and self.expiry is None:
            raise ValueError(f'the procedure "{self.procedure}" needs `expiry` too')
        if self.lead and self.lead.months and not {*self.lead.months} <= {*(self.months or "HMUZ")}:
            raise ValueError("`lead.months` must be among the product's `months`, which are quarterly unless given")
        for session in self.hours:
            _require_chicago_seconds("hours", *session)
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


# When the trade date rolls, in Chicago.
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
    """Raises `ValueError` unless the time is in whole seconds, has no offset, and is 17:00 at the latest."""
    _require_chicago_seconds("early_close", clock)
    if clock > ROLL:
        raise ValueError("an early close must come by 17:00, when the trade date rolls")


def _seconds(clock: time) -> int:
    return clock.hour * 3600 + clock.minute * 60 + clock.second


class Sessions(ConfigTable, frozen=True):
    """Exceptions to the calendar. `early_close` is for every product, and `early_closes` for those that name a list."""

    open: Annotated[frozenset[date], doc("Dates that are business days after all.")] = frozenset()
    closed: Annotated[frozenset[date], doc("Dates that are not.")] = frozenset()
    early_close: Annotated[dict[date, time], doc("Closing times by date, for every product.")] = field(
        default_factory=dict
    )
    early_closes: Annotated[
        dict[str, dict[date, time]], doc("Named lists of those, for the products that name one.")
    ] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for closes in (self.early_close, *self.early_closes.values()):
            for clock in closes.values():
                require_early_close(clock)


class Staleness(ConfigTable, frozen=True):
    """The ages past which input no longer proves that its feed is alive."""

    book_seconds: Annotated[Count, doc("The greatest age of a quote, when it is sampled or prices a trade.")] = 60
    otc_quote_seconds: Annotated[Count, doc("The greatest age of the OTC quote, at the window's end.")] = 120
    trade_feed_seconds: Annotated[Count, doc("The greatest age of the product's last trade, at the window's end.")] = (
        300
    )
    prior_business_days: Annotated[
        int, Meta(ge=0, le=4), doc("The most business days that a prior may go without an official price.")
    ] = 1
    counts_as_absent: Annotated[bool, doc("Whether a stale book, OTC quote or prior is not used at all.")] = False


class Topics(ConfigTable, frozen=True):
    """The topics' names and sizes. `names` gives a topic a whole name of its own, without the prefix."""

    prefix: Annotated[KafkaName, doc("The start of every topic's name.")] = "volsettle."
    partitions: Annotated[int, Meta(ge=1, le=10_000), doc("The partitions of a new topic, other than `reference`.")] = (
        13
    )
    replication: Annotated[
        Annotated[int, Meta(ge=1, le=100)] | None,
        doc("The replicas of a new topic. By default, one for each broker, up to three."),
    ] = None
    names: Annotated[dict[Topic, KafkaName], doc('Whole names for single topics, as in `names.quotes = "md.top"`.')] = (
        field(default_factory=dict)
    )


class Kafka(KafkaCluster, frozen=True):
    """How to reach the workers' Kafka cluster, and their consumer group."""

    group: Annotated[KafkaName | None, doc("The consumer group. By default, the prefix without its dot.")] = None
    session_timeout_ms: Annotated[
        int, Meta(ge=1000, le=1_800_000), doc("How long the group waits for a silent worker.")
    ] = 6000


class Config(ConfigTable, frozen=True):
    """The whole configuration."""

    # Each product's facts, oldest first, with the trade date from which they hold.
    products: dict[str, tuple[tuple[date, Product], ...]] = field(default_factory=dict)
    profile: Annotated[Literal["2008"] | None, doc("Keeps the filings' procedures on every date.")] = None
    rate_futures: Annotated[
        tuple[str, ...], doc("The futures that give Rule 584's rate, in order of preference: GE, then SR3, unless set.")
    ] = ()
    settle: Annotated[
        tuple[str, ...],
        doc(
            "Products to settle even on a day with no input, so that a dead feed shows. That starts with a product's "
            "first accepted message, such as a prior settlement, and ends 7 days after its last. For a micro's dead "
            "feed to show, list its parent too."
        ),
    ] = ()
    max_delay_ms: Annotated[
        int,
        Meta(ge=0, le=3_600_000),
        doc("How far out of order a message may be before it is late. Results wait this long."),
    ] = 250
    assignment_seed: Annotated[str, doc("Text that goes into the seed of every assignment.")] = ""
    sessions: Sessions = field(default_factory=Sessions)
    staleness: Staleness = Staleness()
    topics: Topics = field(default_factory=Topics)
    kafka: Kafka = Kafka()
    bridge: Bridge = Bridge()
    only: Annotated[
        tuple[str, ...],
        doc("If it lists any, restricts volsettle to these products and their parents. Others are skipped."),
    ] = ()
    plausible_rates: Annotated[
        tuple[Decimal, Decimal], doc("The lowest and highest interest rate, in percent. Any other is refused.")
    ] = (Decimal(-10), Decimal(50))
    overrides: Overrides = Overrides()
    history: History = History()

    def __post_init__(self) -> None:
        require_range("plausible_rates", self.plausible_rates)

    @property
    def group(self) -> str:
        """The workers' consumer group: the configured one, or else one named after the topics' prefix."""
        return self.kafka.group or self.topics.prefix.strip("._-") or "volsettle"

    def sink_group(self, name: str) -> str:
        """The consumer group of the sink of that name."""
        return f"{self.group}-{name}"

    def topic_name(self, topic: Topic) -> str:
        """The topic's full name in Kafka."""
        # Saved state belongs to one consumer group, so a second group gets a topic of its own.
        own_group = f".{self.kafka.group}" if topic is Topic.STATE and self.kafka.group else ""
        return self.topics.names.get(topic) or f"{self.topics.prefix}{topic}{own_group}"


class LoadedConfig(Config, frozen=True):
    """A config as it has been laid over the shipped data, with a digest of the keys that admit a message."""

    digest: str = ""
