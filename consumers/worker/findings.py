"""Problems with time or input that a partition notices, and the log text for each."""

from logging import ERROR, WARNING
from typing import Final, NamedTuple

from schemas import limits
from schemas.timestamps import format_ts

_WAY_BACK = 'Time cannot be set back: see "If time has jumped" in docs/operating/time.md.'

# By log event, its level and its text.
TEXTS: Final = {
    "history": (
        WARNING,
        "Messages are arriving long after their own time, and the wall clock does not wait for them. "
        "To work through history, run with --clock events, on topics of its own.",
    ),
    "stamped_ahead": (
        WARNING,
        "A message on {topic} partition {partition} is stamped {ts}, though that input is at {against}. "
        "It waits for its own time, and holds up nothing. Check the feed's clock, and the brokers'.",
    ),
    "input_full": (
        WARNING,
        f"Over {limits.WAITING_BYTES >> 20} MB of {{topic}} partition {{partition}} wait, near {{ts}}, so time goes on "
        "past the oldest, and earlier messages will be late. Check the feed's order, and `max_delay_ms`.",
    ),
    "input_paused": (
        WARNING,
        "{topic} partition {partition} has nothing between {against} and {ts}, and is not read on until time gets "
        "there. If those dates are wrong, the messages behind them are missing from every figure.",
    ),
    "waiting_for_input": (
        WARNING,
        "Time on partition {partition} stands at {against}, held back by {topic}, while other input has come to {ts}. "
        "Send a `clock` to every partition of every keyed input, as `feed --history` does.",
    ),
    "not_live_yet": (
        WARNING,
        "Partition {partition} last ran with --clock events and stands at {against}, so it keeps to event time until "
        "a live message comes. For history, run with --clock events. To go to the present now, give --clock wall.",
    ),
    "history_cut_short": (
        ERROR,
        "The wall clock takes partition {partition} from {against} to the present, past the end of a window that was "
        f"still open. It settles on the input so far, and more history will be too late. {_WAY_BACK}",
    ),
    "time_jumped": (
        ERROR,
        "Time on partition {partition} stands at {against}, but {topic} brings messages of {ts}, whose trade date is "
        f"over. They cannot be used. A wrong `clock`, or a run under the wall clock, may have moved it. {_WAY_BACK}",
    ),
}


class Finding(NamedTuple):
    """One such problem. `ts` is the time that is out of step, and `against` the time that it was compared with."""

    kind: str
    topic: str
    ts: int
    against: int

    def in_words(self, partition: int) -> str:
        """Its log text."""
        times = {"ts": format_ts(self.ts), "against": format_ts(self.against)}
        return TEXTS[self.kind][1].format(topic=self.topic, partition=partition, **times)
