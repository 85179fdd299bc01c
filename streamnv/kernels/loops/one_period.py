"""Goods of one period with manual input: reserved units, a first guess, or a discontinuation."""

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.distribution.pieces import curve_quantile, expected_sales
from streamnv.kernels.distribution.solver import solver_of
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import is_guessed, item_curve
from streamnv.kernels.policy.constraints import constrained
from streamnv.kernels.policy.decision import profit_floor
from streamnv.kernels.policy.order import best_packs, choose_order, demand_at
from streamnv.kernels.policy.terms import pack_of, profit_of, rounded_up, sold_in
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.types import Record


@inline
def has_manual_input(context: Context, series: int, reserved: float) -> bool:
    """Whether the item's order depends on more than its sales and its stock."""
    return reserved > 0 or context.terms[series].discontinued or is_guessed(context, series)


@inline
def _guessed_order(
    context: Context, items: Items, item: int, scaling: LocationScale, on_hand: float
) -> float:
    terms, solver = context.terms[items.first + item], solver_of(context.solvers, item)
    count, sold = (
        item_curve(context, items.first + item, solver, scaling)[0],
        sold_in(terms, scaling),
    )
    tail = terms.critical_tail / max(scaling.open_chance, 1e-300)
    order = max(demand_at(sold, curve_quantile(solver.pieces, count, tail)) - on_hand, 0.0)
    if pack_of(terms, sold):
        order = best_packs(solver, count, terms, sold, pack_of(terms, sold), on_hand, order)
    return constrained(solver.pieces, count, terms, sold, on_hand, order, 0)[0]


@subroutine
def order_with_manual_input(
    context: Context,
    items: Items,
    item: int,
    scaling: LocationScale,
    on_hand: float,
    reserved: float,
) -> tuple[float, int]:
    """The order and its remarks. The reserved units come first."""
    series, model = items.first + item, context.model
    terms = context.terms[series]
    if terms.discontinued:
        return 0.0, 0
    promised = rounded_up(max(reserved - on_hand, 0.0), pack_of(terms, scaling))
    free, order, remarks = max(on_hand + promised - reserved, 0.0), 0.0, 0
    if is_guessed(context, series):
        order = _guessed_order(context, items, item, scaling, free)
    else:
        head, nodes = model.heads[series], model.nodes[series]
        solver = solver_of(context.solvers, item)
        order, _, remarks = choose_order(head, nodes, scaling, terms, solver, free, False)
    if promised > 0:
        least = rounded_up(terms.min_order, pack_of(terms, scaling))
        return max(order + promised, least), remarks * (order > 0)
    return order, remarks


@subroutine
def appraise_stock(
    context: Context,
    items: Items,
    item: int,
    scaling: LocationScale,
    stock: float,
    reserved: float,
    decision: Record,
) -> None:
    """Write what a given stock should sell and earn."""
    series, solver = items.first + item, solver_of(context.solvers, item)
    head, nodes = context.model.heads[series], context.model.nodes[series]
    terms, promised = context.terms[series], min(stock, reserved)
    count, free = item_curve(context, series, solver, scaling)[0], stock - promised
    sales = promised + expected_sales(solver.pieces, count, sold_in(terms, scaling), free)
    floor = profit_floor(head, nodes, scaling, terms, solver.confidence, free)
    decision.expected_sales, decision.expected_waste = sales, max(stock - sales, 0.0)
    decision.expected_profit = profit_of(terms, sales, stock)
    decision.profit_floor = floor + terms.underage_cost * promised
