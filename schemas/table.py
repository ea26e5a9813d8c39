"""What every table of the config file has in common."""

from msgspec import Struct

from schemas import limits


class ConfigTable(Struct, frozen=True, forbid_unknown_fields=True):
    """One table of the config file."""

    def _require_steps(self, *names: str) -> None:
        """Raises `ValueError` unless each named field is unset, or is a positive price of nine decimals at most."""
        for name in names:
            value = getattr(self, name)
            if value is not None and not (value.is_finite() and 0 < value < limits.PRICE and value == round(value, 9)):
                raise ValueError(f"`{name}` must be above zero, with at most nine decimals")
