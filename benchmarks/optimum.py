"""Exact optima of small shops, by value iteration. The tests use them too."""

from itertools import product

import numpy as np
from scipy import stats

# Zipkin, Old and New Methods for Lost-Sales Inventory Systems, Operations Research 56(5), 2008.
# Cost a period by that of a lost sale, for lead times 1 to 4. Mean demand is 5; holding costs 1.
ZIPKIN = {
    "Poisson": {
        4: (4.04, 4.40, 4.60, 4.73),
        9: (5.44, 6.09, 6.53, 6.84),
        19: (6.68, 7.66, 8.36, 8.89),
        39: (7.84, 9.11, 10.04, 10.79),
    },
    "geometric": {
        4: (9.82, 10.24, 10.47, 10.61),
        9: (14.51, 15.50, 16.14, 16.58),
        19: (19.22, 20.89, 22.06, 22.95),
        39: (23.87, 26.21, 27.96, 29.36),
    },
}


def _after_sales(lots: np.ndarray, demand: int) -> np.ndarray:
    return np.diff(np.maximum(lots.cumsum(1) - demand, 0), prepend=0)


def _average_cost(improve, shape: tuple[int, ...]) -> float:
    """Relative value iteration. `improve` gives the values with one more period to go."""
    values = np.zeros(shape)
    while True:
        after = improve(values)
        gain = after - values
        if np.ptp(gain) < 1e-6:
            return float(gain.mean())
        values = (values + after - after.flat[0]) / 2  # damped, since a policy may cycle


def least_cost(
    mass: np.ndarray,
    lead_time: int,
    shelf_life: float,
    costs: tuple[float, float, float],
    most: int,
    order_every: int = 1,
    newest_first: float = 0.0,
) -> float:
    """The optimal average cost of lost sales, waste and holding, with orders of up to `most`.

    A state is the stock by age with today's delivery, oldest first, and then the orders under
    way. Goods that keep have one age, of up to 3 x `most` units. `mass` is that of demand.
    Each shopper takes the newest unit with the chance `newest_first`, and else the oldest.
    """
    lost_cost, waste_cost, holding_cost = costs
    ages = 1 if shelf_life == np.inf else int(shelf_life)
    shape = [3 * most + 1 if shelf_life == np.inf else most + 1] * ages + [most + 1] * lead_time
    states = np.array(list(product(*map(range, shape))))
    cost, successors = np.zeros(len(states)), []
    shoppers = [
        (demand, newest, chance * share)
        for demand, chance in enumerate(mass)
        for newest, share in enumerate(stats.binom.pmf(range(demand + 1), demand, newest_first))
        if share > 0
    ]
    for demand, newest, chance in shoppers:
        left = _after_sales(
            _after_sales(states[:, :ages][:, ::-1], newest)[:, ::-1], demand - newest
        )
        wasted = 0 if shelf_life == np.inf else left[:, 0]
        lost = np.maximum(demand - states[:, :ages].sum(1), 0)
        carried = left.sum(1) - wasted
        cost += chance * (lost_cost * lost + waste_cost * wasted + holding_cost * carried)
        if shelf_life == np.inf:
            joined = np.minimum(left[:, 0] + states[:, 1], shape[0] - 1)
            following = [joined, *states[:, 2:].T]
        else:
            following = [*left[:, 1:].T, *states[:, ages:].T]
        successors.append((chance, np.ravel_multi_index(following, shape[:-1])))

    def improve(values):  # before the order, which is a state's last number
        for night in range(order_every):
            ahead = sum(chance * values[to] for chance, to in successors)
            by_order = (cost + ahead).reshape(len(values), -1)
            values = by_order.min(1) if night == order_every - 1 else by_order[:, 0]
        return values

    return _average_cost(improve, (np.prod(shape[:-1]),)) / order_every


def _a_period(mass: np.ndarray, lost_cost: float, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """By stock: a period's cost at a holding cost of 1, and the chance of each stock left."""
    stock, demand = np.arange(levels)[:, None], np.arange(len(mass))
    left, chances = np.maximum(stock - demand, 0), np.zeros((levels, levels))
    np.add.at(chances, (stock, left), mass)
    return (lost_cost * np.maximum(demand - stock, 0) + left) @ mass, chances


def least_supplier_cost(
    masses: list[np.ndarray],
    lost_cost: float,
    order_cost: float,
    units: tuple[float, float],
    most: int,
) -> float:
    """The optimum for one or two items that keep, with a lead time of 1 and stock up to `most`.

    An order costs `order_cost`, and its `units` are from a least to a most, unless it is empty.
    """
    levels = np.arange(most + 1)
    costs, chances = zip(*(_a_period(mass, lost_cost, most + 1) for mass in masses), strict=True)
    reached = np.minimum(levels[:, None] + levels, most)  # by what is left, and the order
    moves = [chance @ np.eye(most + 1)[reached].reshape(most + 1, -1) for chance in chances]
    moves = [move.reshape(-1, most + 1) for move in moves]  # from a stock and an order
    ordered = levels if len(masses) == 1 else levels[:, None, None] + levels
    fee = np.where((units[0] <= ordered) & (ordered <= units[1]), order_cost, np.inf)
    fee[ordered == 0] = 0

    def improve(values):
        if len(masses) == 1:
            return costs[0] + ((moves[0] @ values).reshape(most + 1, -1) + fee).min(1)
        ahead = (moves[0] @ values @ moves[1].T).reshape([most + 1] * 4)
        return costs[0][:, None] + costs[1] + (ahead + fee).min((1, 3))

    return _average_cost(improve, (most + 1,) * len(masses))


def least_cost_with_vans(
    mass: np.ndarray, lost_cost: float, takes: list[float], shares: dict[float, float], most: int
) -> float:
    """The optimum for goods that keep, with orders of up to `most`.

    `takes` has the chances that an order takes 1, 2 or more periods. The rest never come. What
    comes is one of the `shares`, with its chance, and rounded. A state is the stock, and then the
    orders that have not come, from the latest on.
    """
    levels, ages = 3 * most + 1, len(takes)
    cost, chances = _a_period(mass, lost_cost, levels)
    hazards = np.array(takes) / (1 - np.cumsum([0, *takes[:-1]]))
    left, *orders = np.indices((levels, *[most + 1] * ages))
    outcomes = []
    for fates in product([(None, 1.0), *shares.items()], repeat=ages):
        chance, stock, still_open = 1.0, left, []
        for order, hazard, (share, of_share) in zip(orders, hazards, fates, strict=True):
            chance *= 1 - hazard if share is None else hazard * of_share
            stock = stock + np.floor(order * (share or 0) + 0.5).astype(int)
            still_open.append(order * (share is None))
        if chance > 0:
            outcomes.append((chance, (np.minimum(stock, levels - 1), *still_open[:-1])))

    def improve(values):
        ahead = sum(chance * values[to] for chance, to in outcomes)
        return (cost + np.tensordot(chances, ahead, 1).min(1).T).T

    return _average_cost(improve, (levels, *[most + 1] * (ages - 1)))
