"""Whether an item is on sale at all: a hidden Markov chain of two states.

An item that is off sale sells nothing and teaches nothing, so it comes back at its old level.

    on[t] = (1 - off[t-1]) (1 - stop) + off[t-1] x resume
    off[t] = 0 after a sale, and else (1 - on[t]) / (1 - on[t] + on[t] x P(no sale | on))

`stop` and `resume` follow the item's own record, and `resume` falls the longer it has been off.
An item whose last two runs of sales began a year apart is expected to keep to those dates.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.seasonal.state import Seasonal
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


@inline
def seems_off(own: Record) -> bool:
    return own.off > 0.5


@inline
def set_on_sale(
    own: Record, forecast: Record, steady: bool, period: int, last: int, constants: Record
) -> None:
    """For `period`, in a store that last opened in `last`."""
    stop = (own.stops + constants.stop_rate * PRIOR_PERIODS) / (own.periods_on + PRIOR_PERIODS)
    forecast.on_sale = (1 - own.off) * (1 - stop * (STEADY_STOPS if steady else 1.0))
    forecast.returning = False
    if own.off > 0:
        waited = 1 + own.idle
        rate = (own.returns + constants.resume_rate * PRIOR_WAIT) / (own.waits + PRIOR_WAIT)
        stays_off = math.exp(rate * math.log(waited / (waited + max(period - last, 1))))
        forecast.on_sale += own.off * (1 - stays_off)
    year = constants.periods_a_year
    if own.runs < 2 or abs(own.began - own.earlier_began - year) > LEEWAY * year:
        return
    due, ends = own.began + round(year), own.earlier_ended + round(year)
    if due <= period <= own.ended + round(year) and last < due + WAIT * year - 1 and seems_off(own):
        forecast.on_sale, forecast.returning = IN_SEASON, True
    elif own.ended <= ends < period:
        forecast.on_sale = min(forecast.on_sale, OUT_OF_SEASON)


@inline
def is_off_sale(state: Seasonal, series: int) -> bool:
    return seems_off(state.sellings[series])


@inline
def is_on_trial(own: Record, forecast: Record) -> bool:
    """Without stock a return could not be seen, so it is tried after 1, 2, 4 ... empty periods."""
    due = own.pause <= LAST_TRIAL and own.pause & (own.pause - 1) == 0
    return due and forecast.on_sale < IN_SEASON


@inline
def learn_sale(own: Record, components: Record, period: int, constants: Record) -> None:
    if own.runs == 0 or (seems_off(own) and period - own.ended > PAUSE * constants.periods_a_year):
        own.earlier_began, own.earlier_ended = own.began, own.ended
        own.runs, own.began = own.runs + 1, period
    if own.idle > 0:
        own.returns += own.off
        kept = 1 / (1 + FORGETTING * own.idle)
        components.level_sales *= kept
        components.level_exposure *= kept
    own.periods_on += 1
    own.ended, own.off, own.idle, own.pause = period, 0.0, 0.0, 0


@inline
def learn_no_sale(own: Record, forecast: Record, sold_out: bool) -> bool:
    """Whether the item was most likely on sale."""
    own.pause += 1
    if sold_out:  # an empty shelf says nothing, so the chance of a return adds up
        own.off = min(own.off, 1 - forecast.on_sale)
        return not seems_off(own)
    on_sale = forecast.on_sale * math.exp(
        -ZERO_EXPONENT * (forecast.location / forecast.scale) ** 2
    )
    off = (1 - forecast.on_sale) / (1 - forecast.on_sale + on_sale + 1e-300)
    own.stops += max(off - own.off, 0.0)
    own.periods_on += 1 - own.off
    own.waits += own.off * math.log1p(1 / (1 + own.idle))
    own.off, own.idle = off, own.idle + off
    return not seems_off(own)


@inline
def counts_as_error(own: Record) -> bool:
    """A zero counts as far as the item was on sale: the rest is in the chance of that."""
    own.owed += 1 - own.off
    counts = own.owed > 0.5
    own.owed -= counts
    return counts
