"""A period's standardised error in the histogram, and a robust estimate of its demand."""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.counts import add, cell_at
from streamnv.kernels.forecast.dispersion import DEVIATIONS_AN_ERROR, LARGEST_ERROR
from streamnv.kernels.forecast.state import (
    ERROR_CELLS,
    ERROR_ORIGIN,
    ERROR_STEP,
    Seasonal,
    is_whole,
)
from streamnv.kernels.forecast.steady import count_on_standby
from streamnv.kernels.types import Record

# Sixteen quantiles of a normal error, a bit a cell, steady the first orders.
PRIOR = sum(1 << cell for cell in (18, 22, 24, 26, 27, 28, 29, 30, 31, 33, 34, 35, 36, 38, 40, 44))
# The errors of an intermittent item keep no steady shape, so its floor needs a wider margin.
MARGIN_OF_A_ZERO = 0.2
STEADY_PERIODS = 10  # sales that have not varied for this long need no prior
LEAST_CASES = 14  # so many sales share a divisor by chance once in 16,000
YOUNG_CLIP, LOOSE_CLIP = 15.0, 8.0  # in scales; the first is divided by the age
OUTLIER_FACTOR = 30.0  # times the mean plus a scale: more likely a mistake at the till than demand


@subroutine
def add_prior(model: Seasonal, series: int, weight: int) -> None:
    """Add the prior's counts to the histogram, or with weight -1 take them out."""
    head = model.heads[series]
    for cell in range(63):
        if PRIOR >> cell & 1:
            add(head, model.nodes[series], cell, False, weight)
    head.prior_cells += weight * PRIOR


@inline
def notice_steadiness(model: Seasonal, series: int, when: Record, sales: float) -> None:
    """Track whether sales have ever varied. If they have not for a while, drop the prior."""
    state, tally = model.components[series], model.tallies[series]
    tally.varied |= sales != state.plain_mean
    factor = model.factors[series, max(when.inner, 0)]
    before, factor.last_sales = factor.last_sales, sales
    tally.irregular |= before > 0 and factor.last_sales != before
    if state.age == STEADY_PERIODS and not tally.varied:
        add_prior(model, series, -1)
        state.slow_dispersion = state.fast_dispersion = 0.0


@inline
def notice_cases(model: Seasonal, series: int, sales: float, sold_out: bool) -> None:
    """Track the greatest common divisor of the sales, which shows demand in whole cases."""
    tally = model.tallies[series]
    if sales > 0 and not sold_out and tally.divisor != 1:
        tally.divisor = math.gcd(tally.divisor, int(sales)) if sales == math.floor(sales) else 1
        tally.cases += 1
        model.heads[series].case = tally.divisor * (tally.cases >= LEAST_CASES and tally.irregular)


@inline
def has_varied(model: Seasonal, series: int) -> bool:
    return model.tallies[series].irregular != 0


@inline
def count_error(
    model: Seasonal, series: int, forecast: Record, sales: float, sold_out: bool
) -> None:
    """Count (sales - mean) / scale in the histogram.

    A whole sale d stands for the interval (d - 1, d], and a stock-out for its lower end alone.
    """
    tally, head = model.tallies[series], model.heads[series]
    tally.periods_sold += sales > 0
    tally.fractional += sales != math.floor(sales)
    tally.periods += 1
    head.floor_margin = MARGIN_OF_A_ZERO * (1 - tally.periods_sold / tally.periods)
    value = sales - (0.9 if sold_out else 0.5) * is_whole(tally)
    position = ((value - forecast.location) / forecast.scale - ERROR_ORIGIN) / ERROR_STEP
    cell = cell_at(position, ERROR_CELLS, position > 0)
    underflow = cell == 0 and sales > 0 and not sold_out  # cell 0 would say that nothing was wanted
    standby = model.standby_counts[series]
    if standby.steady:
        standby.underflow += underflow
        count_on_standby(standby, cell + underflow, sold_out)
    else:
        head.underflow += underflow
        add(head, model.nodes[series], cell + underflow, sold_out, 1)


@inline
def observe(
    state: Record, forecast: Record, sales: float, sold_out: bool, whole: bool, constants: Record
) -> None:
    """Write the period's OBSERVATION: the demand, also winsorised, and its absolute error.

    After a stock-out both are conditional expectations under a normal tail.
    """
    mean, corrected, scale = forecast.location, forecast.corrected, forecast.scale
    error = (sales - mean) / scale
    demand, absolute_error = sales, abs(error)
    if sold_out and error < LARGEST_ERROR:
        # Half way to the corrected forecast, or a series on its plain mean could never leave it.
        middle = (mean + corrected) / 2
        edge = min(max((sales - 0.5 * whole - middle) / scale, -LARGEST_ERROR), LARGEST_ERROR)
        tail = math.erfc(edge / math.sqrt(2)) * DEVIATIONS_AN_ERROR
        height = math.exp(-edge * edge / 2)
        demand = max(middle + scale * height / tail, sales)
        absolute_error = (height if edge > 0 else 2 - height) / tail
    limit, loose_limit = (
        (constants.clip_scales + YOUNG_CLIP / state.age) * scale,
        LOOSE_CLIP * scale,
    )
    is_outlier = demand > OUTLIER_FACTOR * (max(mean, state.plain_mean) + scale)
    if is_outlier:
        limit = loose_limit = scale
        absolute_error = 1.0
    # The lower limit follows the baseline, or a forecast that is too high could feed itself.
    low, high = min(mean, forecast.baseline, corrected), max(mean, corrected)
    observation = forecast.observation
    observation.demand, observation.absolute_error, observation.sold_out, observation.is_outlier = (
        demand,
        absolute_error,
        sold_out,
        is_outlier,
    )
    observation.winsorised = min(max(demand, low - limit), high + limit)
    observation.loosely_winsorised = min(demand, mean + loose_limit)
