"""The forecast of a store's items for any later period. It changes nothing in the state.

pattern   = length x cycle x month x lifts x peak
baseline  = level x pattern
corrected = baseline + weights . corrections + weights . last year's signals
mean      = a weighted average of that, the plain mean and two medians
scale     = dispersion x sqrt(mean)
"""

import math

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.forecast.availability import (
    absent_chance,
    is_off_sale,
    is_young,
    set_on_sale,
    surprise_of_zero,
)
from streamnv.kernels.forecast.corrections import DAMPING, SPECIAL_DATE, StoreEffects, set_corrected
from streamnv.kernels.forecast.cycles import cycle_factor
from streamnv.kernels.forecast.dispersion import set_scale
from streamnv.kernels.forecast.experts import set_mean
from streamnv.kernels.forecast.features import log_lift
from streamnv.kernels.forecast.holidays import is_special, log_holiday_lift
from streamnv.kernels.forecast.last_year import add_last_year
from streamnv.kernels.forecast.month import month_factor
from streamnv.kernels.forecast.opening import is_day_off, open_chance
from streamnv.kernels.forecast.state import (
    ERROR_ORIGIN,
    ERROR_STEP,
    TRIAL_PERIODS,
    Seasonal,
    is_whole,
)
from streamnv.kernels.forecast.store_effects import date_effect
from streamnv.kernels.forecast.year import blocks_between, peak_factor, step_factor
from streamnv.kernels.policy.probing import BUSY_ITEM
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.types import Record

LEAST_DATE_FACTOR = 0.05


@inline
def _set_pattern(model: Seasonal, items: Items, item: int, when: Record, work: Workspace) -> None:
    store, series, constants = items.store, items.first + item, work.constants[0]
    store_state = model.stores[store]
    forecast, block = work.forecasts[item], work.blocks[when.block - work.blocks[0].number]
    inner = cycle_factor(model, store, series, when.inner, constants)
    forecast.cycle = inner * cycle_factor(model, store, series, when.outer, constants)
    forecast.length, forecast.month = when.length, 1.0
    if when.day_of_month >= 0:
        forecast.month = month_factor(model.month_days[series, when.day_of_month])
    lift = log_lift(model, series, work.features.of_items[item])
    if is_special(when):
        like = 1.0
        if when.like >= 0:
            weekday = inner if when.outer < 0 else forecast.cycle / inner
            like = cycle_factor(model, store, series, when.like, constants) / weekday
        holiday = log_holiday_lift(store_state, forecast, when, like)
        monthly = math.log(forecast.month)  # the chain's effect of the date has that in it too
        lift += holiday - min(max(monthly, min(holiday, 0.0)), max(holiday, 0.0))
    lifts = forecast.month * (math.exp(lift) if lift else 1.0)
    forecast.peak = peak_factor(
        store_state, model.years[series], model.store_years[store], block, constants
    )
    forecast.unusual, forecast.exposure = (
        lifts * forecast.peak,
        lifts * forecast.cycle * when.length,
    )
    forecast.pattern = forecast.exposure * forecast.peak


@inline
def _forecast_item(
    model: Seasonal, items: Items, item: int, when: Record, effects: StoreEffects, work: Workspace
) -> None:
    """Write the mean and the scale of an item that has sold, if it is on sale."""
    series, store, constants = items.first + item, model.stores[items.store], work.constants[0]
    state, forecast, item_year = model.components[series], work.forecasts[item], model.years[series]
    forecast.level = state.level_sales / state.level_exposure
    passed = blocks_between(work.blocks, store.block, when.block)
    if len(work.blocks[passed]) and not is_off_sale(model, series):
        step = step_factor(
            store, item_year, model.store_years[items.store], work.blocks[passed], constants
        )
        forecast.level *= step
        forecast.unusual *= step
    weights, weekday = model.weights[series], model.weekdays[series, when.slot]
    forecast.baseline = forecast.level * forecast.pattern
    forecast.unusual *= max(1 + weights[0, SPECIAL_DATE] * effects.date, LEAST_DATE_FACTOR)
    weekday_residual = float(model.factors[series, max(when.inner, 0)].residual)
    set_corrected(state, weights, forecast, weekday_residual, effects)
    blocks = work.blocks[
        (store.block or when.block) - work.blocks[0].number : when.block + 1 - work.blocks[0].number
    ]
    add_last_year(state, item_year, store, forecast, when, blocks, constants)
    set_mean(state, model.recent[series], weekday, forecast, constants)
    set_scale(state, forecast, is_whole(model.tallies[series]), constants)


@inline
def forecast_store(model: Seasonal, items: Items, when: Record, work: Workspace) -> None:
    """Write each item's FORECAST for the period `when`, and the chance that the store opens."""
    store, store_state, constants = items.store, model.stores[items.store], work.constants[0]
    horizon = when.period - store_state.last_learned
    effects = StoreEffects(
        store_state.common_residual,
        date_effect(store_state, model.dates[store], when, constants),
        DAMPING ** (horizon - 1) if horizon > 1 else 1.0,
    )
    work.open_chance[0] = open_chance(model, store, when, work)
    day_off = is_day_off(model, store, when)
    # A store that stocks nothing when it is expected to close could never show that it opens.
    unseen = store_state.unstocked != 0 and work.open_chance[0] < 1 and not day_off
    for item in lanes(items.begin, items.end):
        series = items.first + item
        state, forecast = model.components[series], work.forecasts[item]
        _set_pattern(model, items, item, when, work)
        if state.age == 0:
            forecast.location = forecast.absent = forecast.if_back = 0.0
            forecast.scale = forecast.on_sale = 1.0
            forecast.unobserved = forecast.returning = False
            continue
        _forecast_item(model, items, item, when, effects, work)
        steady = model.standby_counts[series].steady != 0 or not (
            model.tallies[series].varied or is_young(state)
        )
        availability = model.availability[series]
        set_on_sale(
            availability, forecast, steady, when.period, store_state.last_learned, constants
        )
        weekday = model.weekdays[series, when.slot]
        forecast.absent = absent_chance(weekday)
        usually_none = day_off or forecast.absent > 0.5
        forecast.if_back = 0.0 if usually_none else state.plain_mean
        blind = weekday.sold_out & 1 != 0 if forecast.absent > 0.5 else unseen
        forecast.unobserved = blind and state.plain_mean > BUSY_ITEM


@inline
def forecast_scaling(model: Seasonal, items: Items, item: int, work: Workspace) -> LocationScale:
    """Place the item's counts: its errors around its forecast, or its sales where they are."""
    series, forecast = items.first + item, work.forecasts[item]
    tally, standby = model.tallies[series], model.standby_counts[series]
    location, scale = forecast.location + forecast.scale * ERROR_ORIGIN, forecast.scale * ERROR_STEP
    if standby.steady:
        mean = model.components[series].plain_mean
        centre = forecast.location if forecast.stands_out else mean * forecast.length
        stretch = math.sqrt(max(centre / mean, 1e-6))
        location, scale = centre - stretch * mean, stretch * standby.step
    unlaunched = 0 < tally.unstocked <= TRIAL_PERIODS and tally.periods == 0
    always_sold_out = 0 < tally.periods == model.heads[series].stockouts
    chance = work.open_chance[0] * forecast.on_sale * (1 - forecast.absent)
    return LocationScale(
        location,
        scale,
        is_whole(tally),
        chance,
        unlaunched or always_sold_out or forecast.unobserved != 0,
    )


@inline
def demand_moments(
    model: Seasonal, items: Items, item: int, work: Workspace
) -> tuple[float, float]:
    """The mean and the standard deviation of demand, if the store opens and the item is on sale."""
    return work.forecasts[item].location, work.forecasts[item].scale


@inline
def zero_chances(model: Seasonal, items: Items, item: int, work: Workspace) -> tuple[float, float]:
    """The chance of no demand if the item is on sale, and the chance that it is not."""
    series, forecast = items.first + item, work.forecasts[item]
    tally = model.tallies[series]
    surprise = surprise_of_zero(model.components[series], forecast, is_whole(tally))
    if is_whole(tally):  # no less likely than for a Poisson, however narrow the scale
        surprise = min(surprise, forecast.location)
    some = min(1 - math.exp(-surprise), (tally.periods_sold + 1) / (tally.periods + 1))
    return 1 - work.open_chance[0] * (1 - forecast.absent) * some, 1 - forecast.on_sale


@inline
def usual_demand(model: Seasonal, items: Items, item: int, work: Workspace) -> float:
    """What the item would sell if it were back, or 0 on a weekday on which it never does."""
    return work.forecasts[item].if_back


@inline
def is_returning(model: Seasonal, item: int, work: Workspace) -> bool:
    return work.forecasts[item].returning != 0
