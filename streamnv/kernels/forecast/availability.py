"""Whether an item is on sale at all. No other module decides that.

Under either model, an item `has_stopped` after a long run of zeros. Before that, the seasonal model
weighs the chance with a hidden Markov chain. An item that is off sale sells nothing and teaches
nothing, so it comes back at its old level.

    on[t] = (1 - off[t-1]) (1 - stop) + off[t-1] x resume
    off[t] = 0 after a sale, and else (1 - on[t]) / (1 - on[t] + on[t] x P(no sale | on))

`stop` and `resume` follow the item's own record. `resume` is high after one zero, and falls with
each further one. Zeros that keep to one weekday, while the item sells on others, are put down to
that weekday instead. An item whose last two runs of sales began a year apart is expected to keep to
those dates.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.types import Record

PRIOR_PERIODS, PRIOR_WAIT = 16.0, 2.0  # the weights of the usual rates of stopping and resuming
STEADY_STOPS = 0.01  # steady demand is taken to stop this much less often
ZERO_EXPONENT = 1.2  # P(no sale) = exp(-this x (mean / scale)^2), near that of a Poisson
YOUNG = 3  # periods, for which the scale is only a guess
WEIGHED_ZERO = 2.0  # the least -log P(no sale) of weighed goods
ABSENCE_HANDICAP = 7.0  # the prior log odds against an item never selling on some weekday
MOST_A_ZERO = 4.0  # the most that one zero takes off those
FORGETTING = 0.25  # the old level's weight is divided by 1 + this x the periods off sale
# As shares of a year: the pause that ends a run, how far from the date the next may begin, and
# for how long it is waited for.
PAUSE, LEEWAY, WAIT = 1 / 13, 1 / 12, 1 / 52
IN_SEASON, OUT_OF_SEASON = 0.9, 0.1  # chances of being on sale
IDLE_GAPS = 3.0  # times its usual gap between sales: chance gives such a run once in twenty


@inline
def seems_off(state: Record) -> bool:
    return state.off > 0.5


@inline
def is_young(components: Record) -> bool:
    return components.age < YOUNG


@inline
def _log_wait(state: Record, periods: int, constants: Record) -> float:
    """The exposure to a return in these periods. It is logarithmic: long pauses seldom end."""
    return math.log1p(periods / (constants.resume_delay + max(state.pause - 1, 0)))


@inline
def set_on_sale(
    state: Record, forecast: Record, steady: bool, period: int, last: int, constants: Record
) -> None:
    """Write the chance on[t] for `period`, in a store that last opened in `last`."""
    stop = (state.stops + constants.stop_rate * PRIOR_PERIODS) / (state.periods_on + PRIOR_PERIODS)
    forecast.on_sale = (1 - state.off) * (1 - stop * (STEADY_STOPS if steady else 1.0))
    forecast.returning = False
    if state.off > 0:
        rate = (state.returns + constants.resume_rate * PRIOR_WAIT) / (state.waits + PRIOR_WAIT)
        stays_off = math.exp(-rate * _log_wait(state, max(period - last, 1), constants))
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
def learn_sale(state: Record, components: Record, period: int, constants: Record) -> None:
    if state.runs == 0 or (
        seems_off(state) and period - state.ended > PAUSE * constants.periods_a_year
    ):
        state.earlier_began, state.earlier_ended = state.began, state.ended
        state.runs, state.began = state.runs + 1, period
    if state.idle > 0:
        state.returns += state.off
        state.waits += state.off * _log_wait(state, 1, constants)
        kept = 1 / (1 + FORGETTING * state.idle)
        components.level_sales *= kept
        components.level_exposure *= kept
    state.periods_on += 1
    state.ended, state.off, state.idle, state.pause = period, 0.0, 0.0, 0


@inline
def absent_chance(weekday: Record) -> float:
    """The chance that the item does not sell on this weekday, though it does on others."""
    return 1 / (1 + math.exp(ABSENCE_HANDICAP - weekday.absence)) if weekday.absence > 0 else 0.0


@inline
def surprise_of_zero(components: Record, forecast: Record, whole: bool) -> float:
    """-log P(no sale | on). At first it is that of a negative binomial, whatever the scale."""
    least = 0.0 if whole else WEIGHED_ZERO
    if is_young(components):
        least = 2 * math.log1p(forecast.location) if whole else WEIGHED_ZERO + MOST_A_ZERO
    return max(ZERO_EXPONENT * (forecast.location / forecast.scale) ** 2, least)


@inline
def learn_empty_shelf(state: Record, forecast: Record) -> float:
    """Pass a period without stock, which is no evidence. Gives the chance of being on sale."""
    state.off, state.pause = min(state.off, 1 - forecast.on_sale), state.pause + 1
    return (1 - state.off) * (1 - forecast.absent)


@inline
def learn_zero(
    state: Record,
    weekday: Record,
    forecast: Record,
    surprise: float,
    sold_this_week: bool,
    constants: Record,
) -> float:
    """Learn from a period with stock and no sales. Gives the chance that the item was on sale."""
    if sold_this_week:
        weekday.absence = min(weekday.absence + min(surprise, MOST_A_ZERO), 3 * ABSENCE_HANDICAP)
    if weekday.absence > ABSENCE_HANDICAP:
        return 0.0
    on_sale = forecast.on_sale * math.exp(-surprise)
    off = (1 - forecast.on_sale) / (1 - forecast.on_sale + on_sale + 1e-300)
    state.stops += max(off - state.off, 0.0)
    state.periods_on += 1 - state.off
    state.waits += state.off * _log_wait(state, 1, constants)
    state.off, state.idle, state.pause = off, state.idle + off, state.pause + 1
    return 1 - off


@inline
def counts_as_error(state: Record, share: float) -> bool:
    """Whether to count this zero among the errors. Only a `share` of such zeros does."""
    state.uncounted_zeros += share
    counts = state.uncounted_zeros > 0.5
    state.uncounted_zeros -= counts
    return counts


@inline
def learn_activity(activity: Record, sales: float, could_sell: bool) -> None:
    if sales > 0:
        activity.periods += 1 + activity.idle * (activity.periods_sold > 0)
        activity.periods_sold += 1
        activity.idle = activity.pause = 0
    else:
        activity.idle, activity.pause = activity.idle + could_sell, activity.pause + 1


@inline
def has_stopped(activity: Record, least_idle: int) -> bool:
    return activity.idle >= least_idle and (
        activity.idle * float(activity.periods_sold) >= IDLE_GAPS * activity.periods
    )
