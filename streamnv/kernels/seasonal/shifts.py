"""Level shifts: a two-sided CUSUM of the standardised errors moves the level at once."""

from streamnv.kernels.compile import inline
from streamnv.kernels.seasonal.averaging import FIRST_ODDS
from streamnv.kernels.seasonal.state import Seasonal
from streamnv.kernels.types import Record

CLIP = 1.9  # in scales, so that a shift takes several periods
LEVEL_KEPT = 1.9  # the weight of the old level after a shift, in periods
SHIFT, BREAK = 2.0, 6.0  # as factors on the level
RUN_OF_A_BREAK = 5  # periods
FALSE_START = 30.0  # first sales that are this many times the next one were no guide
SHIFT_NOTED = 14  # periods for which the sheet mentions a shift


@inline
def _follow(own: Record, forecast: Record) -> bool:
    """Move the level to that of the run. True if too little of the past still applies."""
    run_level = own.cusum_sales / own.cusum_exposure
    own.level_sales = own.cusum_sales + LEVEL_KEPT * forecast.level
    own.level_exposure = own.cusum_exposure + LEVEL_KEPT
    own.fast_residual = own.medium_residual = 0.0
    low, high = min(run_level, forecast.level), max(run_level, forecast.level)
    # An intermittent item's level swings by any factor by chance.
    clear = high > 10 * own.slow_dispersion**2
    if high > SHIFT * low:
        own.long_run_sales = own.long_run_exposure * own.level_sales / own.level_exposure
    if clear and high > 1.4 * low:
        own.since_shift, own.log_odds = 1.0, max(own.log_odds, FIRST_ODDS)
    own.cusum = own.cusum_sales = own.cusum_exposure = 0.0
    return clear and high > BREAK * low and run_level > 0


@inline
def follow_shift(own: Record, forecast: Record, demand: float, constants: Record) -> bool:
    """True when the forecast should start afresh."""
    own.since_shift += own.since_shift > 0
    if demand > 0:  # a spike in the first period inflates the scale, and so hides itself
        own.collapsed_periods = (own.collapsed_periods + 1) * (BREAK * demand < forecast.location)
    error = min(max((demand - forecast.location) / forecast.scale, -CLIP), CLIP)
    before, allowance = own.cusum, constants.shift_allowance
    rise, fall = max(before, 0.0) + error - allowance, min(before, 0.0) + error + allowance
    own.cusum = rise if rise > 0 and (fall >= 0 or error > 0) else min(fall, 0.0)
    same_run = own.cusum * before > 0
    own.cusum_sales = same_run * own.cusum_sales + demand
    own.cusum_exposure = same_run * own.cusum_exposure + forecast.pattern
    if abs(own.cusum) > constants.shift_limit:
        return _follow(own, forecast)
    young = own.age <= RUN_OF_A_BREAK and own.collapsed_periods == 1
    false_start = young and own.plain_mean > FALSE_START * (demand + 1)
    return false_start or own.collapsed_periods >= RUN_OF_A_BREAK


@inline
def has_shifted(state: Seasonal, series: int) -> bool:
    return 0 < state.components[series].since_shift <= SHIFT_NOTED
