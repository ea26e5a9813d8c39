"""Bounds on input and state, each far above real use. Input past one is refused."""

from typing import Final

MESSAGE_BYTES: Final = 256 * 1024
NESTING: Final = 500
RAW_BYTES_IN_DEAD_LETTER: Final = 4096
NAME_CHARACTERS: Final = 128
NUMBER_CHARACTERS: Final = 64

# A Kafka record's key and value, unpacked.
RECORD_BYTES: Final = 16 * 1024 * 1024
# These four refuse nothing. A larger batch is unpacked as it is read, and the rest of a fetch waits for the next poll.
# A poll holds about one fetch of uncompressed quotes. Smaller polls cost a worker more for each message.
BATCH_BYTES_AT_ONCE: Final = 1024 * 1024
POLL_BYTES: Final = 4 * 1024 * 1024
POLL_RECORDS: Final = 30_000
POLL_RECORDS_A_PARTITION: Final = 10_000

PRICE: Final = 10**9
SIZE: Final = 10**9
LEGS: Final = 8
RATIO: Final = 100
RESTING_ORDERS: Final = 1000
FILLS_IN_A_MATCH: Final = 100
ORDER_QUANTITY: Final = 10**6
TEXT_CHARACTERS: Final = 1000
VOL_PERCENT: Final = 1000
RATE_PERCENT: Final = 100

AHEAD_SECONDS: Final = 60
# Of one input of one partition: the messages that may wait for their time, those of them that are saved with the
# state, and how many are read past a message before its stamp counts.
WAITING_BYTES: Final = 32 * 1024 * 1024
SAVED_MESSAGE_BYTES: Final = 256 * 1024
MESSAGES_READ_AHEAD: Final = 1000
# How much is read past a gap of over a day, before the other inputs may take time into that gap.
BYTES_READ_PAST_A_GAP: Final = 8 * 1024 * 1024
REFERENCE_AHEAD_DAYS: Final = 370
HORIZON_MONTHS: Final = 240
MID_CURVE_YEARS: Final = 10
WINDOW_SECONDS: Final = 3600

POSITIONS: Final = 100_000
SERIES_OPEN_INTEREST: Final = 2_000_000
NOTICES_A_SERIES: Final = 10_000

# The rest are for one product on one trade date.
KEPT_QUOTES: Final = 50_000
KEPT_QUOTE_SECONDS: Final = 300
WINDOW_TRADE_IDS: Final = 100_000
OTHER_TRADE_IDS: Final = 10_000
VOL_TRADE_BYTES: Final = 16 * 1024 * 1024
VOL_ORDER_BYTES: Final = 16 * 1024 * 1024
ORDERS_IN_THE_BOOK: Final = 50_000
OPTIONS_WITH_PREMIUMS: Final = 20_000
WINDOW_QUOTES: Final = 100_000
# The different prices of one instrument in one window.
WINDOW_PRICES: Final = 1000
# The latest trades of each instrument that are kept, to find its last trade again after a run of busts.
LAST_SALES: Final = 100
