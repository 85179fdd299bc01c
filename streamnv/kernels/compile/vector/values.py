"""What a Python expression stands for while it is compiled.

A value is a constant, a `Number` or a tuple of values, such as a `Place` or a `Slice`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Value: TypeAlias = Any
NUMERIC = (bool, int, float)  # from the narrowest kind on
WORD = 8  # bytes
# How the bytes of a `Place` lie in memory.
PLAIN, TILES, ONE_LANE, ALL_LANES = "plain", "tiles", "one lane", "all lanes"


class CompileError(Exception):
    """A kernel uses something that cannot be compiled."""


class Pointer:
    """The kind of a Number that is an address."""


@dataclass(frozen=True)
class Number:
    """A result that is known only when the kernel runs. Without `code`, it stands for any such."""

    kind: type  # bool, int, float or Pointer
    code: str = ""
    varying: bool = False  # it has a value for each lane
    first: Value = field(default=None, compare=False)  # lane 0's, if the lanes count up from it
    as_float: Value = field(default=None, compare=False)  # of an integer that was rounded from one


class Place(NamedTuple):
    """An array, a record or a number in memory."""

    dtype: np.dtype[Any]
    layout: str
    base: Number
    offset: Value  # in bytes, as if the row were not interleaved with others
    axes: tuple[tuple[Value, Value], ...]  # the length and the stride of each
    family: str  # the type of the whole array. Arrays of different types never overlap
    to_next_tile: Value = 0  # in bytes, where that should be fetched ahead


class ArgumentTable(NamedTuple):
    """A named tuple that came from Python. Its fields are loaded when they are used."""

    described: Any  # an `arguments.Described`
    pointer: Number


class Slice(NamedTuple):
    """A slice."""

    start: Value
    stop: Value


def kind_of(value: Value) -> type:
    return value.kind if isinstance(value, Number) else type(value)


def is_varying(value: Value) -> bool:
    return isinstance(value, Number) and value.varying


def is_same(one: Value, other: Value) -> bool:
    """Whether two values are the same. Unlike ==, it tells 1, 1.0 and True apart."""
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(is_same, one, other))
    return one == other


def rebuilt(like: tuple[Value, ...], parts: Any) -> Value:
    return like._make(parts) if hasattr(like, "_make") else tuple(parts)


def mapped(change: Callable[..., Value], value: Value, *others: Value) -> Value:
    """The value with each of its leaves changed, beside those of others of its shape."""
    if not isinstance(value, tuple):
        return change(value, *others)
    if not all(isinstance(other, tuple) and len(other) == len(value) for other in others):
        raise CompileError("a variable holds values of different shapes")
    return rebuilt(value, [mapped(change, *parts) for parts in zip(value, *others, strict=True)])


def leaves(value: Value) -> Iterator[Value]:
    if isinstance(value, tuple):
        for part in value:
            yield from leaves(part)
    else:
        yield value


def has_lanes(value: Value) -> bool:
    return any(leaf is ALL_LANES or is_varying(leaf) for leaf in leaves(value))


def is_blank(leaf: Value) -> bool:
    return isinstance(leaf, Number) and not leaf.code


def blank(*numbers: Value) -> Number:
    """A Number that stands for any number of a kind that can hold all of these."""
    kinds = {kind_of(number) for number in numbers}
    if kinds != {Pointer} and not kinds <= set(NUMERIC):
        raise CompileError(f"a variable holds values of different kinds: {numbers}")
    kind = Pointer if Pointer in kinds else max(kinds, key=NUMERIC.index)
    return Number(kind, "", any(map(is_varying, numbers)))


def joined(one: Value, other: Value) -> Value:
    """What the two have in common, with a blank wherever they differ."""
    if one is other:
        return one
    return mapped(
        lambda first, second: first if is_same(first, second) else blank(first, second), one, other
    )


def shape_of(value: Value) -> Value:
    """The value with a blank for each Number."""
    return mapped(lambda leaf: blank(leaf) if isinstance(leaf, Number) else leaf, value)


def with_unknown_numbers(value: Value) -> Value:
    """`shape_of`, with blanks for the constant numbers too, apart from the layout of a Place."""
    if isinstance(value, Place | ArgumentTable):
        return shape_of(value)
    if isinstance(value, tuple):
        return rebuilt(value, map(with_unknown_numbers, value))
    return blank(value) if kind_of(value) in NUMERIC else value
