"""Operations on NumPy arrays that several layers share."""

import numpy as np
from numpy.typing import NDArray


def ranges(begins: NDArray[np.integer], ends: NDArray[np.integer]) -> NDArray[np.integer]:
    """The integers of several half-open ranges, end to end.

    >>> ranges(np.array([2, 7]), np.array([4, 10])).tolist()
    [2, 3, 7, 8, 9]
    """
    lengths = ends - begins
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)


def copied(array: np.ndarray) -> np.ndarray:
    """As bytes: numpy copies records a field at a time."""
    if array.dtype.names and array.size:
        return array.view(np.uint8).copy().view(array.dtype)
    return array.copy()


def copy_fields(source: np.ndarray, target: np.ndarray) -> None:
    """Copy an array into one of its shape. Records are matched by the names of their fields."""
    if source.dtype == target.dtype or not source.dtype.names:
        target[...] = source
        return
    for name in source.dtype.names:
        target[name] = source[name]


def renamed(records: np.ndarray, names: dict[str, str]) -> np.ndarray:
    """A view of the records in which these fields have new names."""
    fields = records.dtype.fields
    assert fields is not None
    layout = {names.get(name, name): place[:2] for name, place in fields.items()}
    kinds, offsets = zip(*layout.values(), strict=True)
    described = {"names": list(layout), "formats": kinds, "offsets": offsets}
    return records.view(np.dtype(described | {"itemsize": records.itemsize}))  # type: ignore[call-overload]
