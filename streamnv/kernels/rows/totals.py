"""The sales of a whole chain by period. They are integers, so they add up alike in any order."""

import math

from streamnv.kernels.jit import jit
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.types import Integers, Records, record, unsigned

TOTAL = record(period="i4", stores="i4", sales="i8")  # stores that sold, and thousandths of a unit
MOST_SALES = 1e9  # of a row, so that the largest fleet's total fits


@jit
def add_totals(
    rows: Rows, sequence: Integers, store_of: Integers, sign: int, totals: Records
) -> None:
    """`sequence` is by store and time. `totals` has no gaps, and rows before it do not count."""
    store, period, first = -1, 0, totals[0].period
    for row in sequence:
        sales = rows.sales[unsigned(row)]
        if rows.periods[unsigned(row)] >= first and sales > 0:
            own = store_of[unsigned(rows.series[unsigned(row)])]
            counted = own == store and rows.periods[unsigned(row)] == period
            store, period = own, rows.periods[unsigned(row)]
            total = totals[unsigned(period - first)]
            total.sales += sign * math.floor(1000 * min(sales, MOST_SALES) + 0.5)
            total.stores += sign * (not counted)
