"""A tier's last step: its exact figure is rounded to the month's tick, and its attempt then decides."""

from msgspec.structs import replace

from pipeline.events import Month
from pipeline.settlement.derivation import Attempt, Curve
from pipeline.settlement.procedure import SettlementInputs
from schemas.records import Caveat


def on_tick(attempt: Attempt, month: Month, inputs: SettlementInputs) -> Attempt:
    """The attempt as one that decides, rounded to the month's tick. It warns if a stale prior broke a tie."""
    priors = inputs.priors(month)
    attempt = attempt.rounded(inputs.product_day.settlement_tick_of(month), priors)
    return attempt.warning_if(priors and priors.stale and attempt.roundings[-1].is_half, Caveat.STALE_PRIOR)


def on_tick_from_others(attempt: Attempt, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
    """As `on_tick`, for a figure that may rest on other months. It takes their warnings, and its sign is checked."""
    decided = on_tick(attempt, month, inputs)
    if decided.roundings[-1].price <= 0 and not inputs.product_day.product.allow_nonpositive:
        return replace(attempt, finding=f"{attempt.finding}, and that is not above zero", ends_the_search=True)
    inherited = (caveat for other in attempt.rests_on if other in settled for caveat in settled[other].warnings)
    return replace(decided, warnings=tuple(dict.fromkeys((*inherited, *decided.warnings))))
