"""What each fixed partitioning truly earns on count demand, which the paper does not report."""

from itertools import product

from benchmarks.floor import TRUTHS, simulate
from benchmarks.harness import markdown

SIZES = (250, 5_000)
TRIALS = 200
FIXED = ("full", "semi-full", "monotone")


def table() -> str:
    rows = []
    for name, ratio in product(("negative binomial", "slow Poisson"), (0.2, 0.5, 0.8)):
        truth = TRUTHS[name]
        runs = [simulate(truth, ratio, TRIALS, SIZES, partitioning=each) for each in FIXED]
        shares = [run.true.mean(axis=0) / truth.best_profit(ratio) for run in runs]
        shares.append(1 - runs[0].coverage(runs[0].estimate))
        rows.append((name, ratio, *(", ".join(f"{x:.0%}" for x in pair) for pair in shares)))
    return markdown(("Demand", "c/p", *FIXED, "Streams where full's bound exceeds the truth"), rows)
