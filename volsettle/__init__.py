"""Premium legs, delta hedges and settlement prices from exchange feeds.

The public Python API is the names in `__all__`, and the pytest plugin `volsettle.testing`.
Every other module may change.
"""

from typing import TYPE_CHECKING

from schemas.errors import VolsettleError

__version__ = "0.2.0"

__all__ = [
    "VolsettleError",
    "__version__",
    "implied_vol",
    "price",
    "read_history",
    "run_files",
    "run_messages",
    "to_table",
]

if TYPE_CHECKING:
    from volsettle.api import implied_vol, price, read_history, run_files, run_messages, to_table
else:

    def __getattr__(name: str) -> object:
        """Imports the API when it is first used, since every command imports this package and most never need it."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from volsettle import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
