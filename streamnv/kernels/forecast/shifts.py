"""Level shifts: a two-sided CUSUM of the standardised errors moves the level at once."""

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.averaging import FIRST_ODDS
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.types import Record

CLIP = 1.9  # in scales, so that a shift takes several periods
LEVEL_KEPT = 1.9  # the weight of the old level after a shift, in periods
SHIFT, BREAK = 2.0, 6.0  # as factors on the level
RUN_OF_A_BREAK = 5  # periods
FALSE_START = 30.0  # first sales that are this many times the next one were no guide
SHIFT_NOTED = 14  # periods for which the sheet mentions a shift


@inline
def _follow(state: Record, forecast: Record) -> bool:
    """Move the level to that of the CUSUM's run. True if the shift amounts to a break."""
    run_level = state.cusum_sales / state.cusum_exposure
    state.level_sales = state.cusum_sales + LEVEL_KEPT * forecast.level
    state.level_exposure = state.cusum_exposure + LEVEL_KEPT
    state.fast_residual = state.medium_residual = 0.0
    low, high = min(run_level, forecast.level), max(run_level, forecast.level)
    # An intermittent item's level swings by any factor by chance.
    clear = high > 10 * state.slow_dispersion**2
    if high > SHIFT * low:
        state.long_run_sales = state.long_run_exposure * state.level_sales / state.level_exposure
    if clear and high > 1.4 * low:
        state.since_shift, state.log_odds = 1.0, max(state.log_odds, FIRST_ODDS)
    state.cusum = state.cusum_sales = state.cusum_exposure = 0.0
    return clear and high > BREAK * low and run_level > 0


@inline
def follow_shift(state: Record, forecast: Record, demand: float, constants: Record) -> bool:
    """Update the CUSUM, and follow any shift. True if the components should start afresh."""
    state.since_shift += state.since_shift > 0
    if demand > 0:  # a spike in the first period inflates the scale, and so hides itself
        state.collapsed_periods = (state.collapsed_periods + 1) * (
            BREAK * demand < forecast.location
        )
    error = min(max((demand - forecast.location) / forecast.scale, -CLIP), CLIP)
    before, allowance = state.cusum, constants.shift_allowance
    rise, fall = max(before, 0.0) + error - allowance, min(before, 0.0) + error + allowance
    state.cusum = rise if rise > 0 and (fall >= 0 or error > 0) else min(fall, 0.0)
    same_run = state.cusum * before > 0
    state.cusum_sales = same_run * state.cusum_sales + demand
    state.cusum_exposure = same_run * state.cusum_exposure + forecast.pattern
    if abs(state.cusum) > constants.shift_limit:
        return _follow(state, forecast)
    young = state.age <= RUN_OF_A_BREAK and state.collapsed_periods == 1
    false_start = young and state.plain_mean > FALSE_START * (demand + 1)
    return false_start or state.collapsed_periods >= RUN_OF_A_BREAK


@inline
def has_shifted(model: Seasonal, series: int) -> bool:
    return 0 < model.components[series].since_shift <= SHIFT_NOTED
