"""An ambiguity set as linear constraints on probabilities, and the programs solved over it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, linprog, milp

from streamnv.messages import InputError, check_choice
from streamnv.moments.demand import TOLERANCE, Demand, amounts, partition_slices

INFORMATION = ("both", "moments", "shape")

_SOLVED, _INFEASIBLE = 0, 2
_PIVOTS_A_ROW = 6
# The search stops when no order can gain more than this share of the largest revenue.
_GAP = 1e-10
# A pack below this share of the largest demand is under the solver's tolerance.
_FINEST_PACK = 1e-6
# Stretching a partition narrower than this share of its end would only magnify rounding error.
_NARROWEST = 1e-6


class Constraints(NamedTuple):
    """`matrix @ probabilities` equals `bound` where `exact`, and is at least `bound` elsewhere."""

    matrix: sparse.csr_array
    bound: np.ndarray
    exact: np.ndarray


class Terms(NamedTuple):
    """An item's price and cost, each net of salvage, and the multiple that orders come in."""

    price: float
    cost: float
    pack: float


def terms_of(
    demand: Demand, price: float, cost: float, salvage: float, pack: float | None
) -> Terms:
    try:
        valid = -np.inf < salvage < cost < price < np.inf
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            "cost must lie between salvage and price, all finite numbers; "
            f"got salvage {salvage}, cost {cost}, price {price}"
        )
    if pack is None:
        pack = 0 if (demand.values % 1).any() else 1
    return Terms(price - salvage, cost - salvage, amounts("pack", pack, 1)[0])


def rows(matrix: ArrayLike, bound: ArrayLike, exact: bool = True) -> Constraints:
    bound = np.asarray(bound, dtype=float)
    return Constraints(sparse.csr_array(matrix, dtype=float), bound, np.full(bound.size, exact))


def stacked(*parts: Constraints) -> Constraints:
    """All the parts' constraints, on the same probabilities."""
    matrices, bounds, exact = zip(*parts, strict=True)
    return Constraints(
        sparse.vstack(matrices, "csr"), np.concatenate(bounds), np.concatenate(exact)
    )


def side_by_side(*parts: Constraints) -> Constraints:
    """Each part's constraints, on probabilities of its own."""
    matrices, bounds, exact = zip(*parts, strict=True)
    return Constraints(
        sparse.block_diag(matrices, "csr"), np.concatenate(bounds), np.concatenate(exact)
    )


def ambiguity_set(demand: Demand, information: str, relaxed: bool = False) -> Constraints:
    """The set (19), with probabilities that add up to 1.

    `relaxed` gives the set whose dual the paper prints as (22)-(25): each moment is only a lower
    bound, and nothing fixes the total probability.
    """
    if not isinstance(demand, Demand):
        raise InputError(f"demand must be a Demand; got {type(demand).__name__}")
    check_choice("information", information, INFORMATION)
    partitions = [
        _partition_rows(demand, index, cells, information, relaxed)
        for index, cells in enumerate(partition_slices(demand.values, demand.ends))
    ]
    constraints = side_by_side(*partitions)
    if relaxed:
        return constraints
    constraints = stacked(constraints, rows(np.ones((1, demand.values.size)), [1]))
    if not feasible(constraints):
        raise InputError(_why_empty(demand, partitions))
    return constraints


def _partition_rows(
    demand: Demand, index: int, cells: slice, information: str, relaxed: bool
) -> Constraints:
    parts = []
    if information != "shape":
        top = demand.ends[index] or 1.0
        z = demand.values[cells] / top
        first, second = demand.first[index] / top, demand.second[index] / top**2
        if relaxed or z.size == 1 or first == 0:
            parts.append(rows([z, z**2], [first, second], exact=not relaxed))
        else:
            # Far from zero z and z^2 are nearly parallel; their difference says the same stably.
            centre, width = second / first, max(1 - z[0], _NARROWEST)
            parts.append(rows([z, z * (z - centre) / width], [first, 0]))
    if information != "moments":
        tails = np.triu(np.ones((cells.stop - cells.start,) * 2))
        parts.append(rows(tails, tails @ demand.curve[cells], exact=False))
    return stacked(*parts)


def _why_empty(demand: Demand, partitions: list[Constraints]) -> str:
    for index, cells in enumerate(partition_slices(demand.values, demand.ends)):
        where = f"the partition from {demand.values[cells.start]:g} to {demand.ends[index]:g}"
        if not feasible(_partition_rows(demand, index, cells, "moments", relaxed=False)):
            return (
                f"no probabilities on {where} have first moment {demand.first[index]:g} "
                f"and second moment {demand.second[index]:g}"
            )
        if not feasible(partitions[index]):
            return f"the curve puts more probability high in {where} than its moments allow"
    apart = side_by_side(*partitions)
    needed = least_sum(apart, np.ones(demand.values.size))
    if needed > 1 + TOLERANCE:
        return f"the moments and curve need a total probability of at least {needed:g}, above 1"
    return (
        "the moments account for a total probability below 1; first and second must be "
        "weighted by each partition's probability, and cover every partition"
    )


def least(constraints: Constraints, weights: np.ndarray) -> np.ndarray | None:
    """The probabilities in the set with the least weighted sum, or None if the set is empty."""
    matrix, bound, exact = constraints
    scale = np.abs(weights).max() or 1.0
    program = weights / scale, -matrix[~exact], -bound[~exact], matrix[exact], bound[exact]
    # Sample moments often lie on the edge of the set, where presolve can misjudge rounding error.
    options = {"presolve": False, "maxiter": _PIVOTS_A_ROW * bound.size + 100}
    result = linprog(*program, method="highs-ds", options=options)
    if result.status not in (_SOLVED, _INFEASIBLE):  # simplex can stall among equal joint outcomes
        result = linprog(*program, method="highs-ipm", options={"presolve": False})
    return None if result.status == _INFEASIBLE else _solution(result)


def _solution(result: OptimizeResult) -> np.ndarray:
    if not result.success:
        raise RuntimeError(f"HiGHS did not solve the program: {result.message}")
    return result.x


def feasible(constraints: Constraints) -> bool:
    return least(constraints, np.zeros(constraints.matrix.shape[1])) is not None


def worst_mass(constraints: Constraints, weights: np.ndarray) -> np.ndarray:
    """The worst case for weights on the first columns: the probabilities in those columns."""
    mass = least(constraints, np.pad(weights, (0, constraints.matrix.shape[1] - weights.size)))
    if mass is None:
        raise InputError("no distribution fits the moments and the curve")
    return mass[: weights.size]


def least_sum(constraints: Constraints, weights: np.ndarray) -> float:
    return float(weights @ worst_mass(constraints, weights))


def max_min_orders(
    constraints: Constraints, demands: Sequence[Demand], terms: Sequence[Terms]
) -> tuple[np.ndarray, float]:
    """The orders with the best worst case, (20), and that profit, without trying every order.

    The worst-case profit is concave in the orders, so the worst distribution at one trial gives a
    plane that lies above it everywhere. The next trial is the highest point under all the planes.
    """
    price, cost, pack = np.array(terms).T
    item = np.repeat(np.arange(len(demands)), [demand.values.size for demand in demands])
    values = np.concatenate([demand.values for demand in demands])
    top = np.array([demand.values[-1] or 1.0 for demand in demands])
    scale = (price * top).max()
    orders = np.zeros(top.size)
    best, best_profit, slopes, heights, tried = orders, -np.inf, [], [], set()
    while tuple(orders) not in tried:
        tried.add(tuple(orders))
        revenues = price[item] * np.minimum(values, orders[item])
        mass = worst_mass(constraints, revenues)
        profit = float(mass @ revenues - cost @ orders)
        if profit > best_profit:
            best, best_profit = orders, profit
        slope = price * np.bincount(item, mass * (values > orders[item])) - cost
        slopes.append(slope / scale)
        heights.append((profit - slope @ orders) / scale)
        orders, ceiling = _highest_point(np.array(slopes), np.array(heights), top, pack)
        if ceiling <= best_profit / scale + _GAP:
            break
    return best, best_profit


def _highest_point(
    slopes: np.ndarray, heights: np.ndarray, top: np.ndarray, pack: np.ndarray
) -> tuple[np.ndarray, float]:
    """The orders, in whole packs, at which the lowest of the planes is highest, and that height."""
    whole = pack >= _FINEST_PACK * top
    unit = np.where(whole, pack, top)
    # HiGHS's tolerances are an absolute 1e-6. Scale profit up, but not so far that rounding a
    # nearly whole number of packs would break a constraint.
    scale = 0.1 / np.abs(slopes * unit)[:, whole].max(initial=1e-5)
    planes = np.column_stack([-scale * slopes * unit, np.ones(heights.size)])
    result = milp(
        np.append(np.zeros(top.size), -1),
        constraints=LinearConstraint(planes, ub=scale * heights),
        bounds=Bounds(np.append(0 * top, -np.inf), np.append(np.ceil(top / unit), np.inf)),
        integrality=np.append(whole, False),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    orders = np.maximum(_solution(result)[:-1] * unit, 0.0)
    orders = np.where(pack > 0, np.round(orders / np.where(pack > 0, pack, 1)) * pack, orders)
    return orders, float((heights + slopes @ orders).min())
