"""Sudden changes of level. The experts follow those; here they are noted, or end the model."""

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.availability import is_off_sale
from streamnv.kernels.forecast.level import LEAST_EXPOSURE
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.types import Record

COLLAPSE, RUN_OF_A_COLLAPSE = 6.0, 5  # sales are so many times too low, for so many periods
FALSE_START = 30.0  # first sales that are this many times the next one were no guide
SHIFT, CLEAR_SHIFT = 1.3, 1.2  # a change worth a note: as a factor, and in one period's deviations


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
    """Whether the last week's sales have run clearly above or below the level."""
    state = model.components[series]
    level = state.level_sales / (state.level_exposure + 1e-30)
    change = state.medium_residual / (state.medium_exposure + LEAST_EXPOSURE)
    low, high = min(level, level + change), max(level, level + change)
    is_clear = change**2 > (CLEAR_SHIFT * state.slow_dispersion) ** 2 * low
    return is_clear and high > SHIFT * low > 0 and not is_off_sale(model, series)
