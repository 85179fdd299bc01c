"""The level: exponentially smoothed sales over exponentially smoothed exposure.

    level = sum of (1 - a)^k sales[t - k] / sum of (1 - a)^k pattern[t - k]

A period's exposure is its pattern, so a quiet weekday says less about the level than a busy one.
The same ratio with a slower rate is the long-run level. With faster rates, and with residuals
from the baseline in place of sales, it says how the last few periods have run.
"""

from streamnv.kernels.compile import inline
from streamnv.kernels.types import Record

LEAST_EXPOSURE = 0.05  # keeps a run of nearly closed periods from dividing by nothing


@inline
def start_level(own: Record, demand: float, pattern: float) -> None:
    own.level_sales = own.long_run_sales = demand
    own.level_exposure = own.long_run_exposure = pattern
    own.fast_residual = own.medium_residual = 0.0


@inline
def current_level(own: Record, forecast: Record) -> float:
    """The level with the last week's residuals in it: what a cycle's factor is measured against."""
    level = forecast.level + own.medium_residual / (own.medium_exposure + LEAST_EXPOSURE)
    return max(level, 0.1 * forecast.level)


@inline
def learn_level(own: Record, forecast: Record, demand: float, constants: Record) -> None:
    pattern, residual = forecast.pattern, demand - forecast.baseline
    own.fast_residual += constants.fast_rate * (residual - own.fast_residual)
    own.fast_exposure += constants.fast_rate * (pattern - own.fast_exposure)
    own.medium_residual += constants.medium_rate * (residual - own.medium_residual)
    own.medium_exposure += constants.medium_rate * (pattern - own.medium_exposure)
    own.level_sales = (1 - constants.level_rate) * own.level_sales + demand
    own.level_exposure = (1 - constants.level_rate) * own.level_exposure + pattern
    own.long_run_sales = (1 - constants.long_run_rate) * own.long_run_sales + demand
    own.long_run_exposure = (1 - constants.long_run_rate) * own.long_run_exposure + pattern
