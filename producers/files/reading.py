"""One file while it is being read: what its readers are given, and what they find out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from math import inf

from pipeline.admission import Refused, ValidationResult
from pipeline.contracts.catalog import Catalog
from producers.files.instruments import InstrumentDefinition
from producers.files.layouts.layout import Layout
from producers.files.options import NeedsFlag, ReadOptions, Unrecognised
from schemas.errors import Reason, Refusal, VolsettleError

_UNRECOGNISED_TO_ONE = 10
# By reason, how many refusals with no message admitted show a table to be misread, and not merely bad.
_ALL_REFUSED = {Reason.MALFORMED: 3, Reason.BAD_PRICE: 10}
_SAME_FAULT = {Reason.OFF_TICK: Reason.BAD_PRICE, Reason.OVER_LIMIT: Reason.BAD_PRICE}
_SHOWN = 3


@dataclass
class Reading:
    """The facts that one file's readers share."""

    name: str
    options: ReadOptions
    catalog: Catalog
    # The layout that --layout names, whether or not it fits this file.
    named_layout: Layout | None = None
    defined: Collection[InstrumentDefinition] = ()
    # Whether the run has no other input, so that the flags can be meant only for this one.
    is_alone: bool = False
    is_live: bool = False
    # Whether the run's trades and quotes all have one symbol, so that --symbol can be meant for nothing else.
    has_the_only_symbol: bool = False

    # What the readers found: the layout that they used, and the rest in words for the user.
    layout: Layout | None = None
    form: str = "a table"
    # The zone that times with no offset were read in.
    zone: tzinfo | None = None
    scales: dict[str, None] = field(default_factory=dict)
    respellings: dict[str, str] = field(default_factory=dict)
    definitions: list[InstrumentDefinition] = field(default_factory=list)
    # The symbols of its trades and quotes as they are written, if there is a --symbol. A missing one is empty.
    symbols_written: set[str] = field(default_factory=set)
    has_header: bool = False
    has_own_settlements: bool = False
    is_newest_first: bool = False
    _has_begun: bool = False

    @property
    def is_of_plain_messages(self) -> bool:
        """Whether the file is JSON that needed no layout, zone, scale or other symbols."""
        found = (self.layout, self.zone, self.scales, self.respellings, self.has_own_settlements, self.is_newest_first)
        return self.form == "JSON" and not any(found)

    def summary(self) -> str:
        """How the file was read, like "Kibot (layout kibot): times in America/New_York; prices as written"."""
        form = f"{self.layout.description} (layout {self.layout.name})" if self.layout else self.form
        facts = [
            f"times in {self.zone}" if self.zone else "times as written",
            _some_of(list(self.scales)) or "prices as written",
        ]
        facts += [_some_of([f"{text} as {symbol}" for text, symbol in self.respellings.items()])]
        facts += ["with volsettle's own settlements, which are not official"] * self.has_own_settlements
        facts += ["newest first"] * self.is_newest_first
        return f"{form}: {'; '.join(filter(None, facts))}"

    def require_mostly_read(self, read: int, refused_rows: Sequence[tuple[int, bytes, Refusal]]) -> None:
        """Stops the run if most of the first rows are ambiguous, or nearly all of them and at least three unrecognised.

        The cause is then given once, and not in a dead letter for each row.
        """
        if self._has_begun:
            return
        for kind, tolerated in ((NeedsFlag, read), (Unrecognised, _UNRECOGNISED_TO_ONE * read + 2)):
            faults = [(number, refusal) for number, _, refusal in refused_rows if isinstance(refusal, kind)]
            if len(faults) > tolerated:
                raise VolsettleError(f"{self.name}:{faults[0][0]}: {faults[0][1].detail}")
        self._has_begun = bool(read or refused_rows)

    def require_any_admitted(self, results: Sequence[ValidationResult]) -> None:
        """Stops the run if the first messages of a table were all refused for one reason, to give that only once."""
        letters = [result.letter for result in results if isinstance(result, Refused)]
        reasons = {_SAME_FAULT.get(letter.reason, letter.reason) for letter in letters}
        if len(letters) == len(results) and len(reasons) == 1 and len(letters) >= _ALL_REFUSED.get(min(reasons), inf):
            scale = " If all its prices are on another scale, give `price_scale` in a --layout."
            raise VolsettleError(
                f"{self.name}:{letters[0].source['line']}: {letters[0].detail} The next {len(letters) - 1:,} rows are "
                f"refused likewise.{scale if Reason.BAD_PRICE in reasons else ''}"
            )


def _some_of(phrases: list[str]) -> str:
    return ", ".join(phrases[:_SHOWN]) + (" and others" if len(phrases) > _SHOWN else "")
