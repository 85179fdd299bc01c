"""One update and one fresh order an observation, beside other ways to get them. One thread each."""

import os

os.environ["POLARS_MAX_THREADS"] = "1"

import time

import numba
import numpy as np
import polars as pl
from datasketches import kll_floats_sketch
from river import stats, time_series

from benchmarks.datasets import public
from benchmarks.harness import Result, median_seconds, table
from benchmarks.refit import refit_order
from streamnv import Fleet, Newsvendor

PRICE, COST = 10, 4
QUANTILE = 1 - COST / PRICE


def river_quantile(series):
    for values in series:
        quantile = stats.Quantile(QUANTILE)
        for value in values:
            quantile.update(value)
            quantile.get()


def river_holt_winters(series):
    for values in series:
        model = time_series.HoltWinters(alpha=0.1, beta=0.01, gamma=0.1, seasonality=7)
        errors, forecast = stats.Quantile(QUANTILE), None
        for day, value in enumerate(values):
            model.learn_one(value)
            if forecast is not None:
                errors.update(value - forecast)
                errors.get()
            if day >= 7:
                (forecast,) = model.forecast(1)


def kll(series):
    for values in series:
        sketch = kll_floats_sketch()
        for value in values:
            sketch.update(value)
            sketch.get_quantile(QUANTILE)


def single_calls(series):
    for values in series:
        newsvendor = Newsvendor(PRICE, COST)
        for value in values:
            newsvendor.update(value)
            newsvendor.order()


@numba.njit
def histogram(values, counts):
    for value in values:
        counts[int(value)] += 1


def nanoseconds() -> dict[str, float]:
    """Each job's time an observation. The slow peers run on an even sample of the series."""
    sales = public("store_item").sort("store", "item", "period").cast({"sales": float}).rechunk()
    as_read = sales.cast({"store": str, "item": str}).sort("period", "store", "item").rechunk()
    arrays = sales["sales"].to_numpy().reshape(500, -1).copy()
    lists, stream, days = arrays.tolist(), arrays.ravel(), arrays.shape[1]
    rolling = pl.col("sales").rolling_quantile(QUANTILE, window_size=364, min_samples=1)

    def replay(frame, model):
        return Fleet(PRICE, COST, model=model, threads=1).replay(frame)

    jobs = {
        "river": (lambda: river_quantile(lists), stream.size),
        "many": (lambda: [Newsvendor(PRICE, COST).update_many(row) for row in arrays], stream.size),
        "stream": (lambda: Newsvendor(PRICE, COST).update_many(stream), stream.size),
        "fleet": (lambda: replay(sales, "stationary"), stream.size),
        "fleet of text": (lambda: replay(as_read, "stationary"), stream.size),
        "seasonal": (lambda: replay(sales, "seasonal"), stream.size),
        "single": (lambda: single_calls(lists), stream.size),
        "polars": (lambda: sales.select(rolling.over("store", "item")), stream.size),
        "kll": (lambda: kll(lists[::25]), 20 * days),
        "holt-winters": (lambda: river_holt_winters(lists[::10]), 50 * days),
        "refit": (lambda: [refit_order(row, COST / PRICE) for row in arrays], len(arrays)),
        "histogram": (lambda: histogram(stream, np.zeros(256, np.int32)), stream.size),
    }
    seconds = median_seconds(*(job for job, _ in jobs.values()), rounds=11)
    return {name: 1e9 * taken / jobs[name][1] for name, taken in zip(jobs, seconds, strict=True)}


def latency() -> Result:
    values = public("store_item").filter(store=4)["sales"].cast(float).to_list()
    newsvendor, clock, taken = Newsvendor(PRICE, COST), time.perf_counter_ns, []
    for value in values:
        began = clock()
        newsvendor.update(value)
        taken.append(clock() - began)
    median, slow = np.percentile(taken, [50, 99])
    what = "A single `update()`, with the clock's own cost"
    return Result(what, f"p50 {median:.0f} ns, p99 {slow:.0f} ns")


def run() -> list[Result]:
    ns = nanoseconds()

    def faster(what, ours, peer):
        ratio = ns[peer] / ns[ours]
        measured = f"{ratio:.{1 if ratio < 20 else 0}f}x ({ns[ours]:.0f} and {ns[peer]:,.0f} ns)"
        return Result(what, measured)

    single = ns["single"] / ns["river"]
    return [
        faster("`update_many`, a new object a series / river `Quantile`", "many", "river"),
        faster("`update_many`, all as one stream / river", "stream", "river"),
        faster("Stationary `Fleet.replay` / river", "fleet", "river"),
        faster("The same with text names, in date order / river", "fleet of text", "river"),
        faster("Stationary `Fleet.replay` / DataSketches KLL", "fleet", "kll"),
        faster("Stationary `Fleet.replay` / polars `rolling_quantile`", "fleet", "polars"),
        faster("`update_many` / a compiled refit at n = 1,826", "many", "refit"),
        faster(
            "Seasonal `Fleet.replay` / river `HoltWinters` and `Quantile`",
            "seasonal",
            "holt-winters",
        ),
        Result(
            "Time of single `update()` and `order()` calls / river's",
            f"{single:.2f}x ({ns['single']:.0f} and {ns['river']:.0f} ns)",
        ),
        latency(),
        Result(
            "Time of `update_many` / a compiled loop that only fills a histogram",
            f"{ns['stream'] / ns['histogram']:.0f}x ({ns['histogram']:.1f} ns)",
        ),
    ]


if __name__ == "__main__":
    print(table(run()))
