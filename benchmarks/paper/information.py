"""Figures 8 and 9: what shape is worth beside moments, on two synthetic mass functions."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import linprog

from benchmarks.paper.findings import PRICE, Claim, Findings, panels, with_legend
from streamnv.moments import Demand, best_order, value_of_shape, worst_case_sales

LOWEST = 12
# The mass of 12, 13, ... by partition. Each partition is monotone, and convex or concave.
MASSES = {
    2: [(0.05, 0.12, 0.33), (0.30, 0.13, 0.07)],
    3: [(0.03, 0.08, 0.22), (0.24, 0.21, 0.12), (0.06, 0.025, 0.015)],
}
ORDERS = np.arange(20)
RATIOS = np.arange(2, 19) / 20
KINDS = ("shape", "moments", "both")
FORMS = {"as printed": True, "equalities": False}  # the value of `relaxed`


def protection_line(mass: Sequence[float]) -> np.ndarray:
    """Table 1 on three values: the line with their mass through the first if they are convex,
    and through the last if they are concave."""
    first, middle, last = mass
    mean = sum(mass) / 3
    rise = mean - first if first + last >= 2 * middle else last - mean
    return mean + rise * np.array([-1, 0, 1])


def demand_of(partitions: int) -> Demand:
    mass = np.ravel(MASSES[partitions])
    values = LOWEST + np.arange(mass.size)
    curve = np.concatenate([protection_line(part) for part in MASSES[partitions]])
    return Demand.from_mass(values, mass, values[2::3], curve)


def natarajan_profits(partitions: int, relaxed: bool) -> np.ndarray:
    """The best worst case from the mean and the second moments of partitions fixed in advance.

    Two partitions meet at the mean; three have equal lengths. The paper does not say whether the
    second moments are about zero or about the mean, so the rival gets the better of the two.
    """
    mass, values = np.ravel(MASSES[partitions]), demand_of(partitions).values
    mean = mass @ values
    part = values >= mean if partitions == 2 else (values - LOWEST) // 3
    orders, sales = np.arange(values[-1] + 1), []
    for centre, order in product((0, mean), orders):
        rows = np.array([values, *((part == i) * (values - centre) ** 2 for i in set(part))])
        whole = np.vstack([rows, np.ones(values.size)])
        known = {"A_eq": whole, "b_eq": whole @ mass}
        if relaxed:
            known = {"A_ub": -rows, "b_ub": -rows @ mass}
        sales.append(linprog(np.minimum(values, order), **known).fun)
    return PRICE * (np.reshape(sales, (2, -1)).max(axis=0) - RATIOS[:, None] * orders).max(axis=1)


class Curves:
    """Everything that the figures plot, for one mass function and one form of the program."""

    def __init__(self, partitions: int, relaxed: bool) -> None:
        demand, costs = demand_of(partitions), PRICE * RATIOS
        self.sales, self.orders, self.profits = {}, {}, {}
        for kind in KINDS:
            options: dict[str, Any] = {"information": kind, "relaxed": relaxed}
            self.sales[kind] = np.array([worst_case_sales(demand, q, **options) for q in ORDERS])
            plans = [best_order(demand, PRICE, cost, **options) for cost in costs]
            self.orders[kind], _, self.profits[kind] = np.transpose(plans)
        self.value = np.array([value_of_shape(demand, PRICE, c, relaxed=relaxed) for c in costs])
        rival = natarajan_profits(partitions, relaxed)
        self.leads = {kind: self.profits[kind] - rival for kind in ("shape", "both")}


def _spans(points: np.ndarray, holds: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    ends = [dict.fromkeys(f"{x:g}" for x in points[[start, stop - 1]]) for start, stop in edges]
    return ", ".join(" to ".join(pair) for pair in ends) or "none"


def _range_claim(
    form: str, what: str, points: np.ndarray, paper: tuple[float, float], ours: np.ndarray
) -> Claim:
    """A range agrees if it matches the paper's at three quarters of the points."""
    theirs = (paper[0] <= points) & (points <= paper[1])
    agrees = bool(np.mean(ours == theirs) >= 0.75)
    return Claim(what, _spans(points, theirs), _spans(points, ours), agrees, form.capitalize())


def _claims(form: str, two: Curves, three: Curves) -> list[Claim]:
    shape_sells_more = two.sales["shape"] > two.sales["moments"] + 1e-6
    same_order = two.orders["shape"] == two.orders["moments"]
    ranges = [
        ("Orders at which shape sells more than moments", ORDERS, (1, 15), shape_sells_more),
        ("c/p at which both give the same order", RATIOS, (0.45, 0.7), same_order),
        (
            "c/p at which shape beats Natarajan, 2 partitions",
            RATIOS,
            (0.4, 0.9),
            two.leads["shape"] > 1e-6,
        ),
        (
            "c/p at which shape beats Natarajan, 3 partitions",
            RATIOS,
            (0.2, 0.9),
            three.leads["shape"] > 1e-6,
        ),
    ]
    value = round(two.value[-1], 2) + 0.0
    return [
        Claim(
            "G at c/p = 0.9",
            "6.15",
            f"{value:.2f}",
            bool(abs(value / 6.15 - 1) < 1 / 3),
            form.capitalize(),
        ),
        *(_range_claim(form, *claim) for claim in ranges),
    ]


def _figure_8(curves: dict[tuple[str, int], Curves]) -> Any:
    figure, axes = panels(len(FORMS), 4)
    for form, (sales, orders, profits, value) in zip(FORMS, axes, strict=True):
        found = curves[form, 2]
        for kind, style in zip(KINDS, ("-", "-", ":"), strict=True):
            sales.plot(ORDERS[10:], found.sales[kind][10:], style, label=kind)
            orders.step(RATIOS, found.orders[kind], style, where="mid")
            profits.plot(RATIOS, found.profits[kind], style)
        value.plot(RATIOS, found.value, color="black")
        sales.set(title="a) worst-case sales", xlabel="order", ylabel=form, xticks=ORDERS[10::3])
        orders.set(title="b) best order", xlabel="c/p", yticks=range(LOWEST, 18))
        profits.set(title="c) worst-case profit", xlabel="c/p")
        value.set(title="d) G", xlabel="c/p")
    return with_legend(figure)


def _figure_9(curves: dict[tuple[str, int], Curves]) -> Any:
    figure, axes = panels(len(FORMS), len(MASSES), sharex=True)
    for axis, ((form, partitions), found) in zip(axes.flat, curves.items(), strict=True):
        for kind, lead in found.leads.items():
            axis.plot(RATIOS, lead, "-" if kind == "shape" else "--", label=kind)
        axis.axhline(0, color="black", linewidth=0.6)
        axis.set(title=f"{partitions} partitions, {form}", ylabel="profit above Natarajan's")
    for axis in axes[-1]:
        axis.set(xlabel="c/p")
    return with_legend(figure)


def experiment() -> Findings:
    curves = {(form, count): Curves(count, FORMS[form]) for form, count in product(FORMS, MASSES)}
    claims = [claim for form in FORMS for claim in _claims(form, curves[form, 2], curves[form, 3])]
    figures = {"figure-8": partial(_figure_8, curves), "figure-9": partial(_figure_9, curves)}
    return Findings(claims, {}, figures)
