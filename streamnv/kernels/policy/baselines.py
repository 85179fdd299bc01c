"""The rival policies in closed form. Each maximises its own worst-case expected profit.

`tail` is 1 - the critical fractile: (cost - salvage) / (price - salvage), the paper's c/p.
A sample is its distinct values in rising order with their counts, so a step costs one pass over
the distinct values.
"""

import math
from typing import NamedTuple

import numpy as np

from streamnv.kernels.compile import subroutine
from streamnv.kernels.compile.scalar import jit

EMPIRICAL, SCARF, WASSERSTEIN, NATARAJAN, LAST_WEEK, WEEKDAY_QUANTILE = range(6)
WEEKS_REMEMBERED = 12

_NORMAL_975 = 1.959963984540054
_ROUNDING = 1e-9


class Spread(NamedTuple):
    """A mean, and the parts of the variance that lie below and above it."""

    mean: float
    below: float
    above: float


class Scratch(NamedTuple):
    """Working arrays: one place for each period of the longest series, and one for each slot."""

    seen: np.ndarray
    values: np.ndarray
    counts: np.ndarray
    same_slot_before: np.ndarray
    latest_of_slot: np.ndarray


@subroutine
def spread_of(values: np.ndarray, counts: np.ndarray) -> Spread:
    periods = total = below = above = 0.0
    for i in range(values.size):
        periods += counts[i]
        total += counts[i] * values[i]
    mean = total / periods
    for i in range(values.size):
        below += counts[i] * min(values[i] - mean, 0.0) ** 2
        above += counts[i] * max(values[i] - mean, 0.0) ** 2
    return Spread(mean, below / periods, above / periods)


@subroutine
def scarf_order(mean: float, variance: float, tail: float) -> float:
    """Scarf (1958): the best order when only the mean and variance are known."""
    if tail * (mean**2 + variance) >= mean**2:
        return 0.0
    return mean + (0.5 - tail) * math.sqrt(variance / (tail * (1 - tail)))


@subroutine
def scarf_sales(mean: float, variance: float, order: float) -> float:
    """The least expected sales of any non-negative demand with this mean and variance."""
    second_moment = mean**2 + variance
    if 2 * mean * order < second_moment:
        return order * mean**2 / second_moment
    return (order + mean - math.sqrt(variance + (order - mean) ** 2)) / 2


@subroutine
def _above_zero(spread: Spread) -> tuple[float, float, float]:
    """The probability, mean and variance above zero, if the lower semivariance is all at zero."""
    share = 1 - spread.below / spread.mean**2
    mean = spread.mean / share
    return share, mean, max(spread.above / share - (mean - spread.mean) ** 2, 0.0)


@subroutine
def natarajan_order(spread: Spread, tail: float) -> float:
    """Natarajan, Sim and Uichanco (2018): second moments partitioned at the mean."""
    mean, below, above = spread
    share, upper_mean, upper_variance = _above_zero(spread)
    if tail >= share:
        return 0.0
    if tail * (below + above) >= below:
        return mean - math.sqrt(below / (1 - tail)) / 2
    if tail * above * mean**2 >= below**2:
        return mean + math.sqrt(above / tail) / 2
    return scarf_order(upper_mean, upper_variance, tail / share)


@subroutine
def natarajan_sales(spread: Spread, order: float) -> float:
    """The least expected sales of any non-negative demand with this mean and semivariances."""
    mean, below, above = spread
    share, upper_mean, upper_variance = _above_zero(spread)
    excess = order - mean
    two_point_top = below / (below + above)  # the upper mass of the one two-point fit
    if order <= mean / 2:
        return share * order
    if excess <= -math.sqrt(below / (1 - two_point_top)) / 2:
        return order + below / (4 * excess)
    if excess <= math.sqrt(above / two_point_top) / 2:
        return mean + two_point_top * excess - math.sqrt(two_point_top * above)
    if 2 * below * excess <= mean * above:
        return mean - above / (4 * excess)
    return share * scarf_sales(upper_mean, upper_variance, order)


@subroutine
def wasserstein_radius(values: np.ndarray, counts: np.ndarray) -> float:
    """1.96 / sqrt(n) times the integral of sqrt(F (1 - F)).

    The order-1 distance is the integral of the error in F, and this integrates that error's
    pointwise 95% bound. For large n it is exact on two-point demand and safe on the rest.
    """
    periods = counts.sum()
    at_or_below = area = 0.0
    for i in range(values.size - 1):
        at_or_below += counts[i]
        area += (values[i + 1] - values[i]) * math.sqrt(at_or_below * (periods - at_or_below))
    return _NORMAL_975 * area / periods**1.5


@subroutine
def ball_order(values: np.ndarray, counts: np.ndarray, radius: float, tail: float) -> float:
    """The best order over a Wasserstein ball on the sample's range. Radius 0 is the quantile.

    Whatever the order, the worst case spends the radius on moving the smallest values down to
    the minimum. So the order is the empirical quantile, unless the radius reaches that far.
    """
    periods = counts.sum()
    left = (1 - tail) * periods * (1 - _ROUNDING)
    transport = 0.0
    i = 0
    while left > counts[i]:
        transport += counts[i] * (values[i] - values[0])
        left -= counts[i]
        i += 1
    transport += left * (values[i] - values[0])
    return values[i] if transport > radius * periods else values[0]


@subroutine
def ball_sales(values: np.ndarray, counts: np.ndarray, radius: float, order: float) -> float:
    """The least expected sales over that ball."""
    periods = counts.sum()
    budget = radius * periods
    total = 0.0
    for i in range(values.size):
        distance = values[i] - values[0]
        moved = min(counts[i], budget / distance) if distance > 0 else 0.0
        budget -= moved * distance
        total += moved * min(values[0], order) + (counts[i] - moved) * min(values[i], order)
    return total / periods


@subroutine
def sample_order(
    policy: int, values: np.ndarray, counts: np.ndarray, tail: float, pack: float
) -> float:
    """A policy's order on one sample: of the two nearest packs, the one that it rates higher."""
    if values.size == 0:
        return 0.0
    spread = spread_of(values, counts) if policy in (SCARF, NATARAJAN) else Spread(0.0, 0.0, 0.0)
    if policy in (SCARF, NATARAJAN) and _is_constant(spread):
        policy = EMPIRICAL
    radius = wasserstein_radius(values, counts) if policy == WASSERSTEIN else 0.0
    mean, variance = spread.mean, spread.below + spread.above

    if policy == SCARF:
        order = scarf_order(mean, variance, tail)
    elif policy == NATARAJAN:
        order = natarajan_order(spread, tail)
    else:
        order = ball_order(values, counts, radius, tail)
    if pack == 0:
        return order

    packs = np.floor(order / pack + _ROUNDING)
    fewer, more = packs * pack, (packs + 1) * pack
    if fewer >= order:
        return fewer
    if policy == SCARF:
        gain = scarf_sales(mean, variance, more) - scarf_sales(mean, variance, fewer)
    elif policy == NATARAJAN:
        gain = natarajan_sales(spread, more) - natarajan_sales(spread, fewer)
    else:
        gain = ball_sales(values, counts, radius, more) - ball_sales(values, counts, radius, fewer)
    return more if gain > tail * pack * (1 + _ROUNDING) else fewer


@subroutine
def _is_constant(spread: Spread) -> bool:
    """Whether the spread is only rounding error, on which the moment formulas divide by zero."""
    variance = spread.below + spread.above
    return min(spread.below, spread.above) <= 1e-15 * variance or variance <= 1e-24 * spread.mean**2


@subroutine
def _insert(values: np.ndarray, counts: np.ndarray, size: int, value: float) -> int:
    """Add a value to the sample in the first `size` places, and return the new size."""
    place = np.searchsorted(values[:size], value)
    if place < size and values[place] == value:
        counts[place] += 1
        return size
    for i in range(size, place, -1):
        values[i] = values[i - 1]
        counts[i] = counts[i - 1]
    values[place] = value
    counts[place] = 1
    return size + 1


@jit
def series_orders(
    policy: int,
    demand: np.ndarray,
    slots: np.ndarray,
    tail: float,
    pack: float,
    warm_up: int,
    scratch: Scratch,
    orders: np.ndarray,
) -> None:
    """Write the order before each period. After `warm_up` periods it sees only what it sold."""
    seen, values, counts, same_slot_before, latest_of_slot = scratch
    weekly = policy in (LAST_WEEK, WEEKDAY_QUANTILE)
    depth = 1 if policy == LAST_WEEK else WEEKS_REMEMBERED
    for slot in range(latest_of_slot.size):
        latest_of_slot[slot] = -1
    size = 0
    for t in range(demand.size):
        if weekly:
            same_slot_before[t] = latest_of_slot[slots[t]]
            latest_of_slot[slots[t]] = t
            # A slot that has not come round yet borrows the latest periods of any slot.
            first_visit = same_slot_before[t] < 0
            size, earlier = 0, t
            for _ in range(depth):
                earlier = earlier - 1 if first_visit else same_slot_before[earlier]
                if earlier < 0:
                    break
                size = _insert(values, counts, size, seen[earlier])
        elif t > 0:
            size = _insert(values, counts, size, seen[t - 1])
        orders[t] = sample_order(policy, values[:size], counts[:size], tail, pack)
        seen[t] = demand[t] if t < warm_up else min(demand[t], orders[t])
