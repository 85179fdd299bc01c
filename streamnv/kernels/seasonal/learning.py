"""Learning one period of a store: each component in turn, from the forecast made for it."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.seasonal.averaging import FIRST_ODDS, learn_odds
from streamnv.kernels.seasonal.closures import learn_whether_open
from streamnv.kernels.seasonal.corrections import learn_weights
from streamnv.kernels.seasonal.cycles import (
    add_to_store_factor,
    discount_store_factors,
    learn_inner_cycle,
    learn_outer_cycle,
)
from streamnv.kernels.seasonal.dispersion import learn_dispersion, start_dispersion
from streamnv.kernels.seasonal.errors import (
    add_prior,
    count_error,
    notice_cases,
    notice_steadiness,
    observe,
)
from streamnv.kernels.seasonal.features import learn_effects
from streamnv.kernels.seasonal.holidays import is_special, learn_holiday
from streamnv.kernels.seasonal.horizon import learn_horizon
from streamnv.kernels.seasonal.level import learn_level, start_level
from streamnv.kernels.seasonal.selling import counts_as_error, learn_no_sale, learn_sale
from streamnv.kernels.seasonal.shifts import follow_shift
from streamnv.kernels.seasonal.state import (
    BASELINE,
    EXCESS,
    FULL_EXCESS,
    POOLED,
    TRIAL_PERIODS,
    USUAL_SALES,
    USUAL_VARIANCE,
    Seasonal,
    is_whole,
)
from streamnv.kernels.seasonal.steady import choose_counts, count_sales, forget_sales
from streamnv.kernels.seasonal.store_effects import learn_spell_and_dates
from streamnv.kernels.seasonal.year import COMMON_VARIATION, add_to_block, enter_block
from streamnv.kernels.types import Floats, Record

BEYOND_A_FIRST_STOCK_OUT = 1.3  # demand over sales, where the first sale sold out
MEAN_CYCLE_RATE = 0.02
# A first sale above both so many times all its store's sales, and so many units, may be a slip.
DOUBTFUL_FACTOR, DOUBTFUL_SALES = 100.0, 1000.0


@subroutine
def _start(
    state: Seasonal, series: int, forecast: Record, demand: float, constants: Record
) -> None:
    """Begin from one period: the first with a sale, or the latest after a break."""
    own = state.components[series]
    own.age, own.log_odds = 1.0, FIRST_ODDS
    own.plain_mean, own.mean_cycle = demand, max(forecast.cycle, 0.1)
    own.cusum = own.cusum_sales = own.cusum_exposure = own.collapsed_periods = 0.0
    start_level(own, demand, max(forecast.pattern, 0.1))
    start_dispersion(own, demand, is_whole(state.tallies[series]), constants)
    forget_sales(state, series)
    for factor in state.factors[series]:
        factor.sales = factor.expected = factor.residual = 0.0


@inline
def _launches(tally: Record, store: Record, sales: float, sold_out: bool) -> bool:
    """Zeros before the first sale are taken for the time before a launch."""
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
    state: Seasonal, series: int, forecast: Record, sales: float, sold_out: bool, constants: Record
) -> None:
    whole = sales == math.floor(sales)
    forecast.location, forecast.scale = sales, 4.0 if whole else 1.0  # near the grid's middle
    count_error(state, series, forecast, sales, sold_out)
    demand = sales * (BEYOND_A_FIRST_STOCK_OUT if sold_out else 1.0)
    _start(state, series, forecast, demand, constants)
    add_prior(state, series, 1)


@inline
def _learn_components(
    own: Record, weights: Floats, forecast: Record, seen: Record, constants: Record
) -> None:
    learn_weights(own, weights, forecast, seen.demand, constants)
    learn_odds(own, forecast, seen)
    own.age += 1
    learn_dispersion(own, forecast, seen.absolute_error, constants)
    per_age = 1 / own.age
    own.plain_mean += per_age * (seen.winsorised - own.plain_mean)
    own.mean_cycle += max(MEAN_CYCLE_RATE, per_age) * (forecast.cycle - own.mean_cycle)
    learn_level(own, forecast, seen.winsorised, constants)


@inline
def _observe_item(state: Seasonal, items: Items, item: int, when: Record, work: Workspace) -> None:
    """Learn whether it is on sale. If it is, count its error and write its OBSERVATION."""
    series, forecast, constants = items.first + item, work.forecasts[item], work.constants[0]
    own, selling = state.components[series], state.sellings[series]
    sales, sold_out = work.totals.sales[item], work.totals.sold_out[item]
    forecast.seen.demand, forecast.outer = math.nan, 1.0
    if own.age == 0:
        if _launches(state.tallies[series], state.stores[items.store], sales, sold_out):
            learn_sale(selling, own, when.period, constants)
            _learn_first(state, series, forecast, sales, sold_out, constants)
        return
    if sales > 0:
        learn_sale(selling, own, when.period, constants)
    elif not learn_no_sale(selling, forecast, sold_out):
        return
    if sales > 0 or sold_out or counts_as_error(selling):
        count_error(state, series, forecast, sales, sold_out)
    observe(own, forecast, sales, sold_out, is_whole(state.tallies[series]), constants)


@inline
def _pool(own: Record, forecast: Record, seen: Record) -> None:
    """Write what the item adds to its store's sums."""
    baseline, pooled = forecast.baseline, forecast.pooled
    weight = baseline / (forecast.scale**2 + (COMMON_VARIATION * baseline) ** 2)
    pooled[BASELINE] = weight * baseline
    pooled[EXCESS] = weight * (seen.winsorised - baseline)
    pooled[FULL_EXCESS] = weight * (seen.loosely_winsorised - baseline)
    pooled[USUAL_SALES] = own.plain_mean
    pooled[USUAL_VARIANCE] = own.slow_dispersion**2 * own.plain_mean


@inline
def _learn_item(state: Seasonal, items: Items, item: int, when: Record, work: Workspace) -> None:
    """Each component learns the item's OBSERVATION."""
    series, forecast, constants = items.first + item, work.forecasts[item], work.constants[0]
    own, weights, seen = state.components[series], state.weights[series], forecast.seen
    sales, sold_out = work.totals.sales[item], work.totals.sold_out[item]
    whole = is_whole(state.tallies[series])
    if when.inner >= 0:
        learn_inner_cycle(state, series, when, forecast, constants)
    notice_steadiness(state, series, when, sales)
    notice_cases(state, series, sales, sold_out)
    if len(work.features.of_store):
        learn_effects(state, series, forecast, seen.demand, item, work)
    add_to_block(state.years[series], forecast, seen)
    learn_horizon(state.horizons[series], weights, forecast, seen.demand)
    _learn_components(own, weights, forecast, seen, constants)
    if not (forecast.stands_out and state.spares[series].steady):
        count_sales(state, series, sales, sold_out, whole)
    choose_counts(state, series, whole)
    _pool(own, forecast, seen)
    if follow_shift(own, forecast, seen.demand, constants) and seen.demand > 0:
        _start(state, series, forecast, seen.demand, constants)


@inline
def _learn_from_items(state: Seasonal, items: Items, when: Record, work: Workspace) -> None:
    """The store's own components, from the sums over its items."""
    store, shared, constants = items.store, state.stores[items.store], work.constants[0]
    sums = work.sums
    for part in range(POOLED):
        sums[part] = 0.0
    for position in items.by_name:
        forecast = work.forecasts[items.begin + position]
        if math.isnan(forecast.seen.demand):
            continue
        for part in range(POOLED):
            sums[part] += forecast.pooled[part]
        if when.inner >= 0:
            add_to_store_factor(state.store_factors[store, when.inner], forecast)
        if is_special(when):
            learn_holiday(shared, forecast, forecast.seen.demand, constants)
    discount_store_factors(state, store, when)
    shared.last_learned = when.period
    shared.usual_sales, shared.usual_variance = sums[USUAL_SALES], sums[USUAL_VARIANCE]
    if sums[BASELINE] > 0:
        expected = sums[BASELINE] + 0.01
        excess, full_excess = sums[EXCESS] / expected, sums[FULL_EXCESS] / expected
        learn_spell_and_dates(shared, state.dates[store], when, excess, full_excess, constants)


@inline
def learn_store(state: Seasonal, items: Items, when: Record, work: Workspace) -> None:
    """Learn the period that `forecast_store` has just forecast."""
    if when.block != state.stores[items.store].block:
        enter_block(state, items, when.block, work)
    if not learn_whether_open(state, items, when, work):
        return
    state.stores[items.store].open_blocks |= 1
    for item in lanes(items.begin, items.end):
        _observe_item(state, items, item, when, work)
    for position in items.by_name[: len(items.by_name) * (when.outer >= 0)]:
        item = items.begin + position
        if not math.isnan(work.forecasts[item].seen.demand):
            series, forecast = items.first + item, work.forecasts[item]
            learn_outer_cycle(state, items.store, series, when, forecast, work.constants[0])
    for item in lanes(items.begin, items.end):
        if not math.isnan(work.forecasts[item].seen.demand):
            _learn_item(state, items, item, when, work)
    _learn_from_items(state, items, when, work)
