"""What one item offers to its supplier's order: a curve of gains for each cover.

A cover is the time until the supplier's next order. The first is that until the next delivery
that can be had, and the others skip ever more of them. With T periods of cover and q units,

    C(T, q) = underage x lost sales + overage x the waste that q adds + h x units carried a night

The curve holds the gain C(T, 0) - C(T, q) at a few orders around the item's own best.
"""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import PLACES, greatest_up_to, mean_of
from streamnv.kernels.policy.replenishment import OrderProblem, demand_served
from streamnv.kernels.policy.terms import rounded_up
from streamnv.kernels.stock.fates import find_fates, run_up_to_cycle, set_order
from streamnv.kernels.stock.projection import run_until, stock_on
from streamnv.kernels.types import TOLERANCE, Floats, Record, record

COVERS = 24
# The curve's orders. Up to 1 they are shares of the best, and beyond it of the cover's demand.
NODES = (0.0, 0.3, 0.5, 0.65, 0.77, 0.86, 0.93, 1.0, 1.07, 1.15, 1.3, 1.6, 2.2, 4.0, 10.0, 40.0)
NODE_COUNT = len(NODES)
COVER = record(
    following="i8",  # the period of the delivery after it
    periods="f8",
    idle_cost="f8",  # C(T, 0)
    orders=("f8", NODE_COUNT),
    gains=("f8", NODE_COUNT),
    steepest="f8",  # the largest gain or loss of a unit
    wanted="f8",  # the item's own best order
    remarks="i8",
    # The least orders that meet the service level, `min_stock` and the reserved units.
    for_service="f8",
    for_stock="f8",
    for_reserved="f8",
)
OFFER = record(
    column="i8",  # of its next delivery that is not settled, or -1
    group="i8",  # in tonight's orders, or -1
    is_wanted="i8",  # its covers are to be worked out
    is_pinned="i8",
    cost="f8",
    step="f8",  # a pack
    least_order="f8",  # other than 0
    stock="f8",  # that the delivery finds, on average
    room="f8",  # the largest order that `max_stock` allows
    sells="i8",  # it has demand, so more of it may be added to reach a minimum
    # If the delivery is skipped: the sales lost until the next, and what the service level allows.
    lost="f8",
    allowed="f8",
    stock_lacking="f8",  # below `min_stock`
    min_stock="f8",
    underage_cost="f8",
    holding_cost="f8",
    # The choice so far, and the bounds within which it is made.
    cover="i8",
    order="f8",
    floor="f8",
    ceiling="f8",
    floor_gain="f8",
    ceiling_gain="f8",
    other="f8",  # scratch
    shorter="f8",  # the order for the cover before
    before_budget="f8",
)


@inline
def allowed_below(offer: Record, order: float) -> float:
    """The largest order up to this one that the item's packs and minimum allow."""
    order = offer.step * math.floor(order / offer.step + TOLERANCE)
    return order if order >= offer.least_order * (1 - TOLERANCE) else 0.0


@inline
def allowed_above(offer: Record, order: float) -> float:
    order = rounded_up(order, offer.step)
    return max(order, offer.least_order) if order > 0 else 0.0


@inline
def least_for(offer: Record, cover: Record) -> float:
    """What the service level, `min_stock` and reserved units ask for, as far as there is room."""
    if offer.is_pinned:
        return cover.wanted
    return min(max(cover.for_service, cover.for_stock, cover.for_reserved), offer.room)


@inline
def natural(offer: Record, cover: Record) -> float:
    """The natural order: the item's best within its own limits, before its supplier's terms."""
    return max(min(cover.wanted, offer.room), least_for(offer, cover))


@inline
def node_after(cover: Record, order: float) -> int:
    """The first node above this order, or else the last."""
    node = 1
    while node < NODE_COUNT - 1 and cover.orders[node] <= order:
        node += 1
    return node


@subroutine
def gain_at(cover: Record, order: float) -> float:
    node = node_after(cover, order)
    low, high = cover.orders[node - 1], cover.orders[node]
    rise = cover.gains[node] - cover.gains[node - 1]
    return cover.gains[node - 1] + rise * (order - low) / (high - low)


@inline
def cost_rate(cover: Record, order: float) -> float:
    """C(T, q) / T."""
    return (cover.idle_cost - gain_at(cover, order)) / cover.periods


@inline
def step_for(pack: float, demand: float) -> float:
    """The pack, or for goods that have none, about a hundredth of the demand."""
    return pack if pack else 10.0 ** math.floor(math.log(max(demand, 1e-6)) / math.log(10.0) - 2)


@subroutine
def stock_on_arrival(problem: OrderProblem) -> tuple[float, float]:
    """What else is on the shelf when the delivery comes: its mean, and the most on any path."""
    paths, shelf, fates, cycle, _ = problem
    set_order(shelf, cycle, 0.0)
    run_up_to_cycle(paths, shelf, cycle)
    run_until(paths, shelf, float(cycle.first), False)
    for path in lanes(0, PLACES):
        fates.scratch[path] = (stock_on(shelf, path) + shelf.expired[path]) * paths.weights[path]
    return mean_of(paths, fates.scratch), greatest_up_to(paths, fates.scratch, math.inf)


@inline
def _run_nights(problem: OrderProblem, sums: Floats, last_skipped: int) -> tuple[float, float]:
    """Run the cover without the order.

    `sums` gets the demand that is lost by the last night on which the order keeps, and the sum of
    that for all those nights. Returns the units carried, and how far below 0 the stock would be
    at the time `last_skipped` if lost sales were backordered.
    """
    paths, shelf, fates, cycle, _ = problem
    set_order(shelf, cycle, 0.0)
    run_up_to_cycle(paths, shelf, cycle)
    for path in lanes(0, PLACES):
        fates.scratch[path] = sums[0, path] = sums[1, path] = 0.0
    backlog = -math.inf
    for night in range(cycle.first, cycle.last + 1):
        run_until(paths, shelf, float(night), True)
        keeps = night < shelf.lots[cycle.lot].expiry
        for path in lanes(0, PLACES):
            fates.scratch[path] += stock_on(shelf, path)
            if keeps:
                sums[0, path] = shelf.lost[path]
                sums[1, path] += shelf.lost[path]
        if night == last_skipped - 1 and keeps:
            stock = mean_of(paths, shelf.top) - mean_of(paths, shelf.bottom)
            backlog = mean_of(paths, shelf.lost) - stock
    return mean_of(paths, fates.scratch), backlog


@inline
def _gain(problem: OrderProblem, terms: Record, sums: Floats, order: float) -> float:
    """The order's gain. Its units are taken to be used up evenly once they are needed."""
    paths, shelf, fates, cycle, _ = problem
    nights = min(cycle.last + 1, shelf.lots[cycle.lot].expiry) - cycle.first
    underage_cost, overage_cost, holding_cost = (
        terms.underage_cost,
        terms.overage_cost,
        terms.holding_cost,
    )
    find_fates(paths, shelf, fates, cycle, order)
    for path in lanes(0, PLACES):
        delivered, lost = order * fates.shares[path], sums[0, path]
        met = min(delivered / max(lost, 1e-300), 1.0)
        held = delivered * nights - lost * met - (sums[1, path] - lost) * met * (2 - met)
        losses = overage_cost * fates.spoiled[path] + holding_cost * held
        fates.scratch[path] = underage_cost * fates.saved[path] - losses
    return mean_of(paths, fates.scratch)


@subroutine
def tabulate(
    problem: OrderProblem,
    terms: Record,
    offer: Record,
    cover: Record,
    nodes: Floats,
    sums: Floats,
    last_skipped: int,
) -> None:
    """Fill a COVER's costs and curve, around its `wanted` order."""
    paths, _, fates, cycle, _ = problem
    carried, backlog = _run_nights(problem, sums, last_skipped)
    if offer.min_stock > 0 and backlog > -math.inf:
        cover.for_stock = max(cover.for_stock, allowed_above(offer, offer.min_stock + backlog))
    cover.periods = cycle.last - cycle.first + 1.0
    cover.idle_cost = (
        terms.underage_cost * mean_of(paths, fates.unmet) + terms.holding_cost * carried
    )
    best, demand = cover.wanted, max(demand_served(problem, terms.shelf_life), offer.step * 1e-3)
    cover.orders[0] = cover.gains[0] = cover.steepest = 0.0
    for node in range(1, NODE_COUNT):
        before, beyond = cover.orders[node - 1], max(nodes[node] - 1, 0.0)
        order = allowed_below(
            offer, min(nodes[node], 1.0) * best + beyond * demand + offer.step / 2
        )
        order = best if nodes[node] == 1 else order
        order = order if order > before else allowed_above(offer, before + offer.step)
        # What is beyond the best waits after the cover, until it sells or expires.
        surplus = max(order - best, 0.0)
        nights = min(
            surplus / 2 * cover.periods / demand, max(terms.shelf_life - cover.periods - 1, 0.0)
        )
        gain = _gain(problem, terms, sums, order) - terms.holding_cost * surplus * nights
        cover.orders[node], cover.gains[node] = order, gain
        slope = (cover.gains[node] - cover.gains[node - 1]) / (order - before)
        cover.steepest = max(cover.steepest, abs(slope))
