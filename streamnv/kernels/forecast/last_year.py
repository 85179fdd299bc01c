"""Last year's ratio: sales are expected to stand to their trailing mean as they did a year ago.

    signal    = trailing mean x the ratio of sales to it then - the forecast so far
    corrected = the forecast so far + weights . signals

The item gives one signal and the chain another. Unlike the yearly profile they smooth nothing
within a year, so they keep up with a ramp. Each store learns their weights from all its items.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast import regression
from streamnv.kernels.forecast.ratios import UNKNOWN, decoded, encoded
from streamnv.kernels.forecast.state import RATIO_SIGNALS
from streamnv.kernels.types import Floats, Record, Records

ITEM, CHAIN = range(RATIO_SIGNALS)
YEAR_RATE = 0.6  # smoothing, a year
SETTLED = 0.25  # a trailing mean is used once its age times its rate passes this
LARGEST_SIGNAL = 8.0  # in deviations


@inline
def averaged_over_years(before: float, ratio: float) -> float:
    return before + YEAR_RATE * (ratio - before)


@inline
def log_growth(ratio: float, constants: Record) -> float:
    """How a period with this ratio moves the trailing mean."""
    return math.log1p(constants.trailing_rate * (ratio - 1))


@inline
def _growths(
    item_year: Record, blocks: Records, first: int, period: int, constants: Record
) -> tuple[float, float]:
    """The factors by which the trailing mean grew, a year ago, from `first` up to `period`."""
    item = chain = 0.0
    for block in blocks:
        periods = max(min(block.end, period) - max(block.begin, first), 0)
        item += periods * log_growth(decoded(item_year.ratios[block.peak]), constants)
        chain += periods * block.chain_growth
    return math.exp(item), math.exp(chain)


@inline
def add_last_year(
    state: Record,
    item_year: Record,
    store: Record,
    forecast: Record,
    when: Record,
    blocks: Records,
    constants: Record,
) -> None:
    """Add the weighted signals to the forecast. `blocks` run from the store's to the period's."""
    forecast.trailing = trailing = (
        forecast.exposure * state.trailing_sales / (state.trailing_exposure + 1e-30)
    )
    so_far, signals, code = (
        forecast.corrected,
        forecast.ratio_signals,
        item_year.ratios[blocks[-1].peak],
    )
    forecast.before_ratios, signals[ITEM], signals[CHAIN] = so_far, 0.0, 0.0
    if code == UNKNOWN and when.chain_ratio == 0:
        return
    item, chain = decoded(code), when.chain_ratio
    if when.period > store.last_learned + 1:
        growths = _growths(item_year, blocks, store.last_learned + 1, when.period, constants)
        item, chain = item * growths[ITEM], chain * growths[CHAIN]
    limit = LARGEST_SIGNAL * state.slow_dispersion * math.sqrt(max(so_far, trailing))
    signals[ITEM] = (code != UNKNOWN) * min(max(trailing * item - so_far, -limit), limit)
    signals[CHAIN] = (chain > 0) * min(max(trailing * chain - so_far, -limit), limit)
    forecast.corrected = max(
        so_far + regression.predict(store.ratio_weights, signals, RATIO_SIGNALS), 0.0
    )


@inline
def learn_trailing_mean(
    state: Record, item_year: Record, forecast: Record, constants: Record
) -> None:
    kept = 1 - constants.trailing_rate
    settled = state.age * constants.trailing_rate > SETTLED
    item_year.trailing += forecast.trailing if settled else math.nan
    state.trailing_sales = kept * state.trailing_sales + forecast.observation.plausible
    state.trailing_exposure = kept * state.trailing_exposure + forecast.exposure


@inline
def learn_ratio(item_year: Record, block: Record) -> None:
    """Remember the ratio of the block that has just ended."""
    if item_year.trailing > 0:
        code, ratio = item_year.ratios[block.peak], item_year.sales / item_year.trailing
        before = ratio if code == UNKNOWN else decoded(code)
        item_year.ratios[block.peak] = encoded(averaged_over_years(before, ratio))
    item_year.trailing = 0.0


@inline
def learn_ratio_weights(store: Record, forecast: Record, gain: Floats, constants: Record) -> None:
    signals, weights = forecast.ratio_signals, store.ratio_weights
    if signals[ITEM] != 0 or signals[CHAIN] != 0:
        error = forecast.observation.demand - forecast.before_ratios
        error -= regression.predict(weights, signals, RATIO_SIGNALS)
        noise = regression.robust_noise(forecast.scale**2, error, constants.outlier)
        regression.fit(weights, signals, RATIO_SIGNALS, error, noise, gain)
