import random

import pyarrow as pa
import pytest

from trialseal.sources.cells import lookup, sorting

SHAPES = {
    "one length": lambda r: f"u{r.getrandbits(56):014x}",
    "digits with repeats": lambda r: str(r.randrange(2000)),
    "late differences": lambda r: r.choice("aé") * 70 + str(r.randrange(900)),
    "prefixes of each other": lambda r: "".join(r.choices("a~é😀", k=r.randrange(12))),
    "ties in the leading bits": lambda r: r.choice(["000000", "zzzzzz"]) + f"{r.randrange(999):03}",
    "all alike": lambda r: "same",
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sorting, "_BLOCK", 700)
    monkeypatch.setattr(lookup, "BLOCK", 700)


def text(values):
    return pa.array(["sliced off", *values], pa.large_string())[1:]


@pytest.mark.parametrize("size", [1, 2, 3000])
@pytest.mark.parametrize("shape", SHAPES)
def test_order_is_pythons_order_of_bytes(shape, size):
    rng = random.Random(1)
    ids = [SHAPES[shape](rng) for _ in range(size)]
    found = sorting.sort_ids(text(ids))
    expected = sorted(ids, key=str.encode)
    assert found.ids.to_pylist() == expected == [ids[row] for row in found.order]
    assert sorted(found.order) == list(range(size))
    assert found.distinct().to_pylist() == list(dict.fromkeys(expected))
    assert found.distinct().take(found.groups()).to_pylist() == ids


@pytest.mark.parametrize("shape", SHAPES)
def test_positions_agree_with_a_dictionary(shape):
    rng = random.Random(2)
    pool = [SHAPES[shape](rng) for _ in range(2000)]
    roster, ids = (sorted(set(part), key=str.encode) for part in (pool[:1500], pool[700:]))
    place = {unit: i for i, unit in enumerate(roster)}
    found = lookup.IdIndex(text(roster)).positions(text(ids))
    assert found.tolist() == [place.get(unit, -1) for unit in ids]


@pytest.mark.parametrize("shape", ["one length", "digits with repeats"])
def test_ids_with_one_hash_are_told_apart(monkeypatch, shape):
    real = lookup.hash_text
    monkeypatch.setattr(lookup, "hash_text", lambda ids: real(ids) >> 59 << 59)
    test_positions_agree_with_a_dictionary(shape)


def test_the_hash_of_an_id_is_fixed_whatever_its_neighbours():
    def by_hand(unit):
        data, state = unit.encode(), 0
        for at in range(0, len(data), 8):
            state ^= int.from_bytes(data[at : at + 8], "little")
            for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
                state = state * multiplier % 2**64
                state ^= state >> 32
        return state

    for ids in (["", "a", "12345678", "é" * 13], ["one length", "ten chars!"]):
        assert lookup.hash_text(text(ids)).tolist() == [*map(by_hand, ids)]
