"""Sudden changes of level. A two-sided CUSUM of the standardised errors moves the level at once.

The medians would follow too, but some days later, and with a lead time each day costs dearly.
"""

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.availability import is_off_sale
from streamnv.kernels.forecast.level import LEAST_EXPOSURE
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.types import Record

CLIP, ALLOWANCE = 1.9, 0.8  # in scales, so that a shift takes several periods
COLLAPSE, RUN_OF_A_COLLAPSE = 6.0, 5  # sales are so many times too low, for so many periods
LEVEL_KEPT = 1.9  # the weight of the old level after a shift, in periods
FALSE_START = 30.0  # the model restarts if the first sales were this many times the next one
SHIFT, CLEAR_SHIFT = 1.3, 1.2  # a change worth a note: as a factor, and in one period's deviations


@inline
def follow_shift(state: Record, forecast: Record, demand: float, constants: Record) -> None:
    """Update the CUSUM. Once it passes its limit, the level becomes that of its run."""
    error, before = (
        min(max((demand - forecast.location) / forecast.scale, -CLIP), CLIP),
        state.cusum,
    )
    rise, fall = max(before, 0.0) + error - ALLOWANCE, min(before, 0.0) + error + ALLOWANCE
    state.cusum = rise if rise > 0 and (fall >= 0 or error > 0) else min(fall, 0.0)
    same_run = state.cusum * before > 0
    state.cusum_sales = same_run * state.cusum_sales + demand
    state.cusum_exposure = same_run * state.cusum_exposure + forecast.pattern
    if abs(state.cusum) > constants.shift_limit:
        state.level_sales = state.cusum_sales + LEVEL_KEPT * forecast.level
        state.level_exposure = state.cusum_exposure + LEVEL_KEPT
        state.fast_residual = state.medium_residual = state.cusum = 0.0


@inline
def has_collapsed(state: Record, forecast: Record, demand: float) -> bool:
    """True if sales are so far below the model that it should start afresh.

    A scale that was learned on much larger sales would take too long to come down.
    """
    if demand == 0:
        return False
    is_low = COLLAPSE * demand < forecast.corrected
    state.collapsed_periods = (state.collapsed_periods + 1) * is_low
    young = state.age <= RUN_OF_A_COLLAPSE and state.collapsed_periods == 1
    false_start = young and state.plain_mean > FALSE_START * (demand + 1)
    return false_start or state.collapsed_periods >= RUN_OF_A_COLLAPSE


@inline
def has_shifted(model: Seasonal, series: int) -> bool:
    """Whether the last week's sales have run clearly above or below the trailing mean."""
    state = model.components[series]
    level = state.trailing_sales / (state.trailing_exposure + 1e-30)
    change = state.level_sales / (state.level_exposure + 1e-30) - level
    change += state.medium_residual / (state.medium_exposure + LEAST_EXPOSURE)
    low, high = min(level, level + change), max(level, level + change)
    is_clear = change**2 > (CLEAR_SHIFT * state.slow_dispersion) ** 2 * low
    return is_clear and high > SHIFT * low > 0 and not is_off_sale(model, series)
