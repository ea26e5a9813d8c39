"""Numbers a day's final records, and lets one through only when it differs from its last revision."""

from collections.abc import Set
from dataclasses import replace
from hashlib import blake2b
from typing import TypeVar, get_args

import orjson
from msgspec import Struct

from schemas.records import AlternateMark, OptionName, OptionSettlement, RevisionCause, Settlement, record_id
from schemas.timestamps import format_ts

Price = TypeVar("Price", Settlement, OptionSettlement, AlternateMark)
Causes = Set[RevisionCause]

# The fields that each record had in format 1, in their order. Saved digests are of these alone, so that a field which
# a later release adds does not make every price look changed.
_DIGESTED: dict[type, list[str]] = {
    Settlement: """
        type id ts root symbol contract_month trade_date status revision price method tier tick prior prior_date
        prior_source window_start window_end vwap trades volume midpoint_average samples last_quote_ts synthetic spot
        forward_points otc_quote_ts high low spread components computed_price computed_method by reason lead_symbol
        lead_price lead_prior profile warnings""".split(),
    OptionSettlement: """
        type id ts root option trade_date status revision price delta model vol vol_source underlying_price rate days
        profile warnings""".split(),
    AlternateMark: "type id ts root symbol trade_date status revision price".split(),
    OptionName: "underlying expiry right strike style".split(),
}


class _Published(Struct, array_like=True):
    """What is remembered of a record's last revision."""

    revision: int
    digest: bytes
    settings: str | None = None
    # None if the record has no derivation, or was published before records had one.
    derivation_digest: bytes | None = None


class Revisions(Struct, forbid_unknown_fields=True):
    """The last revision of each of a day's final records."""

    # By record type, then by symbol or option.
    published: dict[str, dict[str, _Published]] = {}

    def has(self, record_type: str, name: str) -> bool:
        return name in self.published.get(record_type, ())

    def next(self, record: Price, name: str, ts: int, causes: Causes = frozenset()) -> list[Price]:
        """The record as the next revision, or nothing if it says what the last one did."""
        published = self.published.setdefault(record.type, {})
        digest, derivation_digest = _digest(record), _derivation_digest(record)
        last = published.get(name, _Published(-1, b""))
        if digest == last.digest and last.derivation_digest in (None, derivation_digest):
            return []
        record = replace(record, revision=last.revision + 1)
        latest = published[name] = _Published(record.revision, digest, derivation_digest=derivation_digest)
        if not isinstance(record, AlternateMark):
            latest.settings = record.settings
            if record.revision:
                record.revision_causes = in_order(
                    causes if last.settings == record.settings else {*causes, "settings_changed"}
                )
        return [stamped(record, name, ts, record.revision)]


def in_order(causes: Causes) -> list[RevisionCause]:
    """The causes in the order in which a record lists them."""
    return [cause for cause in get_args(RevisionCause) if cause in causes]


def stamped(record: Price, name: str, ts: int, number: int) -> Price:
    """Gives the record its id and time, and returns it. `number` is its revision, or an indicative record's second."""
    record.id = record_id(record.type, record.root, record.trade_date, name, record.status, number)
    record.ts = format_ts(ts)
    return record


def _digest(record: Price) -> bytes:
    content = orjson.dumps(record, default=_digested_fields, option=orjson.OPT_PASSTHROUGH_DATACLASS)
    return blake2b(content, digest_size=12).digest()


def _derivation_digest(record: object) -> bytes | None:
    """A digest of what a settlement has had since format 1: its role, its derivation's findings, and its controls."""
    if not isinstance(record, Settlement) or record.derivation is None:
        return None
    controls = record.approved_by, record.refused_trades, record.stray_trades
    content = orjson.dumps((record.role, *record.derivation.findings(), *controls), option=orjson.OPT_SORT_KEYS)
    return blake2b(content, digest_size=12).digest()


def _digested_fields(part: object) -> dict[str, object]:
    return {name: getattr(part, name) for name in _DIGESTED[type(part)]}
