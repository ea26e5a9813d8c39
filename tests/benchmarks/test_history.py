"""The checks of the row `history` can fail."""

from datetime import date

import pytest

from benchmarks.harness.processes import Failure
from benchmarks.rows.history import _ask, require_stored
from tests.database.rig import WEEK, Db


async def test_a_record_too_few_or_too_many_fails_the_row(tmp_path):
    db, monday = Db(f"sqlite:///{tmp_path}/history.db"), date(2008, 6, 16)
    db.store(WEEK)
    require_stored(db, reversed(WEEK))
    for other in (WEEK[1:], [*WEEK, WEEK[0]]):
        with pytest.raises(Failure, match="does not hold"):
            require_stored(db, other)
    await _ask(db, monday, [line for line in WEEK if b":2008-06-16:" in line])
    with pytest.raises(Failure, match="not those that were published"):
        await _ask(db, monday, WEEK)
