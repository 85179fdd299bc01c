"""Is a date mistyped? Files, frames, feeds and Spark all ask here.

A wrong year would fill memory with zeros, and a date in the future would move every later sheet
there. Dates are days since 1970. Only `today` reads the clock, and the other functions are told.
"""

import math
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamnv.domain.arrays import extremes
from streamnv.domain.periods import Period
from streamnv.messages import InputError

Days = NDArray[np.integer]

MAX_SPAN = 30 * 366  # days from the first date to the last
MAX_GAP = 3 * 366  # a longer gap is far more likely a mistyped year than a closure
ODD_GAP = 270  # a year off by one, less the days that a short file covers
_LONG_WEEKEND = 3
_RECENT_GAPS, _LONGEST_USUAL_GAP = 7, 31
_DATES_OF_A_SIMULATION = 14
_EPOCH = date(1970, 1, 1).toordinal()
_NO_DAYS = np.zeros(0, np.int32)


class Mistyped(NamedTuple):
    rows: NDArray[np.bool_]
    problem: str  # completes a sentence about the date


def today() -> int:
    return date.today().toordinal() - _EPOCH


def far_off(days: Days, stored: Days = _NO_DAYS, gap: int = MAX_GAP) -> Mistyped | None:
    """The dates that lie over `gap` days from the stored ones, or else from most others.

    >>> far_off(np.array([1, 2, 3, 2000])).problem
    'is more than 3 years from the other dates, 1970-01-02 to 1970-01-04'
    """
    if not len(days):
        return None
    latest = np.array(extremes(stored)[1:] if len(stored) else (), days.dtype)
    ends = [*extremes(days), *latest.tolist()]
    if max(ends) - min(ends) <= gap:
        return None
    # A sample of the rows nearly always proves that there is no such gap.
    if np.diff(np.union1d(ends, days[:: len(days) // 999 + 1])).max() <= gap:
        return None
    dates, rows = np.unique(np.concatenate([days, latest]), return_counts=True)
    run = (np.diff(dates, prepend=dates[0]) > gap).cumsum()
    if not run[-1]:
        return None
    main = run[dates.searchsorted(latest[0])] if len(stored) else np.bincount(run, rows).argmax()
    first, last = dates[run == main][[0, -1]]
    distance = f"more than {gap // 366} years" if gap > 366 else "far"
    problem = (
        f"is {distance} from the other dates, {_text(stored.min(initial=first))} to {_text(last)}"
    )
    return Mistyped((days < first) | (days > last), problem)


def in_future(days: Days, period: Period, today: int, stored: Days = _NO_DAYS) -> Mistyped | None:
    """The dates after tomorrow, if a gap parts them from the rest.

    A simulation has none: it lies wholly in the future, runs on into it, or has many dates there.
    Only a year that seems mistyped stands out in it.

    >>> in_future(np.array([98, 99, 130]), Period.DAY, today=100).rows.tolist()
    [False, False, True]
    >>> in_future(np.array([105, 106, 300]), Period.DAY, today=100)
    """
    if days.max(initial=today) <= (tomorrow := today + 1):
        return None
    dates = np.union1d(days, stored)
    for at in np.flatnonzero((np.diff(dates) > _LONG_WEEKEND) & (dates[1:] > tomorrow)) + 1:
        gap, later = usual_gap(period, dates[:at]), dates[at:]
        many = len(later) >= _DATES_OF_A_SIMULATION and np.median(np.diff(later)) <= 2 * gap
        if not many and dates[at] - dates[at - 1] > (gap if dates[at - 1] <= tomorrow else ODD_GAP):
            rows = days >= dates[at]
            problem = "lies in the future, and apart from the other dates"
            return Mistyped(rows, problem) if rows.any() else None
    return None


def usual_gap(period: Period, dates: Days = _NO_DAYS) -> int:
    """The most days that may pass after the last of these sorted, distinct dates until the next.

    >>> usual_gap(Period.DAY, np.array([1, 2, 3])), usual_gap(Period.DAY, np.array([0, 7, 14]))
    (3, 7)
    """
    recent = int(np.diff(dates[-_RECENT_GAPS - 1 :]).max()) if len(dates) > 1 else 0
    least = _LONG_WEEKEND + math.ceil(period.days) * period.spans_days
    return max(min(recent, _LONGEST_USUAL_GAP), least)


def refuse(what: str, days: Days, mistyped: Mistyped | None) -> None:
    if mistyped is not None:
        raise InputError(
            f"{_text(days[mistyped.rows].min())} in {what} {mistyped.problem}. "
            "Is it mistyped? Correct or remove its rows"
        )


def check_range(what: str, days: Days, stored: Days = _NO_DAYS) -> None:
    """Refuse dates that lie far off, or that span too many years."""
    refuse(what, days, far_off(days, stored))
    check_span(what, days)


def check_span(what: str, days: Days) -> None:
    first, last = extremes(days) if len(days) else (0, 0)
    if last - first > MAX_SPAN:
        raise InputError(
            f"the dates of {what} run from {_text(first)} to {_text(last)}, past the "
            f"limit of {MAX_SPAN // 366} years. Leave out the oldest rows"
        )


def _text(day: int) -> str:
    return Period.DAY.label(day)
