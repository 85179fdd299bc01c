"""A period's error: counting it in the histogram, and making it safe to learn from."""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.counts import add, cell_at
from streamnv.kernels.seasonal.dispersion import DEVIATIONS_AN_ERROR, LARGEST_ERROR
from streamnv.kernels.seasonal.state import (
    ERROR_CELLS,
    ERROR_ORIGIN,
    ERROR_STEP,
    Seasonal,
    is_whole,
)
from streamnv.kernels.seasonal.steady import count_spare
from streamnv.kernels.types import Record

# Sixteen quantiles of a normal error, a bit a cell, steady the first orders.
PRIOR = sum(1 << cell for cell in (18, 22, 24, 26, 27, 28, 29, 30, 31, 33, 34, 35, 36, 38, 40, 44))
# The errors of an intermittent item keep no steady shape, so its floor needs a wider margin.
MARGIN_OF_A_ZERO = 0.2
STEADY_PERIODS = 10  # sales that have not varied for this long need no prior
LEAST_CASES = 14  # so many sales share a divisor by chance once in 16,000
SETTLING_PERIODS = 14
TOO_WIDE = 0.4  # recent errors over the usual ones
YOUNG_CLIP, LOOSE_CLIP = 15.0, 8.0  # in scales; the first is divided by the age
SLIP = 30.0  # times the mean plus a scale: more likely a slip at the till than demand


@subroutine
def add_prior(state: Seasonal, series: int, weight: int) -> None:
    head = state.heads[series]
    for cell in range(63):
        if PRIOR >> cell & 1:
            add(head, state.nodes[series], cell, False, weight)
    head.prior_cells += weight * PRIOR


@inline
def notice_steadiness(state: Seasonal, series: int, when: Record, sales: float) -> None:
    own, tally = state.components[series], state.tallies[series]
    tally.varied |= sales != own.plain_mean
    factor = state.factors[series, max(when.inner, 0)]
    before, factor.last_sales = factor.last_sales, sales
    tally.irregular |= before > 0 and factor.last_sales != before
    if own.age == STEADY_PERIODS and not tally.varied:
        add_prior(state, series, -1)
        own.slow_dispersion = own.fast_dispersion = 0.0


@inline
def notice_cases(state: Seasonal, series: int, sales: float, sold_out: bool) -> None:
    tally = state.tallies[series]
    if sales > 0 and not sold_out and tally.divisor != 1:
        tally.divisor = math.gcd(tally.divisor, int(sales)) if sales == math.floor(sales) else 1
        tally.cases += 1
        state.heads[series].case = tally.divisor * (tally.cases >= LEAST_CASES and tally.irregular)


@inline
def has_varied(state: Seasonal, series: int) -> bool:
    return state.tallies[series].irregular != 0


@inline
def least_sign(state: Seasonal, series: int) -> float:
    """The share of the order from which sales are a sign that a store follows it.

    It is 1 while the forecast is likely too wide: when young, after a shift, or by its errors.
    """
    own = state.components[series]
    recent = own.age < SETTLING_PERIODS or 0 < own.since_shift < SETTLING_PERIODS
    return 1.0 if recent or own.fast_dispersion <= TOO_WIDE * own.slow_dispersion else 0.0


@inline
def count_error(
    state: Seasonal, series: int, forecast: Record, sales: float, sold_out: bool
) -> None:
    """A count d stands for the interval (d - 1, d]; a stock-out shows only its lower end."""
    tally, head = state.tallies[series], state.heads[series]
    tally.periods_sold += sales > 0
    tally.fractional += sales != math.floor(sales)
    tally.periods += 1
    head.floor_margin = MARGIN_OF_A_ZERO * (1 - tally.periods_sold / tally.periods)
    value = sales - (0.9 if sold_out else 0.5) * is_whole(tally)
    position = ((value - forecast.location) / forecast.scale - ERROR_ORIGIN) / ERROR_STEP
    cell = cell_at(position, ERROR_CELLS, position > 0)
    underflow = cell == 0 and sales > 0 and not sold_out  # cell 0 would say that nothing was wanted
    spare = state.spares[series]
    if spare.steady:
        spare.underflow += underflow
        count_spare(spare, cell + underflow, sold_out)
    else:
        head.underflow += underflow
        add(head, state.nodes[series], cell + underflow, sold_out, 1)


@inline
def observe(
    own: Record, forecast: Record, sales: float, sold_out: bool, whole: bool, constants: Record
) -> None:
    """Demand beyond a stock-out is the mean of the normal tail, and outliers are winsorised."""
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
    limit, loose_limit = (constants.clip_scales + YOUNG_CLIP / own.age) * scale, LOOSE_CLIP * scale
    slip = demand > SLIP * (max(mean, own.plain_mean) + scale)
    if slip:
        limit = loose_limit = scale
        absolute_error = 1.0
    # The lower limit follows the baseline, or a forecast that is too high could feed itself.
    low, high = min(mean, forecast.baseline, corrected), max(mean, corrected)
    seen = forecast.seen
    seen.demand, seen.absolute_error, seen.sold_out, seen.slip = (
        demand,
        absolute_error,
        sold_out,
        slip,
    )
    seen.winsorised = min(max(demand, low - limit), high + limit)
    seen.loosely_winsorised = min(demand, mean + loose_limit)
