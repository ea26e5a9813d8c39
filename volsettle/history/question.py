"""What a user asks of the history, in the user's own spelling, as a store's query and a test of each record."""

import re
from datetime import date

from consumers.history.store import Query, symbol_of
from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import (
    Symbol,
    format_month,
    is_future,
    month_from,
    parse_symbol,
    respelled,
    root_of_future,
    true_root,
)
from schemas.errors import Refusal, VolsettleError
from schemas.records import DeadLetter, Record


class Question:
    """Which records are wanted: those that a store gives for `query`, and that `wants` then accepts.

    A store knows a record by its `root` and by its symbol as published. A user means a micro by its own root, and may
    write a symbol in lower case or with either length of year.
    """

    def __init__(
        self,
        types: tuple[str, ...],
        catalog: Catalog,
        trade_dates: tuple[date, date] | None = None,
        *,
        product: str | None = None,
        symbol: str | None = None,
        account: str | None = None,
        trade_id: str | None = None,
    ) -> None:
        configured = catalog.config.products
        try:
            contract = None if symbol is None else parse_symbol(respelled(symbol.strip().upper(), configured))
        except Refusal as refusal:
            raise VolsettleError(refusal.detail) from None
        product = None if product is None else true_root(product.strip().upper(), configured)
        if contract and product not in (None, contract.root):
            raise VolsettleError(f"{contract.text} is not a contract of {product}. Give the symbol alone.")
        self._contract = contract
        self.product = product = contract.root if contract else product
        self._root = catalog.parents.get(product, product) if product else None
        # The records may have been published under a config that had more products.
        self.query = Query(types, self._root if product in configured else None, None, trade_dates, indicative=False)
        self._mentions = []
        if types == (DeadLetter.type,):
            # A dead letter has none of these fields, but its message may.
            names = [re.escape(name) for name in (account, trade_id) if name is not None]
            if contract:
                names.append(rf"(?i:{contract.text.rstrip('0123456789')}\d?{contract.year_digits[-1]})")
            self._mentions = [re.compile(rf"(?<!\w){name}(?!\w)") for name in names]
        else:
            as_published = contract.text if contract and len(contract.year_digits) == 1 else None
            self.query = self.query._replace(symbol=as_published, account=account, trade_id=trade_id)

    def wants(self, record: Record) -> bool:
        if isinstance(record, DeadLetter):
            return self._root in (None, record.root) and all(name.search(record.raw) for name in self._mentions)
        symbol = symbol_of(record)
        if self.product not in (None, root_of_future(symbol) if symbol else record.root):
            return False
        return self._contract is None or (symbol is not None and _is_of(self._contract, symbol, record))


def _is_of(contract: Symbol, published: str, record: Record) -> bool:
    """Whether a record of the contract's product, with this symbol, is of that contract."""
    if published == contract.text or len(contract.year_digits) == 1 or not is_future(published):
        return published == contract.text
    # One digit means a year of the ten that begin with the record's own.
    year = getattr(record, "trade_date", date.min).year
    month = getattr(record, "contract_month", None) or format_month(month_from(parse_symbol(published), year))
    return month.endswith(f"{contract.year_digits}-{contract.month_of_year:02}")
