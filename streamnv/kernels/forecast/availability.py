"""Is the item on sale at all? Everything that asks, asks here.

Under either model, an item `has_stopped` after a long run of zeros, and is not stocked until it
sells again. Before that, the seasonal model weighs the chance with a hidden Markov chain. An item
that is off sale sells nothing and teaches nothing, so it comes back at its old level.

    on[t] = (1 - off[t-1]) (1 - stop) + off[t-1] x resume
    off[t] = 0 after a sale, and else (1 - on[t]) / (1 - on[t] + on[t] x P(no sale | on))

`stop` and `resume` follow the item's own record, and `resume` falls the longer it has been off.
An item whose last two runs of sales began a year apart is expected to keep to those dates.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.types import Record

PRIOR_PERIODS, PRIOR_WAIT = 16.0, 2.0  # the weights of the usual rates of stopping and resuming
STEADY_STOPS = 0.02  # steady demand is taken to stop this much less often
ZERO_EXPONENT = 1.2  # P(no sale) = exp(-this x (mean / scale)^2), near that of a Poisson
FORGETTING = 0.1  # the old level's weight is divided by 1 + this x the periods off sale
# As shares of a year: the pause that ends a run, how far from the date the next may begin, and
# for how long it is waited for.
PAUSE, LEEWAY, WAIT = 1 / 13, 1 / 12, 1 / 52
LAST_TRIAL = 32
IN_SEASON, OUT_OF_SEASON = 0.9, 0.1  # chances of being on sale
IDLE_GAPS = 3.0  # times its usual gap between sales: chance gives such a run once in twenty


@inline
def seems_off(state: Record) -> bool:
    return state.off > 0.5


@inline
def set_on_sale(
    state: Record, forecast: Record, steady: bool, period: int, last: int, constants: Record
) -> None:
    """Write the chance on[t] for `period`, in a store that last opened in `last`."""
    stop = (state.stops + constants.stop_rate * PRIOR_PERIODS) / (state.periods_on + PRIOR_PERIODS)
    forecast.on_sale = (1 - state.off) * (1 - stop * (STEADY_STOPS if steady else 1.0))
    forecast.returning = False
    if state.off > 0:
        waited = 1 + state.idle
        rate = (state.returns + constants.resume_rate * PRIOR_WAIT) / (state.waits + PRIOR_WAIT)
        stays_off = math.exp(rate * math.log(waited / (waited + max(period - last, 1))))
        forecast.on_sale += state.off * (1 - stays_off)
    year = constants.periods_a_year
    if state.runs < 2 or abs(state.began - state.earlier_began - year) > LEEWAY * year:
        return
    due, ends = state.began + round(year), state.earlier_ended + round(year)
    if (
        due <= period <= state.ended + round(year)
        and last < due + WAIT * year - 1
        and seems_off(state)
    ):
        forecast.on_sale, forecast.returning = IN_SEASON, True
    elif state.ended <= ends < period:
        forecast.on_sale = min(forecast.on_sale, OUT_OF_SEASON)


@inline
def is_off_sale(model: Seasonal, series: int) -> bool:
    return seems_off(model.availability[series])


@inline
def is_on_trial(state: Record, forecast: Record) -> bool:
    """Whether to stock a unit to see if the item sells again: after 1, 2, 4 ... empty periods."""
    due = state.pause <= LAST_TRIAL and state.pause & (state.pause - 1) == 0
    return due and forecast.on_sale < IN_SEASON


@inline
def learn_sale(state: Record, components: Record, period: int, constants: Record) -> None:
    if state.runs == 0 or (
        seems_off(state) and period - state.ended > PAUSE * constants.periods_a_year
    ):
        state.earlier_began, state.earlier_ended = state.began, state.ended
        state.runs, state.began = state.runs + 1, period
    if state.idle > 0:
        state.returns += state.off
        kept = 1 / (1 + FORGETTING * state.idle)
        components.level_sales *= kept
        components.level_exposure *= kept
    state.periods_on += 1
    state.ended, state.off, state.idle, state.pause = period, 0.0, 0.0, 0


@inline
def learn_no_sale(state: Record, forecast: Record, sold_out: bool) -> bool:
    """Update off[t] after a period without sales. True if the item was most likely on sale."""
    state.pause += 1
    if sold_out:  # an empty shelf says nothing, so the chance of a return adds up
        state.off = min(state.off, 1 - forecast.on_sale)
        return not seems_off(state)
    on_sale = forecast.on_sale * math.exp(
        -ZERO_EXPONENT * (forecast.location / forecast.scale) ** 2
    )
    off = (1 - forecast.on_sale) / (1 - forecast.on_sale + on_sale + 1e-300)
    state.stops += max(off - state.off, 0.0)
    state.periods_on += 1 - state.off
    state.waits += state.off * math.log1p(1 / (1 + state.idle))
    state.off, state.idle = off, state.idle + off
    return not seems_off(state)


@inline
def counts_as_error(state: Record) -> bool:
    """Whether to count this zero among the errors. The share that counts is 1 - off[t]."""
    state.uncounted_zeros += 1 - state.off
    counts = state.uncounted_zeros > 0.5
    state.uncounted_zeros -= counts
    return counts


@inline
def learn_activity(activity: Record, sales: float, sold_out: bool) -> None:
    if sales > 0:
        activity.periods += 1 + activity.idle * (activity.periods_sold > 0)
        activity.periods_sold += 1
        activity.idle = 0
    elif not sold_out:
        activity.idle += 1


@inline
def has_stopped(activity: Record, least_idle: int) -> bool:
    return activity.idle >= least_idle and (
        activity.idle * float(activity.periods_sold) >= IDLE_GAPS * activity.periods
    )
