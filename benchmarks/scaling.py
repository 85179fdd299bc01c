"""How time grows with history, grid and half width, and falls with threads. Synthetic sales."""

import copy
import time
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from benchmarks.datasets import panel
from benchmarks.harness import HIGHER, IMAGES, LOWER, Result, median_seconds, publish, table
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
    measured = f"{', '.join(f'{value:.1f}' for value in ns)} ns"
    return Result("Time of an update after 10³, 10⁴ … 10⁷ observations", measured, LOWER)


def _seconds(job) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def with_cells() -> Result:
    values, small, large = draws(10**6), *(Newsvendor(10, 4, step=1, half_width=2) for _ in "ab")
    small.update(1000)  # with a given step, the grid grows to hold the largest value
    large.update(16_100)
    few, many = median_seconds(*(partial(each.update_many, values) for each in (small, large)))
    return Result("Time of an update with 16 times the grid cells", f"{many / few:.2f}x", LOWER)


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
    return Result("Growth of that time with half width λ, 64 to 512", f"λ^{power:.2f}", LOWER)


def with_threads() -> list[Result]:
    sales, results = panel(draws(365, 10_000), items_a_store=100), []
    for model in ("seasonal", "stationary"):

        def replay(threads, model=model):
            return Fleet(10, 4, model=model, threads=threads).replay(sales)

        one, two = median_seconds(partial(replay, 1), partial(replay, 2))
        same = replay(1).equals(replay(2))
        measured = f"{one / two:.2f}x, {'identical' if same else 'different'} results"
        what = f"Speed-up on two threads, `{model}` replay of 10,000 series"
        results.append(Result(what, measured, HIGHER))
    return results


def run() -> list[str]:
    return [
        table(
            "Synthetic demand", [with_history(), with_cells(), with_half_width(), *with_threads()]
        )
    ]


if __name__ == "__main__":
    publish(*run())
