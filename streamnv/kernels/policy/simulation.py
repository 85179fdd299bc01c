"""One item's deliveries in turn, on the same demand paths, for goods that keep."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.floor import slack_share
from streamnv.kernels.distribution.histogram import as_scaling
from streamnv.kernels.distribution.paths import PLACES, Paths, draw_period
from streamnv.kernels.policy.constraints import LIKELY_OPEN, least_order
from streamnv.kernels.policy.remarks import CLOSED, DEMAND_TOO_RARE, NO_DATA, PROBING
from streamnv.kernels.policy.replenishment import appraise, replenish
from streamnv.kernels.policy.terms import pack_of, sold_in
from streamnv.kernels.stock.book import awaited_in, open_with_count
from streamnv.kernels.stock.doubt import WORTH_ORDERING_FOR, chance_of_less
from streamnv.kernels.stock.lots import end_of
from streamnv.kernels.stock.projection import OrderCycle, Projection, extrapolate
from streamnv.kernels.types import Record, Records, record

PROGRESS = record(lots="i8", drawn="i8", unseen="f8", last_expiry="f8")  # of any lot
LEVEL_SLACK = 0.75  # the floor is wider by this times the correlation, since that level may fall
# A service level holds while a sale has this chance, so a few zeros do not end it.
WORTH_SERVING = 0.2
MUCH_UNSEEN = 0.2  # a chance of demand above every sale that is worth a remark


class Simulation(NamedTuple):
    """A thread's paths and stock. Where it is None, none of this is compiled."""

    paths: Paths
    shelf: Projection
    progress: Records  # one record


class ItemDemand(NamedTuple):
    head: Record
    scaling: Records  # by coming period
    correlation: float


@inline
def add_arrival(simulation: Simulation, time: int, quantity: float, life: float) -> int:
    """Insert a lot in order of arrival, and return its place."""
    progress, lots, expiry = simulation.progress[0], simulation.shelf.lots, time + life - 1
    place = progress.lots
    progress.lots += 1
    while place and lots[place - 1].arrival > time:
        lots[place] = lots[place - 1]
        place -= 1
    lots[place].arrival, lots[place].quantity, lots[place].expiry = time, quantity, expiry
    if expiry < math.inf:
        progress.last_expiry = max(progress.last_expiry, expiry)
    return place


@inline
def is_doubted(book: Record) -> bool:
    return chance_of_less(book) > WORTH_ORDERING_FOR


@inline
def _draw_missing(simulation: Simulation, book: Record, start: int) -> None:
    """Let each doubt hold on its share of the paths. An overdue order grows ever less sure."""
    draws, missing = simulation.paths.open_draws[0], simulation.shelf.missing
    awaited = awaited_in(book, start)
    comes = 1 / max(start - book.awaited_since, 1)
    for path in lanes(0, PLACES):
        missing[path] = awaited if 1 - draws[path] > comes else 0.0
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
    progress.unseen, progress.lots, progress.drawn, progress.last_expiry = unseen, 0, 0, 0.0
    open_with_count(book, terms.on_hand, start, life)
    for lot in range(book.lots):
        add_arrival(simulation, 0, book.quantities[lot], end_of(book, lot, life) - start + 1)
    if awaited_in(book, start):
        add_arrival(simulation, 0, book.awaited, life + 1)
    _draw_missing(simulation, book, start)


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
    simulation: Simulation, demand: ItemDemand, terms: Record, times: tuple[int, int, int]
) -> OrderCycle:
    """Add an empty lot for a delivery, and draw the demand that bears on it.

    `times` are when it goes on sale, the last before the next delivery, and the last to draw.
    """
    (first, last, furthest), progress = times, simulation.progress[0]
    lot = add_arrival(simulation, first, 0.0, terms.shelf_life)
    expiry = simulation.shelf.lots[lot].expiry
    drawn = int(max(last, min(expiry, furthest))) if expiry < math.inf else last
    _draw(simulation, demand, terms, drawn)
    beyond = progress.last_expiry - drawn
    if beyond > 0:
        extrapolate(simulation.paths, simulation.shelf, drawn, beyond, demand.correlation)
    return OrderCycle(lot, progress.lots, first, last, drawn)


@subroutine
def order_on_paths(
    simulation: Simulation, demand: ItemDemand, terms: Record, cycle: OrderCycle
) -> tuple[float, int]:
    """The order for one delivery, and its remarks."""
    paths, shelf, progress = simulation.paths, simulation.shelf, simulation.progress[0]
    if terms.discontinued:
        return 0.0, 0
    chance, unobserved, stocked = 0.0, False, False
    for scaling in demand.scaling[cycle.first - 1 : cycle.last]:
        chance, unobserved = max(chance, scaling.open_chance), unobserved | scaling.unobserved
    for other in shelf.lots[: progress.lots]:
        stocked |= other.quantity > 0 and other.expiry >= cycle.first

    pack = pack_of(terms, as_scaling(demand.scaling[0]))
    service_level = terms.service_level * (chance >= WORTH_SERVING)
    order, remarks = replenish(paths, shelf, cycle, terms, pack, service_level)
    if order > 0 and progress.unseen > MUCH_UNSEEN:
        remarks |= PROBING
    elif order == 0 and not stocked and unobserved:
        order, remarks = least_order(terms), PROBING
    elif order == 0 and not (stocked or remarks):
        remarks = DEMAND_TOO_RARE if chance >= LIKELY_OPEN else CLOSED
        remarks = remarks if demand.head.periods else NO_DATA
    return order, remarks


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
    appraise(simulation.paths, simulation.shelf, cycle, terms, min(slack, 1.0), decision)
