"""How errors grow with the horizon, and how they go together along a path.

The forecast is frozen for FROZEN_PERIODS at a time, and those periods' errors are measured from it.

    scale at horizon h = scale x (1 + growth x sqrt(h - 1))

The growth comes from the size of those errors over that of the one-period errors. The correlation
r comes from the sum of the first n = SUMMED of them, whose variance is n (1 + (n - 1) r) times
that of one. Both use absolute errors, so that a rare jump does not widen every band.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.forecast.corrections import (
    COMMON_RESIDUAL,
    DAMPING,
    LAST_PERIODS,
    LAST_WEEK,
    LONG_RUN,
)
from streamnv.kernels.forecast.dispersion import DEVIATIONS_AN_ERROR
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.types import Floats, Record

FROZEN_PERIODS, SUMMED = 14, 7
MEAN_ROOT = sum(math.sqrt(ahead) for ahead in range(FROZEN_PERIODS)) / FROZEN_PERIODS
DISCOUNT = 0.98
LARGEST_ERROR = 4.0  # in scales
PRIOR_GROWTH, PRIOR_CORRELATION, PRIOR_PERIODS = 0.05, 0.15, 20.0
STEADY_SHARE = 0.5  # the forecast's own wandering joins the errors, but steady demand ignores it
MOST_CORRELATION, MOST_WIDENING = 0.8, 3.0


@inline
def learn_horizon(errors: Record, weights: Floats, forecast: Record, demand: float) -> None:
    """Add the period's error against the frozen forecast. Call it before the weights learn."""
    parts, pattern = forecast.corrections, max(forecast.pattern, 1e-9)
    level = forecast.baseline + weights[0, LONG_RUN] * parts[LONG_RUN]
    week = (
        weights[0, LAST_WEEK] * parts[LAST_WEEK]
        + weights[0, COMMON_RESIDUAL] * parts[COMMON_RESIDUAL]
    )
    latest = weights[0, LAST_PERIODS] * parts[LAST_PERIODS]
    if errors.ahead == 0:
        errors.level, errors.week, errors.latest = level / pattern, week / pattern, latest / pattern
    frozen = pattern * (errors.level + errors.week + errors.latest)
    errors.week *= DAMPING
    errors.latest *= DAMPING**3
    near = (demand - forecast.location) / forecast.scale
    far = near + forecast.model_weight * (level + week + latest - frozen) / forecast.scale
    far = min(max(far, -LARGEST_ERROR), LARGEST_ERROR)
    errors.near_errors += min(abs(near), LARGEST_ERROR)
    errors.far_errors += abs(far)
    errors.ahead += 1
    if errors.ahead <= SUMMED:
        errors.running_sum += far
        errors.running_squares += far * far
    if errors.ahead == SUMMED:
        errors.sums += abs(errors.running_sum)
        errors.squares += errors.running_squares
        errors.blocks += 1
    elif errors.ahead == FROZEN_PERIODS:
        errors.ahead = errors.running_sum = errors.running_squares = 0.0
        errors.near_errors *= DISCOUNT
        errors.far_errors *= DISCOUNT
        errors.sums *= DISCOUNT
        errors.squares *= DISCOUNT
        errors.blocks *= DISCOUNT


@inline
def widened(
    model: Seasonal, items: Items, item: int, work: Workspace, scaling: LocationScale, horizon: int
) -> LocationScale:
    """The one-period `scaling`, widened for a forecast made this many open periods ahead."""
    series = items.first + item
    errors, steady, varied = (
        model.horizons[series],
        model.standby_counts[series].steady,
        model.tallies[series].varied,
    )
    if steady or not varied:  # the scale of sales that never varied is only that of rounding
        return scaling
    excess = (errors.far_errors - errors.near_errors) / MEAN_ROOT + PRIOR_GROWTH * PRIOR_PERIODS
    growth = max(excess / (errors.near_errors + PRIOR_PERIODS), 0.0)
    factor = min(1 + growth * math.sqrt(horizon - 1), MOST_WIDENING)
    centre = work.forecasts[item].location - 0.5 * scaling.whole  # a count is its cell's middle
    location = centre + factor * (scaling.location - centre)
    return LocationScale(
        location, factor * scaling.scale, scaling.whole, scaling.open_chance, scaling.unobserved
    )


@inline
def path_correlation(model: Seasonal, series: int) -> float:
    """The correlation r between the errors of any two periods on a path."""
    errors = model.horizons[series]
    variance = (DEVIATIONS_AN_ERROR * errors.sums) ** 2 / max(errors.blocks * errors.squares, 1e-9)
    weight = errors.squares / (errors.squares + PRIOR_PERIODS)
    correlation = weight * (variance - 1) / (SUMMED - 1) + (1 - weight) * PRIOR_CORRELATION
    correlation *= STEADY_SHARE if model.standby_counts[series].steady else 1.0
    return min(max(correlation, 0.0), MOST_CORRELATION)
