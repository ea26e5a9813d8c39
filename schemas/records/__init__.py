"""Records out. Prices, volatilities, rates and deltas are decimal strings."""

from collections.abc import Callable
from typing import Final

import orjson

from schemas.records.common import IMPROBABLE, Caveat, OptionName, PriorSource, id_part, record_id
from schemas.records.conversion import HedgeAllocation, PremiumLeg, Strategy
from schemas.records.exercises import DecidedBy, Exercise, ExerciseStatus, ExerciseSummary
from schemas.records.listings import StrikeListing
from schemas.records.notices import Alert, DeadLetter
from schemas.records.prices import AlternateMark, Midpoint, OptionSettlement, RevisionCause, Settlement, VolSource
from schemas.records.vol_market import LegName, OrderState, OrderStatus, TopOfBook, VolMatch

__all__ = [
    "IMPROBABLE",
    "LATER_FIELDS",
    "Alert",
    "AlternateMark",
    "Caveat",
    "DeadLetter",
    "DecidedBy",
    "Exercise",
    "ExerciseStatus",
    "ExerciseSummary",
    "HedgeAllocation",
    "LegName",
    "Midpoint",
    "OptionName",
    "OptionSettlement",
    "OrderState",
    "OrderStatus",
    "PremiumLeg",
    "PriorSource",
    "Record",
    "RevisionCause",
    "Settlement",
    "Strategy",
    "StrikeListing",
    "TopOfBook",
    "VolMatch",
    "VolSource",
    "encode",
    "encode_in_passing",
    "id_part",
    "record_id",
]

Record = (
    Midpoint
    | PremiumLeg
    | HedgeAllocation
    | Settlement
    | OptionSettlement
    | AlternateMark
    | OrderStatus
    | TopOfBook
    | VolMatch
    | Exercise
    | ExerciseSummary
    | StrikeListing
    | Alert
    | DeadLetter
)

# The first release's records, which topics may still hold, lack these. Only its exercises had `approved_by`.
LATER_FIELDS = frozenset(
    {"settings", "revision_causes", "role", "derivation", "refused_trades", "stray_trades", "approved_by"}
    | {"supplied_by", "supplied_reason", "published", "would_be", "raw_is"}
)


# As `encode`, for bytes that are dropped at once: each keeps a whole buffer of 4 KB.
encode_in_passing: Final[Callable[[Record], bytes]] = orjson.dumps


def encode(record: Record) -> bytes:
    """The record as the JSON that is published, in no more memory than that takes."""
    return bytes(memoryview(encode_in_passing(record)))
