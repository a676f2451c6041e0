"""`keys` for many labels at once: SHAKE-256 (FIPS 202), on several streams side by side.

`hashlib` makes one stream at a time and lets no other thread run, which would be most of
`permutation`'s time. The tests compare the two. Importing this loads numba.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit

from ..arrays import Indices
from ..compiled import compile_now
from ..designs.draw import Keys

STREAMS = 16
_RATE = 17  # of the state's 25 words, those that are read and written


def _constants() -> tuple[Keys, Indices, Indices]:
    """Keccak's round constants; and for each word, the word that π moves there and its rotation."""
    rounds, register = np.zeros(24, np.uint64), 1
    for step in range(24 * 7):
        rounds[step // 7] |= np.uint64((register & 1) << (2 ** (step % 7) - 1))
        register = (register << 1) ^ (0x171 if register & 0x80 else 0)
    sources, rotations, (x, y) = np.zeros(25, np.intp), np.zeros(25, np.intp), (1, 0)
    for step in range(24):
        source, (x, y) = x + 5 * y, (y, (2 * x + 3 * y) % 5)
        sources[x + 5 * y], rotations[x + 5 * y] = source, (step + 1) * (step + 2) // 2 % 64
    return rounds, sources, rotations


_ROUNDS, _SOURCES, _ROTATIONS = _constants()


def many_keys(seed: bytes, labels: Sequence[str], n: int) -> Keys:
    """A row of `keys(seed, label, n)` for each of up to `STREAMS` short labels."""
    blocks = np.zeros((STREAMS, 200), np.uint8)
    for block, label in zip(blocks, labels, strict=False):
        padded = seed + label.encode("ascii") + b"\x1f"
        block[: len(padded)] = np.frombuffer(padded, np.uint8)
    blocks[:, 8 * _RATE - 1] |= 0x80
    streams = np.empty((STREAMS, -(-n // _RATE) * _RATE), np.uint64)
    _squeeze(blocks.view("<u8").T.astype(np.uint64).ravel(), streams)
    return streams.astype("<u8", copy=False).view(">u8")[: len(labels), :n].astype(np.uint64)


@njit(forceinline=True)
def _rotated(word: Any, by: Any) -> Any:
    return (word << np.uint64(by)) | (word >> np.uint64((64 - by) & 63))


@njit(forceinline=True)
def _parity(state: Keys, x: int, s: int) -> Any:
    at, row = x * STREAMS + s, 5 * STREAMS
    return (
        state[at]
        ^ state[at + row]
        ^ state[at + 2 * row]
        ^ state[at + 3 * row]
        ^ state[at + 4 * row]
    )


@njit(forceinline=True)
def _moved(state: Keys, mixers: Any, word: int, s: int) -> Any:
    source = _SOURCES[word]
    return _rotated(state[source * STREAMS + s] ^ mixers[source % 5], _ROTATIONS[word])


@njit(forceinline=True)
def _row(state: Keys, after: Keys, mixers: Any, first: int, s: int) -> None:
    a, b = _moved(state, mixers, first, s), _moved(state, mixers, first + 1, s)
    c, d = _moved(state, mixers, first + 2, s), _moved(state, mixers, first + 3, s)
    e, at = _moved(state, mixers, first + 4, s), first * STREAMS + s
    after[at] = a ^ (~b & c)
    after[at + STREAMS] = b ^ (~c & d)
    after[at + 2 * STREAMS] = c ^ (~d & e)
    after[at + 3 * STREAMS] = d ^ (~e & a)
    after[at + 4 * STREAMS] = e ^ (~a & b)


@njit
def _round(state: Keys, after: Keys, constant: Any) -> None:
    """Written out, so that the compiler runs the loop over streams in vector registers."""
    for s in range(STREAMS):
        a, b, c = _parity(state, 0, s), _parity(state, 1, s), _parity(state, 2, s)
        d, e = _parity(state, 3, s), _parity(state, 4, s)
        mixers = (
            e ^ _rotated(b, 1),
            a ^ _rotated(c, 1),
            b ^ _rotated(d, 1),
            c ^ _rotated(e, 1),
            d ^ _rotated(a, 1),
        )
        _row(state, after, mixers, 0, s)
        _row(state, after, mixers, 5, s)
        _row(state, after, mixers, 10, s)
        _row(state, after, mixers, 15, s)
        _row(state, after, mixers, 20, s)
        after[s] ^= constant


@compile_now
def _squeeze(state: Keys, streams: Keys) -> None:
    """Word w of stream s is at `state[w * STREAMS + s]`."""
    spare = np.empty_like(state)
    for start in range(0, streams.shape[1], _RATE):
        for number in range(0, 24, 2):
            _round(state, spare, _ROUNDS[number])
            _round(spare, state, _ROUNDS[number + 1])
        for s in range(STREAMS):
            for word in range(_RATE):
                streams[s, start + word] = state[word * STREAMS + s]
