"""Exact optima of small shops, by value iteration. The tests use them too."""

from itertools import product

import numpy as np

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


def least_cost(
    mass: np.ndarray,
    lead_time: int,
    shelf_life: float,
    costs: tuple[float, float, float],
    most: int,
    order_every: int = 1,
) -> float:
    """The optimal average cost of lost sales, waste and holding, with orders of up to `most`.

    A state is the stock by age with today's delivery, oldest first, and then the orders under
    way. Goods that keep have one age, of up to 3 x `most` units. `mass` is that of demand.
    """
    lost_cost, waste_cost, holding_cost = costs
    ages = 1 if shelf_life == np.inf else int(shelf_life)
    shape = [3 * most + 1 if shelf_life == np.inf else most + 1] * ages + [most + 1] * lead_time
    states = np.array(list(product(*map(range, shape))))
    cost, successors = np.zeros(len(states)), []
    for demand, chance in enumerate(mass):
        left = np.diff(np.maximum(states[:, :ages].cumsum(1) - demand, 0), prepend=0)
        wasted = 0 if shelf_life == np.inf else left[:, 0]
        lost = np.maximum(demand - states[:, :ages].sum(1), 0)
        carried = left.sum(1) - wasted
        cost += chance * (lost_cost * lost + waste_cost * wasted + holding_cost * carried)
        if shelf_life == np.inf:
            joined = np.minimum(left[:, 0] + states[:, 1], shape[0] - 1)
            following = [joined, *states[:, 2:].T]
        else:
            following = [*left[:, 1:].T, *states[:, ages:].T]
        successors.append(np.ravel_multi_index(following, shape[:-1]))
    values = np.zeros(np.prod(shape[:-1]))  # before the order, which is a state's last number
    while True:
        after = values
        for night in range(order_every):
            ahead = sum(chance * after[to] for chance, to in zip(mass, successors, strict=True))
            by_order = (cost + ahead).reshape(len(values), -1)
            after = by_order.min(1) if night == order_every - 1 else by_order[:, 0]
        gain = after - values
        if np.ptp(gain) < 1e-6:
            return float(gain.mean()) / order_every
        values = (values + after - after[0]) / 2  # damped, since a policy may cycle
