"""One item's deliveries in turn, on the same demand paths, for goods that keep."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.floor import slack_share
from streamnv.kernels.distribution.histogram import as_scaling
from streamnv.kernels.distribution.paths import PATHS, PLACES, Paths, draw_period
from streamnv.kernels.policy.appraisal import appraise
from streamnv.kernels.policy.constraints import LIKELY_OPEN, least_order
from streamnv.kernels.policy.remarks import CLOSED, DEMAND_TOO_RARE, NO_DATA, PROBING
from streamnv.kernels.policy.replenishment import OrderProblem, replenish, stakes_of
from streamnv.kernels.policy.terms import pack_of, sold_in
from streamnv.kernels.stock.book import awaited_in, open_with_count
from streamnv.kernels.stock.doubt import chance_of_less, is_doubted
from streamnv.kernels.stock.fates import Fates, OrderCycle, draw_vans, find_needs, usual_refill
from streamnv.kernels.stock.lots import end_of
from streamnv.kernels.stock.projection import Projection, extrapolate
from streamnv.kernels.stock.vans import DELAYS, class_of, delay_of
from streamnv.kernels.types import Integers, Record, Records, record

PROGRESS = record(
    lots="i8",
    orders="i8",
    drawn="i8",  # periods
    unseen="f8",  # the chance that demand lies above every sale
    last_expiry="f8",  # of any lot
)
LEVEL_SLACK = 0.75  # x the correlation: more slack in the floor, as the level of demand may fall
# A service level holds while a sale has this chance, so a few zeros do not end it.
WORTH_SERVING = 0.2
MUCH_UNSEEN = 0.2  # a chance of demand above every sale that is worth a remark


class Simulation(NamedTuple):
    """A thread's paths and stock. Where it is None, none of this is compiled."""

    paths: Paths
    shelf: Projection
    fates: Fates
    progress: Records  # one record
    vans: Records  # a VAN for each of the store's suppliers, after a sure one
    van_of: Integers  # by item: its place there


class ItemDemand(NamedTuple):
    head: Record
    scaling: Records  # by coming period
    correlation: float


@subroutine
def add_arrival(simulation: Simulation, time: int, quantity: float, life: float) -> int:
    """Insert a sure lot in order of arrival, and return its place."""
    progress, lots, expiry = simulation.progress[0], simulation.shelf.lots, time + life - 1
    place = progress.lots
    progress.lots += 1
    while place and lots[place - 1].arrival > time:
        lots[place] = lots[place - 1]
        place -= 1
    lots[place].arrival, lots[place].quantity, lots[place].expiry = time, quantity, expiry
    lots[place].order, lots[place].high = 0, 0.0
    if expiry < math.inf:
        progress.last_expiry = max(progress.last_expiry, expiry)
    return place


@inline
def add_order(simulation: Simulation, due: int, quantity: float, life: float) -> int:
    """Add an order that is not yet due, and return the place of its first lot."""
    return add_late_order(simulation, due, due, quantity, life)


@subroutine
def add_late_order(
    simulation: Simulation, due: int, earliest: int, quantity: float, life: float
) -> int:
    """Add an order that has not come before the time `earliest`."""
    progress, lots, van = simulation.progress[0], simulation.shelf.lots, simulation.shelf.van[0]
    progress.orders += 1
    if not van.is_unsure:
        place = add_arrival(simulation, due, quantity, life)
        lots[place].order = progress.orders
        return place
    least, first = class_of(earliest - due), -1
    passed = low = van.come_by[least - 1] if least else 0.0
    for delay in range(least, DELAYS):
        if van.come_by[delay] - low > (1 - passed) / PATHS:  # or else it joins the next
            place = add_arrival(simulation, max(due + delay_of(delay), earliest), quantity, life)
            lot, first = lots[place], place if first < 0 else first
            lot.order, lot.due, lot.low = progress.orders, due, (low - passed) / (1 - passed)
            low = van.come_by[delay]
            lot.high = (low - passed) / (1 - passed)
    return first


@inline
def _awaited(simulation: Simulation, book: Record, start: int) -> float:
    """The overdue units that are taken to come next. An unsure van draws their arrival instead."""
    return 0.0 if simulation.shelf.van[0].is_unsure else awaited_in(book, start)


@inline
def forget_doubts(simulation: Simulation, book: Record, start: int) -> None:
    """Believe the book on all paths. Only an overdue order may be missing, more so with time."""
    draws, missing = simulation.paths.open_draws[0], simulation.shelf.missing
    awaited = _awaited(simulation, book, start)
    comes = 1 / max(start - book.awaited_since, 1)
    for path in lanes(0, PLACES):
        missing[path] = awaited if 1 - draws[path] > comes else 0.0


@inline
def _draw_doubts(simulation: Simulation, book: Record) -> None:
    """Let each doubt hold on its share of the paths."""
    draws, missing = simulation.paths.open_draws[0], simulation.shelf.missing
    low, share = 0.0, 1 - chance_of_less(book)
    for doubt in range(book.doubts if is_doubted(book) else 0):
        high, units = low + share * book.odds[doubt], float(book.missing[doubt])
        for path in lanes(0, PLACES):
            missing[path] += units if low <= draws[path] < high else 0.0
        low = high


@inline
def begin_simulation(
    simulation: Simulation, book: Record, terms: Record, start: int, unseen: float
) -> None:
    """Start from the book's stock before the period `start`, which is time 1.

    `unseen` is the chance that demand lies above every sale.
    """
    progress, life = simulation.progress[0], terms.shelf_life
    progress.unseen, progress.last_expiry = unseen, 0.0
    progress.lots = progress.orders = progress.drawn = 0
    simulation.shelf.run[0].newest_first = terms.newest_first * (1 < life < math.inf)
    open_with_count(book, terms.on_hand, start, life)
    for lot in range(book.lots):
        add_arrival(simulation, 0, book.quantities[lot], end_of(book, lot, life) - start + 1)
    if _awaited(simulation, book, start):
        add_arrival(simulation, 0, book.awaited, life + 1)
    forget_doubts(simulation, book, start)
    _draw_doubts(simulation, book)


@inline
def _draw(simulation: Simulation, demand: ItemDemand, terms: Record, until: int) -> None:
    paths, progress = simulation.paths, simulation.progress[0]
    while progress.drawn < until:
        stored = demand.scaling[progress.drawn]
        scaling = sold_in(terms, as_scaling(stored))
        progress.drawn += 1
        draw_period(paths, progress.drawn, scaling, stored.reserved, demand.correlation)


@subroutine
def open_cycle(
    simulation: Simulation,
    demand: ItemDemand,
    terms: Record,
    lot: int,
    times: tuple[int, int, int],
    gap: int,
) -> OrderProblem:
    """Draw all that bears on the order whose first lot has this place.

    `times` are when it is due, the last before the next delivery, and the last to draw. Later
    deliveries can be had each `gap` periods.
    """
    paths, shelf, fates, progress = (
        simulation.paths,
        simulation.shelf,
        simulation.fates,
        simulation.progress[0],
    )
    (first, last, furthest), expiry = times, shelf.lots[lot].expiry
    reach = draw_vans(paths, shelf, fates, times, gap) if shelf.van[0].is_unsure else last
    drawn = int(max(reach, min(expiry, furthest))) if expiry < math.inf else reach
    shelf.run[0].drawn, shelf.run[0].is_marked = drawn, False
    _draw(simulation, demand, terms, drawn)
    beyond = progress.last_expiry - drawn
    if beyond > 0:
        extrapolate(paths, shelf, drawn, beyond, demand.correlation)
    refill = usual_refill(paths, fates, last, drawn) if shelf.run[0].newest_first else 0.0
    cycle = OrderCycle(lot, progress.lots, first, last, reach, refill)
    return OrderProblem(paths, shelf, fates, cycle, stakes_of(terms, cycle, shelf.van[0]))


@subroutine
def order_on_paths(
    simulation: Simulation, demand: ItemDemand, terms: Record, problem: OrderProblem
) -> tuple[float, float, int]:
    """The order for one delivery, the least that meets the service level, and the remarks."""
    shelf, progress, cycle = simulation.shelf, simulation.progress[0], problem.cycle
    if terms.discontinued:
        find_needs(simulation.paths, shelf, simulation.fates, cycle)
        return 0.0, 0.0, 0
    chance, unobserved, stocked = 0.0, False, False
    for scaling in demand.scaling[cycle.first - 1 : cycle.last]:
        chance, unobserved = max(chance, scaling.open_chance), unobserved | scaling.unobserved
    for other in shelf.lots[: progress.lots]:
        stocked |= other.quantity > 0 and other.expiry >= cycle.first

    pack = pack_of(terms, as_scaling(demand.scaling[0]))
    service_level = terms.service_level * (chance >= WORTH_SERVING)
    order, least, remarks = replenish(problem, terms, pack, service_level)
    if order > 0 and progress.unseen > MUCH_UNSEEN:
        remarks |= PROBING
    elif order == 0 and not stocked and unobserved:
        order, remarks = least_order(terms), PROBING
    elif order == 0 and not (stocked or remarks):
        remarks = DEMAND_TOO_RARE if chance >= LIKELY_OPEN else CLOSED
        remarks = remarks if demand.head.periods else NO_DATA
    return order, least, remarks


@inline
def appraise_on_paths(
    simulation: Simulation,
    demand: ItemDemand,
    terms: Record,
    cycle: OrderCycle,
    confidence: float,
    decision: Record,
) -> None:
    slack = slack_share(demand.head, confidence) + LEVEL_SLACK * demand.correlation
    appraise(
        simulation.paths,
        simulation.shelf,
        simulation.fates,
        cycle,
        terms,
        min(slack, 1.0),
        decision,
    )
