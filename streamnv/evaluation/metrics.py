"""What a policy's orders earned."""

from typing import NamedTuple

import numpy as np

from streamnv.kernels.policy.terms import profit_of
from streamnv.kernels.types import Flags, Floats, Integers


class Scored(NamedTuple):
    """The rows that count, each with its series and that series' terms."""

    series: Integers
    demand: Floats
    cut_off: Flags  # the recorded sales ran out, so demand was higher
    terms: dict[str, Floats]  # cost, underage_cost and overage_cost


def figures(rows: Scored, orders: Floats, floors: Floats | None = None) -> dict[str, float | None]:
    sold = np.minimum(orders, rows.demand)
    profit = profit_of(rows.terms, sold, orders)
    takings = (rows.terms["underage_cost"] + rows.terms["cost"]) * sold
    periods = np.bincount(rows.series)
    present = periods > 0
    mean = np.bincount(rows.series, profit) / np.maximum(periods, 1)
    squares = np.bincount(rows.series, (profit - mean[rows.series]) ** 2)
    held = None
    if floors is not None:
        held = float(np.mean(np.bincount(rows.series, profit - floors)[present] >= -1e-9))
    return {
        "profit": float(profit.sum()),
        "profit_rate": _share(profit.sum(), (rows.terms["cost"] * orders).sum()),
        "profit_deviation": float(np.sqrt(squares[present] / periods[present]).mean()),
        "waste": _share((orders - sold).sum(), orders.sum()),
        "fill_rate": _share(sold.sum(), rows.demand.sum()),
        "mismatch_cost": float((rows.terms["underage_cost"] * rows.demand - profit).sum()),
        "floor_held": held,
        "censored_share": _share(takings[rows.cut_off].sum(), takings.sum()),
    }


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
