"""Figures 6 and 7: semi-full partitioning against three rivals on store 4, item 1."""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import DATA, detail, markdown
from benchmarks.paper.findings import PRICE, Claim, Findings, panels, with_legend
from streamnv import Newsvendor
from streamnv.evaluation.policies import policy_orders
from streamnv.messages import note

FILE = "store_item.csv.gz"
RATIOS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
RIVALS = ("empirical", "scarf", "wasserstein")
MEASURES = ("profit", "profit rate", "deviation")
# Section 6.2 names no half width. The lines use that of Section 6.1, and the bands this sweep.
HALF_WIDTH, STEP = 1.1, 0.1
SWEEP = (0.5, 0.8, 1.0, 1.1, 1.2, 1.5, 2.0, 2.5, 3.0)
SHOWN = (0.5, 0.8, 1.0, 1.1, 2.0, 3.0)  # on the page. The command prints all
# Each figure's (days to fit, day on which the test ends).
SPLITS = {6: [(250, 500)], 7: [(days, days + 50) for days in range(50, 500, 50)]}
# (figure, rival, c/p): the changes in MEASURES that the paper reports, in percent.
PAPER = {
    (6, "empirical", 0.8): (0.83, 12.41, -31.32),
    (6, "scarf", 0.7): (2.08, 14.04, -28.20),
    (6, "wasserstein", 0.8): (0.62, 11.80, -30.62),
    (7, "wasserstein", 0.7): (-7.79, 8.66, -44.34),
}
Policy = Callable[[np.ndarray, float], float]


def first_500_days() -> np.ndarray:
    sales = pl.read_csv(DATA / FILE).filter(store=4, item=1).sort("date")["sales"]
    return sales.head(500).to_numpy().astype(float)


def ours(history: np.ndarray, ratio: float, **options: Any) -> float:
    nv = Newsvendor(PRICE, PRICE * ratio, **options)
    return float(nv.update_many(history)[-1])


def semi_full(half_width: float, step: float = STEP) -> Policy:
    return partial(ours, partitioning="semi-full", half_width=half_width, step=step, pack=0)


def rival(name: str) -> Policy:
    return lambda history, ratio: float(policy_orders(name, [*history, 0], ratio)[-1])


def scores(sales: np.ndarray, policy: Policy, figure: int, ratio: float) -> np.ndarray:
    """MEASURES on the test days, averaged over the figure's splits."""
    rows = []
    for fit, end in SPLITS[figure]:
        order = policy(sales[:fit], ratio)
        outlay = PRICE * ratio * order
        profits = PRICE * np.minimum(sales[fit:end], order) - outlay
        rows.append((profits.mean(), profits.mean() / outlay if order else 0, profits.std()))
    return np.mean(rows, axis=0)


def change(sales: np.ndarray, policy: Policy, figure: int, name: str, ratio: float) -> np.ndarray:
    """The paper's relative measure against one rival, in percent."""
    mine, theirs = (scores(sales, each, figure, ratio) for each in (policy, rival(name)))
    return 100 * (mine / theirs - 1)


def _claims(sales: np.ndarray) -> list[Claim]:
    claims = []
    for case, papers in PAPER.items():
        swept = np.array([change(sales, semi_full(width), *case) for width in SWEEP])
        for measure, paper, values in zip(MEASURES, papers, swept.T, strict=True):
            value = values[SWEEP.index(HALF_WIDTH)]
            agrees = bool(abs(value - paper) <= max(1, abs(paper) / 3))
            what = "Figure {}, against {}, c/p = {}".format(*case)
            by_width = {f"λ = {w:g}": each / 100 for w, each in zip(SWEEP, values, strict=True)}
            detail(f"{what}: {measure}", by_width, "+.1%")
            claims.append(
                Claim(what, f"{paper:+.2f}%", f"{value:+.2f}%", agrees, measure.capitalize())
            )
    return claims


def _sweep(sales: np.ndarray, grids: Iterable[tuple[float, float]]) -> str:
    case = figure, name, ratio = next(iter(PAPER))
    policies = {
        f"λ = {width:g}" + f", step {step:g}" * (step != STEP): semi_full(width, step)
        for width, step in grids
    }
    policies |= {"full, default settings": ours, name: rival(name)}
    policies["a fixed order of 13.5"] = lambda history, ratio: 13.5
    rows = [("paper", "not given", *(f"{value:+.2f}%" for value in PAPER[case]))]
    for label, policy in policies.items():
        changes = (f"{value:+.2f}%" for value in change(sales, policy, *case))
        rows.append((label, f"{policy(sales[: SPLITS[figure][0][0]], ratio):.2f}", *changes))
    return markdown(("Policy", "Order", *map(str.capitalize, MEASURES)), rows)


def _draw(sales: np.ndarray, number: int) -> Any:
    figure, (axes,) = panels(1, len(MEASURES))
    for name in RIVALS:
        swept = np.array(
            [[change(sales, semi_full(w), number, name, r) for r in RATIOS] for w in SWEEP]
        )
        for axis, values in zip(axes, np.moveaxis(swept, -1, 0), strict=True):
            style = "--" if name == "wasserstein" else "-"  # it often lies on the empirical line
            middle = values[SWEEP.index(HALF_WIDTH)]
            (line,) = axis.plot(RATIOS, middle, style, label=f"against {name}")
            if name == "empirical":
                band = {"color": line.get_color(), "alpha": 0.15, "linewidth": 0}
                label = f"against empirical, λ from {SWEEP[0]:g} to {SWEEP[-1]:g}"
                axis.fill_between(RATIOS, values.min(0), values.max(0), label=label, **band)
    for index, (axis, measure) in enumerate(zip(axes, MEASURES, strict=True)):
        points = [(case[2], paper[index]) for case, paper in PAPER.items() if case[0] == number]
        axis.plot(*zip(*points, strict=True), "kx", label="paper")
        axis.axhline(0, color="black", linewidth=0.6)
        axis.set(title=f"change in {measure}, %", xlabel="c/p")
    return with_legend(figure)


def experiment() -> Findings:
    if not (DATA / FILE).exists():
        note(
            f"Figures 6-7 are left out: {FILE} is not in {DATA}. To fetch it, run\n"
            "  python scripts/fetch_data.py data\n"
            "and then run this again with the environment variable STREAMNV_DATA=data"
        )
        return Findings([], {}, {})
    sales = first_500_days()
    figures = {f"figure-{number}": partial(_draw, sales, number) for number in SPLITS}
    print(_sweep(sales, [*((width, STEP) for width in SWEEP), (1, 1), (2, 1)]), file=sys.stderr)
    sweep = _sweep(sales, ((width, STEP) for width in SHOWN))
    return Findings(_claims(sales), {"sweep": sweep}, figures)
