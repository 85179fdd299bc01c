"""Fit the seasonal model's constants: python -m benchmarks.fit [SWEEPS]

It sees the first 75% of the periods of each set but those held out. The loss is the mean log
mismatch cost. A coordinate search rewrites engine/state/constants.py, in about two minutes a
sweep.
"""

import re
import sys
from collections.abc import Mapping
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.datasets import (
    COUNTRIES,
    HELD_OUT,
    RATIOS,
    SERIES,
    DataSet,
    data_sets,
    last_quarter,
    totals,
)
from streamnv.engine.calendar.chain import NO_TOTALS
from streamnv.engine.core import Engine
from streamnv.engine.items.prices import Prices
from streamnv.engine.model import ModelSettings
from streamnv.engine.orders.requests import ReplayOptions
from streamnv.engine.rows.frames import Batch, to_batch
from streamnv.engine.state import constants
from streamnv.engine.state.arrays import blank_arrays

MOST_ROWS = 45_000  # of a set
WEIGHTS = {"week": 0.25, "month": 0.1}  # of a daily set's totals, beside 1 for the set
LEAST_GAIN = 2e-4  # a smaller one is noise, and moves nothing
# One-period costs cannot see what these do where stock-outs hide demand, or further ahead.
BOUNDS = {
    "level_rate": (0.02, 0.05),
    "long_run_rate": (0.005, 0.02),
    "clip_scales": (1.9, 3.0),
    "first_variation": (0.5, 1.0),
    "store_step_weight": (0.8, 1.0),  # far horizons need the steps in full
    "resume_rate": (0.5, 0.5),  # with the delay, as often as busy items do come back
    "median_odds": (0.05, 0.1),  # the test bed needs the medians more than these sets do
    "resume_delay": (0.12, 0.12),
    "weekly_level_rate": (0.1, 0.16),
    "weekly_trailing_rate": (0.04, 0.06),
    "store_shrinkage": (5, 15),  # a quiet weekday must show within four weeks
    "item_shrinkage": (100, 340),
    "outlier": (1.5, 3.0),
}


class Example(NamedTuple):
    name: str
    settings: ModelSettings
    batch: Batch
    scored: np.ndarray  # the first third only warms up
    weight: float


def _example(data: DataSet, weight: float, country: str | None = None) -> Example:
    sales = data.sales.filter(pl.col("period") < last_quarter(data.sales))
    # Whole stores where there are many, so that what their items share is still there.
    key = ["store"] if sales["store"].n_unique() > 10 else SERIES
    step = int(sales.height / (MOST_ROWS * min(weight, 1))) + 1
    sales = sales.join(sales.select(key).unique().sort(key)[::step], on=key, maintain_order="left")
    settings = ModelSettings(period=data.period, features=data.features, country=country)
    batch = to_batch(sales, settings)
    numbers = batch.rows.periods
    scored = numbers >= numbers.min() + (numbers.max() - numbers.min()) // 3
    return Example(f"{data.name} {country or ''}".strip(), settings, batch, scored, weight)


@cache
def examples() -> list[Example]:
    found = []
    for data in data_sets():
        if data.name not in HELD_OUT:
            found.append(_example(data, 1))
            if data.name in COUNTRIES:
                found.append(_example(data, 0.5, COUNTRIES[data.name]))
            if data.period == "day" and data.sales["period"].n_unique() > 400:
                found += [_example(totals(data, period), w) for period, w in WEIGHTS.items()]
    return found


def log_costs(values: Mapping[str, float], with_chain: bool = True) -> np.ndarray:
    """Of each example, with these constants."""
    constants.FITTED.update(values)
    constants.constants_for.cache_clear()
    blank_arrays.cache_clear()
    costs = np.zeros((len(examples()), len(RATIOS)))
    for row, (_, settings, batch, scored, _) in enumerate(examples()):
        for column, ratio in enumerate(RATIOS):
            engine = Engine(settings, Prices.checked(price=1, cost=ratio), 0.95, 1, False)
            engine.whole_chain = None if with_chain else NO_TOTALS
            excess = (engine.replay(batch, ReplayOptions()).orders - batch.rows.sales)[scored]
            costs[row, column] = np.maximum(ratio * excess, (ratio - 1) * excess).sum()
    return np.log(costs).mean(axis=1)


def loss(values: Mapping[str, float], with_chain: bool = True) -> float:
    weights = [example.weight for example in examples()]
    return float(np.average(log_costs(values, with_chain), weights=weights))


def _moved(name: str, value: float) -> float:
    is_share = name.endswith(("_rate", "_share")) or name == "rising_variance"
    return float(f"{np.clip(value, *BOUNDS.get(name, (0, 0.95 if is_share else np.inf))):.2g}")


def fitted(sweeps: int) -> dict[str, float]:
    values = {name: _moved(name, value) for name, value in constants.FITTED.items()}
    best, steps = loss(values), dict.fromkeys(values, 0.5)
    with get_context("spawn").Pool(2) as pool:
        for _ in range(sweeps):
            for name in values:
                moves = (values[name] * np.exp(sign * steps[name]) for sign in (1, -1))
                tried = [values | {name: _moved(name, value)} for value in moves]
                losses = pool.map(loss, tried)
                if better := min(losses) < best - LEAST_GAIN:
                    best, values = min(losses), tried[int(np.argmin(losses))]
                steps[name] *= 1.3 if better else 0.6
            print(f"Loss {best:.5f}", flush=True)
    return values


def rewrite(values: Mapping[str, float]) -> None:
    path = Path(constants.__file__)
    text = path.read_text()
    for name, value in values.items():
        text = re.sub(rf'(?m)^(    "{name}": )[^,]+', rf"\g<1>{value}", text)
    path.write_text(text)


if __name__ == "__main__":
    rewrite(fitted(int(sys.argv[1]) if sys.argv[1:] else 4))
