"""A period's standardised error in the histogram."""

import math

from streamnv.kernels.compile import inline, prefetch, subroutine
from streamnv.kernels.distribution.counts import add, cell_at
from streamnv.kernels.distribution.histogram import COUNT, column
from streamnv.kernels.forecast.state import (
    ERROR_CELLS,
    ERROR_ORIGIN,
    ERROR_STEP,
    Seasonal,
    is_whole,
)
from streamnv.kernels.forecast.steady import count_on_standby
from streamnv.kernels.types import TOLERANCE, Record

# Sixteen quantiles of a normal error, a bit a cell, steady the first orders.
PRIOR = sum(1 << cell for cell in (18, 22, 24, 26, 27, 28, 29, 30, 31, 33, 34, 35, 36, 38, 40, 44))
# The errors of an intermittent item keep no steady shape, so its floor needs a wider margin.
MARGIN_OF_A_ZERO = 0.2
STEADY_PERIODS = 10  # sales that have not varied for this long need no prior
LEAST_CASES = 14  # so many sales share a divisor by chance once in 16,000
SINGLE_TOLERANCE = 1e-6  # of a figure that is kept in four bytes
USUAL_CELLS = 56  # most errors, and most sales, are counted in the cells below this


@subroutine
def add_prior(model: Seasonal, series: int, weight: int) -> None:
    """Add the prior's counts to the histogram, or with weight -1 take them out."""
    head = model.heads[series]
    for cell in range(63):
        if PRIOR >> cell & 1:
            add(head, model.nodes[series], cell, False, weight)
    head.prior_cells += weight * PRIOR


@inline
def notice_steadiness(
    model: Seasonal, series: int, when: Record, forecast: Record, sales: float
) -> None:
    """Track whether sales have ever varied. If they have not for a while, drop the prior.

    Call it before the experts learn the period.
    """
    state, tally = model.components[series], model.tallies[series]
    tally.varied |= abs(sales - state.plain_mean * forecast.length) > TOLERANCE * sales
    before = float(model.weekdays[series, when.slot].sales[0]) * forecast.unusual * forecast.length
    tally.irregular |= before > 0 and abs(sales - before) > SINGLE_TOLERANCE * sales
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
def _prefetch_counts(model: Seasonal, series: int) -> None:
    """Each lane counts in a cell of its own, which would otherwise wait for memory."""
    for cell in range(0, USUAL_CELLS, 4):  # a word holds two counts in use, or four on standby
        at = column(model.heads[series], cell)
        prefetch(model.nodes[series][COUNT, at])
        prefetch(model.nodes[series][COUNT, at + 2])
        prefetch(model.standby_counts[series].counts[cell])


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
    _prefetch_counts(model, series)
    if standby.steady:
        standby.underflow += underflow
        count_on_standby(standby, cell + underflow, sold_out)
    else:
        head.underflow += underflow
        add(head, model.nodes[series], cell + underflow, sold_out, 1)
