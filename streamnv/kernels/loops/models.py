"""The steps that each model has. A loop calls them without knowing which model it runs."""

from collections.abc import Callable
from typing import Any, TypeAlias

from streamnv.kernels.compile import ByType
from streamnv.kernels.distribution.stationary import Stationary
from streamnv.kernels.forecast import (
    availability,
    forecast,
    horizon,
    learning,
    observation,
    opening,
    shifts,
    stationary,
)
from streamnv.kernels.forecast.state import Seasonal

Model: TypeAlias = Seasonal | Stationary


def _step(seasonal_step: Callable[..., Any], stationary_step: Callable[..., Any]) -> Any:
    return ByType({Seasonal: seasonal_step, Stationary: stationary_step})


forecast_store = _step(forecast.forecast_store, stationary.forecast_store)
forecast_scaling = _step(forecast.forecast_scaling, stationary.forecast_scaling)
learn_store = _step(learning.learn_store, stationary.learn_store)
learn_missed = _step(opening.learn_missed, stationary.learn_missed)
demand_moments = _step(forecast.demand_moments, stationary.demand_moments)
zero_chances = _step(forecast.zero_chances, stationary.zero_chances)
usual_demand = _step(forecast.usual_demand, stationary.usual_demand)
sells_out = _step(observation.sells_out, stationary.sells_out)
is_returning = _step(forecast.is_returning, stationary.is_returning)
is_off_sale = _step(availability.is_off_sale, stationary.is_off_sale)
has_shifted = _step(shifts.has_shifted, stationary.has_shifted)
widened = _step(horizon.widened, stationary.widened)
path_correlation = _step(horizon.path_correlation, stationary.path_correlation)
