"""One item: worst-case sales, the best order, and what shape is worth beside moments."""

from typing import NamedTuple

import numpy as np

from streamnv.moments.demand import Demand, amounts
from streamnv.moments.program import ambiguity_set, least_sum, max_min_orders, terms_of


class Plan(NamedTuple):
    """An order, with its expected sales and profit in the worst case. `best_order` gives it.

    Attributes
    ----------
    order
        How much to stock.
    sales, profit
        The least expected sales and profit of that order over every distribution that fits.

    Examples
    --------
    >>> from streamnv.moments import Demand, best_order
    >>> demand = Demand.from_mass([1, 2, 3], [0.25, 0.5, 0.25], ends=[3], curve=[0.25] * 3)
    >>> order, sales, profit = best_order(demand, price=10, cost=4)
    >>> order, round(sales, 2), round(profit, 2)
    (2.0, 1.75, 9.5)
    """

    order: float
    sales: float
    profit: float


def worst_case_sales(
    demand: Demand, order: float, *, information: str = "both", relaxed: bool = False
) -> float:
    """The least expected sales of an order over every distribution that fits: (19) and (22).

    Parameters
    ----------
    demand
        What is known about the item's demand.
    order
        The quantity stocked, from 0 up.
    information
        What the distributions must fit: "moments" (the paper's parametric information), "shape"
        (its nonparametric information) or "both".
    relaxed
        Whether to take the moments as lower bounds and leave the total probability free. That is
        the problem that the paper's duals and Table 3 solve.

    Examples
    --------
    Two moments fix a distribution on three values. The curve alone lets half of it lie on 1.

    >>> from streamnv.moments import Demand, worst_case_sales
    >>> demand = Demand.from_mass([1, 2, 3], [0.25, 0.5, 0.25], ends=[3], curve=[0.25] * 3)
    >>> round(worst_case_sales(demand, 2), 2)
    1.75
    >>> round(worst_case_sales(demand, 2, information="shape"), 2)
    1.5

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523. Section 5.
    """
    constraints = ambiguity_set(demand, information, relaxed)
    return least_sum(constraints, np.minimum(demand.values, amounts("order", order, 1)))


def best_order(
    demand: Demand,
    price: float,
    cost: float,
    *,
    salvage: float = 0.0,
    pack: float | None = None,
    information: str = "both",
    relaxed: bool = False,
) -> Plan:
    """The multiple of `pack` with the highest worst-case expected profit: (20) and (21).

    Parameters
    ----------
    demand
        What is known about the item's demand.
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.
    pack
        Orders come in multiples of this, and 0 allows any quantity. By default it is 1 if every
        value of the demand is whole.
    information
        What the distributions must fit: "moments" (the paper's parametric information), "shape"
        (its nonparametric information) or "both".
    relaxed
        Whether to take the moments as lower bounds and leave the total probability free. That is
        the problem that the paper's duals and Table 3 solve.

    Returns
    -------
    A `Plan` of the order and its worst-case expected sales and profit.

    Examples
    --------
    A salvage value lowers the overage cost, and here raises the critical fractile from 0.6 to 6/7.

    >>> from streamnv.moments import Demand, best_order
    >>> demand = Demand.from_mass([1, 2, 3], [0.25, 0.5, 0.25], ends=[3], curve=[0.25] * 3)
    >>> best_order(demand, price=10, cost=4).order
    2.0
    >>> best_order(demand, price=10, cost=4, salvage=3).order
    3.0

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523. Section 5.
    """
    constraints = ambiguity_set(demand, information, relaxed)
    terms = terms_of(demand, price, cost, salvage, pack)
    orders, profit = max_min_orders(constraints, [demand], [terms])
    order = float(orders[0])
    return Plan(order, (profit + terms.cost * order) / terms.price, profit)


def value_of_shape(
    demand: Demand,
    price: float,
    cost: float,
    *,
    salvage: float = 0.0,
    pack: float | None = None,
    relaxed: bool = False,
) -> float:
    """The paper's G: the best worst-case profit from shape alone, less that from moments alone.

    Parameters
    ----------
    demand
        What is known about the item's demand.
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.
    pack
        Orders come in multiples of this, and 0 allows any quantity. By default it is 1 if every
        value of the demand is whole.
    relaxed
        Whether to take the moments as lower bounds and leave the total probability free. That is
        the problem that the paper's duals and Table 3 solve.

    Returns
    -------
    The difference in profit. It is below zero where the moments are worth more than the shape.

    Examples
    --------
    Here the curve guarantees a profit of 7, and the moments one of 9.5.

    >>> from streamnv.moments import Demand, value_of_shape
    >>> demand = Demand.from_mass([1, 2, 3], [0.25, 0.5, 0.25], ends=[3], curve=[0.25] * 3)
    >>> round(value_of_shape(demand, price=10, cost=4), 2)
    -2.5

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523. Section 5.
    """
    shape, moments = (
        best_order(
            demand, price, cost, salvage=salvage, pack=pack, information=kind, relaxed=relaxed
        )
        for kind in ("shape", "moments")
    )
    return shape.profit - moments.profit
