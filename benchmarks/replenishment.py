"""Shops with lead times and shelf lives. Demand is learned, and lost sales stay unseen."""

import logging
import sys
from itertools import product
from statistics import geometric_mean

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.datasets import file_of, panel, public
from benchmarks.harness import (
    GEOMETRIC_MEAN_AND_WORST,
    HIGHER,
    LOWER,
    MEAN_AND_WORST,
    Result,
    publish,
    summary,
    table,
)
from benchmarks.optimum import ZIPKIN, least_cost
from streamnv import Fleet, backtest, read_sales

HISTORY, SCORED, COPIES = 1000, 1500, 24
REAL, LAST_DAYS, MOST_SERIES = ("yaz", "bakery", "m5", "vegetables"), 140, 40
SET_UPS = {
    "daily": {"lead_time": 1, "shelf_life": 3},
    "twice a week": {"lead_time": 2, "shelf_life": 6, "delivery_days": "Mon,Thu"},
}
SERVICE_LEVELS = (0.90, 0.95, 0.99)
DEMANDS = {
    "Poisson": stats.poisson(5).pmf(np.arange(40)),
    "geometric": stats.geom(1 / 6, loc=-1).pmf(np.arange(150)),
    "gamma": np.diff(stats.gamma(4).cdf(np.arange(25) - 0.5)),  # mean 4, rounded
}


def excess_costs(cases: pl.DataFrame, **options) -> np.ndarray:
    """Each case's cost over its `optimum`, less 1. Every copy of a case is a store of its own."""
    rng, columns = np.random.default_rng(0), []
    for name in cases["demand"]:
        # Evenly spaced quantiles in random order keep the luck of the draw out of the score.
        scored = rng.permutation((np.arange(SCORED * COPIES) + 0.5) / (SCORED * COPIES))
        draws = np.vstack([rng.random((HISTORY, COPIES)), scored.reshape(SCORED, COPIES)])
        columns.append(np.searchsorted(DEMANDS[name].cumsum() / DEMANDS[name].sum(), draws))
    sales = panel(np.hstack(columns)).with_columns(item=pl.col("store").cast(pl.String))
    terms = cases[np.arange(cases.height).repeat(COPIES)].with_row_index("item")
    terms = terms.with_columns(
        pl.col("item").cast(pl.String), price=pl.col("cost") + pl.col("lost")
    )
    start = sales["period"].unique().sort()[HISTORY]
    orders = backtest(
        sales, items=terms, start=start, closed_loop=True, baselines=(), **options
    ).orders.filter(pl.col("period") > pl.lit(start).dt.offset_by("20d"))
    left_before = pl.col("on_hand").shift().over("item")
    sold = left_before + pl.col("order") - pl.col("waste") - pl.col("on_hand")
    cost = (
        pl.col("lost") * (pl.col("sales") - sold)
        + pl.col("cost") * pl.col("waste")
        + pl.col("holding_cost") * pl.col("on_hand")
    )
    rows = orders.join(terms, on="item", maintain_order="left").select(
        excess=cost / pl.col("optimum") - 1, case=pl.col("item").cast(int) // COPIES
    )
    return rows.group_by("case").mean().sort("case")["excess"].to_numpy()


def zipkin_cases() -> pl.DataFrame:
    rows = [
        (demand, lost, lead + 1, optimum)
        for demand, by_cost in ZIPKIN.items()
        for lost, optima in by_cost.items()
        for lead, optimum in enumerate(optima)
    ]
    cases = pl.DataFrame(rows, ["demand", "lost", "lead_time", "optimum"], orient="row")
    return cases.with_columns(cost=1.0, holding_cost=1.0, shelf_life=np.inf)


def perishable_cases() -> pl.DataFrame:
    rows = [
        (lead, life, lost, waste, least_cost(DEMANDS["gamma"], lead, life, (lost, waste, 1), 10))
        for lead, life, lost, waste in product((1, 2), (2, 3), (5, 10), (3, 7))
    ]
    cases = pl.DataFrame(rows, ["lead_time", "shelf_life", "lost", "cost", "optimum"], orient="row")
    return cases.with_columns(demand=pl.lit("gamma"), holding_cost=1.0)


def rare_delivery_cases() -> pl.DataFrame:
    rows = [
        (lead, every, lost, least_cost(DEMANDS["Poisson"], lead, np.inf, (lost, 0, 1), 38, every))
        for lead, every, lost in product((1, 2), (2, 4), (9, 39))
    ]
    cases = pl.DataFrame(rows, ["lead_time", "order_every", "lost", "optimum"], orient="row")
    return cases.with_columns(
        demand=pl.lit("Poisson"), cost=1.0, holding_cost=1.0, shelf_life=np.inf
    )


def beside_the_optimum(**options) -> list[Result]:
    results = []
    for what, cases in (
        ("Zipkin's 32 lost-sales cases", zipkin_cases()),
        ("16 cases with shelf life 2-3 and lead time 1-2", perishable_cases()),
        ("8 cases with a delivery every 2 or 4 periods", rare_delivery_cases()),
    ):
        excess = excess_costs(cases, **options)
        results.append(Result(what, (f"{excess.mean():.1%}", f"{excess.max():.1%}"), LOWER))
    return results


def sample(name: str) -> pl.DataFrame:
    """Up to 40 series, evenly spread over those that sold in the scored days and before them."""
    sales = public(name)
    if "store" not in sales.columns:
        sales = sales.with_columns(store=pl.lit(""))
    late = (pl.col("period").max() - pl.col("period")).dt.total_days() < LAST_DAYS
    sold = sales.with_columns(late=late).filter(pl.col("sales") > 0).group_by("store", "item")
    keys = sold.agg(both=pl.col("late").n_unique() == 2).filter("both").sort("store", "item")
    keys = keys[np.unique(np.linspace(0, keys.height - 1, MOST_SERIES).astype(int))]
    return sales.join(keys, on=["store", "item"], how="semi").select(
        "period", "store", "item", "sales"
    )


def shop_of(sales: pl.DataFrame, price: float, cost: float, **options) -> pl.DataFrame:
    start = sales["period"].unique().sort()[-LAST_DAYS]
    return backtest(sales, price, cost, start=start, closed_loop=True, **options).summary


def beside_the_rules(sets: dict[str, pl.DataFrame], **options) -> tuple[list[Result], Result]:
    """The costs, and how often the floor held."""
    over_cover, over_safety, held = {}, {}, []
    for (name, sales), (set_up, terms) in product(sets.items(), SET_UPS.items()):
        shop, case = (
            shop_of(sales, 10, 4, holding_cost=0.02, **terms, **options),
            f"{name}, {set_up}",
        )
        ours, cover, safety = shop["mismatch_cost"]
        over_cover[case], over_safety[case] = ours / cover, ours / safety
        held.append((shop["floor_held"][0], sales.n_unique(["store", "item"])))
    shares, series = zip(*held, strict=True)
    share = np.average(shares, weights=series)
    return [
        summary("The days-of-cover rule", over_cover, ".2f", LOWER, geometric_mean),
        summary("The safety-stock rule", over_safety, ".2f", LOWER, geometric_mean),
    ], Result("Series whose profit reached their floor", f"{share:.1%}", HIGHER)


def fill_rate(level: float, sets: dict[str, pl.DataFrame], **options) -> Result:
    """A thin margin and dear stock, so that the service level and not the profit sets the order."""
    terms = SET_UPS["twice a week"] | {"holding_cost": 0.3} | options
    reached = {
        name: shop_of(sales, 10, 9, service_level=level, baselines=(), **terms)["fill_rate"][0]
        for name, sales in sets.items()
    }
    what, target = f"{level:.0%} asked for", f"at least {level:.0%}"
    return summary(what, reached, ".1%", target, badness=lambda rate: level - rate)


def stopped_items() -> Result:
    sales = read_sales(file_of("online_retail"), period="week", item="StockCode")
    fleet = Fleet(3, 1.5, salvage=1.45, period="week")
    fleet.update(sales)
    last = sales.filter(pl.col("sales") > 0).group_by("item").agg(last=pl.col("period").max())
    idle = last.filter((pl.col("last").max() - pl.col("last")).dt.total_days() > 90)
    stocked = (fleet.orders().join(idle, on="item")["order"] > 0).sum()
    return Result(
        "online_retail: items still stocked after 90 days without a sale",
        f"{stocked} of {idle.height}",
        LOWER,
    )


def run(**options) -> list[str]:
    sets = {name: sample(name) for name in REAL if file_of(name)}
    costs, floor = beside_the_rules(sets, **options)
    fill_rates = [fill_rate(level, sets, **options) for level in SERVICE_LEVELS]
    return [
        table("Cost above the optimum", beside_the_optimum(**options), MEAN_AND_WORST),
        table("Cost, relative to", costs, GEOMETRIC_MEAN_AND_WORST),
        table("Fill rate", fill_rates, MEAN_AND_WORST),
        table("Other figures", [floor, *([stopped_items()] if file_of("online_retail") else [])]),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run(model=(sys.argv[1:] or ["seasonal"])[0]))
