"""The records that a series gives out, and the wording of a decision's note."""

from dataclasses import dataclass

from streamnv.kernels.policy import remarks
from streamnv.kernels.types import Floats

_COSTING = ", which costs about {cost}"
_REMARKS = {
    remarks.PINNED: "set by hand; the advice is {other}",
    remarks.REPLACES: "this would replace the {other} already placed",
    remarks.NOT_YET: "this supplier is skipped, since a delivery would not pay yet",
    remarks.SAVES_DELIVERIES: "it is meant to last longer, to save deliveries",
    remarks.FOR_MIN_VALUE: "{moved} from {unlimited} for the supplier's min_value" + _COSTING,
    remarks.BELOW_MIN_VALUE: "cut from {unlimited}, as the supplier's min_value would not pay yet",
    remarks.NO_WAY_TO_MINIMUM: (
        "cut from {unlimited}, as no order within the other limits meets the supplier's min_value"
        + _COSTING
    ),
    remarks.FOR_MAX_VALUE: "{moved} from {unlimited} for the supplier's max_value" + _COSTING,
    remarks.FOR_BUDGET: "{moved} from {unlimited} for the budget" + _COSTING,
    remarks.FOR_MAX_STOCK: "cut from {unlimited} for max_stock" + _COSTING,
    remarks.FOR_MIN_STOCK: "raised from {unlimited} for min_stock" + _COSTING,
    remarks.FOR_RESERVED: "raised from {unlimited} for the reserved units" + _COSTING,
    remarks.SERVICE_YIELDS: "the service level gives way",
    remarks.MIN_STOCK_YIELDS: "min_stock gives way",
    remarks.RESERVED_YIELDS: "some reserved units will be missing",
    remarks.MAX_STOCK_YIELDS: "max_stock gives way",
    remarks.MAX_VALUE_YIELDS: "the supplier's max_value gives way",
    remarks.MIN_VALUE_YIELDS: "the supplier's min_value gives way",
    remarks.BUDGET_YIELDS: "the budget gives way",
    remarks.UNSURE_VAN: "it allows for this supplier's late, short or lost deliveries",
    remarks.DISCONTINUED: "discontinued, so its stock runs down",
    remarks.GUESSED: "it has not sold yet, so this rests on its usual_sales",
    remarks.RESERVED: "reserved units are allowed for",
    remarks.DOUBTED: "the shelf may have less than the stock book, so count it",
    remarks.NO_DATA: "no data yet",
    remarks.CLOSED: "the store is usually closed then",
    remarks.PLANNED_CLOSED: "the calendar has the store closed then",
    remarks.LITTLE_DATA: "little data so far, so check this order",
    remarks.CURVE_TOO_LIGHT: "too little data for this partitioning to order anything",
    remarks.DEMAND_TOO_RARE: "a sale is too unlikely to cover the cost",
    remarks.PROBING: "stocking a little more to learn the demand hidden by stock-outs",
    remarks.STOPPED: "it no longer sells; a unit may be stocked now and then, in case it returns",
    remarks.OFF_SALE: "it seems to have stopped selling; one sale brings its usual order back",
    remarks.FOR_SERVICE: "raised to meet the service level",
    remarks.BELOW_MINIMUM: "the minimum order would not pay",
    remarks.BELOW_PACK: "a whole pack would not pay",
    remarks.GOES_STALE: "deliveries are too rare for the shelf life, so it runs out between them",
    remarks.STOCK_UNKNOWN: "no stock is on record, so the shelf is taken to be empty",
    remarks.AT_GRID_TOP: "capped: the rare demand above this is treated as outliers",
    remarks.INFERRED: "stock-outs are inferred, since this store seems to follow its orders",
    remarks.SPOILING: "a little waste counts as sold out, since this store seems to spoil some",
    remarks.MISCOUNTED: "the last count differed widely from the stock book",
    remarks.SELLS_OUT: "it has nearly always sold out on this weekday, so demand may be higher",
    remarks.SHIFTED: "sales have shifted recently",
    remarks.SILENT: "this store's latest sales are long before this period",
}
_LIGHT_MONOTONE = "the monotone curve keeps too little of the data's mass to order anything"
_APPROXIMATE = "derivative bounds are estimated, so the curve's confidence level is approximate"
_COARSE = "sales vary too widely for the grid to place this order well; give a step or a window"


def describe(bits: int, partitioning: str, estimated_bounds: bool, coarse: bool = False) -> str:
    """The note for a decision."""
    texts = dict(_REMARKS)
    if partitioning == "monotone":
        texts[remarks.CURVE_TOO_LIGHT] = _LIGHT_MONOTONE
    parts = [text for bit, text in texts.items() if bits & bit]
    return "; ".join(parts + [_COARSE] * coarse + [_APPROXIMATE] * estimated_bounds)


@dataclass(frozen=True)
class Decision:
    """The next order, with what it should sell and earn. `Newsvendor.decision` gives it.

    Attributes
    ----------
    order
        How much to stock.
    expected_sales, expected_profit
        Estimates for one period with that stock. They may be too high.
    profit_floor
        A lower bound on the true expected profit. It holds with probability `confidence` if the
        periods are independent and have one distribution. One period can still earn less.
    periods
        How many periods the decision rests on.
    note
        Why the order may look odd, or an empty string.

    Examples
    --------
    Seven units that always sell earn 7 x (10 - 4). The floor allows for sampling error.

    >>> from streamnv import Newsvendor
    >>> nv = Newsvendor(price=10, cost=4)
    >>> _ = nv.update_many([7] * 100)
    >>> decision = nv.decision()
    >>> decision.order, round(decision.expected_profit, 2), decision.periods
    (7.0, 42.0, 100)
    >>> 0 < decision.profit_floor < decision.expected_profit
    True
    """

    order: float
    expected_sales: float
    expected_profit: float
    profit_floor: float
    periods: int
    note: str

    def __repr__(self) -> str:
        return (
            f"Decision(order={self.order:.10g}, expected_sales={self.expected_sales:.2f}, "
            f"expected_profit={self.expected_profit:.2f}, profit_floor={self.profit_floor:.2f}, "
            f"periods={self.periods}, note={self.note!r})"
        )


@dataclass(frozen=True, eq=False)
class Estimates:
    """The distribution of the recorded sales on the grid. `Newsvendor.estimates` gives it.

    Attributes
    ----------
    z
        The nodes of the grid.
    cdf, density, slope, curvature
        F, f, f' and f'' at each node.
    B, C
        The nodes at which f' and f'' are exactly zero (Propositions 2 and 3).
    """

    z: Floats
    cdf: Floats
    density: Floats
    slope: Floats
    curvature: Floats
    B: Floats
    C: Floats

    def __repr__(self) -> str:
        return (
            f"Estimates({len(self.z)} nodes from {self.z[0]:g} to {self.z[-1]:g}, "
            f"{len(self.B)} in B, {len(self.C)} in C)"
        )


@dataclass(frozen=True)
class Partition:
    """An interval of demand and its protection line. `Newsvendor.partitions` gives them.

    Attributes
    ----------
    lower, upper
        The ends of the interval (lower, upper].
    shape
        The name of the density's shape there.
    mass
        The share of demand in the interval.
    intercept, slope, end
        The line is `intercept + slope * (z - lower)` up to `end`, and zero after it.
    area
        The area under the line.
    """

    lower: float
    upper: float
    shape: str
    mass: float
    intercept: float
    slope: float
    end: float
    area: float


def area_below(partition: Partition, places: Floats) -> Floats:
    """The area under the partition's protection line, up to each place."""
    reach = places.clip(partition.lower, partition.end) - partition.lower
    return partition.intercept * reach + partition.slope * reach**2 / 2


@dataclass(frozen=True)
class TrustedRegions:
    """Where an adaptive partitioning trusts the shape. `Newsvendor.trusted_regions` gives it.

    Attributes
    ----------
    U1, U2
        The intervals where the sign of f' and of f'' is trusted.
    support
        The intervals of the support.
    probability
        The bound of Proposition 9 or 10 that the ambiguity set holds the true distribution.
    approximate
        Whether that bound is approximate, as it is unless the derivative bounds were given.
    """

    U1: list[tuple[float, float]]
    U2: list[tuple[float, float]]
    support: list[tuple[float, float]]
    probability: float
    approximate: bool
