"""Six corrections to the baseline, with weights learned by recursive least squares.

    corrected = baseline + weights . corrections

Those that rest on the last few periods are damped with the horizon.
"""

from typing import NamedTuple

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast import regression
from streamnv.kernels.forecast.level import LEAST_EXPOSURE, long_run_level
from streamnv.kernels.forecast.state import CORRECTIONS
from streamnv.kernels.types import Floats, Record

LAST_PERIODS, LAST_WEEK, LONG_RUN, SAME_WEEKDAY, COMMON_RESIDUAL, SPECIAL_DATE = range(CORRECTIONS)
PRIOR_WEIGHTS = (0.05, 0.2, 0.2, 0.05, 0.35)  # of all but the first, which is fitted
PROCESS_NOISE = 5e-4  # the rate a period at which a weight's variance returns to its prior
DAMPING = 0.93  # for each period of the horizon after the first


class StoreEffects(NamedTuple):
    """The corrections that the items of a store share, as shares of their baselines."""

    common_residual: float
    date: float
    damping: float


@inline
def set_corrected(
    state: Record, weights: Floats, forecast: Record, weekday_residual: float, effects: StoreEffects
) -> None:
    pattern, baseline, damping = forecast.pattern, forecast.baseline, effects.damping
    corrections = forecast.corrections
    corrections[LAST_PERIODS] = (
        damping**3 * pattern * state.fast_residual / (state.fast_exposure + LEAST_EXPOSURE)
    )
    corrections[LAST_WEEK] = (
        damping * pattern * state.medium_residual / (state.medium_exposure + LEAST_EXPOSURE)
    )
    corrections[LONG_RUN] = pattern * long_run_level(state) - baseline
    corrections[SAME_WEEKDAY] = baseline * weekday_residual
    corrections[COMMON_RESIDUAL] = baseline * effects.common_residual * damping
    corrections[SPECIAL_DATE] = baseline * effects.date
    forecast.corrected = max(baseline + regression.predict(weights, corrections, CORRECTIONS), 0.0)


@inline
def learn_weights(
    state: Record, weights: Floats, forecast: Record, demand: float, constants: Record
) -> None:
    error = demand - forecast.before_ratios
    noise = regression.robust_noise(forecast.scale**2, error, constants.outlier)
    regression.fit(weights, forecast.corrections, CORRECTIONS, error, noise, forecast.gain)
    if int(state.age) % 16 == 0:
        variance = constants.weight_variance
        regression.add_process_noise(weights, CORRECTIONS, variance, 16 * PROCESS_NOISE)
