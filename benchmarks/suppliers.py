"""Suppliers' terms, shoppers who take the newest, and unsure vans: their cost and their time."""

import logging
from functools import partial
from itertools import product
from statistics import geometric_mean

import numpy as np
import polars as pl

from benchmarks.datasets import panel
from benchmarks.harness import (
    GEOMETRIC_MEAN_AND_WORST,
    LOWER,
    MEAN_AND_WORST,
    Result,
    median_seconds,
    publish,
    summary,
    table,
)
from benchmarks.small_shops import Case, run_shops
from benchmarks.supplier_rules import cost_ratios
from streamnv import Fleet

PERIODS, COPIES = (365, 100, 600), 12  # of history, of warming up, and scored
INF, SHORT = np.inf, {1.0: 0.6, 0.75: 0.2, 0.5: 0.2}
FEES = (4, 5), (4, 25), *product((14, 39), (5, 25, 100))
SUPPLIER_CASES = [
    *(Case((5,), lost, order_cost=fee) for lost, fee in FEES),
    *(Case((5,), lost, units=(least, INF)) for lost, least in product((4, 14), (8, 15, 25))),
    Case((5,), 14, units=(0, 8)),
    Case((5,), 14, order_cost=25, units=(0, 16)),
    Case((5,), 14, order_cost=10, units=(15, 30)),
    *(Case(means, 19, order_cost=fee) for means, fee in product(((2, 2), (1, 4)), (10, 40))),
    *(Case(means, 9, units=(12, INF)) for means in ((2, 2), (1, 4))),
    Case((2, 2), 19, order_cost=10, units=(0, 12)),
]
TIGHT_CASES = [
    Case((5,), 14, order_cost=fee, units=(0, most))
    for fee, most in ((0, 5), (0, 6), (10, 8), (25, 10))
]
NEWEST_CASES = [
    Case(("gamma",), lost, lead, shelf_life=life, waste_cost=waste, newest_first=share)
    for share, life in product((0.5, 1), (2, 3))
    for lead, lost, waste in ((1, 2, 10), (1, 5, 7), (1, 10, 3), (2, 5, 7))
]
DELAYS = (0.75,), (0.7, 0.3), (0.5, 0.3, 0.2), (0, 1)
VAN_CASES = [
    *(Case((5,), lost, delays=delays) for lost, delays in product((4, 19), DELAYS)),
    *(Case((5,), lost, shares=shares) for lost, shares in product((4, 19), (SHORT, {0.7: 1.0}))),
    Case((5,), 19, 2, delays=(0.9,)),
    Case((5,), 9, 2, delays=(0.7, 0.3)),
    Case((5,), 9, delays=(0.7, 0.2), shares={1.0: 0.8, 0.5: 0.2}),
]


def beside_the_optimum() -> list[Result]:
    results, optima = [], {}
    for what, cases, options in (
        ("delivery fee, minimum or loose cap", SUPPLIER_CASES, {}),
        ("the same, with streamnv not told", SUPPLIER_CASES, {"is_told": False}),
        ("cap of 1-2 times demand", TIGHT_CASES, {}),
        ("half or all shoppers take the newest", NEWEST_CASES, {}),
        (
            "the same, with waste and stock-outs recorded",
            NEWEST_CASES,
            {"notes": ("waste", "sold_out")},
        ),
        ("the same, with streamnv not told", NEWEST_CASES, {"is_told": False}),
        ("late, short or lost deliveries", VAN_CASES, {}),
        ("the same, with only arrivals recorded", VAN_CASES, {"records": "receipts"}),
    ):
        if id(cases) not in optima:
            optima[id(cases)] = [case.optimum() for case in cases]
        run = run_shops(cases, COPIES, PERIODS, **options)
        excess = run.costs / optima[id(cases)] - 1
        worst = f"{excess.max():.1%}"
        if any(case.units != (0, INF) for case in cases):
            worst += f"; {run.broken:,} orders broke a limit"
        results.append(
            Result(f"{len(cases)} cases: {what}", (f"{excess.mean():.1%}", worst), LOWER)
        )
    return results


def beside_the_rules() -> list[Result]:
    ratios = cost_ratios().with_columns(case=pl.format("{}, {}", "data", "set_up"))
    return [
        summary(what, dict(ratios["case", rule].rows()), ".2f", LOWER, geometric_mean)
        for rule, what in (("cycle", "A fixed order cycle"), ("can_order", "The can-order rule"))
        if ratios.height
    ]


def fleet_of(count: int, shelf_life: float, newest_first: float, **supplier: float) -> Fleet:
    """One supplier's items, with empty shelves. Its figures are for each item."""
    rng = np.random.default_rng(0)
    items = pl.DataFrame({"item": range(count), "supplier": "S", "pack": rng.choice([1, 6], count)})
    terms = {"supplier": "S", "lead_time": 2} | {k: v * count for k, v in supplier.items()}
    options = {"shelf_life": shelf_life, "newest_first": newest_first, "threads": 1}
    fleet = Fleet(10, 4, items=items, suppliers=pl.DataFrame([terms]), **options)
    fleet.update(panel(rng.poisson(rng.lognormal(1, 1, count), (90, count)), count))
    return fleet


def timings() -> list[Result]:
    seconds, growth = {}, {}
    for what, life, share, terms, budget in (
        ("no terms", INF, 0, {}, None),
        ("7-day fee", INF, 0, {"order_cost": 0.3}, None),
        ("13-week minimum", INF, 0, {"min_value": 1600}, None),
        (
            "fee, minimum, cap and budget",
            INF,
            0,
            {"order_cost": 1, "min_value": 40, "max_value": 150},
            60,
        ),
        ("fee and newest-first perishables", 14, 0.3, {"order_cost": 1}, None),
    ):
        jobs = (
            partial(fleet_of(count, life, share, **terms).orders, budget=budget and budget * count)
            for count in (2_000, 20_000)
        )
        few, many = median_seconds(*jobs, rounds=3)
        seconds[what], growth[what] = few, many / few
    return [
        summary("Seconds for 2,000 items", seconds, ".2f", LOWER),
        summary("20,000 items, relative to 2,000", growth, ".1f", LOWER),
    ]


def run() -> list[str]:
    return [
        table("Cost above the optimum", beside_the_optimum(), MEAN_AND_WORST),
        table("Cost, relative to", beside_the_rules(), GEOMETRIC_MEAN_AND_WORST),
        table("Time of one supplier's order, under five sets of terms", timings(), MEAN_AND_WORST),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
