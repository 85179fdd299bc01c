"""Inferring stock-outs: what it saves a shop that follows the sheet, and what it costs the others.

Each data set's stores stand once for each cost ratio and habit, so that one fleet runs them all.
"""

import logging
import sys
from collections.abc import Iterator
from itertools import product
from statistics import fmean

import numpy as np
import polars as pl

from benchmarks.datasets import DataSet, data_sets, file_of, panel, public, totals
from benchmarks.harness import (
    HIGHER,
    LOWER,
    MEAN_AND_WORST,
    Result,
    detail,
    publish,
    summary,
    table,
)
from streamnv import Fleet, backtest

RATIOS = (0.2, 0.4, 0.7)
HISTORY, YEAR = 56, 365
KEYS = ["store", "item"]
TOLD = ("sales alone", "a waste log", "placed orders")
ORDER, USUAL, DRAW = pl.col("order"), pl.col("usual"), pl.col("draw")


def in_trays(size: int, up: bool) -> pl.Expr:
    """At least one tray. An item that sells less than a tray a day is bought loose."""
    trays = (ORDER / size).ceil() if up else (ORDER / size + 0.5).floor().clip(ORDER.sign())
    return pl.when(size <= USUAL).then(size * trays).otherwise(ORDER)


def only_if(follows: pl.Expr) -> pl.Expr:
    """On the other days the shop stocks a fifth more than it used to sell."""
    return pl.when(follows).then(ORDER).otherwise(1.2 * USUAL)


# What the shop buys. USUAL is the mean demand of its history, and DRAW is uniform from 0 to 1.
HABITS = {
    "exact": ORDER,
    "spoils 5%": ORDER,
    "strays 15%": ORDER * (0.85 + 0.3 * DRAW),
    "adds 10%": 1.1 * ORDER,
    "takes off 10%": 0.9 * ORDER,
    "up to sixes": in_trays(6, True),
    "up to twelves": in_trays(12, True),
    "nearest six": in_trays(6, False),
    "nearest twelve": in_trays(12, False),
    "Monday to Thursday": only_if(pl.col("period").dt.weekday() <= 4),
    "two days in three": only_if(pl.col("period").dt.ordinal_day() % 3 > 0),
}


def synthetic(mean: float, variation: float, items: int) -> pl.DataFrame:
    """Gamma-Poisson demand with a weekly pattern, in 24 series."""
    rng = np.random.default_rng(0)
    week = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9])[np.arange(HISTORY + YEAR) % 7, None]
    busy = rng.gamma(variation**-2, variation**2, (HISTORY + YEAR, 24))
    return panel(rng.poisson(mean * week * busy), items)


def steady_stores(period: str, items: int, stores: int = 24, seed: int = 0) -> DataSet:
    """Large stores whose demand varies little, but drifts, persists, and has dips and peaks."""
    rng, days = np.random.default_rng(seed), 1 if period == "day" else 7
    time = np.arange(730 if period == "day" else 208)[:, None, None]
    shape, each = (len(time), stores, items), (stores, 1)
    shocks = (rng.normal(size=shape) + rng.normal(size=(len(time), *each))) / np.sqrt(2)
    persistence = rng.uniform(0, 0.8, each)
    for now in range(1, len(time)):
        shocks[now] = persistence * shocks[now - 1] + np.sqrt(1 - persistence**2) * shocks[now]
    logs = rng.uniform(0.02, 0.12, each) * shocks + rng.normal(0, 0.1, each) * time * days / 365
    logs += rng.uniform(0, 0.15, each) * np.sin(time * days / 58.1 + rng.uniform(0, 7, each))
    logs += rng.normal(0, 0.1, (7, *each))[time.ravel() * days % 7]
    holidays = rng.random((len(time), *each)) < rng.uniform(0, 0.05, each)
    logs += holidays * rng.uniform(-1, 0.4, holidays.shape)
    demand = rng.poisson(10 ** rng.uniform(2, 4, (stores, items)) * np.exp(logs))
    sales = panel(demand.reshape(len(time), -1), items)
    first = sales["period"].min()
    sales = sales.with_columns(period=first + (pl.col("period") - first) * days)
    return DataSet(f"steady stores of {items}, by the {period}", sales, period)


def demands() -> dict[str, pl.DataFrame]:
    sets = {name: public(name) for name in ("yaz", "bakery", "restaurants") if file_of(name)}
    if "restaurants" in sets:  # those that were open from the start
        first = sets["restaurants"]["period"].min()
        early = (pl.col("period").min().over("store") - first).dt.total_days() < 14
        sets["restaurants"] = sets["restaurants"].filter(early)
    sets["synthetic, 6 items a store, mean 5"] = synthetic(5, 0.3, 6)
    sets["synthetic, 1 item a store, mean 20"] = synthetic(20, 0.3, 1)
    sets["synthetic, 1 item a store, steady at 1,000"] = synthetic(1000, 0.04, 1)
    return {name: _first_periods(frame) for name, frame in sets.items()}


def _first_periods(frame: pl.DataFrame) -> pl.DataFrame:
    day = (pl.col("period") - pl.col("period").min()).dt.total_days().cast(pl.Int32)
    frame = frame.select(
        pl.col(KEYS).cast(pl.String), "period", pl.col("sales").cast(float).round()
    )
    return frame.filter(day < HISTORY + YEAR).rename({"sales": "demand"})


def stocked(today: pl.DataFrame, rng) -> tuple[np.ndarray, np.ndarray]:
    """What the shop pays for, and what of it can be sold."""
    by_habit = (pl.when(pl.col("habit") == name).then(buys) for name, buys in HABITS.items())
    today = today.with_columns(draw=rng.random(len(today)))
    bought = today.select(pl.coalesce(by_habit).round()).to_series().to_numpy()
    spoils = (today["habit"] == "spoils 5%").to_numpy()
    return bought, bought - rng.binomial(bought.astype(int), 0.05 * spoils)


def year_of(demand: pl.DataFrame, told: str, **options) -> pl.DataFrame:
    """The profit of each cost ratio and habit."""
    cases = pl.DataFrame(list(product(RATIOS, HABITS)), ["cost", "habit"], orient="row")
    past = (pl.col("period") - pl.col("period").min()).dt.total_days() < HISTORY
    demand = demand.with_columns(past=past).with_columns(
        usual=pl.col("demand").filter("past").mean().over(KEYS)
    )
    rows = demand.join(cases, how="cross").with_columns(
        store=pl.concat_str("store", "cost", "habit")
    )
    fleet = Fleet(1, items=rows.select(*KEYS, "cost").unique(), pack=1, **options)
    fleet.update(rows.filter(past).select("period", *KEYS, sales="demand"))
    rng, days = np.random.default_rng(1), []
    for today in rows.filter(~past).sort("period", *KEYS).partition_by("period"):
        sheet = fleet.orders(today["period"][0])
        if told == "placed orders":
            fleet.place(sheet)
        today = today.join(sheet.select(*KEYS, "order"), on=KEYS, maintain_order="left")
        bought, shelf = stocked(today, rng)
        today = today.with_columns(sales=pl.col("demand").clip(0, pl.Series(shelf)), bought=bought)
        report = today.select(
            "period",
            *KEYS,
            sales="demand" if told == "true demand" else "sales",
            waste=pl.col("bought") - pl.col("sales") if told == "a waste log" else None,
        )
        fleet.update(report)
        days.append(today)
    profit = (pl.col("sales") - pl.col("cost") * pl.col("bought")).sum().alias("profit")
    return pl.concat(days).group_by("habit", "cost").agg(profit).sort("habit", "cost")


def following(**options) -> list[Result]:
    sets, results = demands(), []
    best = {
        name: year_of(demand, "true demand", infer_stockouts=False, **options)["profit"]
        for name, demand in sets.items()
    }
    for told in TOLD:
        shares = {
            name: (year_of(demand, told, **options)["profit"] / best[name]).to_numpy()
            for name, demand in sets.items()
        }
        results.append(over_sets(f"Sending {told}", shares, ".3f", HIGHER))
    return results


def over_sets(what: str, cases: dict[str, np.ndarray], style: str, better: str) -> Result:
    """The mean of all the sets' cases, and the worst single case."""
    means = {name: figures.mean() for name, figures in cases.items()}
    worst = {name: (max if better == LOWER else min)(figures) for name, figures in cases.items()}
    detail(f"{what}: each set's mean, and then its worst case", means, style)
    return summary(what, worst, style, better, mean=lambda _: fmean(means.values()))


def free_sets() -> Iterator[DataSet]:
    """Sales that follow no sheet."""
    for data in data_sets():
        yield data
        if data.period == "day":
            yield totals(data, "week")
    for period, items in product(("day", "week"), (1, 4)):
        yield steady_stores(period, items)


def cost_of_inferring(data: DataSet, **options) -> np.ndarray:
    """The mismatch cost with the inference over that without, less 1, at each cost ratio."""
    features = () if options.get("model") == "stationary" else data.features
    options |= {"period": data.period, "features": features, "baselines": ()}
    costs = [
        backtest(data.sales, 1, ratio, infer_stockouts=infer, **options).summary["mismatch_cost"][0]
        for infer in (True, False)
        for ratio in RATIOS
    ]
    return np.divide(*np.reshape(costs, (2, -1))) - 1


def run(**options) -> list[str]:
    added = {data.name: cost_of_inferring(data, **options) for data in free_sets()}
    harm = over_sets(f"{len(added)} sets of sales that follow no sheet", added, "+.2%", LOWER)
    return [
        table("Profit kept", following(**options), MEAN_AND_WORST),
        table("Mismatch cost added by inferring stock-outs", [harm], MEAN_AND_WORST),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run(model=(sys.argv[1:] or ["seasonal"])[0]))
