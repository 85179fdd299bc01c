"""The order for goods that keep longer than a period: a newsvendor on demand paths.

On each path, the k-th new unit saves a lost sale before the next delivery (chance A), makes a unit
expire (chance E), or is carried past that delivery. The order is the last unit for which

    underage x A  >  (overage + h (m - 1)) x E  +  h R (1 + L / R)^(1/3) x (1 - A - E)

with holding cost h, shelf life m, lead time L and R periods to the next delivery. The cube root
allows for a surplus that cannot be corrected for L periods. Where vans are unsure, a unit counts
by the share that comes, and R is drawn for each path.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import PATHS, PLACES, Paths, count_both_above, mean_of
from streamnv.kernels.policy.remarks import BELOW_MINIMUM, BELOW_PACK, FOR_SERVICE
from streamnv.kernels.policy.terms import rounded_up
from streamnv.kernels.stock.fates import Fates, OrderCycle, find_fates, find_needs, is_plain
from streamnv.kernels.stock.projection import Projection
from streamnv.kernels.types import TOLERANCE, Record

# Without packs, the search divides the largest need into this many steps. It takes fewer where each
# trial must run the stock again.
STEPS, FEWER_STEPS = 2.0**26, 2.0**12


class Stakes(NamedTuple):
    """What a unit gains or loses by each of its three fates, and for a night more than planned."""

    needed: float
    expired: float
    carried: float
    night: float


class OrderProblem(NamedTuple):
    """One delivery on the paths, for which an order is sought."""

    paths: Paths
    shelf: Projection
    fates: Fates
    cycle: OrderCycle
    stakes: Stakes


@inline
def stakes_of(terms: Record, cycle: OrderCycle, van: Record) -> Stakes:
    review, holding_cost = cycle.last - cycle.first + 1, terms.holding_cost
    lead_time = terms.lead_time + (van.mean_delay if van.is_unsure else 0.0)
    carried = holding_cost * review * (1 + lead_time / review) ** (1 / 3)
    held = holding_cost * (terms.shelf_life - 1) if terms.shelf_life < math.inf else 0.0
    expired = max(terms.overage_cost + held, carried)
    return Stakes(terms.underage_cost, expired, carried, holding_cost if van.is_unsure else 0.0)


@subroutine
def _value(problem: OrderProblem, order: float) -> float:
    paths, shelf, fates, cycle, stakes = problem
    find_fates(paths, shelf, fates, cycle, order)
    for path in lanes(0, PLACES):
        saved, spoiled = fates.saved[path], fates.spoiled[path]
        carried = order * fates.shares[path] - spoiled - saved
        fates.scratch[path] = stakes.needed * saved - (
            stakes.expired * spoiled + stakes.carried * carried
        )
    review = cycle.last - cycle.first + 1
    for path in lanes(0, PLACES if stakes.night else 0):
        nights = fates.followed[path] - fates.comes[path] - review if fates.shares[path] else 0.0
        carried = order * fates.shares[path] - fates.spoiled[path] - fates.saved[path]
        fates.scratch[path] -= stakes.night * nights * (carried + fates.saved[path] / 2)
    return mean_of(paths, fates.scratch)


@subroutine
def lost_sales(problem: OrderProblem, order: float) -> float:
    """The sales that are lost with this order, of those that some order could save."""
    paths, shelf, fates, cycle, _ = problem
    find_fates(paths, shelf, fates, cycle, order)
    for path in lanes(0, PLACES):
        fates.scratch[path] = max(fates.needed[path] - fates.saved[path], 0.0)
    return mean_of(paths, fates.scratch)


@inline
def _is_worth_more(problem: OrderProblem, order: float, step: float) -> bool:
    """Whether a little more than this order would pay."""
    paths, shelf, fates, _, stakes = problem
    if not is_plain(shelf):
        gain = _value(problem, order + step) - _value(problem, order)
        return gain > TOLERANCE * step * stakes.needed
    needed, sold = count_both_above(paths, fates.needed, fates.saleable, order * (1 + TOLERANCE))
    lost = stakes.expired * (PATHS - sold) + stakes.carried * (sold - needed)
    return stakes.needed * needed > lost


@inline
def _best_order(problem: OrderProblem, step: float, most: float) -> float:
    """The best multiple of `step`, by bisection, since the value is concave."""
    if not _is_worth_more(problem, 0.0, step):
        return 0.0
    low, high = 0.0, most // step + 1
    while high - low > max(1.0, TOLERANCE * high):
        middle = (low + high) // 2
        if _is_worth_more(problem, middle * step, step):
            low = middle
        else:
            high = middle
    return step * (high if _value(problem, high * step) > _value(problem, low * step) else low)


@inline
def _step_of(problem: OrderProblem, pack: float, most: float) -> float:
    return pack if pack else most / (STEPS if is_plain(problem.shelf) else FEWER_STEPS)


@inline
def demand_served(problem: OrderProblem, shelf_life: float) -> float:
    """The mean demand from the delivery until the next, or until it expires."""
    paths, cycle = problem.paths, problem.cycle
    until = int(min(cycle.last, cycle.first + shelf_life - 1))
    return mean_of(paths, paths.totals[until]) - mean_of(paths, paths.totals[cycle.first - 1])


@subroutine
def order_for_service(problem: OrderProblem, allowed: float, pack: float, most: float) -> float:
    """The least order that loses at most `allowed` sales."""
    if most <= 0 or lost_sales(problem, 0.0) <= allowed:
        return 0.0
    step = _step_of(problem, pack, most)
    low, high = 0.0, most // step + 1
    while high - low > max(1.0, TOLERANCE * high):
        middle = (low + high) // 2
        if lost_sales(problem, middle * step) > allowed:
            low = middle
        else:
            high = middle
    return step * high


@subroutine
def replenish(
    problem: OrderProblem, terms: Record, pack: float, service_level: float
) -> tuple[float, float, int]:
    """The order, the least that meets the service level, and the remarks."""
    most = find_needs(problem.paths, problem.shelf, problem.fates, problem.cycle)
    if most <= 0:
        return 0.0, 0.0, 0
    order, least, remarks = _best_order(problem, _step_of(problem, pack, most), most), 0.0, 0
    if order == 0 and terms.pack > 0 and _is_worth_more(problem, 0.0, most / FEWER_STEPS):
        remarks = BELOW_PACK
    if service_level > 0:
        allowed = (1 - service_level + TOLERANCE) * demand_served(problem, terms.shelf_life)
        least = order_for_service(problem, allowed, pack, most)
        if least > order:
            order, remarks = least, FOR_SERVICE
    if 0 < order < terms.min_order:
        order = rounded_up(terms.min_order, pack)
        if least == 0 and _value(problem, order) <= 0:
            return 0.0, 0.0, BELOW_MINIMUM
    return order, least, remarks
