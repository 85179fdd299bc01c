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
from benchmarks.harness import HIGHER, LOWER, Result, median_seconds, publish, table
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

    def replay(frame, model, **options):
        return Fleet(PRICE, COST, model=model, threads=1, **options).replay(frame)

    jobs = {
        "river": (lambda: river_quantile(lists), stream.size),
        "many": (lambda: [Newsvendor(PRICE, COST).update_many(row) for row in arrays], stream.size),
        "stream": (lambda: Newsvendor(PRICE, COST).update_many(stream), stream.size),
        "fleet": (lambda: replay(sales, "stationary"), stream.size),
        "fleet of text": (lambda: replay(as_read, "stationary"), stream.size),
        "as given": (lambda: replay(sales, "stationary", infer_stockouts=False), stream.size),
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
    what = "One `update()` call, including the timer"
    return Result(what, f"median {median:.0f} ns, 99th percentile {slow:.0f} ns", LOWER)


def run() -> list[str]:
    ns = nanoseconds()

    def speed(what, ours, peer_name, peer):
        ratio = ns[peer] / ns[ours]
        cells = (
            peer_name,
            f"{ratio:.3g}x ({ns[ours]:.0f} against {ns[peer]:,.{int(ns[peer] < 10)}f} ns)",
        )
        return Result(what, cells, HIGHER)

    river = "river `Quantile`", "river"
    speeds = [
        speed("`update_many`, one object a series", "many", *river),
        speed("`update_many`, one long stream", "stream", *river),
        speed("Single `update` and `order` calls", "single", *river),
        speed("Stationary `replay`", "fleet", *river),
        speed("Stationary `replay`, text names, rows by date", "fleet of text", *river),
        speed("Stationary `replay`, `infer_stockouts=False`", "as given", *river),
        speed("Stationary `replay`", "fleet", "DataSketches KLL", "kll"),
        speed("Stationary `replay`", "fleet", "polars `rolling_quantile`", "polars"),
        speed(
            "Seasonal `replay`", "seasonal", "river `HoltWinters` and `Quantile`", "holt-winters"
        ),
        speed("`update_many`", "many", "A compiled refit on 1,826 values", "refit"),
        speed(
            "`update_many`, one long stream",
            "stream",
            "A compiled histogram, no order",
            "histogram",
        ),
    ]
    return [table("streamnv", speeds, ("Peer", "Relative speed")), table("Latency", [latency()])]


if __name__ == "__main__":
    publish(*run())
