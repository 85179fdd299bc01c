"""A shop that stocks what the sheet says for a year, through `update`, `orders` and `place`.

Each data set's stores stand once for each cost ratio and habit, so that one fleet runs them all.
"""

import logging
import sys
from itertools import product

import numpy as np
import polars as pl

from benchmarks.datasets import file_of, panel, public
from benchmarks.harness import Result, table
from streamnv import Fleet, backtest

RATIOS, HABITS = (0.2, 0.4, 0.7), ("exact", "spoils 5%", "strays 15%")
HISTORY, YEAR = 56, 365
KEYS = ["store", "item"]
TOLD = ("sales alone", "a waste log", "placed orders")
FREE = ("yaz", "bakery", "restaurants", "m5", "rohlik", "vegetables", "store_item")


def synthetic(mean: float, variation: float, items: int) -> pl.DataFrame:
    """Gamma-Poisson demand with a weekly pattern, in 24 series."""
    rng = np.random.default_rng(0)
    week = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9])[np.arange(HISTORY + YEAR) % 7, None]
    busy = rng.gamma(variation**-2, variation**2, (HISTORY + YEAR, 24))
    return panel(rng.poisson(mean * week * busy), items)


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


def stocked(orders: np.ndarray, habit: np.ndarray, rng) -> tuple[np.ndarray, np.ndarray]:
    """What the shop pays for, and what of it can be sold."""
    strayed = np.round(orders * rng.uniform(0.85, 1.15, len(orders)))
    bought = np.where(habit == HABITS[2], strayed, orders)
    return bought, bought - rng.binomial(bought.astype(int), 0.05) * (habit == HABITS[1])


def year_of(demand: pl.DataFrame, told: str, **options) -> pl.DataFrame:
    """The profit of each cost ratio and habit."""
    cases = pl.DataFrame(list(product(RATIOS, HABITS)), ["cost", "habit"], orient="row")
    rows = demand.join(cases, how="cross").with_columns(
        store=pl.concat_str("store", "cost", "habit")
    )
    fleet = Fleet(1, items=rows.select(*KEYS, "cost").unique(), pack=1, **options)
    past = (pl.col("period") - pl.col("period").min()).dt.total_days() < HISTORY
    fleet.update(rows.filter(past).select("period", *KEYS, sales="demand"))
    rng, days = np.random.default_rng(1), []
    for today in rows.filter(~past).sort("period", *KEYS).partition_by("period"):
        sheet = fleet.orders(today["period"][0])
        if told == "placed orders":
            fleet.place(sheet)
        today = today.join(sheet.select(*KEYS, "order"), on=KEYS, maintain_order="left")
        bought, shelf = stocked(today["order"].to_numpy(), today["habit"].to_numpy(), rng)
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


def following(name: str, demand: pl.DataFrame, **options) -> list[Result]:
    best, results = year_of(demand, "true demand", **options)["profit"], []
    for told in TOLD:
        shares = (year_of(demand, told, **options)["profit"] / best).to_numpy().reshape(3, 3)
        measured = "; ".join(", ".join(f"{share:.3f}" for share in row) for row in shares)
        results.append(Result(f"{name}, {told}", measured))
    return results


def cost_of_inferring(name: str, sales: pl.DataFrame) -> Result:
    lost = []
    for ratio in RATIOS:
        on, off = (
            backtest(sales, 1, ratio, baselines=(), infer_stockouts=infer).summary["profit"][0]
            for infer in (True, False)
        )
        lost.append(1 - on / off)
    measured = ", ".join(f"{share:z.2%}" for share in lost)
    return Result(f"Profit lost by inferring, {name}", measured)


def run(**options) -> list[Result]:
    sets = demands()
    results = [row for name, demand in sets.items() for row in following(name, demand, **options)]
    free = {name: public(name) for name in FREE if file_of(name)}
    free |= {name: sets[name].rename({"demand": "sales"}) for name in sets if name not in free}
    return results + [cost_of_inferring(name, sales) for name, sales in free.items()]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(table(run(model=(sys.argv[1:] or ["seasonal"])[0])))
