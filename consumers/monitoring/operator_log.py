"""The worker's log lines: what it serves, what it has published, and what needs a person."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from logging import ERROR, INFO, WARNING
from typing import Final

from consumers.worker.findings import TEXTS, Finding
from consumers.worker.partition import Partition
from schemas.errors import Reason
from schemas.records import (
    IMPROBABLE,
    Alert,
    DeadLetter,
    ExerciseSummary,
    OptionSettlement,
    PremiumLeg,
    Record,
    Settlement,
)
from schemas.topics import Topic
from transport.kafka.connection import describe
from transport.log import ThrottledLog, log_event

_NAMES_LOGGED = 100
_SAME_ON_MANY_PARTITIONS = ("not_live_yet", "stamped_ahead", "time_jumped")
_SETTLEMENT_FIELDS = (
    "symbol",
    "trade_date",
    "status",
    "revision",
    "price",
    "method",
    "tier",
    "warnings",
    "settings",
    "revision_causes",
    "refused_trades",
    "approved_by",
)
_NEVER_LOGGED = frozenset({Topic.MIDPOINTS, Topic.VOL_MARKET, Topic.HEDGE_ALLOCATIONS})
_ABOUT_CORRECTIONS = ("corrected_reference", "outranked_reference")
NEEDING_ATTENTION: Final = (*TEXTS, "config_differs", "second_group")


class OperatorLog:
    """Writes the worker's log, and leaves out or throttles what would repeat."""

    def __init__(self, bootstrap: str, counts: Counter[str]) -> None:
        """`counts` is updated with how often each event of `NEEDING_ATTENTION` has been logged."""
        self._bootstrap = bootstrap
        self._counts = counts
        self._waiting_for_kafka = False
        self._retrying_unlogged = False
        self._history_logged = False
        self._throttled = ThrottledLog()
        self._dropped: Counter[str] = Counter()

    def waiting_for_kafka(self, fault: BaseException) -> None:
        """Logs that Kafka is unavailable, once for each outage."""
        if not self._waiting_for_kafka:
            text = f"Waiting for Kafka at {self._bootstrap} ({describe(fault)}). Nothing is lost meanwhile."
            log_event(WARNING, "waiting_for_kafka", text, bootstrap=self._bootstrap, cause=describe(fault))
        self._waiting_for_kafka = True

    def recovering(self, fault: BaseException) -> None:
        """Logs that a fault has ended the assignment, at most once a minute for each cause."""
        cause = describe(fault)
        self._retrying_unlogged = not self._throttled.is_due("recovering", cause)
        if not self._retrying_unlogged:
            log_event(WARNING, "recovering", f"Starting again from the last commit, because of: {cause}.", cause=cause)

    def assigned(self, numbers: Sequence[int]) -> None:
        """Notes a new assignment, and logs that the worker stands by if it is empty."""
        self._retrying_unlogged = False
        if not numbers:
            self._waiting_for_kafka = False
            log_event(INFO, "standing_by", "Ready. Standing by, since other workers serve every partition.")

    def serving(self, partitions: Sequence[Partition]) -> None:
        """Logs that the partitions are recovered, unless the fault before that was itself not logged."""
        if self._retrying_unlogged and not self._waiting_for_kafka:
            return
        self._waiting_for_kafka = False
        numbers = [partition.number for partition in partitions]
        roots = sorted(root for partition in partitions for root in partition.engines.by_root)
        text = f"Ready. Serving partitions {', '.join(map(str, numbers))} with {', '.join(roots) or 'no product'}."
        log_event(INFO, "serving", text, partitions=numbers, roots=roots)

    def needs_attention(self, level: int, event: str, about: str, text: str, **fields: object) -> None:
        """Logs and counts a problem, at most once a minute for each `event` and subject, which is `about`."""
        if self._throttled.is_due(event, about):
            self._counts[event] += 1
            log_event(level, event, text, **fields)

    def watch(self, partitions: Sequence[Partition]) -> None:
        """Takes the partitions' findings and counts of skipped messages, and logs what is new."""
        for partition in partitions:
            while partition.findings:
                self._found(partition.findings.popitem()[1], partition.number)
            for name, count in partition.engines.dropped.items():
                if name not in self._dropped and len(self._dropped) < _NAMES_LOGGED:
                    log_event(INFO, "skipping", f"Skipping {name}.", partition=partition.number, skipped=name)
                    self._dropped[name] = 0
                self._dropped[name if name in self._dropped else "others"] += count
            partition.engines.dropped.clear()

    def published(self, records: Sequence[Record], partition: int) -> None:
        """Logs the committed records that an operator should see: settlements, warnings, alerts and dead letters."""
        trades_logged = set()
        for record in records:
            if record.topic in _NEVER_LOGGED:
                continue
            if isinstance(record, Settlement) and record.status != "indicative":
                level = WARNING if record.warnings or record.refused_trades or record.price is None else INFO
                text = f"{record.id}: {_outcome(record)}{_causes(record)}{_warnings(record)}{_trades(record)}"
                strays = [asdict(each) for each in record.stray_trades]
                _log_record(record, partition, level, text, *_SETTLEMENT_FIELDS, stray_trades=strays)
            elif isinstance(record, OptionSettlement) and any(code in IMPROBABLE for code in record.warnings):
                text = f"{record.id}: {record.price}{_warnings(record)}"
                self._log_one_of_many(record, partition, "improbable", text, "warnings")
            elif isinstance(record, Alert) and record.kind in _ABOUT_CORRECTIONS:
                text = f"{record.root} {record.kind} for {record.subject!r}: {record.detail}"
                self._log_one_of_many(record, partition, record.kind, text, "kind", "subject")
            elif isinstance(record, PremiumLeg) and record.warnings and record.trade_id not in trades_logged:
                trades_logged.add(record.trade_id)
                text = f"{record.root} vol trade {record.trade_id!r}: converted{_warnings(record)}"
                _log_record(record, partition, WARNING, text, "trade_id", "warnings")
            elif isinstance(record, ExerciseSummary) and record.status == "unresolved":
                of = "fixing" if record.option.style == "european" else "settlement"
                text = f'{record.id}: no price decides it. Send the official {of}, or an override "of":"{of}".'
                _log_record(record, partition, WARNING, text, "trade_date", "status")
            elif isinstance(record, DeadLetter):
                self._dead_letter(record, partition)

    def stopped(self) -> None:
        """Logs that the worker has stopped, with how many messages it skipped."""
        skipped = "; ".join(f"{name}: {count:,}" for name, count in self._dropped.most_common())
        log_event(
            INFO, "stopped", f"Stopped. Skipped {skipped}." if skipped else "Stopped.", counts=dict(self._dropped)
        )

    def _found(self, finding: Finding, partition: int) -> None:
        if finding.kind == "history":
            if self._history_logged:
                return
            self._history_logged = True
        fields = {"partition": partition} | ({"topic": finding.topic} if finding.topic else {})
        about = finding.topic if finding.kind in _SAME_ON_MANY_PARTITIONS else f"{finding.topic} {partition}"
        self.needs_attention(TEXTS[finding.kind][0], finding.kind, about, finding.in_words(partition), **fields)

    def _log_one_of_many(self, record: Record, partition: int, about: str, text: str, *names: str) -> None:
        """Logs a record at most once a minute for each product and `about`, since one message can give thousands."""
        if self._throttled.is_due(record.type, f"{record.root} {about}"):
            more = f"`volsettle tail {record.topic} --no-follow` lists them all."
            text += f" (More of this kind for {record.root} in the next minute go unlogged. {more})"
            _log_record(record, partition, WARNING, text, *names)

    def _dead_letter(self, letter: DeadLetter, partition: int) -> None:
        if letter.reason is Reason.INPUT_LOST:
            _log_record(letter, partition, ERROR, f"{letter.id}: {letter.detail}", "reason", "source")
        elif not (letter.reason is Reason.TOO_LATE and self._history_logged):
            fields = {"partition": partition, "id": letter.id, "root": letter.root, "source": letter.source}
            self._throttled.log_event(WARNING, letter.type, letter.reason, f"{letter.id}: {letter.detail}", **fields)


def _log_record(record: Record, partition: int, level: int, text: str, *names: str, **more: object) -> None:
    fields = {name: getattr(record, name) for name in ("id", "root", *names)}
    log_event(level, record.type, text, partition=partition, **fields, **more)


def _outcome(record: Settlement) -> str:
    return "no price" if record.price is None else f"{record.price} by {record.method}"


def _causes(record: Settlement) -> str:
    return f", revised for {' and '.join(record.revision_causes)}" if record.revision_causes else ""


def _trades(record: Settlement) -> str:
    strays = [
        f"{each.symbol} {repr(each.trade_id) if each.trade_id else 'with no id'} at {each.price}"
        for each in record.stray_trades
    ]
    refused = f"; refused trades: {record.refused_trades:,}" if record.refused_trades else ""
    return (f"; stray trades: {', '.join(strays)}" if strays else "") + refused


def _warnings(record: Settlement | OptionSettlement | PremiumLeg) -> str:
    return f", with warnings: {', '.join(record.warnings)}" if record.warnings else ""
