"""Entry points for one series."""

from streamnv.kernels.compile import inline
from streamnv.kernels.compile.scalar import jit
from streamnv.kernels.distribution.adaptive import mark_trusted
from streamnv.kernels.distribution.counts import rebuild
from streamnv.kernels.distribution.curve import demand_curve
from streamnv.kernels.distribution.histogram import MAX_PERIODS, LocationScale, Nodes
from streamnv.kernels.distribution.pieces import expected_sales
from streamnv.kernels.distribution.solver import Solver, Trust
from streamnv.kernels.distribution.stationary import Stationary, observe, scaling_of
from streamnv.kernels.loops.blocks import observe_and_order
from streamnv.kernels.policy.decision import decide, profit_floor
from streamnv.kernels.policy.order import local_order, order_quantity
from streamnv.kernels.policy.terms import profit_of, sold_in
from streamnv.kernels.types import Flags, Floats, Record, Records
from streamnv.messages import InputError


@inline
def update_one(
    state: Stationary, terms: Records, partitioning: int, value: float, sold_out: bool
) -> float:
    """Learn one period. Returns the next order where that costs O(1), else UNSOLVED."""
    head, nodes = state.heads[0], state.nodes[0]
    if head.periods >= MAX_PERIODS:
        raise InputError("a series holds at most 2**30 - 1 periods; use window= to forget")
    observe(head, nodes, state.grids[0], state.rings[0], value, sold_out)
    return local_order(head, nodes, scaling_of(head, nodes), terms[0], partitioning)


update_series = jit(update_one)


@jit
def update_many(
    state: Stationary,
    terms: Records,
    solver: Solver,
    values: Floats,
    sold_out: Flags,
    orders: Floats,
) -> None:
    observe_and_order(state, 0, terms[0], solver, values, sold_out, orders)


@jit
def scaling_for(state: Stationary) -> LocationScale:
    return scaling_of(state.heads[0], state.nodes[0])


@jit
def order_of(state: Stationary, terms: Records, solver: Solver) -> float:
    head, nodes = state.heads[0], state.nodes[0]
    return order_quantity(head, nodes, scaling_of(head, nodes), terms[0], solver, 0.0)


@jit
def order_with_scaling(
    state: Stationary, terms: Records, solver: Solver, scaling: LocationScale
) -> float:
    """The order from counts of a forecast's errors, which `scaling` places around it."""
    return order_quantity(state.heads[0], state.nodes[0], scaling, terms[0], solver, 0.0)


@jit
def decision_of(state: Stationary, terms: Records, solver: Solver, decisions: Records) -> None:
    head, nodes = state.heads[0], state.nodes[0]
    decide(head, nodes, scaling_of(head, nodes), terms[0], solver, 0.0, decisions[0])


@jit
def profits_of(
    head: Record,
    nodes: Nodes,
    terms: Record,
    solver: Solver,
    scaling: LocationScale,
    pieces: int,
    stocks: Floats,
    expected: Floats,
    floors: Floats,
) -> None:
    """The expected profit under the solver's curve, and the floor, at each stock level."""
    for index, stock in enumerate(stocks):
        sales = expected_sales(solver.pieces, pieces, sold_in(terms, scaling), stock)
        expected[index] = profit_of(terms, sales, stock)
        floors[index] = profit_floor(head, nodes, scaling, terms, solver.confidence, stock)


@jit
def pieces_of(head: Record, nodes: Nodes, solver: Solver, scaling: LocationScale) -> int:
    """Write the protection curve to `solver.pieces`, and return their number."""
    return demand_curve(head, nodes, solver, scaling)[0]


@jit
def mark_trusted_cells(head: Record, nodes: Nodes, solver: Solver, trust: Trust) -> None:
    mark_trusted(head, nodes, solver, trust, head.periods)


@jit
def derive_estimators(head: Record, nodes: Nodes) -> None:
    rebuild(head, nodes)
