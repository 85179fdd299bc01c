"""Arrays with a row for each series, laid out so that neighbouring series load as one vector.

A tile holds LANES rows, interleaved in words of 8 bytes: the first word of each row, then the
second of each, and so on. Word w of row r is thus `words[r // LANES, w, r % LANES]`.
"""

import math
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from streamnv.kernels.compile.processor import INTERPRETED, LANES
from streamnv.kernels.compile.vector.arguments import Tiled, prepared
from streamnv.kernels.compile.vector.kernel import kernel
from streamnv.kernels.compile.vector.values import WORD
from streamnv.kernels.types import Integers

_CACHE_LINE = 64  # bytes
_ROWS_AT_ONCE = 256  # a copy of so many stays in the cache


class Tiles:
    """Named arrays with the same number of rows, in one block of memory."""

    def __init__(
        self,
        blanks: Mapping[str, np.ndarray],
        rows: int,
        fixed: Collection[str] = (),
        is_large: bool = False,
    ) -> None:
        """`blanks` has each array with one row, whose values every row starts with.

        Kernels are compiled for the shapes of the `fixed` arrays, and for any shapes of the others.
        Whatever they read in a tile that `is_large`, they fetch ahead from the next one.
        """
        self.fixed, self.is_large = fixed, is_large
        self.blanks, parts = blanks, [_as_words(blank)[0] for blank in blanks.values()]
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self._spans = dict(zip(blanks, map(slice, ends, ends[1:]), strict=True))
        self.blank_row = np.concatenate(parts)
        self.words = self._allocate((math.ceil(rows / LANES), ends[-1], LANES))

    def _allocate(self, shape: tuple[int, ...]) -> Integers:
        words = aligned_zeros(shape, np.int64)
        if self.blank_row.any():
            words[:] = self.blank_row.repeat(LANES).reshape(-1, LANES)
        return words

    def __len__(self) -> int:
        return LANES * len(self.words)

    @cached_property
    def views(self) -> dict[str, Any]:
        """The arrays as kernels take them. Python uses `read` and `write`."""
        return {name: self._view(name) for name in self.blanks}

    def read(self, name: str, rows: Integers) -> np.ndarray:
        """A copy of these rows of one array."""
        span = self._spans[name]
        found = np.empty((len(rows), span.stop - span.start), np.int64)
        _read_rows(self.words, span.start, _as_indexes(rows), found)
        return np.ascontiguousarray(_from_words(found, self.blanks[name]))

    def first_words(self, name: str) -> Integers:
        """A copy of an array of 8-byte integers, in all rows. It needs no kernel."""
        return self.words[:, self._spans[name].start].flatten()

    def write(self, name: str, rows: Integers, values: np.ndarray) -> None:
        """Write these rows of one array. `values` have the array's type."""
        _write_rows(self.words, self._spans[name].start, _as_indexes(rows), _as_words(values))

    def blank(self, rows: int) -> "Tiles":
        """New tiles with the same arrays, and this many rows."""
        return Tiles(self.blanks, rows, self.fixed, self.is_large)

    def copy_rows(self, source: "Tiles", rows: Integers, to: Integers) -> None:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            old, new = (_as_indexes(each[start : start + _ROWS_AT_ONCE]) for each in (rows, to))
            _read_rows(
                source.words, 0, old, found := np.empty((len(old), len(self.blank_row)), np.int64)
            )
            _write_rows(self.words, 0, new, found)

    def _view(self, name: str) -> Any:
        blank, span = self.blanks[name], self._spans[name]
        if INTERPRETED:  # with one lane, a tile is a plain row
            return _from_words(self.words[:, span, 0], blank)
        dtype, shape = blank.dtype, blank.shape[1:]
        if name in self.fixed:
            dtype, shape = np.dtype((dtype, shape)), ()
        return prepared(Tiled(self.words, span.start, dtype, shape, self.is_large))


class UnsetTiles(Tiles):
    """Tiles without first values, for scratch space that is written before it is read."""

    def _allocate(self, shape: tuple[int, ...]) -> Integers:
        return _aligned(np.empty(math.prod(shape) + _CACHE_LINE // WORD, np.int64), shape)


@kernel
def _read_rows(tiles: Integers, first_word: int, rows: Integers, into: Integers) -> None:
    for at, row in enumerate(rows):
        for word in range(into.shape[1]):
            into[at, word] = tiles[row // LANES, first_word + word, row % LANES]


@kernel
def _write_rows(tiles: Integers, first_word: int, rows: Integers, values: Integers) -> None:
    for at, row in enumerate(rows):
        for word in range(values.shape[1]):
            tiles[row // LANES, first_word + word, row % LANES] = values[at, word]


def _as_indexes(rows: Integers) -> Integers:
    return np.ascontiguousarray(rows, np.int64)


def aligned_zeros(shape: tuple[int, ...], word: type) -> np.ndarray:
    """Zeros of an 8-byte type, aligned to a cache line."""
    return _aligned(np.zeros(math.prod(shape) + _CACHE_LINE // WORD, word), shape)


def _aligned(memory: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The part of the memory that begins at a cache line, so that no vector spans two."""
    start = -memory.ctypes.data % _CACHE_LINE // WORD
    return memory[start : start + math.prod(shape)].reshape(shape)


def _as_words(array: np.ndarray) -> Integers:
    rows = np.ascontiguousarray(array).reshape(len(array), math.prod(array.shape[1:]))
    rows = rows.view(np.uint8)
    if spare := -rows.shape[1] % WORD:
        rows = np.concatenate([rows, np.zeros((len(rows), spare), np.uint8)], axis=1)
    return rows.view(np.int64)


def _from_words(words: Integers, like: np.ndarray) -> np.ndarray:
    rows = words.view(np.uint8)[:, : like.nbytes]
    return rows.view(like.dtype).reshape(len(words), *like.shape[1:])
