"""The order for goods that keep longer than a period: a newsvendor on demand paths.

On each path, the k-th new unit saves a lost sale before the next delivery (chance A), expires
(chance E), or is carried past that delivery. The order is the last unit for which

    underage x A  >  (overage + h (m - 1)) x E  +  h R (1 + L / R)^(1/3) x (1 - A - E)

with holding cost h, shelf life m, lead time L and R periods to the next delivery. The cube root
allows for a surplus that cannot be corrected for L periods.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import (
    PATHS,
    PLACES,
    Paths,
    count_above,
    greatest_up_to,
    mean_of,
    upper_quantile,
)
from streamnv.kernels.policy.remarks import BELOW_MINIMUM, BELOW_PACK, FOR_SERVICE
from streamnv.kernels.policy.terms import rounded_up
from streamnv.kernels.stock.projection import OrderCycle, Projection, row_at, serve, unsold
from streamnv.kernels.types import TOLERANCE, Record

STEPS = 2.0**26  # without packs, the order is found to within the largest need over this


class Stakes(NamedTuple):
    """What a unit gains or loses by each of its three fates."""

    needed: float
    expired: float
    carried: float


@inline
def _stakes(terms: Record, cycle: OrderCycle) -> Stakes:
    review = cycle.last - cycle.first + 1
    carried = terms.holding_cost * review * (1 + terms.lead_time / review) ** (1 / 3)
    held = terms.holding_cost * (terms.shelf_life - 1) if terms.shelf_life < math.inf else 0.0
    return Stakes(terms.underage_cost, max(terms.overage_cost + held, carried), carried)


@inline
def _find_fates(paths: Paths, shelf: Projection, cycle: OrderCycle, shelf_life: float) -> float:
    """Fill `needed` and `saleable`, and return the largest need."""
    for index in range(cycle.lot + 1):
        serve(paths, shelf, index, cycle.drawn)
    expiry = paths.totals[row_at(paths, shelf, cycle.drawn, cycle.first + shelf_life - 1)]
    for path in lanes(0, PLACES):
        shelf.saleable[path], shelf.needed[path] = expiry[path] - shelf.starts[path], 0.0
    later = 0.0  # orders that arrive off the schedule, before the next delivery
    for index in range(cycle.lot + 1, cycle.lots + 1):
        demand = paths.totals[shelf.lots[index].arrival - 1 if index < cycle.lots else cycle.last]
        for path in lanes(0, PLACES):
            short = min(demand[path] - shelf.starts[path] - later, shelf.saleable[path])
            shelf.needed[path] = max(shelf.needed[path], short)
        later += shelf.lots[index].quantity if index < cycle.lots else 0.0
    for path in lanes(0, PLACES):
        shelf.saleable[path] = max(shelf.saleable[path], 0.0)
    return greatest_up_to(paths, shelf.needed, math.inf)


@inline
def _is_worth_more(paths: Paths, shelf: Projection, stakes: Stakes, order: float) -> bool:
    """Whether a little more than this order would pay."""
    order *= 1 + TOLERANCE
    needed, sold = (
        count_above(paths, shelf.needed, order),
        count_above(paths, shelf.saleable, order),
    )
    lost = stakes.expired * (PATHS - sold) + stakes.carried * (sold - needed)
    return stakes.needed * needed > lost


@subroutine
def _value(paths: Paths, shelf: Projection, stakes: Stakes, order: float) -> float:
    for path in lanes(0, PLACES):
        needed, sold = min(shelf.needed[path], order), min(shelf.saleable[path], order)
        lost = stakes.expired * (order - sold) + stakes.carried * (sold - needed)
        shelf.scratch[path] = stakes.needed * needed - lost
    return mean_of(paths, shelf.scratch)


@subroutine
def _lost_sales(paths: Paths, shelf: Projection, order: float) -> float:
    for path in lanes(0, PLACES):
        shelf.scratch[path] = max(shelf.needed[path] - order, 0.0)
    return mean_of(paths, shelf.scratch)


@inline
def _best_order(paths: Paths, shelf: Projection, stakes: Stakes, step: float, most: float) -> float:
    """The best multiple of `step`, by bisection, since the value is concave."""
    if not _is_worth_more(paths, shelf, stakes, 0.0):
        return 0.0
    low, high = 0.0, most // step + 1
    while high - low > max(1.0, TOLERANCE * high):
        middle = (low + high) // 2
        if _is_worth_more(paths, shelf, stakes, middle * step):
            low = middle
        else:
            high = middle
    more = _value(paths, shelf, stakes, high * step) > _value(paths, shelf, stakes, low * step)
    return step * (high if more else low)


@inline
def _least_order(
    paths: Paths, shelf: Projection, allowed: float, step: float, most: float
) -> float:
    """The least multiple of `step` that loses at most `allowed` sales."""
    low, high = 0.0, most // step + 1
    while high - low > max(1.0, TOLERANCE * high):
        middle = (low + high) // 2
        if _lost_sales(paths, shelf, middle * step) > allowed:
            low = middle
        else:
            high = middle
    return step * high


@subroutine
def replenish(
    paths: Paths,
    shelf: Projection,
    cycle: OrderCycle,
    terms: Record,
    pack: float,
    service_level: float,
) -> tuple[float, int]:
    """The order for `cycle.lot`, and its remarks."""
    most, stakes = _find_fates(paths, shelf, cycle, terms.shelf_life), _stakes(terms, cycle)
    if most <= 0:
        return 0.0, 0
    step = pack if pack else most / STEPS
    order, remarks, needed = _best_order(paths, shelf, stakes, step, most), 0, False
    if order == 0 and terms.pack > 0 and _is_worth_more(paths, shelf, stakes, 0.0):
        remarks = BELOW_PACK
    if service_level > 0:
        served_until = int(min(cycle.last, cycle.first + terms.shelf_life - 1))
        demand = mean_of(paths, paths.totals[served_until]) - mean_of(
            paths, paths.totals[cycle.first - 1]
        )
        allowed = (1 - service_level + TOLERANCE) * demand
        needed = _lost_sales(paths, shelf, 0.0) > allowed
        if _lost_sales(paths, shelf, order) > allowed:
            order, remarks = _least_order(paths, shelf, allowed, step, most), FOR_SERVICE
    if 0 < order < terms.min_order:
        order = rounded_up(terms.min_order, pack)
        if not needed and _value(paths, shelf, stakes, order) <= 0:
            return 0.0, BELOW_MINIMUM
    return order, remarks


@inline
def _add_lot_figures(
    paths: Paths, shelf: Projection, lot: Record, cycle: OrderCycle, terms: Record
) -> float:
    """Add a lot's sales, waste and gains to each path. Returns its loss if nothing sells."""
    expiry, quantity = lot.expiry, lot.quantity
    first, last = max(cycle.first, lot.arrival), int(min(cycle.last, expiry))
    expires = expiry <= cycle.last
    nights = last - first + (not expires)
    opening, closing = paths.totals[first - 1], paths.totals[last]
    loss = terms.overage_cost * expires + terms.holding_cost * nights
    gain = terms.underage_cost + terms.overage_cost * expires
    for path in lanes(0, PLACES):
        before = unsold(shelf, path, quantity, opening[path])
        after = unsold(shelf, path, quantity, closing[path])
        shelf.scratch[path] = before
        shelf.sold[path] += before - after
        shelf.wasted[path] += after if expires else 0.0
        shelf.gains[path] += gain * (before - after)
    for night in range(first, first + nights if terms.holding_cost else first):
        demand, holding_cost = paths.totals[night], terms.holding_cost
        for path in lanes(0, PLACES):
            left = unsold(shelf, path, quantity, demand[path])
            shelf.gains[path] += holding_cost * (shelf.scratch[path] - left)
    return loss * mean_of(paths, shelf.scratch)


@subroutine
def appraise(
    paths: Paths,
    shelf: Projection,
    cycle: OrderCycle,
    terms: Record,
    slack: float,
    decision: Record,
) -> None:
    """The sales, waste and profit of all stock from this delivery until the next.

    profit = underage x sold - overage x expired - h x units carried a night

    The floor takes the best `slack` of the paths to sell nothing, as that of one period does.
    """
    for path in lanes(0, PLACES):
        shelf.sold[path] = shelf.wasted[path] = shelf.gains[path] = 0.0
    loss = 0.0
    for index in range(cycle.lots):
        lot = shelf.lots[index]
        serve(paths, shelf, index, cycle.drawn)
        if lot.quantity > 0 and lot.expiry >= cycle.first:
            loss += _add_lot_figures(paths, shelf, lot, cycle, terms)
    decision.expected_sales, decision.expected_waste = (
        mean_of(paths, shelf.sold),
        mean_of(paths, shelf.wasted),
    )
    decision.expected_profit = mean_of(paths, shelf.gains) - loss
    cap = upper_quantile(paths, shelf.gains, slack, 8)
    for path in lanes(0, PLACES):
        shelf.scratch[path] = min(shelf.gains[path], cap)
    decision.profit_floor = max(mean_of(paths, shelf.scratch) - slack * cap, 0.0) - loss
