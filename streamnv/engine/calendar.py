"""Where each period falls in the week, the month and the year."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import polars as pl
from dateutil.easter import easter

from streamnv import periods
from streamnv.kernels.rows.walk import CALENDAR, FIRST_DAY_OF_MONTH, FIRST_DAY_OF_YEAR, FIRST_FEAST
from streamnv.kernels.types import Integers, Records

SLOTS = {"hour": 168, "day": 7, "week": 1, "month": 1}
FACTORS = {"hour": 24 + 7, "day": 7, "week": 1, "month": 12}
# Open periods without a sale, after which an item may have stopped selling: about eleven weeks.
LEAST_IDLE = {"hour": 800, "day": 70, "week": 11, "month": 3}
_ROUND = 256
# Feasts that move: the days around Easter, Ascension, Whitsun and Corpus Christi, and around
# the fourth Thursday of November. Whether a store cares is learned like any other date.
_FROM_EASTER = (-3, -2, -1, 0, 1, 2, 38, 39, 40, 48, 49, 50, 51, 59, 60, 61)
_FROM_THANKSGIVING = (-1, 0, 1, 2)


def slots(numbers: Integers, period: str) -> Integers:
    """The place of each numbered period in the week, from Monday."""
    return (numbers + 3 * (24 if period == "hour" else 1)) % SLOTS[period]


def covering(numbers: Integers, period: str) -> Records:
    """Consecutive periods that include these and the week after. Do not change them."""
    first, last = (int(numbers.min()), int(numbers.max())) if len(numbers) else (0, 0)
    # Round ends let one calendar serve night after night.
    return _calendar(first - first % _ROUND, (last + SLOTS[period] + 1) | (_ROUND - 1), period)


@lru_cache(maxsize=8)
def _calendar(first: int, last: int, period: str) -> Records:
    calendar = np.zeros(last - first + 1, CALENDAR)
    numbers = np.arange(first, last + 1)
    days = pl.select(periods.to_start(pl.lit(pl.Series(numbers)), period).cast(pl.Date)).to_series()
    month, day = (part.to_numpy().astype(int) - 1 for part in (days.dt.month(), days.dt.day()))
    calendar["period"], calendar["slot"] = numbers, slots(numbers, period)
    calendar["inner"] = calendar["outer"] = -1
    if period == "month":  # its year is a cycle, as a day's week is
        calendar["inner"] = month
        return calendar
    calendar["month"] = month
    if period == "hour":
        calendar["inner"], calendar["outer"] = calendar["slot"] % 24, 24 + calendar["slot"] // 24
    elif period == "week":
        calendar["day_of_year"] = FIRST_DAY_OF_YEAR + days.dt.week().to_numpy().astype(int)
    else:
        calendar["inner"], calendar["day_of_month"] = calendar["slot"], FIRST_DAY_OF_MONTH + day
        calendar["day_of_year"] = FIRST_DAY_OF_YEAR + 31 * month + day
        for year in range(days[0].year, days[-1].year + 1):
            at = np.array([(feast - days[0]).days for feast in _feasts(year)])
            inside = np.flatnonzero((at >= 0) & (at < len(calendar)))
            calendar["day_of_year"][at[inside]] = FIRST_FEAST + inside
    return calendar


def _feasts(year: int) -> list[date]:
    thanksgiving = date(year, 11, 22 + (3 - date(year, 11, 22).weekday()) % 7)
    return [
        *(easter(year) + timedelta(days) for days in _FROM_EASTER),
        *(thanksgiving + timedelta(days) for days in _FROM_THANKSGIVING),
    ]
