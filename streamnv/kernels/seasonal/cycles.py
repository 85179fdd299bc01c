"""Seasonal factors for the weekday and the hour, with shrinkage.

    factor = (smoothed sales + k x prior) / (smoothed expected sales + k)

An item's prior is its store's factor, so a new item starts with the store's week. The store's
prior is 1. Where the sales plainly contradict a prior, its k falls.
"""

from streamnv.kernels.compile import inline
from streamnv.kernels.seasonal.corrections import LAST_WEEK
from streamnv.kernels.seasonal.dispersion import dispersion_of
from streamnv.kernels.seasonal.level import current_level
from streamnv.kernels.seasonal.state import Seasonal
from streamnv.kernels.types import Record

FACTOR_RATE = 0.01  # a visit
LARGEST_PRECISION = 25.0  # so that a store's largest item does not speak for all
FIRST_VISITS = 3.5
CONTRADICTION = 5.0  # the squared t-statistic at which k is halved


@inline
def _shrunk(factor: Record, prior: float, variance: float, shrinkage: float) -> float:
    sales, expected = float(factor.sales), float(factor.expected)
    noise = CONTRADICTION * variance * (sales + prior * expected) / 2 + 1e-30
    weight = shrinkage * variance * noise / (noise + (sales - prior * expected) ** 2) + 1e-30
    return (sales + weight * prior) / (expected + weight)


@inline
def cycle_factor(state: Seasonal, store: int, series: int, place: int, constants: Record) -> float:
    if place < 0:
        return 1.0
    shared = _shrunk(state.store_factors[store, place], 1.0, 1.0, constants.store_shrinkage)
    variance = dispersion_of(state.components[series], 1.0, constants) ** 2
    own = _shrunk(state.factors[series, place], shared, variance, constants.item_shrinkage)
    return max(own, 1e-3)


@inline
def _learn_factor(
    own: Record, forecast: Record, demand: float, expected: float, variance: float
) -> None:
    own.sales = (1 - FACTOR_RATE) * float(own.sales) + demand
    own.expected = (1 - FACTOR_RATE) * float(own.expected) + expected
    precision = 1 / max(variance, expected / LARGEST_PRECISION, 1e-30)
    forecast.factor_sales, forecast.factor_expected = precision * demand, precision * expected


@inline
def add_to_store_factor(shared: Record, forecast: Record) -> None:
    """What an item's factor has just learned."""
    shared.sales = float(shared.sales) + forecast.factor_sales
    shared.expected = float(shared.expected) + forecast.factor_expected


@inline
def _credible(factor: Record, seen: Record, expected: float) -> float:
    """On its first visits, a weekday that is far from the forecast is no outlier if it is quiet,
    or if it was as busy the time before. That one was winsorised, and is made up for."""
    visits = float(factor.expected) / (expected + 1e-30)
    if visits > FIRST_VISITS or seen.demand == seen.winsorised:
        return seen.winsorised
    if seen.demand < seen.winsorised:
        return seen.demand
    twice = min(seen.demand, float(factor.last_sales))
    if twice <= seen.winsorised:
        return seen.winsorised
    return twice + max(twice - float(factor.sales), 0.0)


@inline
def _without_cycles(own: Record, forecast: Record, constants: Record) -> tuple[float, float]:
    """The sales to expect at an average factor, and the variance of one unit's."""
    expected = current_level(own, forecast) * own.mean_cycle * forecast.pattern / forecast.cycle
    return expected, dispersion_of(own, 1.0, constants) ** 2


@inline
def learn_outer_cycle(
    state: Seasonal, store: int, series: int, when: Record, forecast: Record, constants: Record
) -> None:
    """One item at a time, as each moves the store's factor, which is the next one's prior."""
    expected, variance = _without_cycles(state.components[series], forecast, constants)
    forecast.outer = cycle_factor(state, store, series, when.outer, constants)
    demand, expected = forecast.seen.winsorised, expected * forecast.cycle / forecast.outer
    _learn_factor(state.factors[series, when.outer], forecast, demand, expected, variance)
    add_to_store_factor(state.store_factors[store, when.outer], forecast)


@inline
def learn_inner_cycle(
    state: Seasonal, series: int, when: Record, forecast: Record, constants: Record
) -> None:
    """Call it before the factor's `last_sales` are this period's."""
    expected, variance = _without_cycles(state.components[series], forecast, constants)
    factor, seen = state.factors[series, when.inner], forecast.seen
    expected *= forecast.outer
    _learn_factor(factor, forecast, _credible(factor, seen, expected), expected, variance)
    residual = seen.winsorised - forecast.baseline - forecast.corrections[LAST_WEEK]
    residual /= forecast.baseline + 0.5 * forecast.scale
    before = float(factor.residual)
    factor.residual = before + constants.same_weekday_rate * (residual - before)


@inline
def discount_store_factors(state: Seasonal, store: int, when: Record) -> None:
    """Once a period, after all its items have added to them."""
    for place in (when.inner, when.outer):
        if place >= 0:
            factor = state.store_factors[store, place]
            factor.sales = (1 - FACTOR_RATE) * float(factor.sales)
            factor.expected = (1 - FACTOR_RATE) * float(factor.expected)
