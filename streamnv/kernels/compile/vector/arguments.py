"""Handing Python's arguments to machine code, as a table of 8-byte words.

A number takes one word. An array takes one too: the address of its object, in which NumPy's C
interface fixes where the data and the shape are. A named tuple takes the address of its own table.
"""

from array import array
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from streamnv.kernels.compile.language import bits_of
from streamnv.kernels.compile.processor import INTERPRETED, LANES
from streamnv.kernels.compile.vector.memory import MemoryAccess
from streamnv.kernels.compile.vector.values import (
    PLAIN,
    TILES,
    WORD,
    ArgumentTable,
    Number,
    Place,
    Pointer,
    Value,
)

Fields = TypeVar("Fields", bound=tuple[Any, ...])
_DATA = object.__basicsize__  # the offsets of PyArrayObject's `data` and `dimensions`
_DIMENSIONS = _DATA + 2 * WORD
_KINDS = {float: float, np.bool_: bool, np.float64: float}


class Tiled(NamedTuple):
    """One array within the rows of some tiles. A kernel indexes it as it would a plain array."""

    words: np.ndarray
    first_word: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]  # of one row, unless the dtype has it
    is_large: bool  # too large for the cache, as a rule


@dataclass(frozen=True, eq=False)
class Described:
    """The types in a tuple. There is one for each such list, so it compares by identity."""

    kind: type
    fields: tuple[Any, ...]  # None, a kind of number, an array's dtype and axes, or a Described


_described = cache(Described)


class Packed:
    """A tuple's table. It keeps the tuple, and so its arrays, alive."""

    __slots__ = ("_words", "address", "described", "parts")
    address: int
    described: Described

    def __init__(self, values: tuple[Any, ...]) -> None:
        words: list[int] = []
        fields: list[Hashable] = []
        self.parts: list[Any] = [values]
        for value in values:
            if (kind := type(value)) is Packed:
                word, of_value = value.address, value.described
            elif kind is np.ndarray:
                if not value.flags.c_contiguous:
                    raise TypeError("a kernel takes only contiguous arrays")
                word, of_value = id(value), (value.dtype, value.ndim)
            elif kind is int or kind is bool:
                word, of_value = value, kind
            elif isinstance(value, tuple):
                self.parts.append(table := _table_of(value))
                word, of_value = table.address, table.described
            elif value is None:
                word, of_value = 0, None
            else:
                of_value = _KINDS.get(kind, int)
                word = bits_of(value) if of_value is float else value.__index__()
            words.append(word)
            fields.append(of_value)
        self._words = array("q", words)
        self.address = self._words.buffer_info()[0]
        self.described = _described(type(values), tuple(fields))


def _table_of(value: tuple[Any, ...]) -> Packed:
    if not isinstance(value, Tiled):
        return Packed(value)
    words = value.words
    address = words.ctypes.data + value.first_word * WORD * LANES
    table = Packed((address, LANES * len(words), words.shape[1], *value.shape))
    table.described = _described(
        Tiled, (Pointer, *table.described.fields[1:], value.dtype, value.is_large)
    )
    table.parts.append(words)
    return table


def prepared(values: Fields) -> Fields:
    """The tuple as kernels take it, for one that is passed often. Python may no longer read it."""
    return values if INTERPRETED else _table_of(values)  # type: ignore[return-value]


def field_of(code: MemoryAccess, table: ArgumentTable, index: int) -> Value:
    of_field = table.described.fields[index]
    if of_field is None:
        return None
    if of_field in (int, float, Pointer):
        return _word(code, table.pointer, index * WORD, of_field)
    if of_field is bool:
        return code.converted(_word(code, table.pointer, index * WORD, int), bool)
    pointer = _word(code, table.pointer, index * WORD, Pointer)
    if isinstance(of_field, Described):
        return (
            _tiled(code, ArgumentTable(of_field, pointer))
            if of_field.kind is Tiled
            else ArgumentTable(of_field, pointer)
        )
    dtype, axes = of_field
    dimensions = _word(code, pointer, _DIMENSIONS, Pointer)
    shape = [_word(code, dimensions, axis * WORD, int) for axis in range(axes)]
    data = _word(code, pointer, _DATA, Pointer)
    return Place(dtype, PLAIN, data, 0, code.axes_of(shape, dtype.itemsize), str(dtype))


def _tiled(code: MemoryAccess, table: ArgumentTable) -> Place:
    *numbers, dtype, is_large = table.described.fields
    base, rows, words, *shape = (field_of(code, table, index) for index in range(len(numbers)))
    axes = (rows, words), *code.axes_of(shape or dtype.shape, dtype.base.itemsize)
    to_next_tile = code.mul(words, WORD * LANES) if is_large else 0
    return Place(dtype.base, TILES, base, 0, axes, f"tiled {dtype.base}", to_next_tile)


def _word(code: MemoryAccess, pointer: Number, offset: int, kind: type) -> Number:
    """Load a word of a table. No kernel changes a table, so LLVM may move or drop the load."""
    stored = {int: "i64", float: "double", Pointer: "ptr"}[kind]
    address = code.moved(pointer, offset).code
    return code.emit(kind, False, f"load {stored}, ptr {address}, align 8, !invariant.load !{{}}")
