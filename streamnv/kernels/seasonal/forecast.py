"""The forecast of a store's items for any later period. It changes nothing in the state.

baseline  = level x cycle x lift
corrected = baseline + weights . corrections
mean      = a weighted average of that and the plain mean
scale     = dispersion x sqrt(mean)
"""

from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.jit import inline
from streamnv.kernels.rows.gathering import Members, Workspace
from streamnv.kernels.seasonal.averaging import set_mean
from streamnv.kernels.seasonal.closures import is_day_off, open_chance
from streamnv.kernels.seasonal.corrections import DAMPING, Outlook, set_corrected
from streamnv.kernels.seasonal.cycles import cycle_factor
from streamnv.kernels.seasonal.dispersion import set_scale
from streamnv.kernels.seasonal.errors import has_varied
from streamnv.kernels.seasonal.features import lift
from streamnv.kernels.seasonal.state import (
    ERROR_ORIGIN,
    ERROR_STEP,
    TRIAL_PERIODS,
    Seasonal,
    is_whole,
)
from streamnv.kernels.seasonal.store_effects import date_effects, month_step
from streamnv.kernels.types import Record, unsigned

BUSY_ITEM = 2.0  # sales a period: such an item is worth a unit to see whether its store reopens


@inline
def forecast_store(state: Seasonal, members: Members, when: Record, work: Workspace) -> None:
    """Write each item's FORECAST for the period `when`, and the chance that the store opens."""
    store, shared = members.store, state.stores[members.store]
    horizon = when.period - shared.last_learned
    outlook = Outlook(
        shared.spell,
        date_effects(shared, state.dates[store], when),
        month_step(shared, state.months[store], when.month),
        DAMPING ** (horizon - 1) if horizon > 1 else 1.0,
    )
    work.open_chance[0] = open_chance(state, store, when, work)
    # A store that follows the sheet, unnoticed so far, could not reopen on orders of 0.
    lately_closed = work.may_follow and 0 < shared.closed_run <= TRIAL_PERIODS
    in_doubt = work.open_chance[0] < 1 and not is_day_off(state, store, when)
    for member in range(members.size):
        series = unsigned(members.first + member)
        own, forecast = state.components[series], work.forecasts[member]
        forecast.cycle = cycle_factor(state, store, series, when.inner)
        forecast.cycle *= cycle_factor(state, store, series, when.outer)
        forecast.pattern, forecast.location, forecast.scale = forecast.cycle, 0.0, 1.0
        unseen = shared.unstocked != 0 or (lately_closed and has_varied(state, series))
        forecast.unobserved = in_doubt and unseen and own.plain_mean > BUSY_ITEM
        if own.age == 0:
            continue
        if len(work.features.of_store):
            forecast.pattern *= lift(state, series, work.features.of_items[member], work.inputs)
        forecast.level = own.level_sales * outlook.month_step / own.level_exposure
        forecast.baseline = forecast.level * forecast.pattern
        weekday_residual = float(state.factors[series, max(when.inner, 0)].residual)
        set_corrected(own, state.weights[series], forecast, weekday_residual, outlook)
        forecast.model_weight = set_mean(own, forecast)
        set_scale(own, forecast, forecast.model_weight, is_whole(state.tallies[series]))


@inline
def forecast_units(state: Seasonal, members: Members, member: int, work: Workspace) -> Units:
    """Place the item's counted errors around its forecast."""
    series, forecast = unsigned(members.first + member), work.forecasts[member]
    tally, chance = state.tallies[series], work.open_chance[0]
    unlaunched = 0 < tally.unstocked <= TRIAL_PERIODS and tally.periods == 0
    return Units(
        forecast.location + forecast.scale * ERROR_ORIGIN,
        forecast.scale * ERROR_STEP,
        is_whole(tally),
        chance,
        unlaunched or forecast.unobserved != 0,
    )


@inline
def demand_moments(
    state: Seasonal, members: Members, member: int, work: Workspace
) -> tuple[float, float]:
    """The mean and the standard deviation of demand, if the store opens."""
    return work.forecasts[member].location, work.forecasts[member].scale
