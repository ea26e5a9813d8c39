"""The list of the latest volatility matches, which the page calls the tape, and one of them in full."""

from pipeline.contracts.catalog import Catalog
from pipeline.events import OPPOSITE
from schemas.errors import VolsettleError
from volsettle.audit.inputs import Json
from volsettle.dashboard.matches import BookedMatch, Matches
from volsettle.explain.conversion import explain_match
from volsettle.explain.steps import clock

_PARTIAL = "Only part of this match may have been read. `volsettle explain` with its trade id gives all of it."


def tape_view(matches: Matches) -> list[Json]:
    """A row for each match of which a premium leg has been read, newest first."""
    return [_row(key, match) for key, match in matches.by_key.items() if match.legs]


def match_in_full(match: BookedMatch, catalog: Catalog) -> Json:
    """A match's legs and hedges, with the steps of its explanation or a note on why there are none."""
    view: Json = {"legs": match.legs, "hedges": match.hedges, "steps": [], "notes": [_PARTIAL]}
    if match.partial:
        return view
    try:
        explanation = explain_match(None, list(match.records.values()), catalog)
    except VolsettleError as error:
        return view | {"notes": [str(error)]}
    return view | {"steps": explanation.steps, "notes": explanation.disagreements}


def _row(key: str, match: BookedMatch) -> Json:
    """A match's row, from the side of its first party, which is the aggressor if that is known."""
    first = match.legs[0]
    legs = [leg for leg in match.legs if leg.order_id == first.order_id]
    hedge = next((each for each in match.hedges if each.order_id == first.order_id), None)
    return {
        "key": key,
        "records": len(match.records),
        "trade_date": first.trade_date,
        "time": clock(first.ts)[:8],
        "trade_id": first.trade_id,
        "account": first.account,
        "side": first.side if first.ratio > 0 else OPPOSITE[first.side],
        "qty": first.qty // abs(first.ratio),
        "underlying": first.underlying,
        "strategy": first.strategy,
        "legs": " / ".join(f"{leg.strike} {leg.right}" for leg in legs),
        "vol": first.vol,
        "premiums": " / ".join(leg.premium for leg in legs),
        "hedge": hedge and f"{hedge.side} {hedge.qty} at {hedge.price}",
        "busted": match.busted,
        "warnings": list(dict.fromkeys(code for record in match.records.values() for code in record.warnings)),
        "supplied": first.supplied_by
        and f"Underlying price {first.underlying_price} supplied by {first.supplied_by}: {first.supplied_reason}",
    }
