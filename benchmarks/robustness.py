"""The test bed's series beside two naive medians. No shape may cost much more than the better."""

import logging

import numpy as np
import polars as pl

from benchmarks.harness import LOWER, Result, publish, table
from benchmarks.shapes import Bed, bed
from streamnv import Fleet

HISTORY = 28  # days before the first order that is scored
RATIO = 0.5  # of cost to price. At this one the best order is a median
LEAD, FIRST_WEEK = 2, 7  # days
MUCH_MORE = 1.25


def naive_orders(demand: np.ndarray, lead: int = 0) -> list[np.ndarray]:
    """The medians of the last 3 same weekdays, and of the last 7 days, from day HISTORY on."""
    days = np.arange(HISTORY, len(demand))[:, None]
    lags = np.array([7, 14, 21]), lead + np.arange(1, 8)
    return [np.median(demand[days - back], axis=1) for back in lags]


def cost_ratios(test_bed: Bed, orders: pl.DataFrame, lead: int = 0) -> np.ndarray:
    """Each case's mismatch cost over that of the better median, which knows the true demand."""
    demand = test_bed.demand[HISTORY:]
    ours = orders.filter(item="0").sort("period", "store")["order"].to_numpy()
    own, *naive = (
        np.maximum(RATIO * (each - demand), (RATIO - 1) * (each - demand)).sum(axis=0)
        for each in (
            ours[-demand.size :].reshape(demand.shape),
            *naive_orders(test_bed.demand, lead),
        )
    )
    return own / np.min(naive, axis=0)


def on_true_demand(test_bed: Bed) -> np.ndarray:
    return cost_ratios(test_bed, Fleet(1, RATIO).replay(test_bed.sales))


def with_a_lead_time(test_bed: Bed) -> np.ndarray:
    fleet, sheets = Fleet(1, RATIO, lead_time=LEAD), []
    for day in test_bed.sales.partition_by("period")[: -LEAD - 1]:
        fleet.update(day)
        sheets.append(fleet.orders(day["period"].dt.offset_by(f"{LEAD + 1}d")[0]))
    return cost_ratios(test_bed, pl.concat(sheets), LEAD)


def following_the_sheet(test_bed: Bed) -> np.ndarray:
    """The shop stocks each order and marks what sold out, but stocks a first week by itself."""
    fleet, sheets, days_sold = Fleet(1, RATIO), [], 0
    for number, day in enumerate(test_bed.sales.partition_by("period")):
        demand, stock = day["sales"].to_numpy(), np.inf
        if number >= HISTORY:
            sheets.append(fleet.orders())
            stock = np.where(days_sold < FIRST_WEEK, np.inf, sheets[-1]["order"].to_numpy())
        fleet.update(day.with_columns(sales=np.minimum(demand, stock), sold_out=demand >= stock))
        days_sold = days_sold + (demand > 0)
    return cost_ratios(test_bed, pl.concat(sheets))


def run() -> list[str]:
    test_bed, results = bed(), []
    for what, ratios in (
        ("Learning from true demand", on_true_demand(test_bed)),
        (f"With a lead time of {LEAD} days", with_a_lead_time(test_bed)),
        ("Learning from sales, with stock-outs", following_the_sheet(test_bed)),
    ):
        worst = test_bed.cases["shape"][int(ratios.argmax())]
        measured = (
            f"{np.median(ratios):.2f}",
            f"{(ratios > MUCH_MORE).mean():.1%}",
            f"{ratios.max():.2f} ({worst})",
        )
        results.append(Result(what, measured, LOWER))
    columns = "Median", f"Series above {MUCH_MORE}", "Worst"
    return [table("Mismatch cost, relative to the better rule", results, columns)]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
