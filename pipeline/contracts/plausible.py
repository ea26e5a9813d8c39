"""Which prices of a product are impossible, and which lie improbably far apart."""

from decimal import Decimal
from fractions import Fraction
from math import log10
from typing import Final, NamedTuple

from pipeline.events import Quote
from schemas.config import Product
from schemas.decimals import NANO, PAR, Nanos, format_figure, format_nanos, to_nanos
from schemas.errors import Reason, Refusal

# A rate above the first, or a volatility up to the second, is possible but more likely a slip.
HIGH_RATE: Final = 20 * NANO
FRACTIONAL_VOL: Final = NANO
# Near a price of zero a percentage is no distance at all, so nothing closer than this is ever far.
_FEWEST_TICKS = 10
# Between two contract months, the usual distance grows by as much again for each so many months.
_MONTHS_TO_DOUBLE = 6
# A product with no distances of its own is still checked for a slipped decimal point.
_DEFAULT_PERCENT = Decimal(50)
# However far apart two months are, one is not a tenth of the other.
_LARGEST_RATIO = 10

Figure = Fraction | Nanos


class OutOfRange(Refusal):
    """The refusal of a price that its product cannot have."""


class PriceRange(NamedTuple):
    """The lowest and highest price that a product's outright can have."""

    root: str
    lowest: Nanos
    highest: Nanos
    # Whether the OTC market quotes it per dollar.
    is_inverted: bool

    def holds(self, price: Figure) -> bool:
        return self.lowest <= price <= self.highest

    def require(self, price: Figure, name: str = "price", reason: Reason = Reason.BAD_PRICE) -> None:
        """Refuses a price outside the range, and says what it may have been meant to be."""
        if not self.holds(price):
            raise OutOfRange(
                reason,
                f"The {name} {format_figure(price)} is outside the plausible range of {self.root}, "
                f"{format_nanos(self.lowest)} to {format_nanos(self.highest)}. {self._likely_slip(price)} Correct it "
                f"or, if it is real, widen `products.{self.root}.plausible.range` in the config.",
            )

    def _likely_slip(self, price: Figure) -> str:
        if price <= 0:
            return "It may be a spread's price, an offset from the settlement, or a mark for no price."
        if self.lowest > self.highest // 3 and self.lowest <= PAR - price <= PAR:
            return "It may be a rate, where the price is 100 less the rate."
        # The range runs from a tenth of the lowest price ever to ten times the highest.
        usual = (max(self.lowest, self.highest // 200) * self.highest) ** 0.5
        places = round(log10(price / usual)) or (1 if price > usual else -1)
        slip = f"It may be {10 ** abs(places):,} times too {'large' if places > 0 else 'small'}, from a wrong scale"
        may_be_inverted = self.is_inverted and self.lowest <= Fraction(NANO * NANO) / price <= self.highest
        return f"{slip}, or be quoted per dollar." if may_be_inverted else f"{slip} or a slipped decimal point."


class Distances(NamedTuple):
    """How far apart a product's prices may lie without a warning, in nanos of a percent."""

    tick: Nanos
    stray: Nanos
    move: Nanos

    def is_stray(self, price: Figure, usual: Figure, level: Figure | None = None) -> bool:
        """Whether a trade or a quote is far from those around it. For a spread, `level` is the price of a leg."""
        return self._is_far(price - usual, usual if level is None else level, self.stray)

    def is_big_move(self, price: Figure, prior: Figure, months_apart: int = 0) -> bool:
        """Whether a price is far from a prior settlement, which may be another month's."""
        widening = 0 if price * _LARGEST_RATIO < prior else prior * months_apart // _MONTHS_TO_DOUBLE
        return self._is_far(price - prior, prior + widening, self.move)

    def is_big_change_of_spread(self, change: Figure, level: Figure, months_apart: int) -> bool:
        """Whether the spread between two months has changed by far more than spreads do in a day."""
        return self._is_far(change, level + level * months_apart // _MONTHS_TO_DOUBLE, self.stray)

    def is_too_wide(self, quote: Quote) -> bool:
        """Whether a two-sided quote's midpoint is far from its own bid and ask, so that one of them may be wrong."""
        return (
            quote.bid is not None and quote.ask is not None and self.is_stray((quote.bid + quote.ask) // 2, quote.bid)
        )

    def _is_far(self, difference: Figure, level: Figure, percent: Nanos) -> bool:
        distance = max(difference, -difference)
        if distance <= _FEWEST_TICKS * self.tick:
            return False
        return distance * PAR > max(level, -level) * percent


def price_range(root: str, product: Product) -> PriceRange | None:
    if (bounds := product.plausible.range) is None:
        return None
    return PriceRange(root, to_nanos(bounds[0]), to_nanos(bounds[1]), bool(product.otc and product.otc.inverted))


def distances(product: Product) -> Distances:
    stray, move = product.plausible.stray_percent, product.plausible.move_percent
    return Distances(to_nanos(product.tick), to_nanos(stray or _DEFAULT_PERCENT), to_nanos(move or _DEFAULT_PERCENT))
