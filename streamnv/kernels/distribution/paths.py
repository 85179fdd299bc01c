"""Demand paths, drawn from the protection curve with fixed quasi-random numbers.

A Gaussian copula joins the periods of a path. With correlation r, period t gets the curve's
quantile at the normal score

    z = sqrt(r) x common + sqrt(1 - r) x own(t)
"""

import math
from typing import NamedTuple

import numpy as np

from streamnv.kernels.distribution.curve import demand_curve
from streamnv.kernels.distribution.histogram import Nodes, Units
from streamnv.kernels.distribution.partitions import distance_holding
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.jit import inline, subroutine
from streamnv.kernels.references import by_reference
from streamnv.kernels.types import TOLERANCE, Floats, Record, unsigned

PATHS = 509  # a prime, for the lattice
SCORES, WIDEST_SCORE = 256, 3.4  # the curve is tabled at evenly spaced normal scores
NO_DEMAND = -1e300  # as a position in cells
UNSEEN_SHARE = 0.1  # demand above every sale that ran out: its mean excess, over that sale


@by_reference
class Paths(NamedTuple):
    """One a thread. Each row has a value for every path."""

    scores: Floats  # standard normal. Row 0 is the common one, and row t that of period t
    open_draws: Floats  # uniform, by period
    tails: Floats  # the chance above each tabled score
    positions: Floats  # the curve's quantile at each, in cells
    totals: Floats  # demand up to each period; row 0 is zero, and the last is scratch


@inline
def unseen_excess(units: Units, position: float) -> float:
    """The mean of the exponential tail that stands for demand above every sale, in cells."""
    sale = units.shift / units.scale + position
    return max(UNSEEN_SHARE * sale, 1.0, units.whole / units.scale)


@subroutine
def table_curve(head: Record, nodes: Nodes, solver: Solver, units: Units, paths: Paths) -> float:
    """Fill `paths.positions`. Returns the chance that demand lies above every sale."""
    count, unseen = demand_curve(head, nodes, solver, units)
    index, above = count - 1, 0.0
    for score in range(SCORES - 1, -1, -1):
        tail = paths.tails[score]
        while index >= 0 and above + solver.pieces[index].area <= tail:
            above += solver.pieces[index].area
            index -= 1
        position = NO_DEMAND
        if index >= 0:
            piece = solver.pieces[index]
            below, lead = piece.area + above - tail, piece.start * piece.width
            position = piece.low + distance_holding(below, piece.area, lead, piece.width)
            if tail < unseen:
                position += unseen_excess(units, position) * math.log(unseen / tail)
        paths.positions[score] = position
    return unseen


@subroutine
def draw_period(paths: Paths, row: int, units: Units, correlation: float) -> None:
    """Add one period's demand to every path."""
    per_score = SCORES / (2 * WIDEST_SCORE)
    common, own = per_score * math.sqrt(correlation), per_score * math.sqrt(1 - correlation)
    shared, scores, draws = paths.scores[0], paths.scores[row], paths.open_draws[row]
    before, after = paths.totals[row - 1], paths.totals[row]
    shift, scale, whole, open_chance = units.shift, units.scale, units.whole, units.open_chance
    for path in range(PATHS):
        score = SCORES / 2 + common * shared[path] + own * scores[path]
        after[path] = paths.positions[unsigned(np.int32(min(max(score, 0.0), SCORES - 1.0)))]
    for path in range(PATHS):
        demand = max(shift + scale * after[path], 0.0)
        demand = np.ceil(demand - TOLERANCE) if whole else demand
        after[path] = before[path] + (demand if draws[path] < open_chance else 0.0)


@inline
def mean_of(values: Floats) -> float:
    """In four parts, which a processor adds side by side."""
    first = second = third = fourth = 0.0
    for at in range(0, PATHS - 3, 4):
        first, second = first + values[at], second + values[at + 1]
        third, fourth = third + values[at + 2], fourth + values[at + 3]
    for at in range(PATHS - PATHS % 4, PATHS):
        first += values[at]
    return (first + second + third + fourth) / PATHS


@inline
def count_above(values: Floats, level: float) -> int:
    count = 0
    for path in range(PATHS):
        count += values[path] > level
    return count


@subroutine
def upper_quantile(values: Floats, tail: float, halvings: int) -> float:
    """The least of the values that at most `tail` of them exceed, if `halvings` can tell it."""
    low, high = -1e-300, 1e-9
    while count_above(values, high) > tail * PATHS:
        low, high = high, 16 * high
    for _ in range(halvings):
        middle = (low + high) / 2
        if count_above(values, middle) > tail * PATHS:
            low = middle
        else:
            high = middle
    found = 0.0
    for path in range(PATHS):
        found = max(found, values[path] if values[path] <= high else 0.0)
    return found
