"""Suppliers' terms, shoppers who take the newest, and unsure vans, beside the optimum."""

from itertools import product

import numpy as np

from benchmarks.small_shops import Case

PERIODS, COPIES = (365, 100, 600), 12
INF = np.inf
SUPPLIER_CASES = [
    *(
        Case((5,), lost, order_cost=fee)
        for lost, fee in product((4, 14, 39), (5, 25, 100))
        if fee < 10 * lost
    ),
    *(Case((5,), lost, units=(least, INF)) for lost, least in product((4, 14), (8, 15, 25))),
    Case((5,), 14, units=(0, 8)),
    Case((5,), 14, order_cost=25, units=(0, 16)),
    Case((5,), 14, order_cost=10, units=(15, 30)),
    *(Case(means, 19, order_cost=fee) for means, fee in product(((2, 2), (1, 4)), (10, 40))),
    *(Case(means, 9, units=(12, INF)) for means in ((2, 2), (1, 4))),
    Case((2, 2), 19, order_cost=10, units=(0, 12)),
]
NEWEST_CASES = [
    Case(("gamma",), lost, lead, shelf_life=life, waste_cost=waste, newest_first=share)
    for share, life, (lead, lost, waste) in product(
        (0.5, 1), (2, 3), ((1, 2, 10), (1, 5, 7), (1, 10, 3), (2, 5, 7))
    )
]
SHORT = {1.0: 0.6, 0.75: 0.2, 0.5: 0.2}
VAN_CASES = [
    *(
        Case((5,), lost, delays=delays)
        for lost, delays in product((4, 19), ((0.75,), (0.7, 0.3), (0.5, 0.3, 0.2), (0, 1)))
    ),
    *(Case((5,), lost, shares=shares) for lost, shares in product((4, 19), (SHORT, {0.7: 1.0}))),
    Case((5,), 19, 2, delays=(0.9,)),
    Case((5,), 9, 2, delays=(0.7, 0.3)),
    Case((5,), 9, delays=(0.7, 0.2), shares={1.0: 0.8, 0.5: 0.2}),
]
