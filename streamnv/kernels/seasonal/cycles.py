"""Seasonal factors for the weekday, the hour or the month, with shrinkage.

    factor = (smoothed sales + k x prior) / (smoothed expected sales + k)

An item's prior is its store's factor, so a new item starts with the store's week. The store's
prior is 1.
"""

from streamnv.kernels.jit import inline
from streamnv.kernels.seasonal.corrections import LAST_WEEK
from streamnv.kernels.seasonal.dispersion import dispersion_of
from streamnv.kernels.seasonal.level import current_level
from streamnv.kernels.seasonal.state import Seasonal
from streamnv.kernels.types import Record

FACTOR_RATE, RESIDUAL_RATE = 0.01, 0.33  # a visit
ITEM_SHRINKAGE, STORE_SHRINKAGE = 136.0, 17.0  # k, in squared dispersions
LARGEST_PRECISION = 25.0  # so that a store's largest item does not speak for all


@inline
def _shrunk(factor: Record, prior: float, weight: float) -> float:
    return (float(factor.sales) + weight * prior) / (float(factor.expected) + weight)


@inline
def cycle_factor(state: Seasonal, store: int, series: int, place: int) -> float:
    if place < 0:
        return 1.0
    shared = _shrunk(state.store_factors[store, place], 1.0, STORE_SHRINKAGE)
    weight = ITEM_SHRINKAGE * dispersion_of(state.components[series], 1.0) ** 2 + 1e-30
    return max(_shrunk(state.factors[series, place], shared, weight), 1e-3)


@inline
def _learn_factor(
    state: Seasonal, store: int, series: int, place: int, demand: float, expected: float
) -> None:
    own, shared = state.factors[series, place], state.store_factors[store, place]
    own.sales = (1 - FACTOR_RATE) * float(own.sales) + demand
    own.expected = (1 - FACTOR_RATE) * float(own.expected) + expected
    variance = dispersion_of(state.components[series], 1.0) ** 2
    precision = 1 / max(variance, expected / LARGEST_PRECISION, 1e-30)
    shared.sales = float(shared.sales) + precision * demand
    shared.expected = float(shared.expected) + precision * expected


@inline
def learn_cycles(
    state: Seasonal, store: int, series: int, when: Record, forecast: Record, demand: float
) -> None:
    if when.inner < 0:
        return
    own = state.components[series]
    expected = current_level(own, forecast) * own.mean_cycle * forecast.pattern / forecast.cycle
    if when.outer >= 0:
        outer = cycle_factor(state, store, series, when.outer)
        _learn_factor(state, store, series, when.outer, demand, expected * forecast.cycle / outer)
        expected *= outer
    _learn_factor(state, store, series, when.inner, demand, expected)
    factor = state.factors[series, when.inner]
    residual = demand - forecast.baseline - forecast.corrections[LAST_WEEK]
    residual /= forecast.baseline + 0.5 * forecast.scale
    factor.residual = float(factor.residual) + RESIDUAL_RATE * (residual - float(factor.residual))


@inline
def discount_store_factors(state: Seasonal, store: int, when: Record) -> None:
    """Once a period, after all its items have added to them."""
    for place in (when.inner, when.outer):
        if place >= 0:
            factor = state.store_factors[store, place]
            factor.sales = (1 - FACTOR_RATE) * float(factor.sales)
            factor.expected = (1 - FACTOR_RATE) * float(factor.expected)
