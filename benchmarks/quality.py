"""Mismatch cost on real demand beside LightGBM, and how often the floor held."""

import logging
import time
from functools import partial
from statistics import geometric_mean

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
from benchmarks.harness import (
    GEOMETRIC_MEAN_AND_WORST,
    HIGHER,
    LOWER,
    MEAN_AND_WORST,
    Result,
    median_seconds,
    publish,
    summary,
    table,
)
from benchmarks.lightgbm_peer import peer_orders

THREADS = 2
KEYS = ["period", *SERIES]
WINDOWS = (1, 4, 12, 10_000)  # of the simple baselines, in periods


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


def beside_the_peer() -> tuple[list[Result], Result]:
    """The costs, and the speed."""
    shares, with_country, our_time, peer_time = {}, {}, 0.0, 0.0
    for data in data_sets():
        began = time.perf_counter()
        peer = peer_orders(data, last_quarter(data.sales), RATIOS, THREADS)
        peer_time += time.perf_counter() - began
        our_time += median_seconds(partial(our_orders, data), rounds=3)[0]
        shares[data.name] = share_of(our_orders(data), peer)
        if country := COUNTRIES.get(data.name):
            with_country[data.name] = share_of(our_orders(data, country=country), peer)
    held_out = {name: share for name, share in shares.items() if name in HELD_OUT}
    results = []
    for what, sets in (
        ("sets", shares),
        ("held-out sets", held_out),
        ("sets, with streamnv given the country", with_country),
    ):
        row, best = (
            summary(f"{len(sets)} {what}", sets, ".3f", LOWER, geometric_mean),
            min(sets, key=sets.__getitem__),
        )
        results.append(row._replace(measured=(*row.measured, f"{sets[best]:.3f} ({best})")))
    timing = f"{peer_time / our_time:.0f}x ({our_time:.2f} against {peer_time:.1f} s)"
    return results, Result("Speed relative to LightGBM", timing, HIGHER)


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
        what = f"Totals by the {period}, {len(shares)} sets"
        results.append(summary(what, shares, ".2f", LOWER, geometric_mean))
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

    def over_series(what: str, column: str, better: str) -> Result:
        """The mean is over all series, and the worst case is a data set."""
        each = runs.group_by("name", maintain_order=True).agg(pl.col(column).mean())
        share = np.average(runs[column], weights=runs["series"])
        return summary(what, dict(each.rows()), ".1%", better, mean=lambda _: share)

    return [
        over_series("Average profit reached the average floor", "held", HIGHER),
        over_series("The average floor is zero or less", "empty", LOWER),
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
        Result("bakery: cost with features, relative to none", f"{gain:.3f}", LOWER),
        Result("bakery: cost added by a random feature", f"{useless:+.2%}", LOWER),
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
    what = "fresh_retail: change in orders when stock-outs are marked"
    measured = f"{more:+.0%}; {probing:.0%} of series probe"
    return [Result(what, measured, "neither: true demand is unknown")]


def run() -> list[str]:
    costs, speed = beside_the_peer()
    return [
        table("Mismatch cost, relative to LightGBM", costs, (*GEOMETRIC_MEAN_AND_WORST, "Best")),
        table(
            "Mismatch cost, relative to the best rolling quantile",
            weeks_and_months(),
            GEOMETRIC_MEAN_AND_WORST,
        ),
        table("Share of series", floors(), MEAN_AND_WORST),
        table("Other figures", [speed, *with_drivers(), *with_stock_outs()]),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
