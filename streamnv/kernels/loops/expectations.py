"""What the shopkeeper knows of demand and the sales cannot show, under either model.

    demand = reserved + uplift x usual demand

Orders and forecasts go from right to left, and learning from left to right. Until an item has
sold, its usual demand is the first guess in its terms. Its sales then take over within two weeks.
"""

import math

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.distribution.curve import demand_curve
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.distribution.pieces import write_triangle
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.rows.gathering import Items

GUESS_ERROR = 0.3  # the standard deviation of a guess, as a share of it
GUESS_FADING = 0.85  # a period with stock and no sale
GUESS_PERIODS, LAST_GUESSED = 3.0, 14  # a guess weighs like so many periods, and ends after these
TRIANGLE_WIDTH = math.sqrt(6)  # from the middle to either end, in standard deviations


@inline
def is_guessed(context: Context, series: int) -> bool:
    has_sold = context.trading.activities[series].periods_sold > 0
    return context.terms[series].usual_sales > 0 and not has_sold


@inline
def reserved_for(context: Context, item: int) -> float:
    """The item's reserved units in the period that was just forecast."""
    return context.work.totals.reserved[item] if context.inputs.plan.adjusts else 0.0


@inline
def is_adjusted(context: Context, item: int) -> bool:
    totals = context.work.totals
    return context.inputs.plan.adjusts and (totals.reserved[item] > 0 or totals.uplift[item] != 1)


@inline
def _times(scaling: LocationScale, factor: float) -> LocationScale:
    """The demand times a factor. A whole sale d lies around d - 1/2 on the grid."""
    half = 0.5 * scaling.whole
    return LocationScale(
        factor * (scaling.location + half) - half,
        max(factor, 1e-6) * scaling.scale,
        scaling.whole,
        scaling.open_chance * (factor > 0),
        scaling.unobserved and factor > 0,
    )


@inline
def _with_guess(context: Context, items: Items, item: int, scaling: LocationScale) -> LocationScale:
    series = items.first + item
    guess, periods = context.terms[series].usual_sales, context.trading.activities[series].periods
    if is_guessed(context, series):
        guess *= math.exp(
            math.log(GUESS_FADING) * min(guess, 1) * context.stock.books[series].unsold
        )
        width = TRIANGLE_WIDTH * math.sqrt(guess + (GUESS_ERROR * guess) ** 2) + 1e-6
        return LocationScale(guess - 0.5 - width, width, True, scaling.open_chance, False)
    mean = models.demand_moments(context.model, items, item, context.work)[0]
    weight = GUESS_PERIODS / (GUESS_PERIODS + periods) * (1 - periods / LAST_GUESSED)
    return _times(scaling, 1 + weight * (guess / mean - 1) if mean > 0 else 1.0)


@inline
def as_expected(context: Context, items: Items, item: int, scaling: LocationScale) -> LocationScale:
    """The model's demand in the period that was just forecast, with a first guess and an uplift."""
    series = items.first + item
    is_young = context.trading.activities[series].periods < LAST_GUESSED
    if context.terms[series].usual_sales > 0 and is_young:
        scaling = _with_guess(context, items, item, scaling)
    if context.inputs.plan.adjusts and context.work.totals.uplift[item] != 1:
        scaling = _times(scaling, context.work.totals.uplift[item])
    return scaling


@inline
def item_curve(
    context: Context, series: int, solver: Solver, scaling: LocationScale
) -> tuple[int, float]:
    """The item's `demand_curve`. That of a first guess is a triangle."""
    if not is_guessed(context, series):
        model = context.model
        return demand_curve(model.heads[series], model.nodes[series], solver, scaling)
    return write_triangle(solver.pieces), 0.0


@inline
def to_usual_sales(context: Context, items: Items) -> None:
    """Take the reserved units and the uplift out of the gathered sales."""
    totals = context.work.totals
    for item in lanes(items.begin, items.end):
        if is_adjusted(context, item):
            sales, uplift = totals.sales[item] - totals.reserved[item], totals.uplift[item]
            says_nothing = sales < 0 or uplift == 0
            usual = 0.0 if says_nothing else sales / max(uplift, 1e-6)
            totals.sales[item] = math.floor(usual + 0.5) if sales == math.floor(sales) else usual
            totals.sold_out[item] |= says_nothing and totals.listed[item]
