"""What a policy's orders earned."""

from typing import NamedTuple

import numpy as np

from streamnv.kernels.policy.terms import profit_of
from streamnv.kernels.types import Flags, Floats, Integers, Records


class Scored(NamedTuple):
    """The rows that count, each with its series and that series' terms."""

    series: Integers
    demand: Floats
    cut_off: Flags  # the recorded sales ran out, so demand was higher
    terms: dict[str, Floats]  # cost, underage_cost, overage_cost and holding_cost


class Outcome(NamedTuple):
    """What a policy's stock did in each row's period, and in closed ones before it."""

    delivered: Floats
    sold: Floats
    expired: Floats
    carried: Floats  # units x nights
    on_hand: Floats  # at the period's end
    fees: Floats  # its share of the suppliers' delivery costs

    @classmethod
    def of_one_period(cls, orders: Floats, demand: Floats) -> "Outcome":
        sold, nothing = np.minimum(orders, demand), np.zeros(len(orders))
        return cls(orders, sold, orders - sold, nothing, nothing, nothing)

    def of_rows(self, rows: Integers) -> "Outcome":
        return Outcome(*(column[rows] for column in self))


def profits(terms: dict[str, Floats] | Records, outcome: Outcome) -> Floats:
    """Each row's profit after holding and before fees. Stock that can be sold is worth its cost."""
    profit = profit_of(terms, outcome.sold, outcome.sold + outcome.expired)
    return profit - terms["holding_cost"] * outcome.carried


def net_profits(terms: dict[str, Floats] | Records, outcome: Outcome) -> Floats:
    return profits(terms, outcome) - outcome.fees


def figures(
    rows: Scored, outcome: Outcome, floors: Floats | None = None
) -> dict[str, float | None]:
    orders, sold, profit = outcome.delivered, outcome.sold, net_profits(rows.terms, outcome)
    takings = (rows.terms["underage_cost"] + rows.terms["cost"]) * sold
    periods = np.bincount(rows.series)
    present = periods > 0
    mean = np.bincount(rows.series, profit) / np.maximum(periods, 1)
    squares = np.bincount(rows.series, (profit - mean[rows.series]) ** 2)
    held = None
    if floors is not None:
        above = np.bincount(rows.series, profit + outcome.fees - floors)
        held = float(np.mean(above[present] >= -1e-9))
    return {
        "profit": float(profit.sum()),
        "profit_rate": _share(profit.sum(), (rows.terms["cost"] * orders).sum()),
        "profit_deviation": float(np.sqrt(squares[present] / periods[present]).mean()),
        "waste": _share(outcome.expired.sum(), orders.sum()),
        "fill_rate": _share(sold.sum(), rows.demand.sum()),
        "mismatch_cost": float((rows.terms["underage_cost"] * rows.demand - profit).sum()),
        "floor_held": held,
        "censored_share": _share(takings[rows.cut_off].sum(), takings.sum()),
        "average_stock": float(outcome.on_hand.mean()),
    }


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
