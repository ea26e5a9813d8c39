"""The compact index of a paged map answers as a dict does."""

from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from pipeline.state import compact_index

# Short keys of few characters are often parts of one another. The last three look like the index's separators.
KEYS = st.text("a1\xfd\xfe\xff", max_size=3)


@given(st.lists(st.tuples(KEYS, st.integers(0, 10**9))), st.lists(KEYS))
def test_it_answers_as_a_dict_even_with_every_key_in_one_bucket(entries, others):
    with patch.object(compact_index, "_BUCKETS", 1):
        index, expected = compact_index.CompactIndex(), dict(entries)
        for key, number in entries:
            index[key] = number
        assert len(index) == len(expected)
        assert index.isdisjoint(others) == expected.keys().isdisjoint(others)
        for key in (*expected, *others):
            assert (index.get(key), key in index) == (expected.get(key), key in expected)
