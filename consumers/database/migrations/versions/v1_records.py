"""The tables of records, their views, the sink's offsets, and what is set aside."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.types import TypeEngine

revision = "1"
down_revision = None

# Each column is NAME:KIND, or NAME alone for text.
_RECORDS = {
    "settlements": """
        type id ts:instant root symbol contract_month trade_date:date status revision:integer price_id price:decimal
        method tier:integer tick:decimal prior:decimal prior_date:date prior_source window_start:instant
        window_end:instant vwap:decimal trades:integer volume:integer midpoint_average:decimal samples:integer
        last_quote_ts:instant synthetic:decimal spot:decimal forward_points:decimal otc_quote_ts:instant high:decimal
        low:decimal spread:decimal components:json computed_price:decimal computed_method by reason lead_symbol
        lead_price:decimal lead_prior:decimal profile warnings:json settings revision_causes:json role
        approved_by refused_trades:integer stray_trades:json""",
    "option_settlements": """
        type id ts:instant root underlying expiry:date right strike:decimal style trade_date:date status
        revision:integer price_id price:decimal delta:decimal model vol:decimal vol_source underlying_price:decimal
        rate:decimal days:integer profile warnings:json settings revision_causes:json""",
    "alternate_marks": """
        type id ts:instant root symbol trade_date:date status revision:integer price_id price:decimal""",
    "premium_legs": """
        type id ts:instant root trade_date:date trade_id order_id account leg:integer side qty:integer underlying
        expiry:date right strike:decimal style ratio:integer strategy vol:decimal premium:decimal premium_usd:decimal
        delta:decimal model underlying_price:decimal underlying_tier:integer basis_symbol quote_ts:instant
        basis_bid:decimal basis_bid_size:integer basis_ask:decimal basis_ask_size:integer basis_prior:decimal
        underlying_prior:decimal prior_date:date prior_source rate:decimal rate_source rate_date:date days:integer
        profile warnings:json fill reverses settings supplied_by supplied_reason""",
    "hedge_allocations": """
        type id ts:instant root trade_date:date trade_id order_id account symbol side qty:integer price:decimal
        net_delta:decimal order_qty:integer match_qty:integer warnings:json reverses""",
    "exercises": """
        type id ts:instant root trade_date:date account underlying expiry:date right strike:decimal style qty:integer
        symbol side price:decimal occasion round:integer mark_price:decimal mark_to_market:decimal seed approved_by
        reverses""",
    "exercise_summaries": """
        type id ts:instant root trade_date:date underlying expiry:date right strike:decimal style round:integer
        status underlying_price:decimal price_source in_the_money:boolean open_long:integer open_short:integer
        exercised:integer assigned:integer unassigned:integer seed""",
    "order_statuses": """
        type id ts:instant root trade_date:date order_id instrument side vol:decimal qty:integer filled:integer
        remaining:integer status""",
    "tops_of_book": """
        type id ts:instant root trade_date:date instrument legs:json bid:decimal bid_size:integer ask:decimal
        ask_size:integer""",
    "vol_matches": """
        type id ts:instant root trade_date:date trade_id instrument legs:json strategy side vol:decimal qty:integer
        reverses""",
    "listings": """
        type id ts:instant root trade_date:date series kind contract_month mid_curve:integer week:integer underlying
        underlying_month last_trade_date:date prior:decimal prior_date:date prior_source listing_rule
        on_demand:boolean added:json total:integer""",
    "alerts": """
        type id ts:instant root kind subject value:decimal limit:decimal detail published:json would_be:json
        trade_date:date""",
    "dead_letters": """
        type id ts:instant root reason detail source:json raw raw_is trade_date:date""",
    "midpoints": """
        type id ts:instant root symbol bid:decimal ask:decimal mid:decimal mean_30s:decimal trade_date:date""",
}
_TYPES: dict[str, TypeEngine[Any]] = {
    "": sa.Text(),
    "integer": sa.BigInteger(),
    "boolean": sa.Boolean(),
    "date": sa.Date(),
    "decimal": sa.Text().with_variant(sa.Numeric(), "postgresql"),
    "instant": sa.Text().with_variant(sa.DateTime(timezone=True), "postgresql"),
    "json": sa.Text().with_variant(JSONB(), "postgresql"),
}
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
# Besides its id and trade date, what a table's rows are looked up by.
_LOOKED_UP_BY = {
    "settlements": ["symbol"],
    "option_settlements": ["underlying"],
    "premium_legs": ["account", "trade_id"],
    "hedge_allocations": ["account", "trade_id"],
    "exercises": ["account"],
    "vol_matches": ["trade_id"],
}


def upgrade() -> None:
    for table, columns in _RECORDS.items():
        _create_records(table, columns.split())
    op.create_table(
        "offsets",
        sa.Column("topic", sa.Text, primary_key=True),
        sa.Column("partition", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("topic_id", sa.Text),
        sa.Column("next_offset", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "set_aside",
        sa.Column("seq", _SERIAL, primary_key=True),
        *(sa.Column(name, sa.Text) for name in ("reason", "type", "id", "root")),
        sa.Column("trade_date", sa.Date),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("record", sa.LargeBinary, nullable=False),
    )
    op.create_index("set_aside_trade_date", "set_aside", ["trade_date"])
    _create_views()


def _create_records(table: str, columns: list[str]) -> None:
    fields = [column for each in columns for column in _columns(each)]
    op.create_table(
        table, sa.Column("seq", _SERIAL, primary_key=True), *fields, sa.Column("record", sa.Text, nullable=False)
    )
    op.create_index(f"{table}_id", table, ["id"], unique=table != "dead_letters")
    op.create_index(f"{table}_trade_date", table, ["trade_date"])
    for name in _LOOKED_UP_BY.get(table, ()):
        op.create_index(f"{table}_{name}", table, [name, "trade_date"])
    # For the views.
    for name in {"price_id", "reverses"}.intersection(columns):
        given = sa.text(f"{name} IS NOT NULL")
        op.create_index(f"{table}_{name}", table, [name], sqlite_where=given, postgresql_where=given)


def _columns(column: str) -> Iterator[sa.Column[Any]]:
    name, _, kind = column.partition(":")
    yield sa.Column(name, _TYPES[kind], nullable=name != "id")
    if kind == "instant":
        yield sa.Column(f"{name}_ns", sa.BigInteger)


def _create_views() -> None:
    # A price that is unresolved for want of a lead month has no symbol. It stands until a month has a price.
    no_month_is_priced = f"""NOT EXISTS (
        SELECT 1 FROM settlements AS other
        WHERE other.trade_date = this.trade_date AND other.root = this.root AND other.type = this.type
        AND other.symbol IS NOT NULL AND coalesce(other.role, '') NOT IN ('expiring', 'derived')
        AND coalesce(other.method, '') <> 'final_price' AND {_is_latest("settlements", "other")})"""
    for kind in ("settlement", "fixing"):
        stands = f"{_is_latest('settlements', 'this')} AND (this.symbol IS NOT NULL OR {no_month_is_priced})"
        _create_view(f"{kind}s", "settlements", f"this.type = '{kind}' AND {stands}")
    for table in ("option_settlements", "alternate_marks"):
        _create_view(table, table, _is_latest(table, "this"))
    for table in ("premium_legs", "hedge_allocations", "exercises", "vol_matches"):
        is_reversed = f"EXISTS (SELECT 1 FROM {table} AS later WHERE later.reverses = this.id)"
        _create_view(table, table, f"this.reverses IS NULL AND NOT {is_reversed}")


def _create_view(name: str, table: str, condition: str) -> None:
    op.execute(f"CREATE VIEW standing_{name} AS SELECT this.* FROM {table} AS this WHERE {condition}")


def _is_latest(table: str, row: str) -> str:
    return f"""{row}.price_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM {table} AS later
        WHERE later.price_id = {row}.price_id AND (later.revision, later.seq) > ({row}.revision, {row}.seq))"""
