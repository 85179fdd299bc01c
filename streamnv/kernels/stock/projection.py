"""Running an item's stock along each demand path, oldest first.

Stock is measured on the axis of cumulative demand D. A lot of q units serves the demand from

    start = max(where the lot before it stopped, D before it arrives)

up to min(start + q, D when it expires). So a lot costs one pass over the paths, however long it
lasts. Times are rows of `Paths.totals`: 1 is the first coming period. Where units of the stock on
hand are missing, its first lot starts so far below zero.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import PLACES, Paths, mean_of
from streamnv.kernels.types import Floats, Records, record

LOT = record(arrival="i8", quantity="f8", expiry="f8")  # the last time at which it sells


class Projection(NamedTuple):
    """A thread's stock on the paths. Each array but `lots` has a value for every path."""

    lots: Records  # oldest first
    missing: Floats  # of the stock on hand
    starts: Floats  # of the lot in hand
    stops: Floats  # of the lot before it
    far_rates: Floats  # demand a period after the last drawn one
    needed: Floats  # the units of a new lot that would save a lost sale
    saleable: Floats  # and those that would sell before they expire
    sold: Floats
    wasted: Floats
    gains: Floats  # profit, over that if nothing sold
    scratch: Floats


class OrderCycle(NamedTuple):
    """The periods that one delivery is ordered for, and its place among the lots."""

    lot: int  # its place in the lots
    lots: int  # how many arrive before the next delivery
    first: int  # when it goes on sale
    last: int  # the period before the next delivery
    drawn: int  # how many periods of the paths count


@subroutine
def extrapolate(
    paths: Paths, shelf: Projection, drawn: int, periods: float, correlation: float
) -> None:
    """Give each path a lognormal rate of demand for this many periods after the drawn ones."""
    totals = paths.totals[drawn]
    mean = mean_of(paths, totals)
    for path in lanes(0, PLACES):
        shelf.scratch[path] = (totals[path] - mean) ** 2
    variation = mean_of(paths, shelf.scratch) / max(mean * mean, 1e-300)
    # The mean of n periods has the variance (r + (1 - r) / n) times that of one.
    own_share = 1 - correlation
    variation *= (correlation + own_share / periods) / (correlation + own_share / drawn)
    sigma = math.sqrt(math.log1p(variation))
    for path in lanes(0, PLACES):
        factor = math.exp(sigma * (paths.scores[0, path] - sigma / 2))
        shelf.far_rates[path] = mean / drawn * factor * paths.weights[path]


@inline
def row_at(paths: Paths, shelf: Projection, drawn: int, time: float) -> int:
    """The row of D at the end of this period. One after the drawn ones is made in the last row."""
    if time <= drawn:
        return max(int(time), 0)
    totals, far, ahead = paths.totals[drawn], paths.totals[-1], time - drawn
    for path in lanes(0, PLACES):
        without_end = math.inf if paths.weights[path] else 0.0
        far[path] = (
            totals[path] + ahead * shelf.far_rates[path] if ahead < math.inf else without_end
        )
    return len(paths.totals) - 1


@subroutine
def serve(paths: Paths, shelf: Projection, index: int, drawn: int) -> None:
    """Set where this lot starts and stops. Those before it must have been served."""
    arrival, quantity = shelf.lots[index].arrival, shelf.lots[index].quantity
    before = paths.totals[max(arrival - 1, 0)]
    expiry = paths.totals[row_at(paths, shelf, drawn, shelf.lots[index].expiry)]
    for path in lanes(0, PLACES):
        start = shelf.stops[path] if index else 0.0 - shelf.missing[path]
        start = max(start, before[path]) if arrival > 0 else start
        shelf.starts[path] = start
        shelf.stops[path] = max(min(start + quantity, expiry[path]), start)


@inline
def unsold(shelf: Projection, path: int, quantity: float, demand: float) -> float:
    """What is left of the lot in hand once D has reached `demand`."""
    return min(max(shelf.starts[path] + quantity - demand, 0.0), quantity)
