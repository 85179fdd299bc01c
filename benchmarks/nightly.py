"""One period in and one sheet out, beside river's Holt-Winters and a quantile for each series."""

import os

os.environ["POLARS_MAX_THREADS"] = "1"

import pickle
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import polars as pl
from river import stats, time_series

from benchmarks.datasets import panel
from benchmarks.harness import HIGHER, LOWER, ROOT, Result, publish, table, total_seconds
from streamnv import Fleet
from streamnv.domain.settings import MODELS

PRICE, COST = 10, 4
HISTORY, NIGHTS, ITEMS_A_STORE = 28, 28, 100  # whole weeks, so that weekly work is in each figure
STORED_DAYS = 10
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


def nights_of(fleet: Fleet, days: list[pl.DataFrame], places: bool = False):
    """A job that gives the fleet its next day, and takes the sheet."""
    coming = iter(days)

    def night():
        fleet.update(next(coming))
        sheet = fleet.orders()
        if places:
            fleet.place(sheet)
        return sheet

    return night


def with_new_item(days: list[pl.DataFrame]) -> list[pl.DataFrame]:
    name = pl.col("period").dt.to_string("new on %F")
    launches = (
        day.sample(1, seed=number).with_columns(item=name) for number, day in enumerate(days)
    )
    return [pl.concat(both, rechunk=True) for both in zip(days, launches, strict=True)]


def with_corrections(days: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Each night restates one row of two days before, and one of five days before."""
    late = (
        [
            days[number - back].sample(1, seed=number + back).with_columns(pl.col("sales") + 1)
            for back in (2, 5)
            if back <= number
        ]
        for number in range(len(days))
    )
    return [pl.concat([day, *rows], rechunk=True) for day, rows in zip(days, late, strict=True)]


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


def rate(series: int, case: str = "", change=list, **terms) -> Result:
    """`change` alters our nights. With `terms` of supply, each sheet is also placed."""
    days = sales_of(HISTORY + NIGHTS, series).partition_by("period")
    ours = nights_of(Fleet(PRICE, COST, threads=1, **terms), change(days), places=bool(terms))
    peers = [RiverSeries() for _ in range(series)]
    their_days = iter([day["sales"].to_list() for day in days])

    def theirs():
        return [
            peer.order_after(sales) for peer, sales in zip(peers, next(their_days), strict=True)
        ]

    total_seconds(ours, theirs, rounds=HISTORY)
    us, them = (
        1e6 * total / series / NIGHTS for total in total_seconds(ours, theirs, rounds=NIGHTS)
    )
    measured = f"{them / us:.3g}x ({us:.2f} against {them:.1f} µs a series)"
    return Result(f"{series:,} series{case}", measured, HIGHER)


def with_threads(series: int = 200_000) -> Result:
    days = sales_of(HISTORY + NIGHTS + 1, series).partition_by("period")
    nights = [nights_of(Fleet(PRICE, COST, threads=threads), days) for threads in (1, 2)]
    total_seconds(*nights, rounds=HISTORY)
    one, two = total_seconds(*nights, rounds=NIGHTS)
    same = nights[0]().equals(nights[1]())
    measured = f"{one / two:.2f}x, {'identical' if same else 'different'} results"
    return Result(f"Speed-up on two threads, {series:,} series", measured, HIGHER)


def memory(model: str, series: int = 10_000) -> Result:
    """The most that a fleet holds between nights, with a daily delivery and two days' life."""
    sizes = []
    for history in (1, 30, 1100):  # the first run loads the kernels
        days = (
            sales_of(history + 2 * NIGHTS, series)
            .with_columns(delivered=25.0)
            .partition_by("period")
        )
        past, most = pl.concat(days[:history]), 0
        tracemalloc.start()
        fleet = Fleet(PRICE, COST, model=model, shelf_life=2, threads=1)
        fleet.update(past)
        night = nights_of(fleet, days[history:])
        for _ in days[history:]:
            names = night()["store", "item"].estimated_size()  # not traced
            most = max(most, tracemalloc.get_traced_memory()[0] + names)
        sizes.append(most / series)
        tracemalloc.stop()
    measured = f"{sizes[1]:,.0f} bytes after 30 days, {sizes[2]:,.0f} after 1,100"
    return Result(f"Memory a series, `{model}`, with stock", measured, LOWER)


def with_history(series: int = 20_000) -> list[Result]:
    """A stored night after two years, with and without a history, and an old correction."""
    with tempfile.TemporaryDirectory() as name:
        past, paths = sales_of(731, series), [Path(name) / f"{days}.db" for days in (731, 0)]
        for path in paths:
            (fleet := Fleet(PRICE, COST, history_days=int(path.stem))).update(past)
            fleet.save(path)
        per_row = (paths[0].stat().st_size - paths[1].stat().st_size) / past.height

        def nights(path: Path, coming):
            def night():
                (fleet := Fleet.load(path, threads=1)).update(next(coming))
                fleet.orders(), fleet.save(path)

            return night

        days = sales_of(7, series, 18_262 + 731).partition_by("period")
        kept, plain = total_seconds(*(nights(path, iter(days)) for path in paths), rounds=7)
        typo = past[past.height // 2].with_columns(pl.col("sales") + 1)
        fleet = Fleet.load(paths[0], threads=1)
        (correcting,) = total_seconds(lambda: fleet.update(typo), rounds=1)
    return [
        Result(
            f"A stored night with two years of history, relative to none, {series:,} series",
            f"{kept / plain:.2f}x ({kept / 7:.2f} against {plain / 7:.2f} s)",
            LOWER,
        ),
        Result("That history on disk", f"{per_row:.2f} bytes a series and day", LOWER),
        Result("Correcting a year-old sale there", f"{correcting:.2f} s", LOWER),
    ]


def stored_river_night(path: Path, series: int):
    """A job that unpickles river's models, gives them a day and pickles them again."""
    days = [day["sales"].to_list() for day in sales_of(STORED_DAYS, series).partition_by("period")]
    peers = [RiverSeries() for _ in range(series)]
    for day in days:
        for peer, sales in zip(peers, day, strict=True):
            peer.order_after(sales)
    path.write_bytes(pickle.dumps(peers))

    def night():
        loaded = pickle.loads(path.read_bytes())
        orders = [peer.order_after(sales) for peer, sales in zip(loaded, days[-1], strict=True)]
        path.write_bytes(pickle.dumps(loaded))
        return orders

    return night


def with_load_and_save(series: int = 1_000_000, sample: int = 20_000) -> list[Result]:
    """Each of our nights is a new process. To fit in memory, river's night has only a sample."""
    with tempfile.TemporaryDirectory() as name:
        state, sales, taken = Path(name) / "state.db", Path(name) / "sales", []
        theirs = stored_river_night(Path(name) / "river.pickle", sample)
        nights = ((1, 18_262 + STORED_DAYS + night) for night in range(3))
        for days, first_day in [(STORED_DAYS, 18_262), *nights]:
            sales_of(days, series, first_day).write_parquet(sales)
            command = [sys.executable, "-c", _A_NIGHT, state, sales]
            ours = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
            taken.append([float(ours), *total_seconds(theirs, rounds=1)])
        size = state.stat().st_size
    seconds, their_seconds = np.median(taken[1:], axis=0)
    us, them = 1e6 * seconds / series, 1e6 * their_seconds / sample
    return [
        Result(
            f"A night with load and save, {series:,} series",
            f"{seconds:.1f} s; {size / 1e9:.2f} GB on disk",
            LOWER,
        ),
        Result(
            f"Its speed relative to {sample:,} pickled river models",
            f"{them / us:.3g}x ({us:.1f} against {them:.1f} µs a series)",
            HIGHER,
        ),
    ]


def rates() -> list[Result]:
    return [
        *map(rate, (100, 20_000, 200_000)),
        rate(20_000, ", a new item each night", with_new_item),
        rate(20_000, ", two late corrections each night", with_corrections),
        rate(5000, ", lead time 2, shelf life 6, orders placed", lead_time=2, shelf_life=6),
    ]


def run() -> list[str]:
    return [
        table("Speed of a night, relative to river", rates()),
        table(
            "Resources",
            [with_threads(), *with_load_and_save(), *with_history(), *map(memory, MODELS)],
        ),
    ]


if __name__ == "__main__":
    publish(*run())
