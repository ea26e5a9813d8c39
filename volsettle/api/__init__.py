"""The Python API. Import these names from `volsettle`, where they are promised to stay."""

from volsettle.api.pricing import implied_vol, price
from volsettle.api.running import run_files, run_messages
from volsettle.api.tables import read_history, to_table

__all__ = ["implied_vol", "price", "read_history", "run_files", "run_messages", "to_table"]
