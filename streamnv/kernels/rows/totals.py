"""The sales of a whole chain by period. They are integers, so they add up alike in any order."""

from streamnv.kernels.compile import inline, kernel
from streamnv.kernels.types import Records, record

TOTAL = record(period="i4", stores="i4", sales="i8")  # stores that sold, and thousandths of a unit


@inline
def _add_runs(runs: Records, sign: int, totals: Records) -> None:
    store, period, first = -1, 0, totals[0].period
    for run in runs:
        if run.sold and 0 <= run.period - first < len(totals):
            total = totals[run.period - first]
            total.sales += sign * run.sales
            total.stores += sign * (run.store != store or run.period != period)
            store, period = run.store, run.period


@kernel
def replace_runs(
    totals: Records, old: Records, new: Records, first: int, scratch: Records, into: Records
) -> int:
    """Write the totals with `new` runs in place of `old` ones, and return their number.

    The runs are by store and time, and may differ in as many periods from `first` on as `scratch`
    has zeros. A period in which no store sold has no total.
    """
    for at in range(len(scratch)):
        scratch[at].period = first + at
    _add_runs(old, -1, scratch)
    _add_runs(new, 1, scratch)
    at = count = 0
    for change in scratch:
        while at < len(totals) and totals[at].period < change.period:
            into[count] = totals[at]
            at, count = at + 1, count + 1
        if at < len(totals) and totals[at].period == change.period:
            change.stores += totals[at].stores
            change.sales += totals[at].sales
            at += 1
        into[count] = change
        count += change.stores > 0
    for total in totals[at:]:
        into[count] = total
        count += 1
    return count
