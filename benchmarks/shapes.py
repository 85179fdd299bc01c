"""The test bed: synthetic daily demand of many uneven shapes, in every phase, size and company."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

DAYS = 280
MONDAY = 19_723  # 2024-01-01, in days since 1970
SIZES, VARIATIONS, PHASES = (3, 20, 100, 400), (0.0, 0.25), range(7)
COMPANIONS = 3  # the steady items beside an item that is not alone in its store
WEEK = np.array([0.7, 0.7, 0.8, 1.0, 1.3, 1.8, 0.7])


class Setting(NamedTuple):
    """What a shape is drawn from."""

    day: np.ndarray
    weekday: np.ndarray  # shifted by the phase
    later: np.ndarray  # whether the day lies after the shape's one change
    rng: np.random.Generator


def _gaps(at: Setting) -> np.ndarray:
    lengths = at.rng.integers((15, 2), (60, 25), (len(at.day), 2)).ravel()
    return (np.searchsorted(lengths.cumsum(), at.day, "right") % 2 == 0) * WEEK[at.weekday]


def _launch(at: Setting) -> np.ndarray:
    return at.later * (1 + at.rng.uniform(1, 8) * 0.85 ** at.later.cumsum())


def _month_ends(at: Setting) -> np.ndarray:
    in_two_days = pl.Series(MONDAY + at.day + 2).cast(pl.Date).dt.day().to_numpy()
    return np.where(in_two_days <= 2, 3.0, 1.0)


def _factor(at: Setting) -> float:
    return float(np.exp(at.rng.uniform(np.log(1.5), np.log(30))))


# Each gives the mean of every day, as a multiple of the series' size.
SHAPES: dict[str, Callable[[Setting], np.ndarray]] = {
    "steady": lambda at: np.ones(len(at.day)),
    "an ordinary week": lambda at: WEEK[at.weekday],
    "one day a week": lambda at: at.weekday == 0,
    "weekends only": lambda at: at.weekday >= 5,
    "three days a week": lambda at: np.isin(at.weekday, (0, 2, 4)),
    "never on one weekday": lambda at: at.weekday > 0,
    "a quiet weekday": lambda at: np.where(at.weekday == 0, 0.04, 1),
    "a market day": lambda at: np.where(at.weekday == 0, 1, 0.1),
    "a week that changes": lambda at: WEEK[(at.weekday + 3 * at.later) % 7] ** 2,
    "a market that moves": lambda at: np.where(at.weekday == 3 * at.later, 1, 0.1),
    "a weekday is dropped": lambda at: ~(at.later & (at.weekday == 0)),
    "a weekday is added": lambda at: at.later | (at.weekday > 0),
    "a step up": lambda at: np.where(at.later, 1, 1 / _factor(at)) * WEEK[at.weekday],
    "a step down": lambda at: np.where(at.later, 1 / _factor(at), 1) * WEEK[at.weekday],
    "a ramp up": lambda at: _factor(at) ** (at.day / DAYS - 1),
    "a ramp down": lambda at: np.maximum(1 - at.later.cumsum() / 100, 0),
    "a launch": _launch,
    "a short season": lambda at: np.exp(-(((at.day - at.later.argmax()) / 15) ** 2)),
    "a random walk": lambda at: np.exp(at.rng.normal(0, 0.1, len(at.day)).cumsum()),
    "bulk orders": lambda at: 1 + 20 * (at.rng.random(len(at.day)) < 0.04),
    "gaps": _gaps,
    "month ends": _month_ends,
    "every other day": lambda at: (at.day + at.weekday[0]) % 2 == 0,
    "every other week": lambda at: np.where((at.day + at.weekday[0]) % 14 < 7, 1, 0.3),
    "one day a fortnight": lambda at: np.where((at.day + at.weekday[0]) % 14 == 0, 1, 0.1),
}


class Bed(NamedTuple):
    cases: pl.DataFrame  # a row for each series under test, which is item 0 of its own store
    means: np.ndarray  # of those, by day and case
    demand: np.ndarray
    sales: pl.DataFrame  # of all items, as a tidy frame


def bed(
    shapes: Iterable[str] = SHAPES, sizes: Iterable[int] = SIZES, days: int = DAYS, seed: int = 0
) -> Bed:
    rng, day = np.random.default_rng(seed), np.arange(days)
    rows = list(product(shapes, PHASES, sizes, VARIATIONS, (True, False)))
    cases = pl.DataFrame(rows, ["shape", "phase", "size", "variation", "alone"], orient="row")
    means, columns, keys = [], [], []
    for store, (shape, phase, size, variation, alone) in enumerate(rows):
        setting = Setting(day, (day - phase) % 7, day >= rng.integers(60, 150), rng)
        means.append(size * SHAPES[shape](setting))
        busy = rng.gamma(variation**-2, variation**2, days) if variation else 1
        columns.append(rng.poisson(means[-1] * busy))
        columns += [rng.poisson(30, days) for _ in range(0 if alone else COMPANIONS)]
        keys += [(store, item) for item in range(1 if alone else 1 + COMPANIONS)]
    sales, (store, item) = np.array(columns, float).T, np.array(keys).T
    frame = {
        "period": pl.Series(np.repeat(MONDAY + day, len(keys)), dtype=pl.Int32).cast(pl.Date),
        "store": np.tile([f"{number:04}" for number in store], days),
        "item": np.tile(item.astype(str), days),
        "sales": sales.ravel(),
    }
    return Bed(cases, np.array(means, float).T, sales[:, item == 0], pl.DataFrame(frame))
