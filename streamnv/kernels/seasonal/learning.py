"""Learning one period of a store: each component in turn, from the forecast made for it."""

import math

from streamnv.kernels.jit import inline
from streamnv.kernels.registers import borrow
from streamnv.kernels.rows.gathering import Members, Workspace
from streamnv.kernels.seasonal.averaging import FIRST_ODDS, learn_odds
from streamnv.kernels.seasonal.closures import learn_whether_open
from streamnv.kernels.seasonal.corrections import learn_weights
from streamnv.kernels.seasonal.cycles import discount_store_factors, learn_cycles
from streamnv.kernels.seasonal.dispersion import learn_dispersion, start_dispersion
from streamnv.kernels.seasonal.errors import (
    add_prior,
    count_error,
    notice_cases,
    notice_steadiness,
    observation_of,
)
from streamnv.kernels.seasonal.features import learn_effects
from streamnv.kernels.seasonal.holidays import is_special, learn_holiday
from streamnv.kernels.seasonal.horizon import learn_horizon
from streamnv.kernels.seasonal.level import learn_level, start_level
from streamnv.kernels.seasonal.selling import counts_as_error, learn_no_sale, learn_sale
from streamnv.kernels.seasonal.shifts import follow_shift
from streamnv.kernels.seasonal.state import TRIAL_PERIODS, Observation, Seasonal, is_whole
from streamnv.kernels.seasonal.steady import choose_counts, count_sales, forget_sales
from streamnv.kernels.seasonal.store_effects import learn_spell_and_dates
from streamnv.kernels.seasonal.year import COMMON_VARIATION, add_to_block, enter_block
from streamnv.kernels.types import Floats, Record, unsigned

BEYOND_A_FIRST_STOCK_OUT = 1.3  # demand over sales, where the first sale sold out
MEAN_CYCLE_RATE = 0.02
# A first sale above both so many times all its store's sales, and so many units, may be a slip.
DOUBTFUL_FACTOR, DOUBTFUL_SALES = 100.0, 1000.0


@inline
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


@inline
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
    own: Record, weights: Floats, forecast: Record, seen: Observation, constants: Record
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
def _learn_item(
    state: Seasonal, members: Members, member: int, when: Record, forecast: Record, work: Workspace
) -> Observation:
    """Learn a period in which the item was on sale."""
    store, series, constants = members.store, unsigned(members.first + member), work.constants[0]
    own, weights = state.components[series], state.weights[series]
    sales, sold_out = work.totals.sales[member], work.totals.sold_out[member]
    if sales > 0 or sold_out or counts_as_error(state.sellings[series]):
        count_error(state, series, forecast, sales, sold_out)
    whole = is_whole(state.tallies[series])
    seen = observation_of(own, forecast, sales, sold_out, whole, constants)
    learn_cycles(state, store, series, when, forecast, seen, constants)
    notice_steadiness(state, series, when, sales)
    notice_cases(state, series, sales, sold_out)
    if len(work.features.of_store):
        features = work.features.of_items[member]
        learn_effects(state, series, forecast, seen.demand, features, work)
    if is_special(when):
        learn_holiday(state.stores[store], forecast, seen.demand, constants)
    add_to_block(state.years[series], forecast, seen)
    learn_horizon(state.horizons[series], weights, forecast, seen.demand)
    _learn_components(own, weights, forecast, seen, constants)
    if not (forecast.stands_out and state.spares[series].steady):
        count_sales(state, series, sales, sold_out, whole)
    choose_counts(state, series, whole)
    return seen


@inline
def learn_store(state: Seasonal, members: Members, when: Record, work: Workspace) -> None:
    """Learn the period that `forecast_store` has just forecast."""
    store, shared, constants = members.store, state.stores[members.store], work.constants[0]
    if when.block != shared.block:
        items = slice(members.first, members.first + members.size)
        of_items = state.years[items], state.components[items], state.sellings[items]
        enter_block(shared, state.store_years[store], *of_items, when.block, work)
    if not learn_whether_open(state, members, when, work):
        return
    shared.open_blocks |= 1
    expected = excess = full_excess = usual_sales = usual_variance = 0.0
    for member in range(members.size):
        series = unsigned(members.first + member)
        own, forecast = state.components[series], borrow(work.forecasts[member])
        sales, sold_out = work.totals.sales[member], work.totals.sold_out[member]
        if own.age == 0:
            if _launches(state.tallies[series], shared, sales, sold_out):
                learn_sale(state.sellings[series], own, when.period, constants)
                _learn_first(state, series, forecast, sales, sold_out, constants)
            continue
        if sales > 0:
            learn_sale(state.sellings[series], own, when.period, constants)
        elif not learn_no_sale(state.sellings[series], forecast, sold_out):
            continue
        seen, baseline = (
            _learn_item(state, members, member, when, forecast, work),
            forecast.baseline,
        )
        weight = baseline / (forecast.scale**2 + (COMMON_VARIATION * baseline) ** 2)
        expected += weight * baseline
        excess += weight * (seen.winsorised - baseline)
        full_excess += weight * (seen.loosely_winsorised - baseline)
        usual_sales += own.plain_mean
        usual_variance += own.slow_dispersion**2 * own.plain_mean
        if follow_shift(own, forecast, seen.demand, constants) and seen.demand > 0:
            _start(state, series, forecast, seen.demand, constants)
    discount_store_factors(state, store, when)
    shared.last_learned = when.period
    shared.usual_sales, shared.usual_variance = usual_sales, usual_variance
    if expected > 0:
        excess, full_excess = excess / (expected + 0.01), full_excess / (expected + 0.01)
        learn_spell_and_dates(shared, state.dates[store], when, excess, full_excess, constants)
