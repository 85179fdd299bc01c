"""What the demand paths foresee for the stock that no order can change any more."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import PATHS, PLACES, Paths, count_above, mean_of
from streamnv.kernels.stock.projection import OrderCycle, Projection, serve
from streamnv.kernels.types import NEVER, Record, record

WARNING = record(
    runs_out="i8",  # the period in which it is likely to, or NEVER
    lost_sales="f8",  # expected before the first delivery that can be ordered
    expires_after="i8",  # the last period of the lot that wastes most, or NEVER
    expiring="f8",  # the expected waste of the stock on hand
    on_hand="f8",
    doubt="f8",  # the chance that the shelf has less than that
)
# A shortage matters from this share of a period's demand on, and waste from this share of the
# stock on hand. Each must also be a unit or more, and have this chance.
SHORT_SHARE, WASTED_SHARE, LIKELY = 0.5, 0.3, 0.6


@inline
def _is_likely(paths: Paths, shelf: Projection, least: float) -> bool:
    return count_above(paths, shelf.scratch, max(least, 1.0) - 1e-6) > LIKELY * PATHS


@subroutine
def _find_lost_sales(paths: Paths, shelf: Projection, cycle: OrderCycle, time: int) -> None:
    """Write the demand that finds no stock up to this time to `scratch`."""
    demand = paths.totals[time]
    for path in lanes(0, PLACES):
        shelf.scratch[path] = demand[path]
    for index in range(cycle.lot):
        serve(paths, shelf, index, cycle.drawn)
        for path in lanes(0, PLACES):
            served = min(shelf.stops[path], demand[path]) - max(shelf.starts[path], 0.0)
            shelf.scratch[path] -= max(served, 0.0)


@inline
def _foresee_shortage(
    paths: Paths, shelf: Projection, cycle: OrderCycle, start: int, warning: Record
) -> None:
    last = cycle.first - 1
    _find_lost_sales(paths, shelf, cycle, last)
    warning.lost_sales = mean_of(paths, shelf.scratch)
    if not _is_likely(paths, shelf, SHORT_SHARE * mean_of(paths, paths.totals[last]) / last):
        return
    for time in range(1, last + 1):
        _find_lost_sales(paths, shelf, cycle, time)
        if _is_likely(paths, shelf, 0.0):
            warning.runs_out = start + time - 1
            return


@inline
def _foresee_waste(
    paths: Paths, shelf: Projection, cycle: OrderCycle, start: int, warning: Record
) -> None:
    for path in lanes(0, PLACES):
        shelf.scratch[path] = 0.0
    most, worst = 0.0, NEVER
    for index in range(cycle.lot):
        lot = shelf.lots[index]
        if lot.arrival > 0:
            break
        serve(paths, shelf, index, cycle.drawn)
        if lot.expiry < math.inf:
            for path in lanes(0, PLACES):
                shelf.scratch[path] += lot.quantity - (shelf.stops[path] - shelf.starts[path])
            added = mean_of(paths, shelf.scratch) - warning.expiring
            warning.expiring += added
            if added > most:
                most, worst = added, start + int(lot.expiry) - 1
    if _is_likely(paths, shelf, WASTED_SHARE * warning.on_hand):
        warning.expires_after = worst


@subroutine
def foresee(
    paths: Paths, shelf: Projection, cycle: OrderCycle, start: int, warning: Record
) -> None:
    """Complete the WARNING from the lots before the first delivery. Time 1 is period `start`."""
    if cycle.first > 1:
        _foresee_shortage(paths, shelf, cycle, start, warning)
    _foresee_waste(paths, shelf, cycle, start, warning)
