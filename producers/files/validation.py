"""Validates a file's blocks of messages, and gives JSON that fails a second try in standard form."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pipeline.admission import Refused, Skipped, ValidationResult, Validator
from pipeline.events.origin import Origin, ReceivedMessage
from producers.files.blocks import Block, Item, as_json
from producers.files.one_sided import Books, with_whole_quotes
from producers.files.options import NeedsFlag
from producers.files.tables.json_objects import ObjectNormalizer

_NOT_USED = frozenset({Refused, Skipped})


class Validated(NamedTuple):
    """A block of validation results, and beside each the message that gave it."""

    results: list[ValidationResult]
    messages: Sequence[Item]
    # For each row or record that stands for no message, the name under which to count it.
    skipped: Sequence[str] = ()

    @property
    def raws(self) -> list[bytes]:
        """Each message as Kafka would carry it."""
        return list(map(as_json, self.messages))


class BlockValidator:
    """Validates one file's blocks, and turns the rows that its reader refused into dead letters."""

    def __init__(self, validator: Validator, origin: Origin, normalizer: ObjectNormalizer | None) -> None:
        self._validator = validator
        self._origin = origin
        self._normalizer = normalizer
        self._near = 0
        self.books: Books | None = None
        self.has_met_one_side = False

    def __call__(self, block: Block) -> Validated:
        results, messages, skipped = self._validate(block)
        # JSON is validated as it stands, and only what fails is normalized.
        if self._normalizer and not _NOT_USED.isdisjoint(map(type, results)):
            messages = list(messages)
            skipped = [*skipped, *self._retry_normalized(self._normalizer, block, results, messages)]
        self._near = next((each.ts for each in reversed(results) if not isinstance(each, Refused)), self._near)
        if block.refused_rows:
            messages = [*messages, *(line for _, line, _ in block.refused_rows)]
        for number, line, refusal in block.refused_rows:
            results.append(
                Refused(ReceivedMessage(self._origin, number, line).dead_letter(refusal, self._near, None), None)
            )
        return Validated(results, messages, skipped)

    def _validate(self, block: Block) -> Validated:
        if block.one_sided:
            self.has_met_one_side = True
            block = with_whole_quotes(block, self.books)
        results = self._validator.validate(block.batch(self._origin, time.time_ns()), self._near)
        return Validated(results, block.messages, block.skipped)

    def _retry_normalized(
        self, normalizer: ObjectNormalizer, block: Block, results: list[ValidationResult], messages: list[Item]
    ) -> Sequence[str]:
        """Normalizes the lines that were of no use and validates them again, changing `results` and `messages`.

        Lines that stand for no message are removed. Returns the names under which to count them.
        """
        failed = [
            index
            for index, result in enumerate(results)
            if type(result) is Refused
            or (type(result) is Skipped and normalizer.has_vendors_symbol(as_json(messages[index])))
        ]
        normalized = normalizer.normalize(Block(failed, [messages[index] for index in failed]), block)
        again = self._validate(normalized._replace(numbers=[block.numbers[index] for index in normalized.numbers]))
        for index, message, result in zip(normalized.numbers, again.messages, again.results, strict=True):
            first = results[index]
            # A line that fails again keeps its first refusal, unless it now fails for another reason.
            if not (isinstance(result, Refused) and isinstance(first, Refused) and _same_fault(first, result)):
                results[index], messages[index] = result, message
        for index, line, refusal in normalized.refused_rows:
            if isinstance(refusal, NeedsFlag) and isinstance(first := results[index], Refused):
                letter = ReceivedMessage(self._origin, block.numbers[index], line).dead_letter(
                    refusal, 0, first.letter.root
                )
                results[index] = Refused(replace(letter, ts=first.letter.ts), None)
        remarks = set(failed).difference(normalized.numbers, (index for index, _, _ in normalized.refused_rows))
        for index in sorted(remarks, reverse=True):
            del results[index], messages[index]
        return normalized.skipped


def _same_fault(first: Refused, second: Refused) -> bool:
    """Whether the second refusal adds nothing: it has the first's cause, and counts no trade that the first did not."""
    return first.letter.detail == second.letter.detail and (first.trade is not None or second.trade is None)
