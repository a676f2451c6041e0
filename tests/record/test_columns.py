"""Stored columns come back as they went in."""

from types import SimpleNamespace

import pyarrow as pa
import pytest

from trialseal.record.columns import id_bytes, read_ids


def holding(content):
    def read_into(_name, allocate):
        memory = allocate(len(content))
        memory[:] = content
        return memory

    return SimpleNamespace(read_into=read_into, damaged=lambda _name, cause: ValueError(cause))


@pytest.mark.parametrize("lengths", [1, 40])
def test_a_roster_of_many_pieces_is_read_whole(lengths):
    ids = pa.array([f"{i:06}é" + "x" * (i % lengths) for i in range(150_000)], pa.large_string())
    stored = holding(bytes(id_bytes(ids)))
    assert read_ids(stored, "roster", len(ids)) == read_ids(stored, "roster") == ids


@pytest.mark.parametrize("content", [b"", b"a\n", b"a\nb", b"a\nb\nc", b"a\nb\nc\n", b"ab\n\n\n\n"])
def test_a_roster_with_another_number_of_lines_is_damaged(content):
    with pytest.raises(ValueError, match="does not hold 2 lines"):
        read_ids(holding(content), "roster", 2)
