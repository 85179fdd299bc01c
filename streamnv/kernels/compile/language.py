"""The few words that kernels add to Python. Each definition here is also its meaning."""

import struct
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")

INLINE, SUBROUTINE = "inline", "subroutine"
STEPS: dict[Callable[..., Any], str] = {}  # all that a kernel may call, and how
PER_LANE: set[Callable[..., Any]] = set()


def inline(function: Function) -> Function:
    """A step of a kernel, compiled into each of its callers."""
    STEPS[function] = INLINE
    return function


def subroutine(function: Function) -> Function:
    """A step that is too large to copy into each caller."""
    STEPS[function] = SUBROUTINE
    return function


def per_lane(function: Function) -> Function:
    """Marks a step that runs for one lane at a time, as it is rare or takes an irregular course."""
    PER_LANE.add(function)
    return function


class ByType:
    """One step of several, chosen when compiling by the class of its first argument."""

    def __init__(self, steps: dict[type, Callable[..., Any]]) -> None:
        self.steps = steps

    def __call__(self, first: Any, *others: Any) -> Any:
        return self.steps[type(first)](first, *others)


def lanes(begin: int, end: int) -> Iterable[int]:
    """A `range` whose iterations do not depend on each other, so that several run at once.

    All that they may share is a flag from before the loop, which they raise with `|=`.
    """
    return range(begin, end)


def distinct(value: Value) -> Iterable[Value]:
    """Iterates once with the value. Lanes with equal values iterate together, and others in turn.

    In the loop the value is thus the same in all lanes, as an index into a store's arrays must be.
    """
    return (value,)


def any_lane(flag: bool) -> bool:
    """The flag, or else True where another lane has it. No result may depend on which."""
    return flag


def prefetch(value: object) -> None:
    """Reads a number only so that the cache gets the same one of the next lanes in time.

    Every read does that, unless its index differs between lanes.
    """


def count_bits(bits: int) -> int:
    count = 0
    while bits:
        count, bits = count + 1, bits & (bits - 1)
    return count


def lane_of(index: int) -> int:
    """The place of an index of `lanes` among those that run at once: its own scratch space."""
    return 0


def borrow(record: Value) -> Value:
    """The record, or a private copy that stays in registers until `give_back`. For one series."""
    return record


def give_back(record: Value, copy: Value) -> None:
    """The end of `borrow`."""


def same_in_all_lanes(kind: str) -> np.dtype[Any]:
    """The type of a record's field that has one value for all series, such as a table's length."""
    return np.dtype(kind, metadata={"same in all lanes": True})


def bits_of(value: float) -> int:
    return struct.unpack("q", struct.pack("d", value))[0]


def from_bits(bits: int) -> float:
    return struct.unpack("d", struct.pack("q", bits))[0]
