"""Whether the products in use have their priors and their rate for a trade date."""

from collections.abc import Iterator, Mapping
from contextlib import aclosing
from datetime import date

from consumers.history.sampler import Records, open_sampler, validated
from consumers.history.topics import read_history
from pipeline import events
from pipeline.admission import Refused, Validator
from pipeline.contracts.calendar import ONE_DAY
from pipeline.contracts.catalog import Catalog
from pipeline.reference.store import LOOKBACK_DAYS
from pipeline.settlement.readiness import Readiness, readiness
from schemas.config import Config
from schemas.topics import Topic
from transport.kafka.connection import Connection
from volsettle.doctor.findings import Finding

_NEWEST_MESSAGES = 200


async def check_reference(
    connection: Connection, catalog: Catalog, day: date, market: Mapping[Topic, int]
) -> list[Finding]:
    """Findings on the priors and rate of each product in use.

    A product is in use if `settle` lists it, or the past week's reference or newest market messages name it. `market`
    holds the partition counts of the keyed inputs that may be read.
    """
    validator, week_ago = Validator(catalog), day - LOOKBACK_DAYS * ONE_DAY
    reference: list[events.Reference] = []
    async with aclosing(read_history(connection, catalog.config, [Topic.REFERENCE])) as batches:
        async for batch in batches:
            results = validator.validate(batch.raw_batch.decoded())
            reference += [
                each for each in results if isinstance(each, events.Reference) and week_ago <= each.trade_date <= day
            ]
    # A rate future's settlements may be sent only for the rate's sake.
    in_use = {*catalog.config.settle, *({each.product for each in reference} - {*catalog.config.rate_futures})}
    since, _ = catalog.calendar.span(week_ago)
    for result in validated(await _newest(connection, catalog.config, market), validator):
        if not isinstance(result, Refused) and result.ts >= since:
            in_use.add(getattr(result, "root", None))
    products = {root: state for root, state in readiness(reference, day, catalog).items() if root in in_use}
    if products:
        return [finding for root, state in products.items() for finding in _findings_for(root, state, day, catalog)]
    detail = f"No product that trades on {day} has had reference or market data in the week before."
    remedy = "Send the prior settlements and the rate. List products under `settle` to have them always checked."
    return [Finding("reference", "warning", detail, remedy)]


async def _newest(connection: Connection, config: Config, market: Mapping[Topic, int]) -> Records:
    if not market:
        return []
    async with open_sampler(connection, config, market) as sampler:
        await sampler.find_ends()
        newest = [each for topic in market for each in await sampler.new_records(topic, _NEWEST_MESSAGES)]
    return [record for records, _ in newest for record in records]


def _findings_for(root: str, state: Readiness, day: date, catalog: Catalog) -> Iterator[Finding]:
    send = f"Send an `official_settlement` of {catalog.calendar.previous_business_day(day)} for"
    if state.missing_priors:
        symbols = " and ".join(state.missing_priors)
        yield Finding(
            "reference", "problem", f"{root} has no official prior settlement for {day}.", f"{send} {symbols}."
        )
    if state.stale_priors:
        detail = f"{root} has a stale prior for {day}, and figures that rest on it will say so."
        yield Finding("reference", "warning", detail, f"{send} {' and '.join(state.stale_priors)}.")
    if state.missing_rate:
        detail = f"{root} has no rate for {day}, so its vol trades would wait."
        remedy = f"Send a `rate` for {day}, or a rate future's prior `official_settlement`."
        yield Finding("reference", "problem", detail, remedy)
    if state.ready:
        rate = f", and a rate of {state.rate_in_words}" if state.rate else ""
        yield Finding("reference", "ok", f"{root} has the priors that it needs for {day}{rate}.")
