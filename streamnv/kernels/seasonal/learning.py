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
    notice_steadiness,
    observation_of,
)
from streamnv.kernels.seasonal.features import learn_effects
from streamnv.kernels.seasonal.horizon import learn_horizon
from streamnv.kernels.seasonal.level import learn_level, start_level
from streamnv.kernels.seasonal.shifts import follow_shift
from streamnv.kernels.seasonal.state import TRIAL_PERIODS, Observation, Seasonal, is_whole
from streamnv.kernels.seasonal.store_effects import enter_month, learn_spell_and_dates
from streamnv.kernels.types import Floats, Record, unsigned

BEYOND_A_FIRST_STOCK_OUT = 1.3  # demand over sales, where the first sale sold out
MEAN_CYCLE_RATE = 0.02
COMMON_VARIATION = 0.05  # of a baseline: caps the weight of a large item in its store's effects


@inline
def _start(state: Seasonal, series: int, forecast: Record, demand: float) -> None:
    """Begin from one period: the first with a sale, or the latest after a break."""
    own, cycle = state.components[series], max(forecast.cycle, 0.1)
    own.age, own.log_odds, own.month_level = 1.0, FIRST_ODDS, -1.0
    own.plain_mean, own.mean_cycle = demand, cycle
    own.cusum = own.cusum_sales = own.cusum_exposure = own.collapsed_periods = 0.0
    start_level(own, demand, cycle)
    start_dispersion(own, demand, is_whole(state.tallies[series]))
    for factor in state.factors[series]:
        factor.sales = factor.expected = factor.residual = 0.0


@inline
def _learn_first(
    state: Seasonal, series: int, forecast: Record, sales: float, sold_out: bool
) -> None:
    """Zeros before the first sale are taken for the time before a launch."""
    tally = state.tallies[series]
    if tally.unstocked == 0:
        tally.unstocked = sold_out
    elif not sold_out:
        tally.unstocked = min(tally.unstocked + 1, TRIAL_PERIODS + 1)
    if sales > 0:
        whole = sales == math.floor(sales)
        forecast.location, forecast.scale = sales, 8.0 if whole else 1.0  # the middle of the grid
        count_error(state, series, forecast, sales, sold_out)
        _start(state, series, forecast, sales * (BEYOND_A_FIRST_STOCK_OUT if sold_out else 1.0))
        add_prior(state, series, 1)


@inline
def _learn_components(own: Record, weights: Floats, forecast: Record, seen: Observation) -> None:
    learn_weights(own, weights, forecast, seen.demand)
    learn_odds(own, forecast, seen)
    own.age += 1
    learn_dispersion(own, forecast, seen.absolute_error)
    per_age = 1 / own.age
    own.plain_mean += per_age * (seen.winsorised - own.plain_mean)
    own.mean_cycle += max(MEAN_CYCLE_RATE, per_age) * (forecast.cycle - own.mean_cycle)
    learn_level(own, forecast, seen.winsorised)


@inline
def learn_store(state: Seasonal, members: Members, when: Record, work: Workspace) -> None:
    """Learn the period that `forecast_store` has just forecast."""
    store, shared = members.store, state.stores[members.store]
    if when.month != shared.month:
        enter_month(state, members, when.month)
    if not learn_whether_open(state, members, when, work):
        return
    expected = excess = full_excess = usual_sales = usual_variance = 0.0
    for member in range(members.size):
        series = unsigned(members.first + member)
        own, forecast = state.components[series], borrow(work.forecasts[member])
        sales, sold_out = work.totals.sales[member], work.totals.sold_out[member]
        if own.age == 0:
            _learn_first(state, series, forecast, sales, sold_out)
            continue
        count_error(state, series, forecast, sales, sold_out)
        notice_steadiness(state, series, when, sales)
        seen = observation_of(own, forecast, sales, sold_out, is_whole(state.tallies[series]))
        learn_cycles(state, store, series, when, forecast, seen.winsorised)
        if len(work.features.of_store):
            features = work.features.of_items[member]
            learn_effects(state, series, forecast, seen.demand, features, work)
        learn_horizon(state.horizons[series], state.weights[series], forecast, seen.demand)
        _learn_components(own, state.weights[series], forecast, seen)

        baseline = forecast.baseline
        weight = baseline / (forecast.scale**2 + (COMMON_VARIATION * baseline) ** 2)
        expected += weight * baseline
        excess += weight * (seen.winsorised - baseline)
        full_excess += weight * (seen.loosely_winsorised - baseline)
        if own.month_level >= 0:
            shared.month_sales += weight * seen.winsorised
            shared.month_expected += weight * own.month_level * forecast.pattern
        usual_sales += own.plain_mean
        usual_variance += own.slow_dispersion**2 * own.plain_mean
        if follow_shift(own, forecast, seen.demand) and seen.demand > 0:
            _start(state, series, forecast, seen.demand)
    discount_store_factors(state, store, when)
    shared.last_learned = when.period
    shared.usual_sales, shared.usual_variance = usual_sales, usual_variance
    if expected > 0:
        expected += 0.01
        dates = state.dates[store]
        learn_spell_and_dates(shared, dates, when, excess / expected, full_excess / expected)
