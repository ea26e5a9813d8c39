"""A vendor's symbols in a feed, read as they are in that vendor's files."""

from pipeline.contracts.catalog import Catalog
from producers.files.layouts.layout import Layout
from producers.files.options import ReadOptions
from producers.files.reading import Reading
from producers.files.values.symbols import SymbolParser
from producers.files.values.vendors import vendors
from schemas.errors import VolsettleError, quoted


def symbols_of(vendor: str, catalog: Catalog) -> SymbolParser:
    """The parser of a vendor's symbols. Raises VolsettleError if the vendor is not known."""
    if vendor not in vendors().by_name:
        raise VolsettleError(
            f"A feed's `vendor` cannot be {quoted(vendor)}. Write one of: {', '.join(vendors().by_name)}."
        )
    return SymbolParser(Reading(vendor, ReadOptions(), catalog, layout=Layout(vendor, vendor, symbols=vendor)))
