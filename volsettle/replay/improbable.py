"""Counts a replay's figures that carry an improbable warning, for its closing note."""

from collections import Counter
from collections.abc import Sequence

from schemas.records import IMPROBABLE, Caveat, OptionSettlement, PremiumLeg, Record, Settlement
from schemas.text import plural
from volsettle.replay.runner import ReplayOutput


class ImprobableFigures:
    """A `ReplayOutput` that passes records on, and keeps count of the standing ones with an improbable warning.

    A price stands until it is revised, and a leg until it is reversed.
    """

    def __init__(self, output: ReplayOutput) -> None:
        self._output = output
        self._standing: dict[object, list[Caveat]] = {}

    def extend(self, records: list[Record]) -> None:
        self._output.extend(records)
        for record in records:
            if type(record) is PremiumLeg:
                self._note(record.reverses or record.id, [] if record.reverses else record.warnings)
            elif type(record) is Settlement and record.status != "indicative":
                self._note((record.type, record.trade_date, record.symbol), record.warnings)
            elif type(record) is OptionSettlement:
                self._note((record.trade_date, *vars(record.option).values()), record.warnings)

    def clear(self) -> None:
        self._output.clear()
        self._standing.clear()

    def in_words(self) -> str | None:
        """How many figures stand with an improbable warning, by warning. None if there are none."""
        if not self._standing:
            return None
        counts = Counter(code for codes in self._standing.values() for code in codes)
        by_code = ", ".join(f"{code}: {count:,}" for code, count in counts.most_common())
        figures = plural(len(self._standing), "standing figure")
        return f"Check before booking: {figures} with an improbable warning ({by_code})."

    def _note(self, figure: object, warnings: Sequence[Caveat]) -> None:
        if codes := [code for code in warnings if code in IMPROBABLE]:
            self._standing[figure] = codes
        else:
            self._standing.pop(figure, None)
