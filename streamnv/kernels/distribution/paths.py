"""Demand paths, drawn from the protection curve with fixed quasi-random numbers.

A Gaussian copula joins the periods of a path. With correlation r, period t gets the curve's
quantile at the normal score

    z = sqrt(r) x common + sqrt(1 - r) x independent(t)
"""

import math
from typing import NamedTuple

import numpy as np

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.distribution.partitions import distance_holding
from streamnv.kernels.types import TOLERANCE, Floats, Integers, Records

PATHS = 509  # a prime, for the lattice
# A sum over the paths has this many partial sums on any processor, so it rounds alike. The paths
# are padded with spare places to a multiple of it.
PARTS = 32
PLACES = math.ceil(PATHS / PARTS) * PARTS
SCORES, WIDEST_SCORE = 256, 3.4  # the curve is tabled at evenly spaced normal scores
NO_DEMAND = -1e300  # as a position in cells
UNSEEN_SHARE = 0.1  # the mean excess of demand beyond the highest stock-out, as a share of that


class Paths(NamedTuple):
    """A thread's random numbers and demand totals. Each row has a value for every path."""

    scores: Floats  # standard normal. Row 0 is the common one, and row t that of period t
    open_draws: Floats  # uniform, by period. Row 0 decides which stock is missing
    van_draws: Floats  # uniform, by due period: a row for an order's delay, and one for its share
    weights: Floats  # 1, and 0 in a spare place, which never has demand
    partial_sums: Floats  # scratch
    places: Integers  # scratch: in `positions`
    tails: Floats  # the chance above each tabled score
    positions: Floats  # the curve's quantile at each, in cells
    totals: Floats  # demand up to each period; row 0 is zero, and the last is scratch


@inline
def unseen_excess(scaling: LocationScale, position: float) -> float:
    """The mean of the exponential tail that stands for demand above every sale, in cells."""
    sale = scaling.location / scaling.scale + position
    return max(UNSEEN_SHARE * sale, 1.0, scaling.whole / scaling.scale)


@inline
def in_unseen_tail(scaling: LocationScale, position: float, unseen: float, tail: float) -> float:
    """Move a quantile out along that exponential tail, which has the mass `unseen`."""
    return position + unseen_excess(scaling, position) * math.log(unseen / tail)


@subroutine
def table_curve(
    pieces: Records, count: int, unseen: float, scaling: LocationScale, paths: Paths
) -> None:
    """Table the curve's quantiles. `unseen` is the chance that demand lies above every sale."""
    end, above = SCORES, 0.0
    for index in range(count - 1, -1, -1):
        piece, begin = pieces[index], end
        while begin and paths.tails[begin - 1] < above + piece.area:
            begin -= 1
        for score in lanes(begin, end):
            tail, lead = paths.tails[score], piece.lead
            position = piece.low + distance_holding(
                piece.area + above - tail, piece.area, lead, piece.width
            )
            if tail < unseen:
                position = in_unseen_tail(scaling, position, unseen, tail)
            paths.positions[score] = position
        end, above = begin, above + piece.area
    for score in lanes(0, end):
        paths.positions[score] = NO_DEMAND


@subroutine
def draw_period(
    paths: Paths, row: int, scaling: LocationScale, reserved: float, correlation: float
) -> None:
    """Add one period's demand to every path."""
    per_score = SCORES / (2 * WIDEST_SCORE)
    common, independent = per_score * math.sqrt(correlation), per_score * math.sqrt(1 - correlation)
    shared, scores, draws = paths.scores[0], paths.scores[row], paths.open_draws[row]
    before, after = paths.totals[row - 1], paths.totals[row]
    location, scale, whole, open_chance = (
        scaling.location,
        scaling.scale,
        scaling.whole,
        scaling.open_chance,
    )
    for path in lanes(0, PLACES):
        score = SCORES / 2 + common * shared[path] + independent * scores[path]
        paths.places[path] = min(max(score, 0.0), SCORES - 1.0)
    for first in range(0, PLACES, 8):  # through memory, which is quicker than any gather
        for path in range(8):
            after[first + path] = paths.positions[paths.places[first + path]]
    for path in lanes(0, PLACES):
        demand = max(location + scale * after[path], 0.0)
        demand = np.ceil(demand - TOLERANCE) if whole else demand
        after[path] = before[path] + (demand if draws[path] < open_chance else 0.0)
    for path in lanes(0, PLACES if reserved else 0):
        after[path] += reserved * paths.weights[path]


@inline
def _sum_of_parts(paths: Paths) -> float:
    """Add the partial sums in a fixed order, so that the number of lanes changes no result."""
    sums = paths.partial_sums
    for part in lanes(0, PARTS // 4):
        quarters = (
            sums[part],
            sums[part + PARTS // 4],
            sums[part + PARTS // 2],
            sums[part + 3 * PARTS // 4],
        )
        sums[part] = (quarters[0] + quarters[1]) + (quarters[2] + quarters[3])
    total = 0.0
    for part in range(PARTS // 4):
        total += sums[part]
    return total


@subroutine
def mean_of(paths: Paths, values: Floats) -> float:
    for part in lanes(0, PARTS):
        total = 0.0
        for first in range(0, PLACES, PARTS):
            total += values[first + part] * paths.weights[first + part]
        paths.partial_sums[part] = total
    return _sum_of_parts(paths) / PATHS


@subroutine
def count_above(paths: Paths, values: Floats, level: float) -> float:
    for part in lanes(0, PARTS):
        count = 0
        for first in range(0, PLACES, PARTS):
            count += values[first + part] > level
        paths.partial_sums[part] = count
    return _sum_of_parts(paths)


@inline
def count_both_above(paths: Paths, values: Floats, others: Floats, level: float) -> tuple[int, int]:
    """`count_above` for two arrays in one pass. The two counts are packed into one integer."""
    for part in lanes(0, PARTS):
        count = 0
        for first in range(0, PLACES, PARTS):
            count += (values[first + part] > level) + 2 * PLACES * (others[first + part] > level)
        paths.partial_sums[part] = count
    counts = int(_sum_of_parts(paths))
    return counts % (2 * PLACES), counts // (2 * PLACES)


@subroutine
def greatest_up_to(paths: Paths, values: Floats, limit: float) -> float:
    """The greatest value up to `limit`, or 0. No value is below zero."""
    for part in lanes(0, PARTS):
        greatest = 0.0
        for first in range(0, PLACES, PARTS):
            greatest = max(greatest, values[first + part] if values[first + part] <= limit else 0.0)
        paths.partial_sums[part] = greatest
    found = 0.0
    for part in range(PARTS):
        found = max(found, paths.partial_sums[part])
    return found


@subroutine
def upper_quantile(paths: Paths, values: Floats, tail: float, halvings: int) -> float:
    """The least value that at most `tail` of the values exceed, by so many bisections."""
    if count_above(paths, values, 0.0) <= tail * PATHS:
        return 0.0
    low, high = 0.0, greatest_up_to(paths, values, math.inf)
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if count_above(paths, values, middle) > tail * PATHS else (low, middle)
        )
    return greatest_up_to(paths, values, high)
