"""How errors grow with the horizon, and how they go together along a path.

Every BLOCK periods the forecast is frozen, and the next BLOCK errors are measured against it.

    scale at horizon h = scale x (1 + growth x sqrt(h - 1))

The growth comes from the size of those errors over that of the one-period errors. The correlation
r comes from the sum of the first n = SUMMED of them, whose variance is n (1 + (n - 1) r) times
that of one. Both use absolute errors, so that a rare jump does not widen every band.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.seasonal.corrections import (
    DAMPING,
    LAST_PERIODS,
    LAST_WEEK,
    LONG_RUN,
    STORE_SPELL,
)
from streamnv.kernels.seasonal.dispersion import DEVIATIONS_AN_ERROR
from streamnv.kernels.seasonal.state import Seasonal
from streamnv.kernels.types import Floats, Record

BLOCK, SUMMED = 14, 7
MEAN_ROOT = sum(math.sqrt(ahead) for ahead in range(BLOCK)) / BLOCK
BLOCK_DISCOUNT = 0.98
LARGEST_ERROR = 4.0  # in scales
PRIOR_GROWTH, PRIOR_CORRELATION, PRIOR_PERIODS = 0.05, 0.15, 20.0
STEADY_SHARE = 0.5  # the forecast's own wandering joins the errors, but steady demand ignores it
MOST_CORRELATION, MOST_WIDENING = 0.8, 3.0


@inline
def learn_horizon(own: Record, weights: Floats, forecast: Record, demand: float) -> None:
    """Call it before the weights learn this period."""
    parts, pattern = forecast.corrections, max(forecast.pattern, 1e-9)
    level = forecast.baseline + weights[0, LONG_RUN] * parts[LONG_RUN]
    week = weights[0, LAST_WEEK] * parts[LAST_WEEK] + weights[0, STORE_SPELL] * parts[STORE_SPELL]
    latest = weights[0, LAST_PERIODS] * parts[LAST_PERIODS]
    if own.ahead == 0:
        own.level, own.week, own.latest = level / pattern, week / pattern, latest / pattern
    frozen = pattern * (own.level + own.week + own.latest)
    own.week *= DAMPING
    own.latest *= DAMPING**3
    near = (demand - forecast.location) / forecast.scale
    far = near + forecast.model_weight * (level + week + latest - frozen) / forecast.scale
    far = min(max(far, -LARGEST_ERROR), LARGEST_ERROR)
    own.near_errors += min(abs(near), LARGEST_ERROR)
    own.far_errors += abs(far)
    own.ahead += 1
    if own.ahead <= SUMMED:
        own.running_sum += far
        own.running_squares += far * far
    if own.ahead == SUMMED:
        own.sums += abs(own.running_sum)
        own.squares += own.running_squares
        own.blocks += 1
    elif own.ahead == BLOCK:
        own.ahead = own.running_sum = own.running_squares = 0.0
        own.near_errors *= BLOCK_DISCOUNT
        own.far_errors *= BLOCK_DISCOUNT
        own.sums *= BLOCK_DISCOUNT
        own.squares *= BLOCK_DISCOUNT
        own.blocks *= BLOCK_DISCOUNT


@inline
def widened(
    state: Seasonal, items: Items, item: int, work: Workspace, units: Units, horizon: int
) -> Units:
    """The one-period `units`, for a forecast made this many open periods ahead."""
    series = items.first + item
    own, steady, varied = (
        state.horizons[series],
        state.spares[series].steady,
        state.tallies[series].varied,
    )
    if steady or not varied:  # the scale of sales that never varied is only that of rounding
        return units
    excess = (own.far_errors - own.near_errors) / MEAN_ROOT + PRIOR_GROWTH * PRIOR_PERIODS
    growth = max(excess / (own.near_errors + PRIOR_PERIODS), 0.0)
    factor = min(1 + growth * math.sqrt(horizon - 1), MOST_WIDENING)
    centre = work.forecasts[item].location - 0.5 * units.whole  # a count is its cell's middle
    shift = centre + factor * (units.shift - centre)
    return Units(shift, factor * units.scale, units.whole, units.open_chance, units.unobserved)


@inline
def path_correlation(state: Seasonal, series: int) -> float:
    own = state.horizons[series]
    variance = (DEVIATIONS_AN_ERROR * own.sums) ** 2 / max(own.blocks * own.squares, 1e-9)
    weight = own.squares / (own.squares + PRIOR_PERIODS)
    correlation = weight * (variance - 1) / (SUMMED - 1) + (1 - weight) * PRIOR_CORRELATION
    correlation *= STEADY_SHARE if state.spares[series].steady else 1.0
    return min(max(correlation, 0.0), MOST_CORRELATION)
