"""Figures 4 and 5: each partitioning's profit as data comes in, and how often its bound holds."""

import sys
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from benchmarks.harness import markdown
from benchmarks.paper import partitionings
from benchmarks.paper.density import TWO_HUMPS, feed
from benchmarks.paper.findings import (
    COLOURS,
    PRICE,
    Claim,
    Findings,
    holds_from,
    ladder,
    panels,
    size_text,
    with_legend,
)
from streamnv import Newsvendor

SIZES = ladder(50, 50_000, 19)
STREAMS = 60
HALF_WIDTH = 1.1
RATIOS = (0.2, 0.5, 0.8)
K_ZERO = ", K zero"
# Each method's line. They often coincide, so the dashes differ.
METHODS = {
    "full": {"color": COLOURS[0]},
    "monotone": {"color": COLOURS[1], "linewidth": 2.5},
    "adaptive-point": {"color": COLOURS[2]},
    "adaptive-uniform": {"color": COLOURS[4], "linestyle": "-."},
    "epsilon": {"color": COLOURS[3], "linestyle": "--"},
    "adaptive-point" + K_ZERO: {"color": COLOURS[2], "linestyle": ":"},
    "epsilon" + K_ZERO: {"color": COLOURS[3], "linestyle": ":"},
}
# By c/p: the sizes at which the paper's curves cross, in the order of `_crossings`.
PAPER = {0.2: (500, 4_500, 3_200), 0.8: (2_500, 50_000, 4_500)}
PAPER_FULL_HOLDS = {0.2: 1_050, 0.8: 1_300}
FIELDS = ("average", "bound", "floor", "single", "true")
Runs = dict[tuple[str, float], np.recarray]


def follow(sales: np.ndarray, method: str, ratio: float) -> list[tuple[float, ...]]:
    """FIELDS at each size. As in the paper, the order meets all the data seen so far."""
    nv = Newsvendor(
        PRICE,
        PRICE * ratio,
        partitioning=method.removesuffix(K_ZERO),
        half_width=HALF_WIDTH,
        derivative_bounds=(0, 0, 0) if method.endswith(K_ZERO) else None,
    )
    values, rows = sales.tolist(), []
    for size in SIZES:
        feed(nv, values, size)
        decision = nv.decision()
        order, bound = decision.order, decision.expected_profit
        profits = PRICE * (np.minimum(sales[:size], order) - ratio * order)
        true = PRICE * TWO_HUMPS.profit(order, ratio)
        rows.append((profits.mean(), bound, decision.profit_floor, np.mean(profits >= bound), true))
    return rows


def _share_above(runs: np.recarray, field: str) -> np.ndarray:
    return np.mean(runs[field] >= runs.bound, axis=0)


def _crossings(runs: Runs, ratio: float, suffix: str) -> dict[str, float]:
    adaptive, epsilon = (runs[name + suffix, ratio] for name in ("adaptive-point", "epsilon"))
    monotone = runs["monotone", ratio]
    leads = {
        "adaptive earns more than monotone": adaptive.average - monotone.average,
        "epsilon earns more than adaptive": epsilon.average - adaptive.average,
        "single periods reach monotone's bound more often than adaptive's": monotone.single
        - adaptive.single,
    }
    return {what: holds_from(SIZES, np.median(lead, axis=0) > 0) for what, lead in leads.items()}


def _size_claim(what: str, ratio: float, paper: int, ours: float, column: str) -> Claim:
    """The density differs from the paper's, so a size agrees if it is within a factor of five."""
    agrees = bool(paper / 5 <= ours <= paper * 5)
    return Claim(f"c/p = {ratio}: {what}", f"{paper:,}", size_text(ours, SIZES), agrees, column)


def _claims(runs: Runs) -> list[Claim]:
    claims = []
    for ratio, papers in PAPER.items():
        for suffix, label in (("", "K estimated"), (K_ZERO, "K zero")):
            crossings = zip(_crossings(runs, ratio, suffix).items(), papers, strict=True)
            claims += [_size_claim(w, ratio, p, n, label) for (w, n), p in crossings]
        size = holds_from(SIZES, _share_above(runs["full", ratio], "average") >= 0.95)
        what = "95% of streams reach full's bound"
        claims.append(_size_claim(what, ratio, PAPER_FULL_HOLDS[ratio], size, "K estimated"))
    held = min(_share_above(runs["adaptive-point", ratio], "average").min() for ratio in RATIOS)
    what = "Streams that reach adaptive's bound, at the worst n"
    return [*claims, Claim(what, "close to 100%", f"{held:.0%}", bool(held >= 0.95), "K estimated")]


def _certified(runs: Runs, places: Iterable[int]) -> str:
    """At these places in SIZES."""
    sets, rows = list(METHODS)[2:], []
    for ratio, at in product(RATIOS, places):
        best = PRICE * TWO_HUMPS.best_profit(ratio)
        shares = {name: round(runs[name, ratio].bound[:, at].mean() / best, 2) for name in sets}
        floor = runs["full", ratio].floor[:, at].mean() / best
        cells = [f"{share:.0%}" for share in (*shares.values(), floor)]
        rows.append((ratio, f"{SIZES[at]:,}", *cells))
    return markdown(("c/p", "n", *sets, "`profit_floor` of full"), rows)


def _draw(runs: Runs, measures: dict[str, Any]) -> Any:
    figure, axes = panels(len(measures), len(RATIOS), sharex=True)
    for row, (label, measure) in zip(axes, measures.items(), strict=True):
        for axis, ratio in zip(row, RATIOS, strict=True):
            for method, line in METHODS.items():
                axis.semilogx(SIZES, measure(runs[method, ratio]), label=method, **line)
            axis.set(title=f"c/p = {ratio}")
        row[0].set(ylabel=label)
    for axis in axes[-1]:
        axis.set(xlabel="periods of data")
    return figure


def _figure_4(runs: Runs) -> Any:
    measures = {
        "average profit": lambda run: run.average.mean(axis=0),
        "worst-case expected profit": lambda run: run.bound.mean(axis=0),
    }
    figure = _draw(runs, measures)
    for axis, ratio in zip(figure.axes[len(RATIOS) :], RATIOS, strict=True):
        floors = runs["full", ratio].floor.mean(axis=0)
        axis.plot(SIZES, floors, "--", color=COLOURS[5], label="profit_floor of full")
    return with_legend(figure)


def _figure_5(runs: Runs) -> Any:
    measures = {
        "average profit ≥ worst case": lambda run: _share_above(run, "average"),
        "one period's profit ≥ worst case": lambda run: run.single.mean(axis=0),
        "true expected profit ≥ worst case": lambda run: _share_above(run, "true"),
    }
    figure = _draw(runs, measures)
    for axis in figure.axes:
        axis.set(ylim=(0.4, 1.03))
    return with_legend(figure)


def experiment() -> Findings:
    streams = TWO_HUMPS.draw((STREAMS, SIZES[-1]), np.random.default_rng(1))
    runs = {}
    for method, ratio in product(METHODS, RATIOS):
        rows = np.array([follow(sales, method, ratio) for sales in streams])
        runs[method, ratio] = np.rec.fromarrays(np.moveaxis(rows, -1, 0), names=FIELDS)
    figures = {"figure-4": lambda: _figure_4(runs), "figure-5": lambda: _figure_5(runs)}
    print(_certified(runs, range(3, len(SIZES), 3)), file=sys.stderr)
    tables = {
        "certified": _certified(runs, (6, -1)),
        "partitionings": partitionings.table(),
    }
    return Findings(_claims(runs), tables, figures)
