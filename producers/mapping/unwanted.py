"""What becomes of a message that no feed wants. A field or value that was renamed must not end a feed with no sign."""

import logging
from collections import Counter
from collections.abc import Sequence

from producers.codecs.codec import Decoded
from producers.codecs.records import RecordType
from producers.mapping.items import Item
from producers.mapping.paths import Path
from producers.mapping.rules import Rules, not_in_schema
from schemas.errors import Reason, Refusal, quoted
from transport.log import ThrottledLog, log_event

_OF_THE_SCHEMA = (("$record",), ("$schema_id",))


class Unwanted:
    """Refuses or counts one topic's unwanted messages."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._counts: Counter[str | None] = Counter()
        self._throttled = ThrottledLog()
        # The record types, each of one schema, that have given a message or a warning.
        self.known: set[RecordType | None] = {None}
        self._new: dict[RecordType | None, Decoded] = {}
        # Whether every test in `only` can be met, by the types of a payload and its key and by the feeds' `split`.
        self._fits: dict[tuple[RecordType | None, RecordType | None, Path], bool] = {}

    def refusal(self, item: Item, feeds: Sequence[Rules]) -> Refusal | None:
        """Why a message that none of these feeds wants may not just be skipped, if its schema shows a reason."""
        record = item.decoded.record
        if (kind := (record, item.key.record, item.split)) not in self._fits:
            tests = (test for rules in feeds for test in rules.only)
            self._fits[kind] = not any(item.schema_forbids(*test) or _is_renamed(record, *test) for test in tests)
        return None if self._fits[kind] else _unfit_schema(item, [rules.unmet(item) for rules in feeds])

    def add(self, decoded: Decoded) -> None:
        self._counts[decoded.record.name if decoded.record else None] += 1
        if decoded.record not in self.known:
            self._new[decoded.record] = decoded

    def log(self, *, is_last: bool = False) -> None:
        """Warns once of each record type that has only been skipped, and logs the counts at most once a minute."""
        for record in self._new.keys() - self.known:
            name, schema_id = record and record.name, self._new[record].schema_id
            schema = "its schema" if schema_id is None else f"schema {schema_id}"
            self._log(
                logging.WARNING,
                f"No feed of {self._topic} has wanted any {quoted(name) if name else 'message'} of {schema} so far. "
                "If one should, check its `only`.",
                reason="unwanted_schema",
                record=name,
                schema_id=schema_id,
            )
            self.known.add(record)
        self._new.clear()
        if self._counts and (is_last or self._throttled.is_due("skipping", "unwanted")):
            by_record = {name: count for name, count in self._counts.items() if name}
            listed = ", ".join(f"{quoted(name)}: {count:,}" for name, count in by_record.items())
            text = f"Skipped messages of {self._topic} that no feed wants: {self._counts.total():,}"
            text += f" ({listed})." if listed else "."
            self._log(logging.INFO, text, reason="unwanted", count=self._counts.total(), records=by_record)
            self._counts.clear()

    def _log(self, level: int, text: str, **fields: object) -> None:
        log_event(level, "skipping", text, feed=self._topic, **fields)


def _unfit_schema(item: Item, unmet: Sequence[Sequence[tuple[Path, set[str]]]]) -> Refusal | None:
    """The refusal of a message whose schema does not fit the feeds' `only`. `unmet` is what it fails in each feed."""
    record = item.decoded.record
    for tests in unmet:
        if all(item.schema_forbids(path, None) for path, _ in tests):
            return not_in_schema(tests[0][0])
    # Each feed that has not ruled the schema out, with the test that none of its messages can meet.
    never = []
    for tests in unmet:
        if not any(path in _OF_THE_SCHEMA and not _is_renamed(record, path, wanted) for path, wanted in tests):
            never.append(
                next((test for test in tests if test[0] in _OF_THE_SCHEMA or item.schema_forbids(*test)), None)
            )
    if not never or not all(never):
        return None
    path, wanted = next(filter(None, never))
    return Refusal(
        Reason.MALFORMED,
        f"No feed can want a message of its schema, whose {quoted('.'.join(path))} is never {quoted(sorted(wanted))}. "
        'Correct `only`, or rule that schema out with `only."$schema_id"` or `only."$record"`.',
    )


def _is_renamed(record: RecordType | None, path: Path, wanted: set[str]) -> bool:
    return path == ("$record",) and record is not None and any(map(record.was_perhaps_named, wanted))
