"""The entry point of `volsettle explain`: finds a record, and explains it as its type requires."""

from datetime import date

import orjson

from pipeline.contracts.catalog import Catalog
from pipeline.conversion.records import Booking
from schemas.errors import quoted
from schemas.records import Settlement
from volsettle.audit.inputs import Sources
from volsettle.explain.conversion import explain_match
from volsettle.explain.lookup import find
from volsettle.explain.settlement import explain_settlement
from volsettle.explain.steps import Explanation, Step, warning_steps
from volsettle.history.fields import Json, has_other_settings

_EXERCISE = "FX option chapters, as amended by filing 07-110; Rule 452A02"
_BOOK = "Rule 584, step 3"
_RULES = {
    "midpoint": ("Rules 584 and 813.6", "The book at the end of a second, and the mean of the last 30 samples."),
    "option_settlement": ("Rule 813.8", "Rule 584's models, at the future's settlement and the day's volatility."),
    "alternate_mark": ("Rule 813.11", "A price for variation only. It changes no settlement, prior or exercise."),
    "order_status": (_BOOK, "An order after a change. What does not match at once rests until the trade date ends."),
    "top_of_book": (_BOOK, "The best volatilities bid and offered for one instrument."),
    "vol_match": (_BOOK, "Best volatility first, then oldest first. Explain its trade id for the legs and hedges."),
    "exercise": (_EXERCISE, "The holder gets futures at the strike: long for a call, short for a put."),
    "assignment": (_EXERCISE, "Drawn from the open short contracts by the published seed, and booked at the strike."),
    "expiry": (_EXERCISE, "The deciding price against the strike says whether the series is exercised."),
    "early_exercise": (_EXERCISE, "One day's notices in a series, and how many of them were assigned."),
    "listing": ("Rule 452A01.E", "The strikes listed around the underlying future's prior settlement."),
    "alert": ("Rules 452A01.F and G; corrections", "A limit was passed, or reference data changed. `detail` says how."),
    "dead_letter": ("Admission of input", "The message was refused. `detail` gives the cause and the remedy."),
}


def explain(wanted: str, sources: Sources, day: date | None = None) -> Explanation:
    """Explains the record or match that `wanted` names: a record's id, or a trade id or a symbol on `day` or any."""
    asked, related = find(wanted, sources.store, sources.catalog, day)
    record, others = asked.record if asked else None, [each.record for each in related]
    published = [orjson.loads(each.json) for each in ([asked] if asked else related)]
    if record is None or isinstance(record, Booking):
        explanation = explain_match(record, [each for each in others if isinstance(each, Booking)], sources.catalog)
    elif isinstance(record, Settlement):
        revisions = [each for each in others if isinstance(each, Settlement)]
        explanation = explain_settlement(record, revisions, sources.input)
    else:
        explanation = _by_its_fields(published[0])
    explanation.records = published
    if explanation.disagreements:
        explanation.disagreements += _other_settings(published[0], sources.catalog)
    return explanation


def _other_settings(record: Json, catalog: Catalog) -> list[str]:
    """A sentence to say that the record was published under other settings than the catalog's, if it was."""
    if not has_other_settings(record, date.fromisoformat(record["trade_date"]), catalog):
        return []
    return [
        f"The record was published under other settings of {record['root']}, {quoted(record['settings'])}, than this "
        "config's. Give the --config that the workers had then."
    ]


def _by_its_fields(record: Json) -> Explanation:
    """The explanation of a record that has no working to show: its meaning, its rule and a table of its fields."""
    rule, meaning = _RULES[record["type"]]
    fields = [
        (name, orjson.dumps(value).decode() if isinstance(value, dict | list) else value)
        for name, value in record.items()
        if value not in (None, [])
    ]
    steps = [Step("Fields", rule, [], ("field", "value"), fields), *warning_steps(record.get("warnings", ()))]
    return Explanation(id=record["id"], summary=meaning, steps=steps)
