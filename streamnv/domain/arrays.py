"""Operations on NumPy arrays that several layers share."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]


def ranges(begins: Integers, ends: Integers) -> Integers:
    """The integers of several half-open ranges, end to end.

    >>> ranges(np.array([2, 7]), np.array([4, 10])).tolist()
    [2, 3, 7, 8, 9]
    """
    lengths = ends - begins
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)


def sums_and_counts(values: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum and the count of each group's values other than NaN."""
    known = ~np.isnan(values)
    return np.bincount(group, np.where(known, values, 0.0)), np.bincount(group, known)


def extremes(values: np.ndarray) -> tuple[Any, Any]:
    """The least and the most of some values. On few, `min` and `max` take five times as long.

    >>> extremes(np.array([3, 1, 2]))
    (1, 3)
    """
    return values.item(values.argmin()), values.item(values.argmax())


def as_bytes(array: np.ndarray) -> np.ndarray:
    return np.frombuffer(np.ascontiguousarray(array), np.uint8)


def copied(array: np.ndarray) -> np.ndarray:
    """A copy made as bytes, since numpy copies records a field at a time."""
    if array.dtype.names and array.size:
        return np.ndarray(array.shape, array.dtype, as_bytes(array).copy())
    return array.copy()


def concatenated(*arrays: np.ndarray) -> np.ndarray:
    """Records of one type end to end, joined as bytes like `copied`."""
    return np.frombuffer(np.concatenate([as_bytes(each) for each in arrays]), arrays[0].dtype)


def repeated(row: np.ndarray, count: int) -> np.ndarray:
    """An array that repeats one row so many times."""
    return np.ndarray((count, *row.shape[1:]), row.dtype, bytearray(row.tobytes()) * count)


def inserted(array: np.ndarray, places: Integers, entries: np.ndarray) -> np.ndarray:
    """A longer array, with the new entries in these of its places, which are in order."""
    void = np.dtype((np.void, array.itemsize))
    before = places - np.arange(len(places))
    return np.insert(array.view(void), before, entries.view(void)).view(array.dtype)


def copy_fields(source: np.ndarray, target: np.ndarray, names: Sequence[str] = ()) -> None:
    """Copy an array into one of its shape. Records are matched by the names of their fields.

    `names` are those to copy, by default all of the source's.
    """
    if not source.dtype.names:
        target[...] = source
        return
    runs, converted = _runs(source.dtype, target.dtype, tuple(names) or source.dtype.names)
    for name in converted:
        target[name] = source[name]
    for from_kind, to_kind in runs:
        target.view(to_kind)["run"] = source.view(from_kind)["run"]


@lru_cache(maxsize=256)
def _runs(
    source: np.dtype, target: np.dtype, names: tuple[str, ...]
) -> tuple[list[tuple[np.dtype, np.dtype]], list[str]]:
    """Views of the stretches of bytes that are alike in both, and the fields that are not."""
    assert source.fields and target.fields
    stretches: list[list[int]] = []
    converted = []
    for name in sorted(names, key=lambda name: source.fields[name][1]):  # type: ignore[index]
        (kind, start, *_), (other, to, *_) = source.fields[name], target.fields[name]
        if kind != other:
            converted.append(name)
        elif stretches and stretches[-1][2] == start - stretches[-1][0] == to - stretches[-1][1]:
            stretches[-1][2] += kind.itemsize
        else:
            stretches.append([start, to, kind.itemsize])

    def view(kind: np.dtype, offset: int, size: int) -> np.dtype:
        layout = {"names": ["run"], "formats": [f"V{size}"], "offsets": [offset]}
        return np.dtype(layout | {"itemsize": kind.itemsize})  # type: ignore[call-overload]

    return [
        (view(source, at, size), view(target, to, size)) for at, to, size in stretches
    ], converted


def renamed(records: np.ndarray, names: dict[str, str]) -> np.ndarray:
    """A view of the records in which these fields have new names."""
    fields = records.dtype.fields
    assert fields is not None
    layout = {names.get(name, name): place[:2] for name, place in fields.items()}
    kinds, offsets = zip(*layout.values(), strict=True)
    described = {"names": list(layout), "formats": kinds, "offsets": offsets}
    return records.view(np.dtype(described | {"itemsize": records.itemsize}))  # type: ignore[call-overload]


def refitted(
    records: np.ndarray, dropped: Iterable[str], added: dict[str, np.ndarray]
) -> np.ndarray:
    """A copy of the records without some fields, and with others added or replaced."""
    fields = {name: records[name] for name in records.dtype.names or () if name not in dropped}
    fields |= added
    kinds = [(name, each.dtype, each.shape[records.ndim :]) for name, each in fields.items()]
    result = np.zeros(records.shape, kinds)
    for name, values in fields.items():
        result[name] = values
    return result
