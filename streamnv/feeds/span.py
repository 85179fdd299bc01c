"""The limits on dates, which catch a mistyped year before it fills memory with zeros."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from streamnv import strays
from streamnv.feeds.cells import Column, Mask
from streamnv.feeds.screening import Screening
from streamnv.messages import InputError, note
from streamnv.settings import MAX_GAP_DAYS, MAX_SPAN_DAYS

Days = NDArray[np.int32]


def check_dates(days: Days, column: Column, screening: Screening) -> None:
    """Reject the rows that lie too far from the bulk, and point out a few that lie far."""
    good = screening.good()
    if not good.any():
        return
    dated = days if good.all() else days[good]
    if _has_no_long_gap(dated):
        _check_span(screening.table.name, int(dated.min()), int(dated.max()))
        return
    seen, counts = _tally(dated)
    near_first, near_last = _bulk(seen, counts, strays.ODD_GAP_DAYS)
    first, last = _bulk(seen, counts, MAX_GAP_DAYS)
    _check_span(screening.table.name, first, last)
    screening.reject(
        (days < first) | (days > last),
        column,
        f"is more than {MAX_GAP_DAYS // 366} years from the other dates, "
        f"{_day(first)} to {_day(last)}",
    )
    far = screening.good() & ((days < near_first) | (days > near_last))
    if 0 < far.sum() * 10 <= len(dated):
        note(
            f"{screening.table.quote(int(far.argmax()), column.position)} is far from the other "
            f"dates, {_day(near_first)} to {_day(near_last)}. Check its year."
        )


def reject_strays(
    days: Days, sold: Mask, column: Column, screening: Screening, period: str
) -> None:
    if days.max(initial=0) > strays.tomorrow():
        first = strays.first_stray(days[sold & screening.good()], period)
        if first is not None:
            problem = "lies in the future, and apart from the other dates"
            screening.reject(sold & (days >= first), column, problem)


def check_files_together(days: Days) -> None:
    if len(days):
        first, last = _bulk(*_tally(days), MAX_GAP_DAYS)
        if (stray := days[(days < first) | (days > last)]).size:
            raise InputError(
                f"one file has {_day(stray[0])}, more than {MAX_GAP_DAYS // 366} years from the "
                f"other dates, {_day(first)} to {_day(last)}. Correct the year or leave it out"
            )
        _check_span("the input", first, last)


def _has_no_long_gap(days: Days) -> bool:
    """A quick proof from a sample, which most files pass."""
    sample = np.sort(np.r_[days[:: len(days) // 1000 + 1], days.min(), days.max()])
    return bool(np.diff(sample).max() <= strays.ODD_GAP_DAYS)


def _tally(days: Days) -> tuple[Days, NDArray[np.int64]]:
    """The distinct days in order, and the rows on each."""
    start = days.min()
    counts = np.bincount(days - start)
    return np.flatnonzero(counts).astype(np.int32) + start, counts[counts > 0]


def _bulk(seen: Days, counts: NDArray[np.int64], gap: int) -> tuple[int, int]:
    """The first and last day of the run without a longer gap that holds the most rows."""
    runs = np.split(np.arange(len(seen)), np.flatnonzero(np.diff(seen) > gap) + 1)
    fullest = seen[max(runs, key=lambda run: counts[run].sum())]
    return int(fullest[0]), int(fullest[-1])


def _check_span(name: str, first: int, last: int) -> None:
    if last - first > MAX_SPAN_DAYS:
        raise InputError(
            f"{name} runs from {_day(first)} to {_day(last)}, past the limit of "
            f"{MAX_SPAN_DAYS // 366} years. Leave out the oldest rows"
        )


def _day(number: int) -> date:
    return date(1970, 1, 1) + timedelta(days=int(number))
