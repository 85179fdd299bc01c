"""Mismatch cost on real demand beside LightGBM, and how often the floor held."""

import time
from functools import partial

import numpy as np
import polars as pl

import streamnv
from benchmarks.datasets import REAL, file_of, for_quality, last_quarter, public
from benchmarks.harness import Result, median_seconds, table
from benchmarks.lightgbm_peer import peer_orders

RATIOS = (0.1, 0.3, 0.5, 0.7, 0.9)
DRIVERS = ("is_holiday", "promotion_currentweek")
THREADS = 2


def mismatch(frames: list[pl.DataFrame]) -> np.ndarray:
    excess = [(frame["order"] - frame["sales"]).to_numpy() for frame in frames]
    pairs = zip(excess, RATIOS, strict=True)
    return np.array([np.maximum(ratio * over, (ratio - 1) * over).sum() for over, ratio in pairs])


def ours(sales: pl.DataFrame, start, **options) -> list:
    options = {"start": start, "baselines": (), "threads": THREADS} | options
    return [streamnv.backtest(sales, 1, ratio, **options) for ratio in RATIOS]


def our_cost(sales: pl.DataFrame, **options) -> np.ndarray:
    return mismatch([result.orders for result in ours(sales, last_quarter(sales), **options)])


def beside_the_peer() -> list[Result]:
    results, shares, our_time, peer_time, held = [], [], 0.0, 0.0, []
    for name in REAL if file_of("m5") else REAL[:-1]:
        sales = for_quality(name)
        start, began = last_quarter(sales), time.perf_counter()
        peer = mismatch(peer_orders(sales, start, RATIOS, threads=THREADS))
        peer_time += time.perf_counter() - began
        our_time += median_seconds(partial(ours, sales, start), rounds=3)[0]
        runs = ours(sales, start, baselines=["empirical"])
        costs = np.array([run.summary["mismatch_cost"] for run in runs])
        shares.append(np.mean(costs[:, 0] / peer))
        us, them = (np.mean(cost / costs[:, 1]) for cost in (costs[:, 0], peer))
        measured = f"{shares[-1]:.3f} ({us:.3f} and {them:.3f} of the empirical quantile's)"
        results.append(
            Result(f"Mismatch cost / LightGBM's, {name}", measured, "≤ 1.05", shares[-1] <= 1.05)
        )
        series = sales.select("store", "item").n_unique()
        held += [(series, run.summary["floor_held"][0], empty_floors(run), name) for run in runs]
    mean, speed = np.exp(np.log(shares).mean()), peer_time / our_time
    timing = f"{speed:.0f}x ({our_time:.2f} s and {peer_time:.1f} s)"
    return [
        *results,
        Result("The geometric mean of those", f"{mean:.3f}", "≤ 1.00", mean <= 1),
        Result("Speed of those backtests / LightGBM's", timing, "≥ 50x", speed >= 50),
        *floors(pl.DataFrame(held, ["series", "held", "empty", "name"], orient="row")),
    ]


def empty_floors(run) -> float:
    """The share of series whose average floor promises no profit."""
    average = run.orders.group_by("store", "item").agg(pl.col("profit_floor").mean())
    return (average["profit_floor"] <= 0).mean()


def floors(runs: pl.DataFrame) -> list[Result]:
    def shares(column: str) -> tuple[float, str]:
        share = np.average(runs[column], weights=runs["series"])
        each = runs.group_by("name", maintain_order=True).agg(pl.col(column).mean())
        return share, f"{share:.1%} ({', '.join(f'{name} {own:.1%}' for name, own in each.rows())})"

    held, measured = shares("held")
    what = "Series whose average profit reached their average floor"
    return [
        Result(what, measured, "≥ 95%", held >= 0.95),
        Result("Series whose average floor is at or below zero", shares("empty")[1]),
    ]


def with_drivers() -> list[Result]:
    sales = public("bakery")
    noise = np.random.default_rng(0).normal(size=sales.height)
    peer = mismatch(peer_orders(sales, last_quarter(sales), RATIOS, DRIVERS, THREADS))
    plain, driven = our_cost(sales), our_cost(sales, features=DRIVERS)
    useless = np.mean(our_cost(sales.with_columns(noise=noise), features=["noise"]) / plain) - 1
    share, gain = np.mean(driven / peer), np.mean(driven / plain)
    return [
        Result(
            "Bakery with holiday and promotion, / LightGBM's",
            f"{share:.3f}",
            "≤ 1.05",
            share <= 1.05,
        ),
        Result("The same, / ours without them", f"{gain:.3f}", "< 1", gain < 1),
        Result("Cost of a useless feature, bakery", f"{useless:+.2%}", "< 1%", useless < 0.01),
    ]


def with_stock_outs() -> list[Result]:
    """True demand is unknown there, so this shows only how far the correction moves the orders."""
    if not (path := file_of("fresh_retail")):
        return []
    sales = streamnv.read_sales(path)
    totals = []
    for frame in (sales, sales.drop("sold_out")):
        fleet = streamnv.Fleet(10, 4)
        fleet.update(frame)
        totals.append(fleet.orders())
    more = totals[0]["order"].sum() / totals[1]["order"].sum() - 1
    probing = totals[0]["note"].str.contains("stock-outs").mean()
    what = "fresh_retail: orders with stock-outs known, beside unknown"
    return [Result(what, f"{more:+.0%}; {probing:.0%} of series probe")]


def run() -> list[Result]:
    return beside_the_peer() + with_drivers() + with_stock_outs()


if __name__ == "__main__":
    print(table(run()))
