"""A commit writes the parts that changed, and no others."""

from consumers.worker.checkpoint import StateStore


def test_only_changed_chunks_are_written_and_those_left_over_are_deleted():
    store = StateStore({}, chunk_bytes=2)
    assert store.changes_to({"a": b"12345", "b": b"x"}) == {"a": b"12", "a#1": b"34", "a#2": b"5", "b": b"x"}
    assert store.changes_to({"a": b"12345", "b": b"x"}) == {}
    assert store.changes_to({"a": b"1239"}) == {"a#1": b"39", "a#2": None, "b": None}
    assert store.changes_to({}) == {"a": None, "a#1": None}


def test_entries_that_were_cut_for_another_message_size_are_cut_again_when_they_change():
    store = StateStore({"fine": b"1", "fine#1": b"2", "fine#2": b"3", "whole": b"1234"}, chunk_bytes=2)
    assert store.entries() == {"fine": b"123", "whole": b"1234"}
    assert store.changes_to(store.entries()) == {}
    assert store.changes_to({"fine": b"124", "whole": b"1235"}) == {
        "fine": b"12",
        "fine#1": b"4",
        "fine#2": None,
        "whole": b"12",
        "whole#1": b"35",
    }
