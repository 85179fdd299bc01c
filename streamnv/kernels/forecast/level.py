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
def start_level(state: Record, demand: float, pattern: float) -> None:
    state.level_sales = state.long_run_sales = demand
    state.level_exposure = state.long_run_exposure = pattern
    state.fast_residual = state.medium_residual = 0.0


@inline
def long_run_level(state: Record) -> float:
    return state.long_run_sales / state.long_run_exposure


@inline
def current_level(state: Record, forecast: Record) -> float:
    """The level with the last week's residuals in it: what a cycle's factor is measured against."""
    level = forecast.level + state.medium_residual / (state.medium_exposure + LEAST_EXPOSURE)
    return max(level, 0.1 * forecast.level)


@inline
def learn_level(state: Record, forecast: Record, demand: float, constants: Record) -> None:
    pattern, residual = forecast.pattern, demand - forecast.baseline
    state.fast_residual += constants.fast_rate * (residual - state.fast_residual)
    state.fast_exposure += constants.fast_rate * (pattern - state.fast_exposure)
    state.medium_residual += constants.medium_rate * (residual - state.medium_residual)
    state.medium_exposure += constants.medium_rate * (pattern - state.medium_exposure)
    state.level_sales = (1 - constants.level_rate) * state.level_sales + demand
    state.level_exposure = (1 - constants.level_rate) * state.level_exposure + pattern
    state.long_run_sales = (1 - constants.long_run_rate) * state.long_run_sales + demand
    state.long_run_exposure = (1 - constants.long_run_rate) * state.long_run_exposure + pattern
