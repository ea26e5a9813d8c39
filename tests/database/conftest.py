import pytest

from tests.database.rig import Db


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def db(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return Db(f"sqlite:///{tmp_path}/history.db")
    return Db(request.getfixturevalue("postgres").new_database())


@pytest.fixture
def sqlite(tmp_path):
    return Db(f"sqlite:///{tmp_path}/history.db")
