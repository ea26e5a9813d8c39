"""The constants of Databento's records. They are repeated here so that text can be read without its library."""

from typing import Final

# Values of `rtype`.
TRADE: Final = 0
EVERY_BOOK: Final = frozenset({1, 10})
ORDER: Final = 160
WITHOUT_BOOK: Final = frozenset({TRADE, ORDER})
INTERVAL_BOOKS: Final = frozenset({195, 196})
BOOK_AT_TRADE: Final = 197
MARKET: Final = frozenset({TRADE, ORDER, BOOK_AT_TRADE, *EVERY_BOOK, *INTERVAL_BOOKS})
BARS: Final = frozenset({17, 32, 33, 34, 35, 36})
DEFINITION: Final = 19
ERROR: Final = 21
SYMBOL_MAPPING: Final = 22
SYSTEM: Final = 23
STATISTIC: Final = 24

F_LAST: Final = 1 << 7
F_SNAPSHOT: Final = 1 << 5
F_MAYBE_BAD_BOOK: Final = 1 << 2

UNDEF_PRICE: Final = 2**63 - 1
UNDEF_TIMESTAMP: Final = 2**64 - 1
