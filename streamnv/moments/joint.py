"""Several items whose covariances are known: Section 5.2."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from streamnv.messages import InputError
from streamnv.moments import program
from streamnv.moments.demand import Demand
from streamnv.moments.program import Constraints

# The program has one probability for each combination of the items' values.
MAX_OUTCOMES = 10_000
_VARIANCE_TOLERANCE = 1e-6


class JointPlan(NamedTuple):
    """An order for each item, and their total profit in the worst case. `best_orders` gives it.

    Attributes
    ----------
    orders
        How much to stock of each item, in the order of the demands.
    profit
        The least expected total profit of those orders over every joint distribution that fits.

    Examples
    --------
    >>> from streamnv.moments import Demand, best_orders
    >>> demand = Demand.from_mass([1, 2, 3], [0.25, 0.5, 0.25], ends=[3], curve=[0.25] * 3)
    >>> orders, profit = best_orders([demand, demand], price=10, cost=4)
    >>> orders.tolist(), round(profit, 2)
    ([2.0, 2.0], 19.0)
    """

    orders: np.ndarray
    profit: float


def best_orders(
    demands: Sequence[Demand],
    price: ArrayLike,
    cost: ArrayLike,
    covariance: ArrayLike | None = None,
    *,
    salvage: ArrayLike = 0.0,
    pack: ArrayLike | None = None,
) -> JointPlan:
    """The orders with the best worst case, given each item's moments and shape and the covariances.

    Parameters
    ----------
    demands
        A `Demand` for each item. The product of their numbers of values may be up to 10,000.
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.
        Each is one number, or one for each item.
    covariance
        A symmetric matrix, with NaN for what is not known. Its diagonal must match each
        `Demand.variance` or be NaN. Without it, each item gets the order that it would get alone.
    pack
        Orders come in multiples of this, and 0 allows any quantity. By default it is 1 if every
        value of the demand is whole. It is one number, or one for each item.

    Returns
    -------
    A `JointPlan` of the orders and their worst-case expected total profit.

    Examples
    --------
    The second item has the lower overage cost, so more of it is stocked. They earn 9.5 and 17.

    >>> from streamnv.moments import Demand, best_orders
    >>> demand = Demand.from_mass([1, 2, 3], [0.25, 0.5, 0.25], ends=[3], curve=[0.25] * 3)
    >>> covariance = [[0.5, 0.25], [0.25, 0.5]]
    >>> plan = best_orders([demand, demand], price=10, cost=[4, 1], covariance=covariance)
    >>> plan.orders.tolist(), round(plan.profit, 2)
    ([2.0, 3.0], 26.5)

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523. Section 5.2.
    """
    if not isinstance(demands, Sequence) or {type(demand) for demand in demands} != {Demand}:
        raise InputError("demands must be a list of one or more Demand")
    if math.prod(demand.values.size for demand in demands) > MAX_OUTCOMES:
        sizes = " x ".join(f"{demand.values.size:,}" for demand in demands)
        raise InputError(
            f"the items have {sizes} joint outcomes and the limit is {MAX_OUTCOMES:,}; "
            "use a coarser step or fewer items, or solve each alone with best_order"
        )
    given = {"price": price, "cost": cost, "salvage": salvage, "pack": pack}
    columns = [_each_item(name, value, len(demands)) for name, value in given.items()]
    terms = [program.terms_of(*item) for item in zip(demands, *columns, strict=True)]
    constraints = _joint_set(demands, _known_pairs(demands, covariance))
    return JointPlan(*program.max_min_orders(constraints, demands, terms))


def _each_item(name: str, given: Any, items: int) -> list[Any]:
    try:
        return np.broadcast_to(given, items).tolist()
    except ValueError as error:
        raise InputError(f"{name} must be one number, or one for each of {items} items") from error


def _known_pairs(
    demands: Sequence[Demand], covariance: ArrayLike | None
) -> dict[tuple[int, int], float]:
    if covariance is None:
        return {}
    try:
        matrix = np.asarray(covariance, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("covariance must be a matrix of numbers") from error
    items = len(demands)
    if matrix.shape != (items, items) or np.isinf(matrix).any():
        raise InputError(f"covariance must be a {items} x {items} matrix of finite numbers or NaN")
    if not np.allclose(matrix, matrix.T, atol=0, equal_nan=True):
        raise InputError("covariance must be symmetric")
    for item, demand in enumerate(demands):
        slack = _VARIANCE_TOLERANCE * (demand.variance + _VARIANCE_TOLERANCE * demand.mean**2)
        if abs(matrix[item, item] - demand.variance) > slack:
            raise InputError(
                f"covariance gives item {item} a variance of {matrix[item, item]:.7g}, but its "
                f"moments give {demand.variance:.7g}; divide by n, as numpy.cov(bias=True) does, "
                "or put NaN on the diagonal"
            )
    pairs = combinations(range(items), 2)
    return {pair: float(matrix[pair]) for pair in pairs if not np.isnan(matrix[pair])}


def _joint_set(demands: Sequence[Demand], pairs: dict[tuple[int, int], float]) -> Constraints:
    """The set over each item's own probabilities, followed by those of the joint outcomes."""
    marginals = []
    for item, demand in enumerate(demands):
        try:
            marginals.append(program.ambiguity_set(demand, "both"))
        except InputError as error:
            raise InputError(f"item {item}: {error}") from error

    sizes = [demand.values.size for demand in demands]
    singles, outcomes = sum(sizes), math.prod(sizes)
    place = np.indices(sizes).reshape(len(sizes), outcomes)
    sums = [
        sparse.eye_array(size, format="csc")[:, at] for size, at in zip(sizes, place, strict=True)
    ]
    unlinked = program.side_by_side(*marginals, program.rows(np.empty((0, outcomes)), []))
    links = program.rows(
        sparse.hstack([-sparse.eye_array(singles), sparse.vstack(sums)]), [0] * singles
    )
    free = program.stacked(unlinked, links)

    def products(pair: tuple[int, int]) -> np.ndarray:
        one, other = (demands[i].values[place[i]] - demands[i].mean for i in pair)
        return np.pad(one * other, (singles, 0))

    def covariance_row(pair: tuple[int, int]) -> Constraints:
        scale = np.abs(products(pair)).max() or 1.0
        return program.rows([products(pair) / scale], [pairs[pair] / scale])

    constraints = program.stacked(free, *map(covariance_row, pairs))
    if program.feasible(constraints):
        return constraints
    for pair, wanted in pairs.items():
        if not program.feasible(program.stacked(free, covariance_row(pair))):
            lowest = program.least_sum(free, products(pair))
            highest = -program.least_sum(free, -products(pair))
            raise InputError(
                f"items {pair[0]} and {pair[1]} cannot have a covariance of {wanted:g}: "
                f"their moments and curves allow {lowest:g} to {highest:g}"
            )
    raise InputError("each covariance is possible alone, but no distribution has them all at once")
