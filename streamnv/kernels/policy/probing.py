"""Stocking more than seems best, to learn the demand that stock-outs hide.

`tail` is the critical tail: the chance of running out at the best order.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.histogram import (
    COUNT,
    SOLD_OUT,
    LocationScale,
    Nodes,
    column,
    observed,
)
from streamnv.kernels.distribution.pieces import count_between
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.types import Record

EVIDENCE_WANTED = 0.3  # uncensored periods at the order, over the root of the stock-outs below it
BUSY_ITEM = 2.0  # sales a period: such an item is worth a unit to see whether it sells again
LAST_DOUBLING, LONGEST_TRIAL = 32, 7  # periods
LEAST_TAIL = 0.01
RETURN_RATE = 0.15  # an item that has not sold for k periods comes back with this / k a period
GROWTH = 0.1  # the share by which an order grows while it always sells out


@inline
def is_trial_due(pause: int, usual_demand: float, terms: Record) -> bool:
    """Whether to stock a unit of an item that has not sold for so many periods, to see if it does.

    A busy item gets trials after 1, 2, 4 ... periods. Then any item that would be worth stocking
    gets them for ever, at the interval that balances their cost against the sales that a late
    discovery loses: sqrt(2 tail x pause / (RETURN_RATE x demand)). With a service level, that
    interval holds from the start.
    """
    in_its_life = usual_demand * min(terms.shelf_life, LONGEST_TRIAL)
    if pause <= LAST_DOUBLING and not terms.service_level:
        return in_its_life > BUSY_ITEM and pause & (pause - 1) == 0
    tail = min(terms.critical_tail, 1 - terms.service_level)
    pace = 2 * RETURN_RATE * usual_demand / max(tail, LEAST_TAIL)
    trials, before = math.floor(math.sqrt(pace * pause)), math.floor(math.sqrt(pace * (pause - 1)))
    return trials > before and math.exp(-in_its_life) < 1 - tail


@inline
def _may_stop_short(head: Record, nodes: Nodes, solver: Solver, cell: int, tail: float) -> bool:
    """Whether chance may explain why the estimate of P(demand > order) is under the tail."""
    reaching = count_between(head, solver.nodes, cell - 1, head.cells) / solver.heads[0].periods
    stopped = nodes[COUNT, column(head, cell)] - nodes[SOLD_OUT, column(head, cell)]
    seen = stopped + count_between(head, nodes, cell, head.cells)
    break_even = max(1 - tail / reaching, 0.0) * seen
    return stopped - break_even < math.sqrt(break_even + 0.5)


@inline
def extra_stock(
    head: Record,
    nodes: Nodes,
    solver: Solver,
    scaling: LocationScale,
    position: float,
    tail: float,
    beyond_sales: float,
) -> float:
    """How much to add, so that sales can show whether demand goes higher.

    Kaplan-Meier alone sticks, since nothing above the order is ever seen. Evidence is the
    periods that reached the order's cell without running out there. It should grow like the root
    of the stock-outs, so probing dies down. Call `kaplan_meier` first.
    """
    order_cell = max(math.ceil(position), 0)
    least = max(scaling.scale, 1.0) if scaling.whole else scaling.scale
    if beyond_sales > tail:  # the best order is above everything ever stocked
        stock = scaling.location + scaling.scale * position
        return max(least, GROWTH * stock * (beyond_sales - tail) / (1 - tail))
    evidence = censored = 0
    for cell in range(head.cells + 1):
        ran_out = nodes[SOLD_OUT, column(head, cell)] if cell <= order_cell else 0
        censored += ran_out
        if cell >= order_cell:
            evidence += observed(head, nodes, cell) - ran_out
    if evidence < EVIDENCE_WANTED * math.sqrt(tail * censored):
        return least
    # The grid of a forecast's errors starts below zero. Its order moves, and so probes by itself.
    stuck = head.origin >= 0 and 10 * head.stockouts > head.periods
    return least if stuck and _may_stop_short(head, nodes, solver, order_cell, tail) else 0.0
