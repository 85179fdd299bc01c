"""How time and memory grow with history, grid, half width, threads and series. Synthetic sales."""

import copy
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from benchmarks.datasets import panel
from benchmarks.harness import IMAGES, Result, median_seconds, table
from streamnv import Fleet, Newsvendor

RANDOM = np.random.default_rng(0)


def draws(*shape):
    return RANDOM.negative_binomial(5, 0.2, shape).astype(float)


def with_history() -> Result:
    """The next 1,000 observations of a series that has seen n, timed many times."""
    sizes, taken = (10**3, 10**4, 10**5, 10**6, 10**7), []
    pool, batches = draws(10**7), draws(200, 1000)
    grown = [Newsvendor(10, 4) for _ in sizes]
    for newsvendor, size in zip(grown, sizes, strict=True):
        newsvendor.update_many(pool[:size])
    if grown[-1].estimates().cdf[-1] != 1 or grown[-1].periods != sizes[-1]:
        raise AssertionError("a counter overflowed")
    for batch in batches:
        copies = [copy.copy(newsvendor) for newsvendor in grown]
        for newsvendor in copies:
            newsvendor.update_many(batch[:1])
        taken.append([_seconds(partial(each.update_many, batch)) for each in copies])
    ns = np.median(taken, axis=0) * 1e6
    spread = np.abs(ns / np.median(ns) - 1).max()
    measured = f"{', '.join(f'{value:.1f}' for value in ns)} ns: within {spread:.0%} of the median"
    return Result("An observation at n = 10³, 10⁴ … 10⁷", measured, "within 20%", spread <= 0.2)


def _seconds(job) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def with_cells() -> Result:
    values, small, large = draws(10**6), *(Newsvendor(10, 4, step=1, half_width=2) for _ in "ab")
    small.update(1000)  # with a given step, the grid grows to hold the largest value
    large.update(16_100)
    few, many = median_seconds(*(partial(each.update_many, values) for each in (small, large)))
    return Result("An update with 16x the cells", f"{many / few:.2f}x", "≤ 1.5x", many / few <= 1.5)


def with_half_width() -> Result:
    values, widths = RANDOM.gamma(5, 400, 200_000), 2 ** np.arange(10)
    models = [Newsvendor(10, 4, step=1, half_width=int(width)) for width in widths]
    ns = np.array(median_seconds(*(partial(each.update_many, values) for each in models))) * 5e3
    figure = Figure(figsize=(5.5, 3.3), layout="constrained")
    axes = figure.subplots()
    axes.loglog(widths, ns, "o-", label="measured")
    axes.loglog(widths[3:], ns[3] * widths[3:] / widths[3], ":", color="grey", label="linear")
    axes.set(xlabel="half width λ, in cells", ylabel="ns for an update and an order")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ScalarFormatter())
    axes.legend(frameon=False)
    figure.savefig(IMAGES / "half-width.png", dpi=110)
    power = np.log2(ns[-1] / ns[-4]) / 3
    return Result("Growth of an update from λ = 64 to 512", f"λ^{power:.2f}", "≤ λ^1", power <= 1)


def with_threads() -> list[Result]:
    sales, results = panel(draws(365, 10_000), items_a_store=100), []
    for model in ("seasonal", "stationary"):

        def replay(threads, model=model):
            return Fleet(10, 4, model=model, threads=threads).replay(sales)

        one, two = median_seconds(partial(replay, 1), partial(replay, 2))
        same = replay(1).equals(replay(2))
        measured = f"{one / two:.2f}x, {'identical' if same else 'different'} results"
        what = f"Two threads / one, `{model}`, 10,000 series"
        results.append(Result(what, measured, "≥ 1.6x", same and one / two >= 1.6))
    return results


def memory(model: str) -> Result:
    sizes = []
    for days in (30, 30, 1000):  # the first run loads the kernels
        sales = panel(draws(days, 10_000), items_a_store=100)
        tracemalloc.start()
        fleet = Fleet(10, 4, model=model)
        fleet.update(sales)
        names = fleet.orders().select("store", "item").estimated_size()  # polars is not traced
        sizes.append((tracemalloc.get_traced_memory()[0] + names) / 10_000)
        tracemalloc.stop()
    measured = f"{sizes[1]:,.0f} bytes after 30 days, {sizes[2]:,.0f} after 1,000"
    return Result(
        f"Memory a series, `{model}`, 100 a store", measured, "≤ 4 kB", max(sizes[1:]) <= 4000
    )


def one_night(series: int, rounds: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        path, fleet, taken = Path(folder) / "chain.db", Fleet(10, 4), []
        fleet.update(panel(draws(10, series), 1000))
        fleet.save(path)
        for night in range(rounds):
            del fleet
            sales, began = panel(draws(1, series), 1000, 18_272 + night), time.perf_counter()
            fleet = Fleet.load(path)
            fleet.update(sales)
            fleet.orders()
            fleet.save(path)
            taken.append(time.perf_counter() - began)
        return float(np.median(taken)), path.stat().st_size


def with_series() -> Result:
    (tenth, _), (whole, size) = one_night(100_000, 5), one_night(1_000_000, 3)
    measured = f"{whole / tenth:.1f}x ({whole:.1f} s and {tenth:.2f} s; {size / 1e9:.2f} GB saved)"
    what = "Load, one period, orders and save: 1,000,000 series / 100,000"
    return Result(what, measured, "≤ 12x", whole / tenth <= 12)


def run() -> list[Result]:
    return [
        with_history(),
        with_cells(),
        with_half_width(),
        *with_threads(),
        memory("seasonal"),
        memory("stationary"),
        with_series(),
    ]


if __name__ == "__main__":
    print(table(run()))
