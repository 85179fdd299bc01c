"""The forecast of a store's items for any later period. It changes nothing in the state.

baseline  = level x cycle x peak x lifts
corrected = baseline + weights . corrections
mean      = a weighted average of that and the plain mean
scale     = dispersion x sqrt(mean)
"""

import math

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.forecast.availability import is_off_sale, is_on_trial, set_on_sale
from streamnv.kernels.forecast.averaging import set_mean
from streamnv.kernels.forecast.corrections import DAMPING, SPECIAL_DATE, StoreEffects, set_corrected
from streamnv.kernels.forecast.cycles import cycle_factor
from streamnv.kernels.forecast.dispersion import set_scale
from streamnv.kernels.forecast.errors import has_varied
from streamnv.kernels.forecast.features import log_lift
from streamnv.kernels.forecast.holidays import is_special, log_holiday_lift
from streamnv.kernels.forecast.opening import is_day_off, open_chance
from streamnv.kernels.forecast.state import (
    ERROR_ORIGIN,
    ERROR_STEP,
    TRIAL_PERIODS,
    Seasonal,
    is_whole,
)
from streamnv.kernels.forecast.store_effects import date_effects
from streamnv.kernels.forecast.year import blocks_between, peak_factor, step_factor
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.types import Record

BUSY_ITEM = 2.0  # sales a period: such an item is worth a unit to see whether it sells again


@inline
def _set_pattern(model: Seasonal, items: Items, item: int, when: Record, work: Workspace) -> None:
    store, series, constants = items.store, items.first + item, work.constants[0]
    forecast, block = work.forecasts[item], work.blocks[when.block - work.blocks[0].number]
    inner = cycle_factor(model, store, series, when.inner, constants)
    forecast.cycle = inner * cycle_factor(model, store, series, when.outer, constants)
    forecast.peak = peak_factor(model.years[series], model.store_years[store], block, constants)
    lift = log_lift(model, series, work.features.of_items[item])
    if is_special(when):
        like = 1.0
        if when.like >= 0:
            weekday = inner if when.outer < 0 else forecast.cycle / inner
            like = cycle_factor(model, store, series, when.like, constants) / weekday
        lift += log_holiday_lift(model.stores[store], forecast, when, like)
    forecast.unusual = forecast.peak * (math.exp(lift) if lift else 1.0)
    forecast.pattern = forecast.cycle * forecast.unusual


@inline
def forecast_store(model: Seasonal, items: Items, when: Record, work: Workspace) -> None:
    """Write each item's FORECAST for the period `when`, and the chance that the store opens."""
    store, store_state, constants = items.store, model.stores[items.store], work.constants[0]
    horizon = when.period - store_state.last_learned
    effects = StoreEffects(
        store_state.common_residual,
        date_effects(store_state, model.dates[store], when, constants),
        DAMPING ** (horizon - 1) if horizon > 1 else 1.0,
    )
    passed = work.blocks[blocks_between(work.blocks, store_state.block, when.block)]
    work.open_chance[0] = open_chance(model, store, when, work)
    # A store that follows the sheet, unnoticed so far, could not reopen on orders of 0.
    lately_closed = work.may_follow and 0 < store_state.closed_run <= TRIAL_PERIODS
    in_doubt = work.open_chance[0] < 1 and not is_day_off(model, store, when)
    for item in lanes(items.begin, items.end):
        series = items.first + item
        state, forecast = model.components[series], work.forecasts[item]
        _set_pattern(model, items, item, when, work)
        if state.age == 0:
            forecast.location, forecast.scale, forecast.on_sale = 0.0, 1.0, 1.0
            forecast.unobserved = forecast.returning = False
            continue
        forecast.level = state.level_sales / state.level_exposure
        if len(passed) and not is_off_sale(model, series):
            step = step_factor(model.years[series], model.store_years[store], passed, constants)
            forecast.level *= step
            forecast.unusual *= step
        weights, availability = model.weights[series], model.availability[series]
        forecast.baseline = forecast.level * forecast.pattern
        forecast.unusual *= 1 + weights[0, SPECIAL_DATE] * effects.date
        weekday_residual = float(model.factors[series, max(when.inner, 0)].residual)
        set_corrected(state, weights, forecast, weekday_residual, effects)
        forecast.model_weight = set_mean(state, forecast)
        set_scale(state, forecast, is_whole(model.tallies[series]), constants)
        steady = model.standby_counts[series].steady != 0 or not model.tallies[series].varied
        set_on_sale(
            availability, forecast, steady, when.period, store_state.last_learned, constants
        )
        unseen = store_state.unstocked != 0 or (lately_closed and has_varied(model, series))
        unseen = (in_doubt and unseen) or is_on_trial(availability, forecast)
        forecast.unobserved = unseen and state.plain_mean > BUSY_ITEM


@inline
def forecast_scaling(model: Seasonal, items: Items, item: int, work: Workspace) -> LocationScale:
    """Place the item's counts: its errors around its forecast, or its sales where they are."""
    series, forecast = items.first + item, work.forecasts[item]
    tally, standby = model.tallies[series], model.standby_counts[series]
    location, scale = forecast.location + forecast.scale * ERROR_ORIGIN, forecast.scale * ERROR_STEP
    if standby.steady:
        mean = model.components[series].plain_mean
        centre = forecast.location if forecast.stands_out else mean
        stretch = math.sqrt(max(centre / mean, 1e-6))
        location, scale = centre - stretch * mean, stretch * standby.step
    unlaunched = 0 < tally.unstocked <= TRIAL_PERIODS and tally.periods == 0
    chance = work.open_chance[0] * forecast.on_sale
    return LocationScale(
        location, scale, is_whole(tally), chance, unlaunched or forecast.unobserved != 0
    )


@inline
def demand_moments(
    model: Seasonal, items: Items, item: int, work: Workspace
) -> tuple[float, float]:
    """The mean and the standard deviation of demand, if the store opens and the item is on sale."""
    return work.forecasts[item].location, work.forecasts[item].scale


@inline
def is_returning(model: Seasonal, item: int, work: Workspace) -> bool:
    return work.forecasts[item].returning != 0
