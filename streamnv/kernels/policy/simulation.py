"""One item's deliveries in turn, on the same demand paths, for goods that keep."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.floor import slack_share
from streamnv.kernels.distribution.histogram import as_scaling
from streamnv.kernels.distribution.paths import Paths, draw_period
from streamnv.kernels.policy.constraints import LIKELY_OPEN, least_order
from streamnv.kernels.policy.remarks import CLOSED, DEMAND_TOO_RARE, NO_DATA, PROBING
from streamnv.kernels.policy.replenishment import appraise, replenish
from streamnv.kernels.policy.terms import pack_of, sold_in
from streamnv.kernels.stock.book import open_with_count
from streamnv.kernels.stock.projection import OrderCycle, Projection, extrapolate
from streamnv.kernels.types import Record, Records, record

PROGRESS = record(lots="i8", drawn="i8", unseen="f8")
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
def add_arrival(simulation: Simulation, time: int, quantity: float) -> int:
    """Insert a lot in order of arrival, and return its place."""
    lots, place = simulation.shelf.lots, simulation.progress[0].lots
    simulation.progress[0].lots += 1
    while place and lots[place - 1].arrival > time:
        lots[place] = lots[place - 1]
        place -= 1
    lots[place].arrival, lots[place].quantity = time, quantity
    return place


@inline
def begin_simulation(
    simulation: Simulation, book: Record, terms: Record, start: int, unseen: float
) -> None:
    """Start from the book's stock before the period `start`, which is time 1.

    `unseen` is the chance that demand lies above every sale.
    """
    simulation.progress[0].unseen = unseen
    simulation.progress[0].lots = simulation.progress[0].drawn = 0
    open_with_count(book, terms.on_hand, start, terms.shelf_life)
    for lot in range(book.lots):
        add_arrival(simulation, book.arrivals[lot] - start + 1, book.quantities[lot])


@inline
def _draw(simulation: Simulation, demand: ItemDemand, terms: Record, until: int) -> None:
    paths, progress = simulation.paths, simulation.progress[0]
    while progress.drawn < until:
        scaling = sold_in(terms, as_scaling(demand.scaling[progress.drawn]))
        progress.drawn += 1
        draw_period(paths, progress.drawn, scaling, demand.correlation)


@subroutine
def decide_on_paths(
    simulation: Simulation,
    demand: ItemDemand,
    terms: Record,
    confidence: float,
    times: tuple[int, int, int],
    placed: float,
    decision: Record,
) -> None:
    """Fill the DECISION of one delivery, and add it to the lots. One that is `placed` stands.

    `times` are when it goes on sale, the last before the next delivery, and the last to draw.
    """
    paths, shelf, progress = simulation.paths, simulation.shelf, simulation.progress[0]
    first, last, furthest = times
    lot = add_arrival(simulation, first, 0.0 if math.isnan(placed) else placed)
    if not math.isnan(placed):
        return
    expiry = first + terms.shelf_life - 1
    drawn = int(max(last, min(expiry, furthest))) if expiry < math.inf else last
    _draw(simulation, demand, terms, drawn)
    if drawn < expiry < math.inf:
        extrapolate(paths, shelf, drawn, expiry - drawn, demand.correlation)
    chance, unobserved, stocked = 0.0, False, False
    for scaling in demand.scaling[first - 1 : last]:
        chance, unobserved = max(chance, scaling.open_chance), unobserved | scaling.unobserved
    for other in shelf.lots[: progress.lots]:
        stocked |= other.quantity > 0 and other.arrival + terms.shelf_life > first

    cycle, pack = (
        OrderCycle(lot, progress.lots, first, last, drawn),
        pack_of(terms, as_scaling(demand.scaling[0])),
    )
    service_level = terms.service_level * (chance >= WORTH_SERVING)
    order, remarks = replenish(paths, shelf, cycle, terms, pack, service_level)
    if order > 0 and progress.unseen > MUCH_UNSEEN:
        remarks |= PROBING
    elif order == 0 and not stocked and unobserved:
        order, remarks = least_order(terms), PROBING
    elif order == 0 and not (stocked or remarks):
        remarks = DEMAND_TOO_RARE if chance >= LIKELY_OPEN else CLOSED
        remarks = remarks if demand.head.periods else NO_DATA
    shelf.lots[lot].quantity, decision.order, decision.remarks = order, order, remarks
    slack = slack_share(demand.head, confidence) + LEVEL_SLACK * demand.correlation
    appraise(paths, shelf, cycle, terms, min(slack, 1.0), decision)
