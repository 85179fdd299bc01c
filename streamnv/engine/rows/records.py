"""Sales and stock facts with a series' number on each row."""

from typing import NamedTuple

import numpy as np

from streamnv.kernels.stock.facts import ENTRY_FIELDS
from streamnv.kernels.types import Flags, Floats, Integers, record


class Rows(NamedTuple):
    """Sales in any order. A row whose `sales` is NaN holds only coming features."""

    series: Integers
    base_periods: Integers  # days, or hours for hourly periods
    periods: Integers
    sales: Floats
    sold_out: Flags
    features: Floats


# What a shop recorded of one item on one day, or in one hour.
FACT = record(series="i4", base_period="i4", period="i4", **ENTRY_FIELDS)


def no_rows(features: int) -> Rows:
    numbers = np.zeros(0, np.int32)
    return Rows(numbers, numbers, numbers, np.zeros(0), np.zeros(0, bool), np.zeros((0, features)))


def take(rows: Rows, picked: np.ndarray | slice) -> Rows:
    if isinstance(picked, slice) or picked.dtype == bool:
        return Rows._make(column[picked] for column in rows)
    picked = picked.astype(np.intp, copy=False)  # once, and not for each column
    return Rows._make(column.take(picked, axis=0) for column in rows)


def joined(first: Rows, second: Rows) -> Rows:
    return Rows._make(map(np.concatenate, zip(first, second, strict=True)))
