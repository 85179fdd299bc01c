"""The scale of the next error. Variance grows with the mean, as that of counts does.

    scale^2 = dispersion^2 x mean x raised x (1 + YOUNG_VARIANCE / age)

The dispersion is a blend of a slow and a fast exponential smoothing of the absolute errors. The
variance is raised where the mean lies above the long-run level, and lowered below it.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.types import Record

SLOW_RATE = 0.001
YOUNG_VARIANCE = 2.5  # in periods: a young series' mean is itself uncertain
LEAST_VARIANCE = 0.06  # as a share of the plain mean: a forecast of zero is no certainty
LARGEST_RISE = 10.0  # of the mean over the long-run level, as far as it raises the variance
ROUNDING_VARIANCE = 1 / 12
LARGEST_ERROR = 6.0  # in scales
DEVIATIONS_AN_ERROR = math.sqrt(math.pi / 2)  # of a normal: standard over mean absolute deviation


@inline
def start_dispersion(state: Record, demand: float, whole: bool, constants: Record) -> None:
    variance = constants.first_variation**2 * demand + 0.5 * whole
    state.slow_dispersion = state.fast_dispersion = math.sqrt(variance)


@inline
def dispersion_of(state: Record, model_weight: float, constants: Record) -> float:
    """The blend of the slow and the fast dispersion. Steady demand uses the slow one alone."""
    slow = state.slow_dispersion
    return slow + model_weight * constants.fast_dispersion_share * (state.fast_dispersion - slow)


@inline
def set_scale(state: Record, forecast: Record, whole: bool, constants: Record) -> None:
    mean, model_weight = forecast.location, forecast.model_weight
    rise = min(
        (mean * state.long_run_exposure + 1e-30) / (state.long_run_sales + 1e-30), LARGEST_RISE
    )
    # Only the variance beyond a Poisson's rises faster than the mean.
    beyond_poisson = max(1 - whole / (state.slow_dispersion**2 + 1e-30), 0.0)
    raised = 1 + constants.rising_variance * model_weight * beyond_poisson * (rise - 1)
    unit_variance = (mean + LEAST_VARIANCE * state.plain_mean) * raised + 1e-30
    dispersion = dispersion_of(state, model_weight, constants)
    variance = dispersion**2 * unit_variance * (1 + YOUNG_VARIANCE / state.age)
    forecast.unit_scale = math.sqrt(unit_variance)
    forecast.scale = math.sqrt(variance + (ROUNDING_VARIANCE if whole else 1e-12 * mean**2 + 1e-30))


@inline
def learn_dispersion(
    state: Record, forecast: Record, absolute_error: float, constants: Record
) -> None:
    # Later periods weigh more, so the first guess is soon forgotten.
    young_rate = 2 / (state.age + 8)
    error = min(absolute_error, LARGEST_ERROR)
    seen = error * DEVIATIONS_AN_ERROR * forecast.scale / forecast.unit_scale
    state.slow_dispersion += max(SLOW_RATE, young_rate) * (seen - state.slow_dispersion)
    state.fast_dispersion += max(constants.fast_dispersion_rate, young_rate) * (
        seen - state.fast_dispersion
    )
