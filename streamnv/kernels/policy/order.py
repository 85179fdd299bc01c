"""The order for goods that keep one period. `local_order` is a fast special case of it.

The best stock is the level that demand exceeds with the chance `critical_tail`, read off the
protection curve (Propositions 4 to 6).
"""

import math

import numpy as np

from streamnv.kernels.compile import distinct, inline, subroutine
from streamnv.kernels.distribution.censoring import kaplan_meier
from streamnv.kernels.distribution.curve import build_curve
from streamnv.kernels.distribution.histogram import COUNT, LocationScale, Nodes, column
from streamnv.kernels.distribution.partitions import cursor_quantile
from streamnv.kernels.distribution.pieces import curve_quantile, expected_sales
from streamnv.kernels.distribution.solver import SEMI_FULL, Solver
from streamnv.kernels.policy.constraints import constrained, has_constraints, least_order
from streamnv.kernels.policy.probing import extra_stock
from streamnv.kernels.policy.remarks import (
    AT_GRID_TOP,
    BELOW_PACK,
    CLOSED,
    CURVE_TOO_LIGHT,
    DEMAND_TOO_RARE,
    NO_DATA,
    PROBING,
)
from streamnv.kernels.policy.terms import pack_of, rounded_up, sold_in
from streamnv.kernels.types import TOLERANCE, Record

UNSOLVED = -1.0


@inline
def demand_at(scaling: LocationScale, position: float) -> float:
    """A position in cells as demand. A count d lies in the cell (d - 1, d], so counts round up."""
    demand = max(scaling.location + scaling.scale * position, 0.0) if position >= 0 else 0.0
    return np.ceil(demand - TOLERANCE) + 0.0 if scaling.whole else demand


@inline
def best_packs(
    solver: Solver,
    pieces: int,
    terms: Record,
    scaling: LocationScale,
    pack: float,
    on_hand: float,
    need: float,
) -> float:
    """The best order in whole packs. Profit is concave, so it is one of the two around the need."""
    fewer = pack * math.floor(need / pack + TOLERANCE)
    sales = expected_sales(solver.pieces, pieces, scaling, on_hand + fewer)
    more_sales = expected_sales(solver.pieces, pieces, scaling, on_hand + fewer + pack)
    return fewer + pack if more_sales - sales > (terms.critical_tail + TOLERANCE) * pack else fewer


@inline
def _order_from_curve(
    head: Record,
    nodes: Nodes,
    scaling: LocationScale,
    terms: Record,
    solver: Solver,
    on_hand: float,
    with_curve: bool,
    is_censored: bool,
) -> tuple[float, int, int]:
    """The order, the remarks, and the number of pieces of the curve if it was built."""
    demand_head, demand_nodes, beyond_sales = head, nodes, 0.0
    if is_censored:
        beyond_sales = kaplan_meier(head, nodes, solver, scaling)
        demand_head, demand_nodes = solver.heads[0], solver.nodes
    sold, tail = sold_in(terms, scaling), terms.critical_tail / scaling.open_chance
    pack = pack_of(terms, sold)
    if head.case > 1 and terms.pack < 0 and on_hand == 0:  # part of a case would not sell
        pack = float(head.case)
    in_packs = pack != 0 and not (pack == 1 and sold.whole and on_hand == 0)
    pieces = remarks = 0
    needs_all = in_packs or has_constraints(terms) or solver.partitioning > SEMI_FULL
    if needs_all:
        pieces = build_curve(demand_head, demand_nodes, solver, head.periods, math.inf)
    if solver.partitioning > SEMI_FULL:
        position = curve_quantile(solver.pieces, pieces, tail)
    else:
        position = cursor_quantile(demand_head, demand_nodes, tail, solver.partitioning)

    stock = demand_at(sold, position)
    order = max(stock - on_hand, 0.0)
    if in_packs:
        order = best_packs(solver, pieces, terms, sold, pack, on_hand, order)
    if stock == 0:
        positive = 1 - demand_nodes[COUNT, column(head, 0)] / demand_head.periods
        light = position < 0 and positive > tail + TOLERANCE
        remarks = CURVE_TOO_LIGHT if light else DEMAND_TOO_RARE
    elif order == 0 and stock > on_hand + TOLERANCE:
        remarks = BELOW_PACK
    elif position > head.cells - 1:
        remarks = AT_GRID_TOP
    if is_censored and tail < 1 and remarks != CURVE_TOO_LIGHT:
        extra = extra_stock(head, nodes, solver, scaling, position, tail, beyond_sales)
        wanted = stock + extra - on_hand
        if extra > 0 and wanted > order:
            order, remarks = rounded_up(wanted, pack), PROBING
    if has_constraints(terms):
        order, remarks = constrained(solver.pieces, pieces, terms, sold, on_hand, order, remarks)
    if with_curve and not needs_all:  # sales do not depend on the curve's shape above the stock
        until = (max(on_hand + order, least_order(terms)) - scaling.location) / scaling.scale
        pieces = build_curve(demand_head, demand_nodes, solver, head.periods, until)
    return order, remarks, pieces


@subroutine
def choose_order(
    head: Record,
    nodes: Nodes,
    scaling: LocationScale,
    terms: Record,
    solver: Solver,
    on_hand: float,
    with_sales: bool,
) -> tuple[float, float, int]:
    """The order, its expected sales if they are asked for, and the remarks."""
    order, remarks, pieces = 0.0, NO_DATA, 0
    if head.periods and scaling.open_chance > 0:
        for is_censored in distinct(head.stockouts > 0):
            order, remarks, pieces = _order_from_curve(
                head, nodes, scaling, terms, solver, on_hand, with_sales, is_censored
            )
    if order == 0 and scaling.unobserved and on_hand == 0:
        order, remarks = least_order(terms), PROBING
    elif order == 0 and scaling.open_chance <= terms.critical_tail:
        remarks = CLOSED
    sales = 0.0
    if with_sales and pieces:
        sales = expected_sales(solver.pieces, pieces, sold_in(terms, scaling), on_hand + order)
    return order, sales, remarks


@inline
def is_local(head: Record, scaling: LocationScale, terms: Record, partitioning: int) -> bool:
    """Whether one partition decides an order onto an empty shelf. `scaling` is from `sold_in`."""
    plain = (
        (pack_of(terms, scaling) == scaling.whole) & (not has_constraints(terms)) & (head.case <= 1)
    )
    seen = (head.stockouts == 0) & (scaling.open_chance > 0) & (not scaling.unobserved)
    return plain & seen & (partitioning <= SEMI_FULL)


@inline
def local_order(
    head: Record, nodes: Nodes, scaling: LocationScale, terms: Record, partitioning: int
) -> float:
    """The order in O(1) where one partition decides it, else UNSOLVED."""
    scaling = sold_in(terms, scaling)
    if not is_local(head, scaling, terms, partitioning):
        return UNSOLVED
    tail = terms.critical_tail / scaling.open_chance
    return demand_at(scaling, cursor_quantile(head, nodes, tail, partitioning))


@inline
def order_quantity(
    head: Record,
    nodes: Nodes,
    scaling: LocationScale,
    terms: Record,
    solver: Solver,
    on_hand: float,
) -> float:
    """The order of `choose_order`, by the quickest way."""
    order = UNSOLVED if on_hand else local_order(head, nodes, scaling, terms, solver.partitioning)
    if order == UNSOLVED:
        return choose_order(head, nodes, scaling, terms, solver, on_hand, False)[0]
    return order
