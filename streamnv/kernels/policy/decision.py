"""An order, with what it should sell and earn."""

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.floor import sales_floor
from streamnv.kernels.distribution.histogram import LocationScale, Nodes
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.policy.order import choose_order
from streamnv.kernels.policy.terms import profit_of
from streamnv.kernels.types import Record, record

FIGURES = (
    "order",
    "expected_sales",
    "expected_profit",
    "profit_floor",
    "expected_waste",
    "on_hand",
    "on_order",
    "other_order",  # the advice beside a pinned order, or the placed order that this one replaces
)
# The delivery goes on sale in `period`.
NUMBERS = ("period", "periods", "remarks", "covers_until", "send_by")
DECISION = record(**dict.fromkeys(FIGURES, "f8"), **dict.fromkeys(NUMBERS, "i8"))


@inline
def profit_floor(
    head: Record,
    nodes: Nodes,
    scaling: LocationScale,
    terms: Record,
    confidence: float,
    stock: float,
) -> float:
    sales = sales_floor(head, nodes, scaling, stock, confidence) if head.periods else 0.0
    return profit_of(terms, sales, stock)


@inline
def decide(
    head: Record,
    nodes: Nodes,
    scaling: LocationScale,
    terms: Record,
    solver: Solver,
    on_hand: float,
    decision: Record,
) -> None:
    """Fill one DECISION. Its figures are for the order plus the stock on hand, valued at cost."""
    order, sales, remarks = choose_order(head, nodes, scaling, terms, solver, on_hand, True)
    stock = on_hand + order
    decision.order, decision.expected_sales = order, sales
    decision.expected_profit = profit_of(terms, sales, stock)
    decision.profit_floor = profit_floor(head, nodes, scaling, terms, solver.confidence, stock)
    decision.on_hand, decision.expected_waste = on_hand, max(stock - sales, 0.0)
    decision.periods, decision.remarks = head.periods, remarks
