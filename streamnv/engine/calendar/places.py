"""Where a state keeps what it has learned of each feast, and moving that to other places.

The places of a country's holidays follow from the list in the `holidays` package, which changes
from release to release. So a stored state has the place of every day and block of some reference
years. A feast is known by those dates, whatever its name or its position in the list.
"""

from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.domain.periods import Period
from streamnv.engine.calendar.cycles import calendar_of, date_rows
from streamnv.engine.calendar.feasts import REFERENCE_YEARS
from streamnv.engine.state.arrays import Arrays
from streamnv.kernels.rows.calendar import FIRST_HOLIDAY, PEAKS, SEASONS
from streamnv.kernels.types import Integers

FIRST_DAY, LAST_DAY = date(REFERENCE_YEARS[0], 1, 1), date(REFERENCE_YEARS[-1], 12, 29)  # a Sunday


class Places(NamedTuple):
    rows: list[int]  # among a store's dates, of each day. Only daily periods have any
    peaks: list[int]  # of each block


@cache
def places(country: str | None, period: Period) -> Places:
    """Today's places in the reference years."""
    if period == "month":
        return Places([], [])
    unit = period if period.spans_days else Period.DAY  # hours have the blocks of days
    first, last = unit.numbers(pl.Series([FIRST_DAY, LAST_DAY]))
    periods, blocks = calendar_of(first, last, unit, country)
    return Places(periods["day_of_year"].tolist() * (period == "day"), blocks["peak"].tolist())


def move_feasts(arrays: Arrays, old: Places, country: str, period: Period) -> None:
    """Move what these arrays have learned from the `old` places to today's."""
    new = places(country, period)
    rows = _sources(old.rows, new.rows, FIRST_HOLIDAY, date_rows(country))
    peaks = _sources(old.peaks, new.peaks, SEASONS, PEAKS)
    _gather(arrays.stores["dates"], rows)
    for years in arrays.series["years"], arrays.stores["store_years"]:
        for name in years.dtype.names or ():
            if years.dtype[name].shape == (PEAKS,):  # all that goes by a block's `peak`
                _gather(years[name], peaks)


def _sources(old: list[int], new: list[int], fixed: int, count: int) -> Integers:
    """For each new place, the old one that had most of its dates, or -1 to start afresh.

    The first `fixed` places mean the same in any list, so without such a one they keep their own.
    """
    shared = np.zeros((count, count), np.int32)
    np.add.at(shared, (np.array(new, int), np.array(old, int)), 1)
    kept = np.where(np.arange(count) < fixed, np.arange(count), -1)
    return np.where(2 * shared.max(axis=1) > shared.sum(axis=1), shared.argmax(axis=1), kept)


def _gather(array: np.ndarray, sources: Integers) -> None:
    array[:] = array[:, sources]
    array[:, sources < 0] = 0
