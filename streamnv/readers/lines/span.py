"""Rejecting the lines whose dates seem mistyped."""

import numpy as np

from streamnv.domain import dates
from streamnv.domain.arrays import Flags
from streamnv.domain.dates import Days
from streamnv.domain.periods import Period
from streamnv.messages import note
from streamnv.readers.lines.screening import Screening
from streamnv.readers.values.cells import Column


def check_dates(days: Days, column: Column, screening: Screening) -> None:
    """Reject the rows that lie far off, and point out a few that may be a year off."""
    good = screening.good()
    dated = days if good.all() else days[good]
    if (mistyped := dates.far_off(dated)) is not None:
        screening.reject(_among(good, mistyped.rows), column, mistyped.problem)
        good, dated = _among(good, ~mistyped.rows), dated[~mistyped.rows]
    dates.check_range(screening.table.name, dated)
    odd = dates.far_off(dated, gap=dates.ODD_GAP)
    if odd is not None and 10 * odd.rows.sum() <= len(dated):
        note(f"{column.quote_first(_among(good, odd.rows))} {odd.problem}. Check its year.")


def reject_strays(
    days: Days, sold: Flags, column: Column, screening: Screening, period: str
) -> None:
    if days.max(initial=0) > (today := dates.today()):
        sold = sold & screening.good()
        if (mistyped := dates.in_future(days[sold], Period(period), today)) is not None:
            screening.reject(_among(sold, mistyped.rows), column, mistyped.problem)


def _among(rows: Flags, picked: Flags) -> Flags:
    """`picked` has a flag for each of the marked `rows`."""
    marked = np.zeros(len(rows), bool)
    marked[rows] = picked
    return marked
