"""What the seasonal model costs on steady demand, and what stock-outs cost in a closed loop."""

from itertools import product

import numpy as np
import polars as pl
from scipy import stats

import streamnv
from benchmarks.datasets import last_quarter, panel, public
from benchmarks.harness import HIGHER, LOWER, MEAN_AND_WORST, Result, publish, summary, table

RATIOS = (0.2, 0.5, 0.8)
SERIES, PERIODS = 200, 365
DEMANDS = {
    "Poisson(3)": stats.poisson(3),
    "Poisson(20)": stats.poisson(20),
    "negative binomial (5, mean 20)": stats.nbinom(5, 0.2),
    "negative binomial (10, mean 200)": stats.nbinom(10, 10 / 210),
}
SKEWED = {
    "geometric (mean 9)": stats.nbinom(1, 0.1),
    "geometric (mean 30)": stats.nbinom(1, 1 / 31),
}
IN_CASES = {"Poisson(3) cases of 12": (3, 12), "Poisson(10) cases of 6": (10, 6)}


def expected_profit(demand, orders, ratio: float, case: int = 1) -> float:
    """The mean over the orders, from the true distribution."""
    orders = np.asarray(orders, int)
    sales = np.concatenate([[0], demand.sf(np.arange(orders.max()) // case).cumsum()])
    return float(np.mean(sales[orders] - ratio * orders))


def on_steady_demand() -> Result:
    lost = {}
    demands = [(name, demand, 1) for name, demand in (DEMANDS | SKEWED).items()]
    demands += [(name, stats.poisson(mean), case) for name, (mean, case) in IN_CASES.items()]
    for name, demand, case in demands:
        sales = panel(case * demand.rvs((100 + PERIODS, SERIES), random_state=1))
        for ratio in RATIOS:
            profits = [
                expected_profit(demand, replayed["order"][100 * SERIES :], ratio, case)
                for model in ("seasonal", "stationary")
                for replayed in [streamnv.Fleet(1, ratio, model=model).replay(sales)]
            ]
            lost[f"{name}, c/p = {ratio}"] = 1 - profits[0] / profits[1]
    what = f"Lost by `seasonal` against `stationary`, on {len(demands)} i.i.d. distributions"
    return summary(what, lost, ".1%", LOWER)


def closed_loop_share(demand, ratio: float, model: str) -> float:
    """The first period is stocked at half the best order; after it the policy is on its own."""
    draws, best = demand.rvs((PERIODS, SERIES), random_state=2), demand.ppf(1 - ratio)
    sold_out = np.zeros(draws.shape, bool)
    sold_out[0], draws[0] = draws[0] >= best // 2, np.minimum(draws[0], best // 2)
    sales = panel(draws).with_columns(sold_out=sold_out.ravel())
    options = {"start": sales["period"][SERIES], "closed_loop": True, "baselines": ()}
    placed = streamnv.backtest(sales, 1, ratio, model=model, **options).orders["order"]
    orders = np.concatenate([np.full(SERIES, best // 2), placed])
    return expected_profit(demand, orders, ratio) / expected_profit(demand, [best], ratio)


def in_a_closed_loop(model: str) -> Result:
    shares = {
        f"{name}, c/p = {ratio}": closed_loop_share(demand, ratio, model)
        for (name, demand), ratio in product(DEMANDS.items(), RATIOS)
    }
    what = f"Closed loop, `{model}`: share of the optimum, on {len(DEMANDS)} distributions"
    return summary(what, shares, ".3f", HIGHER)


def real_closed_loop() -> list[Result]:
    results, sets = [], {name: public(name) for name in ("bakery", "yaz")}
    for span, start_of in (("last quarter", last_quarter), ("after 28 days", lambda _: None)):
        shares = {
            f"{name}, c/p = {ratio}": _closed_over_open(sales, ratio, start_of(sales))
            for (name, sales), ratio in product(sets.items(), RATIOS)
        }
        what = f"Closed loop on bakery and yaz, {span}: relative to seeing true demand"
        results.append(summary(what, shares, ".3f", HIGHER))
    return results


def _closed_over_open(sales: pl.DataFrame, ratio: float, start) -> float:
    closed, seeing = (
        streamnv.backtest(sales, 1, ratio, start=start, closed_loop=loop, baselines=())
        for loop in (True, False)
    )
    return closed.summary["profit"][0] / seeing.summary["profit"][0]


def run() -> list[str]:
    synthetic = [on_steady_demand(), *map(in_a_closed_loop, ("seasonal", "stationary"))]
    return [table("Profit", synthetic + real_closed_loop(), MEAN_AND_WORST)]


if __name__ == "__main__":
    publish(*run())
