"""Scratch space for looking several periods ahead, and the fixed numbers behind demand paths."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from streamnv.kernels.distribution.histogram import UNITS
from streamnv.kernels.distribution.paths import PATHS, SCORES, WIDEST_SCORE, Paths
from streamnv.kernels.loops.outlook import Outlook
from streamnv.kernels.policy.simulation import PROGRESS, Simulation
from streamnv.kernels.stock.book import LOTS, PERIOD_FACTS
from streamnv.kernels.stock.projection import LOT, Projection
from streamnv.kernels.types import Floats

# Of a Korobov lattice. Among the primitive roots of PATHS, this one gives the sums of 2 to 128
# periods most nearly their normal distribution.
_MULTIPLIER, _SHIFT = 478, 37
_OPEN_DRAWS_FROM = 150  # a row of the lattice far from those of the same periods' demand


def new_outlook(periods: int, items: int) -> Outlook:
    shape = periods, items
    return Outlook(np.empty(shape, UNITS), np.zeros(periods, bool), np.empty(shape, PERIOD_FACTS))


def new_paths(periods: int) -> Paths:
    scores, draws, tails = _fixed_numbers(1 << periods.bit_length())
    return Paths(scores, draws, tails, np.zeros(SCORES), np.zeros((periods + 2, PATHS)))


def new_simulation(periods: int) -> Simulation:
    by_path = (np.zeros(PATHS) for _ in Projection._fields[1:])
    shelf = Projection(np.zeros(LOTS + periods, LOT), *by_path)
    return Simulation(new_paths(periods), shelf, np.zeros(1, PROGRESS))


@lru_cache(maxsize=4)
def _fixed_numbers(rows: int) -> tuple[Floats, Floats, Floats]:
    """Each row holds PATHS evenly spaced quantiles once, and is the same whatever `rows` is."""
    numbers, normal = np.arange(rows + _OPEN_DRAWS_FROM), NormalDist()
    steps = [pow(_MULTIPLIER, row, PATHS) for row in numbers.tolist()]
    ranks = (np.outer(steps, np.arange(PATHS)) + (_SHIFT * numbers**2)[:, None]) % PATHS
    uniform = (np.arange(PATHS) + 0.5) / PATHS
    scores = np.array([normal.inv_cdf(share) for share in uniform])
    middles = (np.arange(SCORES) + 0.5) * (2 * WIDEST_SCORE / SCORES) - WIDEST_SCORE
    tails = np.array([normal.cdf(-score) for score in middles])
    return scores[ranks[:rows]], uniform[ranks[_OPEN_DRAWS_FROM:]], tails
