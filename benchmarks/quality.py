"""Mismatch cost on real demand beside LightGBM, and how often the floor held."""

import logging
import time
from collections.abc import Iterable
from functools import partial

import numpy as np
import polars as pl

import streamnv
from benchmarks.datasets import (
    COUNTRIES,
    HELD_OUT,
    RATIOS,
    SERIES,
    DataSet,
    data_set,
    data_sets,
    file_of,
    last_quarter,
    totals,
)
from benchmarks.harness import Result, median_seconds, table
from benchmarks.lightgbm_peer import peer_orders

THREADS = 2
KEYS = ["period", *SERIES]
WINDOWS = (1, 4, 12, 10_000)  # of the simple baselines, in periods


def geometric_mean(shares: Iterable[float]) -> float:
    return float(np.exp(np.log(list(shares)).mean()))


def our_orders(data: DataSet, **options) -> list[pl.DataFrame]:
    options = {"period": data.period, "features": data.features, "threads": THREADS} | options
    return [streamnv.Fleet(1, ratio, **options).replay(data.sales) for ratio in RATIOS]


def share_of(ours: list[pl.DataFrame], theirs: list[pl.DataFrame]) -> float:
    """Our mismatch cost over theirs, on their rows, and averaged over the ratios."""
    shares = []
    for own, their, ratio in zip(ours, theirs, RATIOS, strict=True):
        both = their.join(own.select(*KEYS, ours="order"), on=KEYS)
        excess = both.select(pl.col("ours", "order") - pl.col("sales")).to_numpy()
        costs = np.maximum(ratio * excess, (ratio - 1) * excess).sum(axis=0)
        shares.append(costs[0] / costs[1])
    return float(np.mean(shares))


def beside_the_peer() -> list[Result]:
    results, shares, our_time, peer_time = [], {}, 0.0, 0.0
    for data in data_sets():
        began = time.perf_counter()
        peer = peer_orders(data, last_quarter(data.sales), RATIOS, THREADS)
        peer_time += time.perf_counter() - began
        our_time += median_seconds(partial(our_orders, data), rounds=3)[0]
        share = shares[data.name] = share_of(our_orders(data), peer)
        measured = f"{share:.3f}"
        if country := COUNTRIES.get(data.name):
            measured += f" ({share_of(our_orders(data, country=country), peer):.3f} with {country})"
        what = f"Mismatch cost / LightGBM's, {data.name}{', held out' * (data.name in HELD_OUT)}"
        results.append(Result(what, measured))
    mean, speed = geometric_mean(shares.values()), peer_time / our_time
    held_out = geometric_mean(shares[name] for name in shares if name in HELD_OUT)
    timing = f"{speed:.0f}x ({our_time:.2f} s and {peer_time:.1f} s)"
    return [
        *results,
        Result("The geometric mean of those", f"{mean:.3f}"),
        Result("The same, of the sets that were held out", f"{held_out:.3f}"),
        Result("Speed of those replays / LightGBM's", timing),
    ]


def recent_quantiles(data: DataSet, window: int) -> list[pl.DataFrame]:
    earlier, scored = pl.col("sales").shift(), pl.col("period") >= last_quarter(data.sales)
    quantiles = (
        earlier.rolling_quantile(1 - ratio, "higher", window, min_samples=1) for ratio in RATIOS
    )
    return [
        data.sales.with_columns(order=own.over(SERIES)).filter(scored).drop_nulls("order")
        for own in quantiles
    ]


def weeks_and_months() -> list[Result]:
    daily = [data for data in data_sets() if data.period == "day"]
    results = []
    for period, least_days in (("week", 150), ("month", 400)):
        shares = {}
        for data in (data for data in daily if data.sales["period"].n_unique() > least_days):
            ours = our_orders(summed := totals(data, period))
            shares[data.name] = max(
                share_of(ours, recent_quantiles(summed, size)) for size in WINDOWS
            )
        worst = max(shares, key=shares.__getitem__)
        measured = f"{geometric_mean(shares.values()):.2f}; at most {shares[worst]:.2f}, on {worst}"
        what = f"Totals by the {period} of {len(shares)} sets, / the best simple baseline's"
        results.append(Result(what, measured))
    return results


def empty_floors(run) -> float:
    """The share of series whose average floor promises no profit."""
    average = run.orders.group_by("store", "item").agg(pl.col("profit_floor").mean())
    return (average["profit_floor"] <= 0).mean()


def floors() -> list[Result]:
    held = []
    for data in map(data_set, filter(file_of, ("store_item", "yaz", "bakery", "m5"))):
        for ratio in RATIOS:
            run = streamnv.backtest(
                data.sales, 1, ratio, start=last_quarter(data.sales), baselines=()
            )
            series = data.sales.select(SERIES).n_unique()
            held.append((series, run.summary["floor_held"][0], empty_floors(run), data.name))
    runs = pl.DataFrame(held, ["series", "held", "empty", "name"], orient="row")

    def shares(column: str) -> tuple[float, str]:
        share = np.average(runs[column], weights=runs["series"])
        each = runs.group_by("name", maintain_order=True).agg(pl.col(column).mean())
        return share, f"{share:.1%} ({', '.join(f'{name} {own:.1%}' for name, own in each.rows())})"

    held, measured = shares("held")
    what = "Series whose average profit reached their average floor"
    return [
        Result(what, measured),
        Result("Series whose average floor is at or below zero", shares("empty")[1]),
    ]


def with_drivers() -> list[Result]:
    data = data_set("bakery")
    noisy = data._replace(
        sales=data.sales.with_columns(noise=np.random.default_rng(0).normal(size=data.sales.height))
    )
    scored = pl.col("period") >= last_quarter(data.sales)
    plain = [orders.filter(scored) for orders in our_orders(data, features=())]
    gain, useless = (
        share_of(our_orders(data), plain),
        share_of(our_orders(noisy, features=["noise"]), plain) - 1,
    )
    return [
        Result("Bakery with holiday and promotion, / without them", f"{gain:.3f}"),
        Result("Cost of a useless feature, bakery", f"{useless:+.2%}"),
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
    return beside_the_peer() + weeks_and_months() + floors() + with_drivers() + with_stock_outs()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(table(run()))
