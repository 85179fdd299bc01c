"""What the demand paths foresee for the stock that no order can change any more."""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.paths import PATHS, Paths, count_above, mean_of
from streamnv.kernels.stock.fates import OrderCycle
from streamnv.kernels.stock.projection import Projection, begin_run, limit_expiry, run_until
from streamnv.kernels.types import NEVER, Floats, Record, record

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
def _is_likely(paths: Paths, units: Floats, least: float) -> bool:
    return count_above(paths, units, max(least, 1.0) - 1e-6) > LIKELY * PATHS


@inline
def _foresee_shortage(
    paths: Paths, shelf: Projection, cycle: OrderCycle, start: int, warning: Record
) -> None:
    last, runs_out = cycle.first - 1, NEVER
    begin_run(shelf, cycle.lot, float(last))
    for time in range(1, last + 1):
        run_until(paths, shelf, float(time), True)
        if runs_out == NEVER and _is_likely(paths, shelf.lost, 0.0):
            runs_out = start + time - 1
    warning.lost_sales = mean_of(paths, shelf.lost)
    if _is_likely(paths, shelf.lost, SHORT_SHARE * mean_of(paths, paths.totals[last]) / last):
        warning.runs_out = runs_out


@inline
def _foresee_waste(
    paths: Paths, shelf: Projection, cycle: OrderCycle, start: int, warning: Record
) -> None:
    """Later lots bear on the waste of those on hand only if shoppers take them first."""
    on_hand, until = 0, 0.0
    while on_hand < cycle.lot and shelf.lots[on_hand].arrival <= 0:
        expiry, on_hand = shelf.lots[on_hand].expiry, on_hand + 1
        until = max(until, expiry) if expiry < math.inf else until
    begin_run(shelf, cycle.lots, until)
    limit_expiry(shelf, on_hand)
    most, worst = 0.0, NEVER
    for lot in shelf.lots[: shelf.run[0].tracked]:
        run_until(paths, shelf, min(lot.expiry, until), True)
        added = mean_of(paths, shelf.expired) - warning.expiring
        warning.expiring += added
        if added > most:
            most, worst = added, start + int(shelf.run[0].time) - 1
    if _is_likely(paths, shelf.expired, WASTED_SHARE * warning.on_hand):
        warning.expires_after = worst


@subroutine
def foresee(
    paths: Paths, shelf: Projection, cycle: OrderCycle, start: int, warning: Record
) -> None:
    """Complete the WARNING from the lots before the first delivery. Time 1 is period `start`."""
    if cycle.first > 1:
        _foresee_shortage(paths, shelf, cycle, start, warning)
    _foresee_waste(paths, shelf, cycle, start, warning)
