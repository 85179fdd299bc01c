"""Learning one period of a store: each component in turn, from the forecast made for it."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.forecast.availability import (
    counts_as_error,
    learn_empty_shelf,
    learn_sale,
    learn_zero,
    surprise_of_zero,
)
from streamnv.kernels.forecast.corrections import learn_weights
from streamnv.kernels.forecast.cycles import (
    add_to_store_factor,
    discount_store_factors,
    learn_inner_cycle,
    learn_outer_cycle,
    rebase_first_cycle,
)
from streamnv.kernels.forecast.dispersion import learn_dispersion, start_dispersion
from streamnv.kernels.forecast.errors import (
    add_prior,
    count_error,
    notice_cases,
    notice_steadiness,
)
from streamnv.kernels.forecast.experts import (
    FIRST_ODDS,
    learn_experts,
    learn_odds,
    restart_experts,
    start_weekday,
)
from streamnv.kernels.forecast.features import learn_effects, share_effects, start_effects
from streamnv.kernels.forecast.holidays import is_special, learn_holiday
from streamnv.kernels.forecast.horizon import learn_horizon
from streamnv.kernels.forecast.last_year import learn_ratio_weights, learn_trailing_mean
from streamnv.kernels.forecast.level import learn_level, long_run_level, start_level
from streamnv.kernels.forecast.month import learn_month
from streamnv.kernels.forecast.observation import notice_stock_out, set_observation
from streamnv.kernels.forecast.opening import learn_whether_open
from streamnv.kernels.forecast.shifts import follow_shift, has_collapsed
from streamnv.kernels.forecast.state import (
    BASELINE,
    EXCESS,
    FULL_EXCESS,
    POOLED,
    TRIAL_PERIODS,
    Seasonal,
    is_whole,
)
from streamnv.kernels.forecast.steady import choose_counts, count_sales, forget_sales
from streamnv.kernels.forecast.store_effects import learn_store_effects
from streamnv.kernels.forecast.year import COMMON_VARIATION, add_to_block, enter_block
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.types import Floats, Record

BEYOND_A_FIRST_STOCK_OUT = 1.3  # demand over sales, where the first sale sold out
MEAN_CYCLE_RATE = 0.02
SETTLED_AGE = 8  # periods
# A first sale may be a typo if it is above this multiple of its store's sales, and these units.
DOUBTFUL_FACTOR, DOUBTFUL_SALES = 100.0, 1000.0


@subroutine
def _start(
    model: Seasonal, series: int, forecast: Record, demand: float, constants: Record
) -> None:
    """Start the components from one period: the first with a sale, or one after a collapse."""
    state = model.components[series]
    state.age, state.log_odds = 1.0, FIRST_ODDS
    state.cusum = state.collapsed_periods = 0.0
    state.plain_mean, state.mean_cycle = demand / forecast.length, max(forecast.cycle, 0.1)
    start_level(state, demand, max(forecast.pattern, 0.1))
    state.trailing_sales, state.trailing_exposure = demand, max(forecast.exposure, 0.1)
    start_dispersion(state, demand, is_whole(model.tallies[series]), constants)
    restart_experts(model.recent[series], model.weekdays[series])
    forget_sales(model, series)
    for factor in model.factors[series]:
        factor.sales = factor.expected = factor.residual = 0.0


@inline
def _launches(tally: Record, store: Record, sales: float, sold_out: bool) -> bool:
    """Whether this is the item's first sale. Earlier zeros are not learned as demand."""
    if tally.unstocked == 0:
        tally.unstocked = sold_out
    elif not sold_out:
        tally.unstocked = min(tally.unstocked + 1, TRIAL_PERIODS + 1)
    doubtful = store.usual_sales > 0 and sales > max(
        DOUBTFUL_FACTOR * store.usual_sales, DOUBTFUL_SALES
    )
    if doubtful and not tally.doubted:
        tally.doubted = True
        return False
    return sales > 0


@subroutine
def _learn_first(
    model: Seasonal, series: int, forecast: Record, sales: float, sold_out: bool, constants: Record
) -> None:
    whole = sales == math.floor(sales)
    forecast.location, forecast.scale = sales, 4.0 if whole else 1.0  # near the grid's middle
    count_error(model, series, forecast, sales, sold_out)
    demand = sales * (BEYOND_A_FIRST_STOCK_OUT if sold_out else 1.0)
    _start(model, series, forecast, demand, constants)
    add_prior(model, series, 1)


@inline
def _learn_components(
    state: Record, weights: Floats, forecast: Record, observation: Record, constants: Record
) -> None:
    learn_weights(state, weights, forecast, observation.demand, constants)
    learn_odds(state, forecast, observation)
    state.age += 1
    learn_dispersion(state, forecast, observation.absolute_error, constants)
    per_age = 1 / state.age
    state.plain_mean += per_age * (observation.winsorised / forecast.length - state.plain_mean)
    state.mean_cycle += max(MEAN_CYCLE_RATE, per_age) * (forecast.cycle - state.mean_cycle)
    learn_level(state, forecast, observation.winsorised, constants)


@inline
def _learn_on_sale(
    model: Seasonal,
    series: int,
    forecast: Record,
    when: Record,
    sales: float,
    sold_out: bool,
    constants: Record,
) -> float:
    """Learn whether the item was on sale in the period, and return that chance."""
    state, availability = model.components[series], model.availability[series]
    weekday = model.weekdays[series, when.slot]
    notice_stock_out(weekday, sold_out)
    if sales > 0:
        learn_sale(availability, state, when.period, constants)
        weekday.absence = 0.0
        return 1.0
    if sold_out:
        return learn_empty_shelf(availability, forecast)
    surprise = surprise_of_zero(state, forecast, is_whole(model.tallies[series]))
    sold_this_week = when.period - availability.ended < model.weekdays.shape[1]
    return learn_zero(availability, weekday, forecast, surprise, sold_this_week, constants)


@inline
def _observe_item(model: Seasonal, items: Items, item: int, when: Record, work: Workspace) -> None:
    """If the item is on sale, count its error and write its OBSERVATION."""
    series, forecast, constants = items.first + item, work.forecasts[item], work.constants[0]
    state, availability = model.components[series], model.availability[series]
    sales, sold_out = work.totals.sales[item], work.totals.sold_out[item]
    forecast.observation.demand, forecast.outer = math.nan, 1.0
    if state.age == 0:
        if _launches(model.tallies[series], model.stores[items.store], sales, sold_out):
            learn_sale(availability, state, when.period, constants)
            _learn_first(model, series, forecast, sales, sold_out, constants)
            start_weekday(model.weekdays[series, when.slot], forecast, sales)
            start_effects(model, items.store, series)
        return
    on_sale = _learn_on_sale(model, series, forecast, when, sales, sold_out, constants)
    if on_sale < 0.5:
        return
    if sales > 0 or sold_out or counts_as_error(availability, on_sale):
        count_error(model, series, forecast, sales, sold_out)
    set_observation(
        model, series, model.weekdays[series, when.slot], forecast, sales, sold_out, constants
    )


@inline
def _pool(forecast: Record, observation: Record) -> None:
    """Write what the item adds to its store's sums."""
    baseline, pooled = forecast.baseline, forecast.pooled
    weight = baseline / (forecast.scale**2 + (COMMON_VARIATION * baseline) ** 2)
    pooled[BASELINE] = weight * baseline
    pooled[EXCESS] = weight * (observation.winsorised - baseline)
    pooled[FULL_EXCESS] = weight * (observation.loosely_winsorised - baseline)


@inline
def _set_usual_sales(state: Record, forecast: Record) -> None:
    """Write the item's part in its store's usual sales, by which a closure is told from chance.

    A young item's dispersion is a wide guess, which would hide its store's first closed days.
    """
    takes_part = state.age == 1 or not math.isnan(forecast.observation.demand)
    variance = state.slow_dispersion**2
    forecast.usual_sales = state.plain_mean * takes_part
    forecast.usual_variance = forecast.usual_sales * max(
        variance * min(state.age / SETTLED_AGE, 1.0), min(variance, 1.0)
    )


@inline
def _learn_item(model: Seasonal, items: Items, item: int, when: Record, work: Workspace) -> None:
    """Update each of the item's components from its OBSERVATION."""
    series, forecast, constants = items.first + item, work.forecasts[item], work.constants[0]
    state, weights, observation = (
        model.components[series],
        model.weights[series],
        forecast.observation,
    )
    sales, sold_out = work.totals.sales[item], work.totals.sold_out[item]
    whole = is_whole(model.tallies[series])
    if when.inner >= 0:
        learn_inner_cycle(model, series, when, forecast, constants)
    notice_steadiness(model, series, when, forecast, sales)
    learn_experts(model.recent[series], model.weekdays[series, when.slot], forecast, state.age)
    learn_trailing_mean(state, model.years[series], forecast, constants)
    if when.day_of_month >= 0:
        learn_month(model.month_days[series, when.day_of_month], forecast)
    notice_cases(model, series, sales, sold_out)
    if len(work.features.of_store):
        learn_effects(model, series, forecast, observation.demand, item, work)
    add_to_block(model.years[series], forecast, observation)
    learn_horizon(model.horizons[series], weights, forecast, observation.demand)
    level_before = long_run_level(state)
    _learn_components(state, weights, forecast, observation, constants)
    rebase_first_cycle(model, series, level_before)
    if not (forecast.stands_out and model.standby_counts[series].steady):
        count_sales(model, series, sales, sold_out, whole)
    choose_counts(model, series, whole)
    _pool(forecast, observation)
    follow_shift(state, forecast, observation.plausible, constants)
    if has_collapsed(state, forecast, observation.demand):
        _start(model, series, forecast, observation.demand, constants)


@inline
def _learn_from_items(model: Seasonal, items: Items, when: Record, work: Workspace) -> None:
    """Update the store's components from the sums over its items."""
    store, store_state, constants = items.store, model.stores[items.store], work.constants[0]
    sums, usual_sales, usual_variance = work.sums, 0.0, 0.0
    for part in range(POOLED):
        sums[part] = 0.0
    for position in items.by_name:
        forecast = work.forecasts[items.begin + position]
        usual_sales, usual_variance = (
            usual_sales + forecast.usual_sales,
            usual_variance + forecast.usual_variance,
        )
        if math.isnan(forecast.observation.demand):
            continue
        for part in range(POOLED):
            sums[part] += forecast.pooled[part]
        if when.inner >= 0:
            add_to_store_factor(model.store_factors[store, when.inner], forecast)
        learn_ratio_weights(store_state, forecast, work.store_gains[0], constants)
        if is_special(when):
            learn_holiday(store_state, forecast, forecast.observation.demand, constants)
    discount_store_factors(model, store, when)
    share_effects(model, items, constants)
    store_state.last_learned = when.period
    store_state.usual_sales, store_state.usual_variance = usual_sales, usual_variance
    if sums[BASELINE] > 0:
        expected = sums[BASELINE] + 0.01
        excess, full_excess = sums[EXCESS] / expected, sums[FULL_EXCESS] / expected
        learn_store_effects(store_state, model.dates[store], when, excess, full_excess, constants)


@inline
def learn_store(model: Seasonal, items: Items, when: Record, work: Workspace) -> None:
    """Learn the period that `forecast_store` has just forecast."""
    if when.block != model.stores[items.store].block:
        enter_block(model, items, when.block, work)
    if not learn_whether_open(model, items, when, work):
        return
    model.stores[items.store].open_blocks |= 1
    for item in lanes(items.begin, items.end):
        _observe_item(model, items, item, when, work)
    for position in items.by_name[: len(items.by_name) * (when.outer >= 0)]:
        item = items.begin + position
        if not math.isnan(work.forecasts[item].observation.demand):
            series, forecast = items.first + item, work.forecasts[item]
            learn_outer_cycle(model, items.store, series, when, forecast, work.constants[0])
    for item in lanes(items.begin, items.end):
        if not math.isnan(work.forecasts[item].observation.demand):
            _learn_item(model, items, item, when, work)
        _set_usual_sales(model.components[items.first + item], work.forecasts[item])
    _learn_from_items(model, items, when, work)
