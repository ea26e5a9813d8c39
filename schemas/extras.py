"""The error for work that needs an optional dependency which is not installed."""

from importlib.util import find_spec

from schemas.errors import VolsettleError


def missing_extra(work: str, module: str | None, extra: str) -> VolsettleError:
    """The error that names the work, like "Reading a.parquet", the module that it lacks, and the extra to install."""
    return VolsettleError(f"{work} needs {module}. Install it with: pip install 'volsettle[{extra}]'")


def require_extra(work: str, module: str, extra: str) -> None:
    """Raises that error unless the module is installed. It does not import the module."""
    if find_spec(module) is None:
        raise missing_extra(work, module, extra)
