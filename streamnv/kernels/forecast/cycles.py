"""Seasonal factors for the weekday and the hour, with shrinkage.

    factor = (smoothed sales + k x prior) / (smoothed expected sales + k)

An item's prior is its store's factor, so a new item starts with the store's week. The store's
prior is 1. Where the sales plainly contradict a prior, its k falls.

Until an item has been through one whole cycle, a busy weekday cannot be told from a level that was
guessed too low. So those visits are all measured against the cycle's mean, as that becomes known.
"""

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.corrections import LAST_WEEK
from streamnv.kernels.forecast.dispersion import dispersion_of
from streamnv.kernels.forecast.level import current_level, long_run_level
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.types import Record

FACTOR_RATE = 0.01  # a visit
LARGEST_PRECISION = 25.0  # caps an item's weight in its store's factor
LARGEST_RESIDUAL = 2.0  # in baselines
CONTRADICTION = 5.0  # the squared t-statistic at which k is halved


@inline
def _shrunk(factor: Record, prior: float, variance: float, shrinkage: float) -> float:
    """The factor of the equation above, with k = shrinkage x variance at most."""
    sales, expected = float(factor.sales), float(factor.expected)
    noise = CONTRADICTION * variance * (sales + prior * expected) / 2 + 1e-30
    weight = shrinkage * variance * noise / (noise + (sales - prior * expected) ** 2) + 1e-30
    return (sales + weight * prior) / (expected + weight)


@inline
def cycle_factor(model: Seasonal, store: int, series: int, place: int, constants: Record) -> float:
    if place < 0:
        return 1.0
    store_factor = _shrunk(model.store_factors[store, place], 1.0, 1.0, constants.store_shrinkage)
    variance = dispersion_of(model.components[series], 1.0, constants) ** 2
    item_factor = _shrunk(
        model.factors[series, place], store_factor, variance, constants.item_shrinkage
    )
    return max(item_factor, 1e-3)


@inline
def _learn_factor(
    factor: Record, forecast: Record, expected: float, variance: float, level_doubt: float
) -> None:
    """Update an item's factor, and write what its store's learns.

    `level_doubt` is the share of an excess that a level guessed too low may explain. It lowers the
    item's weight in the store's factor.
    """
    demand = forecast.observation.winsorised
    variance += level_doubt * max(demand - expected, 0.0) ** 2 / (expected + 1e-30)
    factor.sales = (1 - FACTOR_RATE) * float(factor.sales) + demand
    factor.expected = (1 - FACTOR_RATE) * float(factor.expected) + expected
    precision = 1 / max(variance, expected / LARGEST_PRECISION, 1e-30)
    forecast.factor_sales, forecast.factor_expected = precision * demand, precision * expected


@inline
def add_to_store_factor(store_factor: Record, forecast: Record) -> None:
    """Add to the store's factor the sales that an item's factor has just learned."""
    store_factor.sales = float(store_factor.sales) + forecast.factor_sales
    store_factor.expected = float(store_factor.expected) + forecast.factor_expected


@inline
def _in_first_cycle(model: Seasonal, series: int) -> bool:
    return model.components[series].age < model.factors.shape[1]


@inline
def _without_cycles(
    model: Seasonal, series: int, forecast: Record, constants: Record
) -> tuple[float, float, float]:
    """The sales to expect at an average factor, one unit's variance, and the level's doubt."""
    state, is_first = model.components[series], _in_first_cycle(model, series)
    level = long_run_level(state) if is_first else current_level(state, forecast)
    expected = level * state.mean_cycle * forecast.pattern / forecast.cycle
    return expected, dispersion_of(state, 1.0, constants) ** 2, is_first / state.age


@inline
def rebase_first_cycle(model: Seasonal, series: int, level_before: float) -> None:
    """Measure the first cycle's visits against the level that has just been learned."""
    if model.components[series].age <= model.factors.shape[1]:
        change = long_run_level(model.components[series]) / level_before
        for factor in model.factors[series]:
            factor.expected = float(factor.expected) * change


@inline
def learn_outer_cycle(
    model: Seasonal, store: int, series: int, when: Record, forecast: Record, constants: Record
) -> None:
    """Update an item's weekday factor in hourly periods, and its store's.

    Items go one at a time, since the store's factor is the next item's prior.
    """
    expected, variance, doubt = _without_cycles(model, series, forecast, constants)
    forecast.outer = cycle_factor(model, store, series, when.outer, constants)
    expected *= forecast.cycle / forecast.outer
    _learn_factor(model.factors[series, when.outer], forecast, expected, variance, doubt)
    add_to_store_factor(model.store_factors[store, when.outer], forecast)


@inline
def learn_inner_cycle(
    model: Seasonal, series: int, when: Record, forecast: Record, constants: Record
) -> None:
    """Update the factor of the period's weekday or hour, and its smoothed residual."""
    expected, variance, doubt = _without_cycles(model, series, forecast, constants)
    factor, observation = model.factors[series, when.inner], forecast.observation
    expected *= forecast.outer
    _learn_factor(factor, forecast, expected, variance, doubt)
    residual = observation.winsorised - forecast.baseline - forecast.corrections[LAST_WEEK]
    residual = min(
        max(residual / (forecast.baseline + 0.5 * forecast.scale), -1.0), LARGEST_RESIDUAL
    )
    before = float(factor.residual)
    factor.residual = before + constants.same_weekday_rate * (residual - before)


@inline
def discount_store_factors(model: Seasonal, store: int, when: Record) -> None:
    """Discount the store's factors by one visit, after all its items have added to them."""
    for place in (when.inner, when.outer):
        if place >= 0:
            factor = model.store_factors[store, place]
            factor.sales = (1 - FACTOR_RATE) * float(factor.sales)
            factor.expected = (1 - FACTOR_RATE) * float(factor.expected)
