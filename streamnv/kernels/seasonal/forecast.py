"""The forecast of a store's items for any later period. It changes nothing in the state.

baseline  = level x cycle x peak x lifts
corrected = baseline + weights . corrections
mean      = a weighted average of that and the plain mean
scale     = dispersion x sqrt(mean)
"""

import math

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.seasonal.averaging import set_mean
from streamnv.kernels.seasonal.closures import is_day_off, open_chance
from streamnv.kernels.seasonal.corrections import DAMPING, SPECIAL_DATE, Outlook, set_corrected
from streamnv.kernels.seasonal.cycles import cycle_factor
from streamnv.kernels.seasonal.dispersion import set_scale
from streamnv.kernels.seasonal.errors import has_varied
from streamnv.kernels.seasonal.features import log_lift
from streamnv.kernels.seasonal.holidays import is_special, log_holiday_lift
from streamnv.kernels.seasonal.selling import is_off_sale, is_on_trial, set_on_sale
from streamnv.kernels.seasonal.state import (
    ERROR_ORIGIN,
    ERROR_STEP,
    TRIAL_PERIODS,
    Seasonal,
    is_whole,
)
from streamnv.kernels.seasonal.store_effects import date_effects
from streamnv.kernels.seasonal.year import blocks_between, peak_factor, step_factor
from streamnv.kernels.types import Record

BUSY_ITEM = 2.0  # sales a period: such an item is worth a unit to see whether it sells again


@inline
def _set_pattern(state: Seasonal, items: Items, item: int, when: Record, work: Workspace) -> None:
    store, series, constants = items.store, items.first + item, work.constants[0]
    forecast, block = work.forecasts[item], work.blocks[when.block - work.blocks[0].number]
    inner = cycle_factor(state, store, series, when.inner, constants)
    forecast.cycle = inner * cycle_factor(state, store, series, when.outer, constants)
    forecast.peak = peak_factor(state.years[series], state.store_years[store], block, constants)
    lift = log_lift(state, series, work.features.of_items[item])
    if is_special(when):
        like = 1.0
        if when.like >= 0:
            weekday = inner if when.outer < 0 else forecast.cycle / inner
            like = cycle_factor(state, store, series, when.like, constants) / weekday
        lift += log_holiday_lift(state.stores[store], forecast, when, like)
    forecast.unusual = forecast.peak * (math.exp(lift) if lift else 1.0)
    forecast.pattern = forecast.cycle * forecast.unusual


@inline
def forecast_store(state: Seasonal, items: Items, when: Record, work: Workspace) -> None:
    """Write each item's FORECAST for the period `when`, and the chance that the store opens."""
    store, shared, constants = items.store, state.stores[items.store], work.constants[0]
    horizon = when.period - shared.last_learned
    outlook = Outlook(
        shared.spell,
        date_effects(shared, state.dates[store], when, constants),
        DAMPING ** (horizon - 1) if horizon > 1 else 1.0,
    )
    passed = work.blocks[blocks_between(work.blocks, shared.block, when.block)]
    work.open_chance[0] = open_chance(state, store, when, work)
    # A store that follows the sheet, unnoticed so far, could not reopen on orders of 0.
    lately_closed = work.may_follow and 0 < shared.closed_run <= TRIAL_PERIODS
    in_doubt = work.open_chance[0] < 1 and not is_day_off(state, store, when)
    for item in lanes(items.begin, items.end):
        series = items.first + item
        own, forecast = state.components[series], work.forecasts[item]
        _set_pattern(state, items, item, when, work)
        if own.age == 0:
            forecast.location, forecast.scale, forecast.on_sale = 0.0, 1.0, 1.0
            forecast.unobserved = forecast.returning = False
            continue
        forecast.level = own.level_sales / own.level_exposure
        if len(passed) and not is_off_sale(state, series):
            step = step_factor(state.years[series], state.store_years[store], passed, constants)
            forecast.level *= step
            forecast.unusual *= step
        weights, selling = state.weights[series], state.sellings[series]
        forecast.baseline = forecast.level * forecast.pattern
        forecast.unusual *= 1 + weights[0, SPECIAL_DATE] * outlook.date
        weekday_residual = float(state.factors[series, max(when.inner, 0)].residual)
        set_corrected(own, weights, forecast, weekday_residual, outlook)
        forecast.model_weight = set_mean(own, forecast)
        set_scale(own, forecast, is_whole(state.tallies[series]), constants)
        steady = state.spares[series].steady != 0 or not state.tallies[series].varied
        set_on_sale(selling, forecast, steady, when.period, shared.last_learned, constants)
        unseen = shared.unstocked != 0 or (lately_closed and has_varied(state, series))
        unseen = (in_doubt and unseen) or is_on_trial(selling, forecast)
        forecast.unobserved = unseen and own.plain_mean > BUSY_ITEM


@inline
def forecast_units(state: Seasonal, items: Items, item: int, work: Workspace) -> Units:
    """Place the item's counts: its errors around its forecast, or its sales where they are."""
    series, forecast = items.first + item, work.forecasts[item]
    tally, spare = state.tallies[series], state.spares[series]
    shift, scale = forecast.location + forecast.scale * ERROR_ORIGIN, forecast.scale * ERROR_STEP
    if spare.steady:
        mean = state.components[series].plain_mean
        location = forecast.location if forecast.stands_out else mean
        stretch = math.sqrt(max(location / mean, 1e-6))
        shift, scale = location - stretch * mean, stretch * spare.step
    unlaunched = 0 < tally.unstocked <= TRIAL_PERIODS and tally.periods == 0
    chance = work.open_chance[0] * forecast.on_sale
    return Units(shift, scale, is_whole(tally), chance, unlaunched or forecast.unobserved != 0)


@inline
def demand_moments(
    state: Seasonal, items: Items, item: int, work: Workspace
) -> tuple[float, float]:
    """The mean and the standard deviation of demand, if the store opens and the item is on sale."""
    return work.forecasts[item].location, work.forecasts[item].scale


@inline
def is_returning(state: Seasonal, item: int, work: Workspace) -> bool:
    return work.forecasts[item].returning != 0
