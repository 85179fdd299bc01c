"""One period in and one sheet out, beside river's Holt-Winters and a quantile for each series."""

import os

os.environ["POLARS_MAX_THREADS"] = "1"

import numpy as np
from river import stats, time_series

from benchmarks.datasets import panel
from benchmarks.harness import Result, median_seconds, table
from streamnv import Fleet

PRICE, COST = 10, 4
HISTORY, ROUNDS, ITEMS_A_STORE = 28, 9, 100


class RiverSeries:
    def __init__(self) -> None:
        self.model = time_series.HoltWinters(alpha=0.1, beta=0.01, gamma=0.1, seasonality=7)
        self.errors, self.forecast, self.days = stats.Quantile(1 - COST / PRICE), None, 0

    def order_after(self, sales: float) -> float | None:
        self.model.learn_one(sales)
        self.days += 1
        if self.forecast is not None:
            self.errors.update(sales - self.forecast)
        if self.days <= 7:
            return None
        (self.forecast,) = self.model.forecast(1)
        return self.forecast + (self.errors.get() or 0.0)


def one_period(series: int) -> Result:
    demand = np.random.default_rng(0).negative_binomial(5, 0.2, (HISTORY + ROUNDS + 1, series))
    days = panel(demand, ITEMS_A_STORE).cast({"store": str, "item": str}).partition_by("period")
    fleet, peers = Fleet(PRICE, COST, threads=1), [RiverSeries() for _ in range(series)]
    our_days, their_days = iter(days), iter(demand.astype(float).tolist())

    def ours():
        fleet.update(next(our_days))
        return fleet.orders()

    def theirs():
        return [
            peer.order_after(sales) for peer, sales in zip(peers, next(their_days), strict=True)
        ]

    for _ in range(HISTORY):
        ours(), theirs()
    us, them = (1e6 * seconds / series for seconds in median_seconds(ours, theirs, rounds=ROUNDS))
    what = f"Rate of `update` and `orders` / river's, {series:,} series"
    return Result(what, f"{them / us:.2g}x ({us:.1f} and {them:.1f} µs a series)")


if __name__ == "__main__":
    print(table([one_period(series) for series in (100, 10_000, 100_000)]))
