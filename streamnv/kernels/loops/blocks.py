"""A stationary series through many values, with an order after each: the hottest loop.

Counting waits on the store before it, and solving on a square root. Done in turn, each stalls the
other. So a block of values is counted first, and its orders are then solved as vectors.
That is `local_order` in two halves.
"""

from streamnv.kernels.compile import (
    borrow,
    give_back,
    inline,
    subroutine,
)
from streamnv.kernels.distribution.grid import review, sells_whole
from streamnv.kernels.distribution.histogram import STENCIL_BLOCK, LocationScale, is_bare
from streamnv.kernels.distribution.partitions import Located, locate, position_in
from streamnv.kernels.distribution.solver import BLOCK, FULL, Solver
from streamnv.kernels.distribution.stationary import Stationary, count_sale, scaling_of
from streamnv.kernels.policy.order import demand_at, is_local, order_quantity
from streamnv.kernels.policy.terms import sold_in
from streamnv.kernels.types import Flags, Floats, Record, unsigned


@inline
def _count_block(
    state: Stationary, series: int, tail: float, values: Floats, sold_out: Flags, located: Floats
) -> tuple[int, bool]:
    """Count a block of values, and locate the order after each but the last.

    Returns how many were counted, and whether the grid is due for a review.
    """
    nodes, ring = state.nodes[series], state.rings[series]
    head, grid = borrow(state.heads[series]), borrow(state.grids[series])
    # This also tells the compiler which cases the loop need not handle.
    if grid.window or is_bare(nodes) or not 1 <= head.half_width <= STENCIL_BLOCK // 6:
        return 0, False
    count, due, whole = 0, False, sells_whole(head, nodes)
    while count < min(len(values), BLOCK) and not sold_out[unsigned(count)]:
        due = count_sale(head, nodes, grid, ring, values[unsigned(count)], False)
        count += 1
        if due or sells_whole(head, nodes) != whole:
            break
        found = locate(head, nodes, tail, FULL)
        at = located[unsigned(count - 1) :]
        at[0], at[BLOCK], at[2 * BLOCK], at[3 * BLOCK] = found[:4]
        at[4 * BLOCK], at[5 * BLOCK], at[6 * BLOCK] = found[4:]
    give_back(state.heads[series], head)
    give_back(state.grids[series], grid)
    return count, due


@inline
def _solve_block(located: Floats, half_width: int, scaling: LocationScale, orders: Floats) -> None:
    for at in range(len(orders)):
        found = Located(
            located[at],
            located[at + BLOCK],
            int(located[at + 2 * BLOCK]),
            located[at + 3 * BLOCK],
            located[at + 4 * BLOCK],
            located[at + 5 * BLOCK],
            located[at + 6 * BLOCK],
        )
        orders[at] = demand_at(scaling, position_in(found, half_width))


@subroutine
def observe_and_order(
    state: Stationary,
    series: int,
    terms: Record,
    solver: Solver,
    values: Floats,
    sold_out: Flags,
    orders: Floats,
) -> None:
    head, nodes = state.heads[series], state.nodes[series]
    grid, ring = state.grids[series], state.rings[series]
    at = 0
    while at < len(values):
        count, due, scaling = 0, False, sold_in(terms, scaling_of(head, nodes))
        if solver.partitioning == FULL and is_local(head, scaling, terms, FULL):
            rest = values[at:], sold_out[at:]
            count, due = _count_block(
                state, series, terms.critical_tail, rest[0], rest[1], solver.located
            )
        if count:
            _solve_block(solver.located, head.half_width, scaling, orders[at : at + count - 1])
        else:
            count, due = 1, count_sale(head, nodes, grid, ring, values[at], sold_out[at])
        if due:
            review(head, nodes, grid, ring)
        at += count
        orders[at - 1] = order_quantity(head, nodes, scaling_of(head, nodes), terms, solver, 0.0)
