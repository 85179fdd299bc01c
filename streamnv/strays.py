"""Dates that lie apart from the rest. One in the future would move every later sheet there."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

Days = NDArray[np.integer]

LONG_WEEKEND = 3  # days from one date to the next that are never a gap
PERIOD_DAYS = {"hour": 0, "day": 0, "week": 7, "month": 31}
_RECENT_GAPS, _LONGEST_USUAL_GAP = 7, 31
_DATES_OF_A_SIMULATION = 14
ODD_GAP_DAYS = 270  # a year off by one, less the days that a short file covers


def tomorrow() -> int:
    """In days since 1970."""
    return (date.today() - date(1970, 1, 1)).days + 1


def usual_gap(days: Days, period: str) -> int:
    """The most days that may follow the last of these sorted, distinct ones without a date.

    >>> usual_gap(np.array([1, 2, 3]), "day"), usual_gap(np.array([0, 7, 14]), "day")
    (3, 7)
    """
    recent = np.diff(days[-_RECENT_GAPS - 1 :]).max(initial=0)
    return max(min(int(recent), _LONGEST_USUAL_GAP), PERIOD_DAYS[period] + LONG_WEEKEND)


def first_stray(days: Days, period: str) -> int | None:
    """The first date after tomorrow, if it and the later ones lie apart from the rest.

    A simulation has none: it lies wholly in the future, runs on into it, or has many dates there.
    Only a year that seems mistyped stands out in it.

    >>> first_stray(tomorrow() + np.array([-2, -1, 30]), "day") == tomorrow() + 30
    True
    >>> first_stray(tomorrow() + np.array([5, 6, 200]), "day")
    """
    if not len(days) or days.max() <= (limit := tomorrow()):
        return None
    days = np.unique(days)
    for at in (np.flatnonzero((np.diff(days) > LONG_WEEKEND) & (days[1:] > limit)) + 1).tolist():
        gap, later = usual_gap(days[:at], period), days[at:]
        many = len(later) >= _DATES_OF_A_SIMULATION and np.median(np.diff(later)) <= 2 * gap
        if not many and days[at] - days[at - 1] > (gap if days[at - 1] <= limit else ODD_GAP_DAYS):
            return int(days[at])
    return None
