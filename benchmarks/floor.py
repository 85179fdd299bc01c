"""How often the profit floor holds, and how much it certifies: python -m benchmarks.floor

Demand is synthetic, so the expected profit of an order is known from the distribution itself.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.harness import HIGHER, MEAN_AND_WORST, Result, publish, summary, table
from streamnv import Newsvendor

SIZES = (20, 50, 250, 1_000, 5_000)
RATIOS = (0.2, 0.5, 0.8)
CONFIDENCE = 0.95
TRIALS = 500
MIDDLE_RATIO = 0.5


class Truth:
    """A mixture of SciPy distributions, each given as (weight, distribution).

    With a `shelf`, each period's stock is drawn from it, and sales stop there.
    """

    def __init__(self, *parts: tuple[float, Any], shelf: Any = None) -> None:
        self.parts, self.shelf = parts, shelf

    def draw(self, size: int | tuple[int, int], random: np.random.Generator) -> np.ndarray:
        weights, parts = zip(*self.parts, strict=True)
        draws = [part.rvs(size, random_state=random) for part in parts]
        return np.choose(random.choice(len(parts), size, p=weights), draws).astype(float)

    def profit(self, orders: np.ndarray, ratio: float) -> np.ndarray:
        """The expected profit at a price of 1."""
        return np.interp(orders, *self._sales) - ratio * orders

    def best_profit(self, ratio: float) -> float:
        return float(self.profit(self._sales[0], ratio).max())

    @cached_property
    def _sales(self) -> tuple[np.ndarray, np.ndarray]:
        """E min(demand, q) is the integral of the survival function up to q."""
        top = max(part.ppf(0.9999) for _, part in self.parts)
        whole = hasattr(self.parts[0][1], "pmf")
        orders = np.arange(top + 2) if whole else np.linspace(0, top, 200_001)
        middles = (orders[1:] + orders[:-1]) / 2
        survival = sum(weight * part.sf(middles) for weight, part in self.parts)
        return orders, np.cumulative_sum(survival * np.diff(orders), include_initial=True)


NEGATIVE_BINOMIAL = stats.nbinom(5, 5 / (5 + 20))
TRUTHS = {
    "negative binomial": Truth((1, NEGATIVE_BINOMIAL)),
    "slow Poisson": Truth((1, stats.poisson(3))),
    "multimodal": Truth((0.3, stats.gamma(9)), (0.5, stats.gamma(40)), (0.2, stats.gamma(90))),
    "heavy-tailed": Truth((1, stats.lomax(1.5, scale=10))),
    "intermittent": Truth((0.6, stats.randint(0, 1)), (0.4, stats.geom(0.2))),
    "censored": Truth((1, NEGATIVE_BINOMIAL), shelf=stats.randint(10, 35)),
    "kilograms": Truth((1, stats.lognorm(0.5, scale=1.7))),
    "large counts": Truth((1, stats.nbinom(20, 20 / (20 + 5_000)))),
    "all or nothing": Truth((0.5, stats.randint(0, 1)), (0.5, stats.randint(12, 13))),
}


class Trials(NamedTuple):
    """Profits at a price of 1, with a row for each trial and a column for each sample size."""

    floor: np.ndarray
    estimate: np.ndarray
    true: np.ndarray

    def coverage(self, bound: np.ndarray) -> np.ndarray:
        return (bound <= self.true + 1e-9).mean(axis=0)


def simulate(
    truth: Truth, ratio: float, trials: int, sizes: Sequence[int] = SIZES, **options: Any
) -> Trials:
    """Stream fresh samples through a `Newsvendor`, and read its decision at each size."""
    random, shape = np.random.default_rng(0), (trials, sizes[-1])
    demand = truth.draw(shape, random)
    stock = truth.shelf.rvs(shape, random_state=random) if truth.shelf else np.inf
    decisions = []
    for sales, sold_out in zip(np.minimum(demand, stock), demand >= stock, strict=True):
        nv = Newsvendor(1, ratio, **options)
        for size in sizes:
            nv.update_many(sales[nv.periods : size], sold_out[nv.periods : size])
            decisions.append(nv.decision())
    floor, estimate, order = (
        np.reshape([getattr(decision, field) for decision in decisions], (trials, -1))
        for field in ("profit_floor", "expected_profit", "order")
    )
    return Trials(floor, estimate, truth.profit(order, ratio))


def _percentages(shares: np.ndarray) -> list[str]:
    return [f"{share:.1%}" for share in shares]


def run() -> list[str]:
    runs = {
        name: {ratio: simulate(truth, ratio, TRIALS, confidence=CONFIDENCE) for ratio in RATIOS}
        for name, truth in TRUTHS.items()
    }
    held, certified = {}, {}
    for name, by_ratio in runs.items():
        least = np.min([trials.coverage(trials.floor) for trials in by_ratio.values()], axis=0)
        held |= {f"{name}, n = {size:,}": share for size, share in zip(SIZES, least, strict=True)}
        last_floor = by_ratio[RATIOS[0]].floor[:, -1].mean()
        certified[name] = last_floor / TRUTHS[name].best_profit(RATIOS[0])
    target = f"at least {CONFIDENCE:.0%}"
    overall = [
        summary(
            "Trials in which the floor holds, at the worst c/p",
            held,
            ".1%",
            target,
            badness=lambda share: -share,
        ),
        summary(
            f"Floor as a share of the best profit, n = {SIZES[-1]:,}, c/p = {RATIOS[0]}",
            certified,
            ".0%",
            HIGHER,
        ),
    ]
    smooth, truth = runs["negative binomial"], TRUTHS["negative binomial"]
    by_size = [
        Result(
            f"Floor's share, c/p = {ratio}",
            _percentages(trials.floor.mean(axis=0) / truth.best_profit(ratio)),
            HIGHER,
        )
        for ratio, trials in smooth.items()
    ]
    trials = smooth[MIDDLE_RATIO]
    what = f"Trials in which `expected_profit` is below the truth, c/p = {MIDDLE_RATIO}"
    by_size.append(Result(what, _percentages(trials.coverage(trials.estimate)), "at least 50%"))
    return [
        table(f"Over {len(TRUTHS)} distributions", overall, MEAN_AND_WORST),
        table("Negative binomial demand, by n", by_size, [f"{size:,}" for size in SIZES]),
    ]


if __name__ == "__main__":
    publish(*run())
