"""What an order does on each path: the lost sales that it saves, and the waste that it adds.

Where the oldest units sell first, each path has two thresholds: the units that are `needed` before
the next delivery, and those that are `saleable` before they expire. Where some shoppers take the
newest, new units also leave older ones to expire, and the stock is run again for each order.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import PLACES, Paths, greatest_up_to, mean_of
from streamnv.kernels.stock.projection import (
    Projection,
    back_to_mark,
    begin_run,
    limit_expiry,
    run_out,
    run_until,
    set_mark,
)
from streamnv.kernels.stock.vans import DELAYS, VAN_DRAWS, delay_of, share_at
from streamnv.kernels.types import Floats

# Later deliveries are taken to be so many deviations below the mean demand. Shoppers who take the
# newest prefer them to this one.
REFILL_SCORE = 1.3
REFILLS = 3  # for a long shelf life they are joined into about so many, to save time


class OrderCycle(NamedTuple):
    """The periods that one delivery is ordered for, and its place among the lots."""

    lot: int  # the place of its first lot
    lots: int  # how many there are
    first: int  # when it is due
    last: int  # the period before the next delivery is due
    reach: int  # and the latest before that comes, on any path
    refill: float


class Fates(NamedTuple):
    """Each array has a value for every path."""

    comes: Floats  # when the order does
    followed: Floats  # when the first of the later orders does
    shares: Floats  # of the order that come before then
    # Without the order: the demand that is lost between those times, and all that expires.
    unmet: Floats
    expired: Floats
    needed: Floats
    saleable: Floats
    # With it.
    saved: Floats
    spoiled: Floats
    scratch: Floats


@inline
def is_plain(shelf: Projection) -> bool:
    """Whether the order surely comes, and each further unit has a fate of its own."""
    return not (shelf.van[0].is_unsure or shelf.run[0].newest_first > 0)


@inline
def _draw_arrivals(paths: Paths, shelf: Projection, due: int, into: Floats) -> None:
    """Lower each path's time to that at which an order that is due then comes."""
    draws = paths.van_draws[due % VAN_DRAWS, 0]
    for delay in range(DELAYS):
        chance, time = shelf.van[0].come_by[delay], float(due + delay_of(delay))
        for path in lanes(0, PLACES):
            into[path] = min(into[path], time) if draws[path] < chance else into[path]


@subroutine
def draw_vans(
    paths: Paths, shelf: Projection, fates: Fates, times: tuple[int, int, int], gap: int
) -> int:
    """Draw the order's van and the later ones, which are `gap` apart. Returns the cycle's reach."""
    first, last, furthest = times
    for path in lanes(0, PLACES):
        fates.comes[path], fates.followed[path] = math.inf, furthest + 1.0
    _draw_arrivals(paths, shelf, first, fates.comes)
    due, latest = last + 1, furthest + 1.0
    while due < latest:
        _draw_arrivals(paths, shelf, due, fates.followed)
        for path in lanes(0, PLACES):
            fates.followed[path] *= paths.weights[path]
        due, latest = due + gap, greatest_up_to(paths, fates.followed, math.inf)
    draws = paths.van_draws[first % VAN_DRAWS, 1]
    for path in lanes(0, PLACES):
        is_first = fates.comes[path] < fates.followed[path]
        fates.shares[path] = share_at(shelf.van[0], draws[path]) if is_first else 0.0
    return int(latest) - 1


@subroutine
def usual_refill(paths: Paths, fates: Fates, last: int, drawn: int) -> float:
    total = 0.0
    for time in range(last + 1, drawn + 1):
        before, after = paths.totals[time - 1], paths.totals[time]
        mean = mean_of(paths, after) - mean_of(paths, before)
        for path in lanes(0, PLACES):
            fates.scratch[path] = (after[path] - before[path] - mean) ** 2
        total += max(mean - REFILL_SCORE * math.sqrt(mean_of(paths, fates.scratch)), 0.0)
    return total / max(drawn - last, 1)


@inline
def set_order(shelf: Projection, cycle: OrderCycle, quantity: float) -> None:
    for lot in shelf.lots[cycle.lot : cycle.lots]:
        if lot.order == shelf.lots[cycle.lot].order:
            lot.quantity = quantity


@inline
def _end_of(shelf: Projection, cycle: OrderCycle) -> float:
    """The time up to which the order bears on lost sales or waste."""
    expiry = shelf.lots[cycle.lot].expiry
    return max(expiry, cycle.reach) if expiry < math.inf else float(cycle.reach)


@subroutine
def run_up_to_cycle(paths: Paths, shelf: Projection, cycle: OrderCycle) -> None:
    """Run the stock until the delivery is due, and count lost sales and waste from there."""
    if shelf.run[0].is_marked:
        back_to_mark(shelf)
        return
    begin_run(shelf, cycle.lots, _end_of(shelf, cycle))
    run_until(paths, shelf, cycle.first - 1.0, True)
    set_mark(shelf)


@subroutine
def _run_cycle(
    paths: Paths, shelf: Projection, fates: Fates, cycle: OrderCycle, unmet: Floats
) -> None:
    """Run the stock, and write the demand that is lost while this delivery is the latest."""
    takes_newest, is_unsure = shelf.run[0].newest_first > 0, shelf.van[0].is_unsure != 0
    run_up_to_cycle(paths, shelf, cycle)
    if not takes_newest:  # the order expires first, so it cannot make up for later lots that do
        limit_expiry(shelf, cycle.lot)
    earliest = cycle.first if is_unsure else cycle.last
    for time in range(earliest, cycle.reach + 1):
        run_until(paths, shelf, float(time), True)
        for path in lanes(0, PLACES):
            lost = shelf.lost[path]
            if is_unsure:
                lost *= fates.comes[path] <= time < fates.followed[path]
                shelf.lost[path] = 0.0
            unmet[path] = lost + unmet[path] if time > earliest else lost
    if takes_newest:
        every = max((_end_of(shelf, cycle) - cycle.last) // REFILLS, 1.0)
        shelf.run[0].refill, shelf.run[0].refill_every = cycle.refill, every
        run_until(paths, shelf, _end_of(shelf, cycle), True)


@subroutine
def find_needs(paths: Paths, shelf: Projection, fates: Fates, cycle: OrderCycle) -> float:
    """Run the stock without the order. Returns the largest order that any path has a use for."""
    expiry, is_unsure = shelf.lots[cycle.lot].expiry, shelf.van[0].is_unsure != 0
    set_order(shelf, cycle, 0.0)
    _run_cycle(paths, shelf, fates, cycle, fates.unmet)
    for path in lanes(0, PLACES if shelf.run[0].newest_first > 0 else 0):
        fates.expired[path] = shelf.expired[path]
    if expiry < math.inf:
        # With only the order's own lot to come, the run can go on from the cycle's end.
        if not (is_plain(shelf) and cycle.lots == cycle.lot + 1 and cycle.last <= expiry):
            run_up_to_cycle(paths, shelf, cycle)
        shelf.run[0].lots = cycle.lot
        limit_expiry(shelf, cycle.lot)
        run_out(paths, shelf, expiry)
    for path in lanes(0, PLACES):
        without_end = math.inf if paths.weights[path] else 0.0
        fates.saleable[path] = saleable = shelf.lost[path] if expiry < math.inf else without_end
        fates.needed[path] = min(fates.unmet[path], saleable)
        if not is_unsure:
            fates.shares[path] = paths.weights[path]
    most = greatest_up_to(paths, fates.needed, math.inf)
    if shelf.run[0].newest_first > 0:  # shoppers pass over the older stock
        most += greatest_up_to(paths, fates.expired, math.inf) * (most > 0)
    return most / shelf.van[0].least_share if is_unsure else most


@subroutine
def find_fates(
    paths: Paths, shelf: Projection, fates: Fates, cycle: OrderCycle, order: float
) -> None:
    """Fill `saved` and `spoiled` for this order, after `find_needs`."""
    if shelf.run[0].newest_first == 0:
        for path in lanes(0, PLACES):
            delivered = order * fates.shares[path]
            fates.saved[path] = min(fates.needed[path], delivered)
            fates.spoiled[path] = max(delivered - fates.saleable[path], 0.0)
        return
    set_order(shelf, cycle, order)
    _run_cycle(paths, shelf, fates, cycle, fates.saved)
    for path in lanes(0, PLACES):
        counts = fates.shares[path] > 0
        fates.saved[path] = fates.unmet[path] - fates.saved[path] if counts else 0.0
        fates.spoiled[path] = shelf.expired[path] - fates.expired[path] if counts else 0.0
