"""The rows of the tape, and one match in full."""

from pipeline.events import OPPOSITE
from schemas.errors import VolsettleError
from schemas.records import HedgeAllocation, PremiumLeg
from volsettle.dashboard.tape import MatchRecords, Row, Tape
from volsettle.dashboard.views.day import ShownDay
from volsettle.dashboard.views.figures import extent_view
from volsettle.explain.conversion import explain_match
from volsettle.history.fields import Json, clock

_PARTIAL = "Only part of this match could be read, so its aggressor is not known."


def tape_view(tape: Tape) -> Json:
    rows = [_row(row, tape) for row in tape.rows]
    return extent_view(tape.extent) | {"trade_date": tape.day, "found": tape.found, "rows": rows}


def match_view(match: MatchRecords, day: ShownDay) -> Json:
    """A match's legs and hedges, with the steps of its explanation or a note on why there are none."""
    legs = [each for each in match.bookings if isinstance(each, PremiumLeg)]
    hedges = [each for each in match.bookings if isinstance(each, HedgeAllocation)]
    view: Json = {"legs": legs, "hedges": hedges, "steps": []}
    if not match.is_whole:
        return view | {"notes": [_PARTIAL]}
    view["command"] = day.explain_command(match, *legs, *hedges)
    try:
        explanation = explain_match(None, match.bookings, day.catalog)
    except VolsettleError as error:
        return view | {"notes": [str(error)]}
    return view | {"steps": explanation.steps, "notes": explanation.disagreements}


def _row(row: Row, tape: Tape) -> Json:
    first, hedge, match = row.legs[0], row.hedge, (row.key.root, row.key.trade_id)
    is_busted, is_whole = match in tape.busted, row.is_whole
    others = dict.fromkeys(account for account, _ in list(row.parties.values())[1:])
    notes = [
        not is_whole and _PARTIAL,
        first.fill and "Only this party's side of the match is known",
        first.supplied_by
        and f"Underlying price {first.underlying_price} supplied by {first.supplied_by}: {first.supplied_reason}",
        first.ts < row.listed_at and f"Booked after {clock(row.listed_at)[:8]}",
        not is_busted and tape.corrections.get(match),
    ]
    warnings = [code for leg in row.legs for code in leg.warnings]
    return {
        "key": row.number,
        "root": first.root,
        "trade_id": first.trade_id,
        "time": clock(first.ts)[:8],
        "state": "Reversal" if row.key.is_reversal else "Busted" if is_busted else None,
        "account": first.account if is_whole else None,
        "role": (first.fill or "aggressor") if is_whole else None,
        # Those that the search found come first, since only a few are shown.
        "others": sorted(others, key=lambda each: not tape.search.is_in(each)) if is_whole else [],
        "side": (first.side if first.ratio > 0 else OPPOSITE[first.side]) if is_whole else None,
        "qty": first.qty // abs(first.ratio) if is_whole else None,
        "vol": first.vol,
        "legs": [_leg(leg) for leg in row.legs],
        "hedge": hedge and f"{hedge.side} {hedge.qty:,} at {hedge.price}",
        "warnings": list(dict.fromkeys(warnings))
        + ["corrected_reference"] * (not is_busted and match in tape.corrections),
        "notes": list(filter(None, notes)),
        "version": [len(row.parties), hedge is not None, is_busted],
    }


def _leg(leg: PremiumLeg) -> Json:
    return {name: getattr(leg, name) for name in ("ratio", "underlying", "expiry", "strike", "right", "premium")}
