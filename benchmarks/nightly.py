"""One period in and one sheet out, beside river's Holt-Winters and a quantile for each series."""

import os

os.environ["POLARS_MAX_THREADS"] = "1"

import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import polars as pl
from river import stats, time_series

from benchmarks.datasets import panel
from benchmarks.harness import ROOT, Result, first_release, median_seconds, table
from streamnv import Fleet

PRICE, COST = 10, 4
HISTORY, ROUNDS, ITEMS_A_STORE = 28, 9, 100
_A_NIGHT = """
import os, sys, time, polars as pl
from streamnv import Fleet

def night(state, sales):
    fleet = Fleet.load(state, threads=1) if os.path.exists(state) else Fleet(10, 4, threads=1)
    fleet.update(sales), fleet.orders(), fleet.save(state)

sales = pl.read_parquet(sys.argv[2])
for _ in range(2):  # loads the kernels
    night(sys.argv[1] + ".warm", sales.head(10))
began = time.perf_counter()
night(sys.argv[1], sales)
print(time.perf_counter() - began)
"""


def sales_of(days: int, series: int, first_day: int = 18_262) -> pl.DataFrame:
    demand = np.random.default_rng(first_day).negative_binomial(5, 0.2, (days, series))
    return panel(demand, ITEMS_A_STORE, first_day).cast({"store": str, "item": str})


def nights_of(fleet: Fleet, sales: pl.DataFrame):
    """A job that gives the fleet its next day, and takes the sheet."""
    days = iter(sales.partition_by("period"))

    def night():
        fleet.update(next(days))
        return fleet.orders()

    return night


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


def one_period(series: int, new_items: bool = False) -> Result:
    sales = sales_of(HISTORY + ROUNDS + 1, series)
    launches = sales.unique("period", maintain_order=True).head(len(sales) * new_items)
    launches = launches.with_columns(item=pl.col("period").dt.to_string("new on %F"))
    ours = nights_of(Fleet(PRICE, COST, threads=1), pl.concat([sales, launches]))
    peers = [RiverSeries() for _ in range(series)]
    their_days = iter(sales["sales"].to_numpy().reshape(-1, series).tolist())

    def theirs():
        return [
            peer.order_after(sales) for peer, sales in zip(peers, next(their_days), strict=True)
        ]

    for _ in range(HISTORY):
        ours(), theirs()
    us, them = (1e6 * seconds / series for seconds in median_seconds(ours, theirs, rounds=ROUNDS))
    what = f"Rate of `update` and `orders` / river's, {series:,} series"
    what += ", and a new one each night" * new_items
    measured = f"{them / us:.2g}x ({us:.1f} and {them:.1f} µs a series)"
    return Result(what, measured)


def with_threads(series: int = 100_000) -> Result:
    sales = sales_of(HISTORY + ROUNDS + 2, series)
    nights = [nights_of(Fleet(PRICE, COST, threads=threads), sales) for threads in (1, 2)]
    for _ in range(HISTORY):
        [night() for night in nights]
    one, two = median_seconds(*nights, rounds=ROUNDS)
    same = nights[0]().equals(nights[1]())
    measured = f"{one / two:.2f}x, {'identical' if same else 'different'} results"
    return Result(f"Two threads / one, {series:,} series", measured)


def memory(model: str, series: int = 10_000) -> Result:
    """Of a fleet in its nightly round, with a daily delivery and two days' life."""
    sizes = []
    for days in (30, 30, 1100):  # the first run loads the kernels
        sales = sales_of(days, series).with_columns(delivered=25.0)
        last = sales["period"].unique().sort()[-10]
        history, recent = (
            sales.filter(pl.col("period") < last),
            sales.filter(pl.col("period") >= last),
        )
        tracemalloc.start()
        fleet = Fleet(PRICE, COST, model=model, shelf_life=2, threads=1)
        fleet.update(history)
        night = nights_of(fleet, recent)
        names = [night() for _ in range(10)][-1]["store", "item"].estimated_size()  # not traced
        sizes.append((tracemalloc.get_traced_memory()[0] + names) / series)
        tracemalloc.stop()
    measured = f"{sizes[1]:,.0f} bytes after 30 days, {sizes[2]:,.0f} after 1,100"
    return Result(f"Memory a series, `{model}`, with stock", measured)


def with_load_and_save(series: int = 1_000_000, rounds: int = 3) -> Result:
    """Each night is a new process, in turn with release 1.0.0's."""
    with tempfile.TemporaryDirectory() as name:
        folder, taken = Path(name), []
        releases = ROOT, first_release(folder)
        for days, first_day in [(10, 18_262), *((1, 18_272 + night) for night in range(rounds))]:
            sales_of(days, series, first_day).write_parquet(folder / "sales")
            commands = (
                [sys.executable, "-c", _A_NIGHT, folder / f"{n}.db", folder / "sales"]
                for n in (0, 1)
            )
            taken.append(
                [
                    float(
                        subprocess.run(command, cwd=release, check=True, capture_output=True).stdout
                    )
                    for command, release in zip(commands, releases, strict=True)
                ]
            )
        size = (folder / "0.db").stat().st_size
    ours, theirs = np.median(taken[1:], axis=0)
    what = f"Time of a night with load and save / release 1.0.0's, {series:,} series"
    measured = (
        f"{ours / theirs:.2f}x ({ours:.1f} s and {theirs:.1f} s; {size / 1e9:.2f} GB on disk)"
    )
    return Result(what, measured)


if __name__ == "__main__":
    rates = [*map(one_period, (100, 10_000, 100_000)), one_period(10_000, new_items=True)]
    print(
        table(
            [*rates, with_threads(), with_load_and_save(), memory("seasonal"), memory("stationary")]
        )
    )
