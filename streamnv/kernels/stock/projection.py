"""Running an item's stock along each demand path.

A path's units lie on a line in order of arrival, between its `bottom` and its `top`. Deliveries
and shoppers who take the newest move the top. The other shoppers and expiry move the bottom. So
the time between two arrivals or expiries costs one pass over the paths, whatever the lots.

Times are rows of `Paths.totals`: 1 is the first coming period.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.paths import PLACES, Paths, mean_of
from streamnv.kernels.stock.vans import VAN_DRAWS, share_at
from streamnv.kernels.types import Floats, Records, record

LOT = record(
    arrival="i8",
    quantity="f8",
    expiry="f8",  # the last time at which it sells
    order="i8",  # the number of its order, or 0 if it has come
    # An unsure order has a lot for each time at which it may come. That lot is on the paths whose
    # draw for the time `due` is from `low` to below `high`. A sure lot has a `high` of 0.
    due="i8",
    low="f8",
    high="f8",
)
# How far a run has come. Its mark is a checkpoint, from which each trial order runs again.
RUN = record(
    time="f8",
    drawn="i8",  # the periods of the paths that count. After them each path has a steady rate
    lots="i8",  # that take part
    arrived="i8",
    tracked="i8",  # the lots up to the last that expires in the run
    oldest="i8",  # the first of those that has not expired
    newest_first="f8",
    refill="f8",  # what comes each period once all lots have
    refill_every="f8",  # it comes for so many periods at once
    is_marked="i8",  # it can go back to its mark, since no lot's top has moved
    held="i8",  # the lots that came before the mark. Their tops are left as they were then
)


class Projection(NamedTuple):
    """A thread's stock on the paths. Each array after `van` has a value for every path."""

    lots: Records  # by arrival
    run: Records  # one RUN, and that at its mark
    van: Records  # one VAN, of the item's supplier
    tops: Floats  # by tracked lot: where it ends on the line
    bottom: Floats
    top: Floats
    # If shoppers take the newest: the top's minimum since the last tracked lot came, and its
    # minimum from the mark until then. No lot ends above the minimum since its own arrival.
    lowest: Floats
    lowest_before: Floats
    marked_bottom: Floats
    marked_top: Floats
    lost: Floats  # the demand that has found no stock
    expired: Floats
    missing: Floats  # of the stock on hand
    far_rates: Floats  # demand a period after the last drawn one
    scratch: Floats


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


@subroutine
def _lower_tops(shelf: Projection, keeps_mark: bool) -> None:
    """Shorten the lots by what newest-first shoppers took, and reset the top's running minimum."""
    run = shelf.run[0]
    for path in lanes(0, PLACES):
        shelf.lowest_before[path] = min(shelf.lowest_before[path], shelf.lowest[path])
    first = max(run.oldest, run.held) if keeps_mark else run.oldest
    for index in range(first, min(run.arrived, run.tracked)):
        tops, lowest = shelf.tops[index], shelf.lowest_before if index < run.held else shelf.lowest
        for path in lanes(0, PLACES):
            tops[path] = min(tops[path], lowest[path])
    for path in lanes(0, PLACES):
        shelf.lowest[path] = math.inf
    run.held *= keeps_mark


@inline
def _receive(paths: Paths, shelf: Projection, time: float) -> float:
    """Add the lots that have come by this time. Returns the units that are yet to go on top."""
    run, units = shelf.run[0], 0.0
    is_tracked = (
        run.arrived < min(run.tracked, run.lots) and shelf.lots[run.arrived].arrival <= time
    )
    if is_tracked and run.newest_first > 0:
        _lower_tops(shelf, True)
    while run.arrived < run.lots and shelf.lots[run.arrived].arrival <= time:
        lot = shelf.lots[run.arrived]
        quantity, low, high = lot.quantity, lot.low, lot.high
        if high == 0:
            units += quantity
        elif quantity > 0:
            draws = paths.van_draws[lot.due % VAN_DRAWS]
            for path in lanes(0, PLACES):
                share = share_at(shelf.van[0], draws[1, path])
                shelf.top[path] += quantity * share if low <= draws[0, path] < high else 0.0
        tops = shelf.tops[run.arrived]
        for path in lanes(0, PLACES if run.arrived < run.tracked else 0):
            tops[path] = shelf.top[path] + units
        run.arrived += 1
    return units


@inline
def _demand_until(paths: Paths, shelf: Projection, until: float) -> Floats:
    """Each path's total demand up to this time. Beyond the drawn periods it is extrapolated."""
    run = shelf.run[0]
    drawn, far = paths.totals[run.drawn], until - max(run.time, run.drawn)
    for path in lanes(0, PLACES if until > run.drawn else 0):
        paths.totals[-1, path] = drawn[path] + far * shelf.far_rates[path]
    return paths.totals[int(until) if until <= run.drawn else len(paths.totals) - 1]


@inline
def _step(paths: Paths, shelf: Projection, units: float, until: float, trades: bool) -> None:
    """Put the units on top, sell up to this time, and throw out the oldest lots if they expire."""
    run, oldest = shelf.run[0], shelf.run[0].oldest
    while run.oldest < min(run.arrived, run.tracked) and shelf.lots[run.oldest].expiry <= until:
        run.oldest += 1
    before = paths.totals[int(min(run.time, run.drawn))]
    after = _demand_until(paths, shelf, until) if trades else before
    ends, expires, newest_first = (
        shelf.tops[max(run.oldest - 1, 0)],
        run.oldest > oldest,
        run.newest_first,
    )
    is_held = newest_first > 0 and run.oldest <= run.held
    for path in lanes(0, PLACES):
        demand, bottom, top = (
            after[path] - before[path],
            shelf.bottom[path],
            shelf.top[path] + units,
        )
        sold, lowest = min(demand, top - bottom), top
        shelf.lost[path] += demand - sold
        if newest_first > 0:
            newest = min(newest_first * demand, sold)
            top, sold = top - newest, sold - newest
            shelf.lowest[path] = lowest = min(shelf.lowest[path], top)
        if newest_first > 0 or units > 0:
            shelf.top[path] = top
        bottom = min(bottom + sold, top)
        if expires:
            lowest = min(lowest, shelf.lowest_before[path]) if is_held else lowest
            left = max(min(ends[path], lowest) - bottom, 0.0)
            shelf.expired[path] += left
            bottom = min(bottom + left, top)
        shelf.bottom[path] = bottom


@inline
def _expire_early(shelf: Projection, index: int) -> None:
    """Take out a lot that older ones outlast. They move up to close the gap."""
    run, tops, below = shelf.run[0], shelf.tops[index], shelf.tops[index - 1]
    run.is_marked = False
    if run.newest_first > 0:
        _lower_tops(shelf, False)
    for path in lanes(0, PLACES):
        left = max(tops[path] - max(below[path], shelf.bottom[path]), 0.0)
        shelf.scratch[path] = left
        shelf.bottom[path] = min(shelf.bottom[path] + left, shelf.top[path])
        shelf.expired[path] += left
    for older in range(run.oldest, index):
        tops = shelf.tops[older]
        for path in lanes(0, PLACES):
            tops[path] += shelf.scratch[path]


@inline
def _forget_lowest(shelf: Projection) -> None:
    for path in lanes(0, PLACES if shelf.run[0].newest_first > 0 else 0):
        shelf.lowest[path] = shelf.lowest_before[path] = math.inf


@subroutine
def begin_run(shelf: Projection, lots: int, until: float) -> None:
    """Start from the stock on hand, for a run with so many of the lots up to this time at most."""
    run = shelf.run[0]
    run.time, run.refill, run.lots, run.is_marked = 0.0, 0.0, lots, False
    run.arrived = run.oldest = run.tracked = run.held = 0
    for index in range(lots):
        run.tracked = index + 1 if shelf.lots[index].expiry <= until else run.tracked
    on_hand = 0.0
    while run.arrived < lots and shelf.lots[run.arrived].arrival <= 0:
        on_hand += shelf.lots[run.arrived].quantity
        tops = shelf.tops[run.arrived]
        for path in lanes(0, PLACES if run.arrived < run.tracked else 0):
            tops[path] = on_hand
        run.arrived += 1
    for path in lanes(0, PLACES):
        shelf.top[path], shelf.bottom[path] = on_hand, min(shelf.missing[path], on_hand)
        shelf.lost[path] = shelf.expired[path] = 0.0
    _forget_lowest(shelf)


@inline
def limit_expiry(shelf: Projection, lots: int) -> None:
    """Let only the first so many lots expire in this run."""
    shelf.run[0].tracked = min(shelf.run[0].tracked, lots)


@inline
def set_mark(shelf: Projection) -> None:
    """Remember the run as it is, and count lost sales and waste from here."""
    run = shelf.run[0]
    if run.newest_first > 0:
        _lower_tops(shelf, False)
    run.is_marked, run.held = True, run.arrived
    shelf.run[1] = run
    _forget_lowest(shelf)
    for path in lanes(0, PLACES):
        shelf.marked_top[path], shelf.marked_bottom[path] = shelf.top[path], shelf.bottom[path]
        shelf.lost[path] = shelf.expired[path] = 0.0


@inline
def back_to_mark(shelf: Projection) -> None:
    shelf.run[0] = shelf.run[1]
    _forget_lowest(shelf)
    for path in lanes(0, PLACES):
        shelf.top[path], shelf.bottom[path] = shelf.marked_top[path], shelf.marked_bottom[path]
        shelf.lost[path] = shelf.expired[path] = 0.0


@inline
def _next_stop(shelf: Projection, until: float) -> float:
    """The last period before something comes, or in which something expires."""
    run = shelf.run[0]
    if run.arrived < run.lots:
        until = min(until, shelf.lots[run.arrived].arrival - 1)
    for lot in shelf.lots[run.oldest : min(run.arrived, run.tracked)]:
        until = min(until, lot.expiry) if lot.expiry > run.time else until
    is_refilled = run.refill > 0 and run.time < run.drawn
    return min(until, run.time + run.refill_every) if is_refilled else until


@subroutine
def run_until(paths: Paths, shelf: Projection, until: float, trades: bool) -> None:
    """Go on to the end of this period. Unless it `trades`, the shop sells nothing meanwhile."""
    run = shelf.run[0]
    while run.time < until:
        units = _receive(paths, shelf, run.time + 1)
        stop = _next_stop(shelf, until)
        _step(paths, shelf, units + run.refill * (stop - run.time), stop, trades)
        for index in range(run.oldest + 1, min(run.arrived, run.tracked)):
            if run.time < shelf.lots[index].expiry <= stop:
                _expire_early(shelf, index)
        run.time = stop


@subroutine
def run_out(paths: Paths, shelf: Projection, until: float) -> None:
    """Go on without further lots, for `lost` alone. A quicker special case of `run_until`.

    If the oldest go first, the bottom may pass the top, and it does so by the demand that is lost.
    """
    run, in_turn = shelf.run[0], shelf.run[0].newest_first == 0
    for index in range(run.oldest + 1, run.tracked):
        in_turn &= shelf.lots[index].expiry >= shelf.lots[index - 1].expiry
    if not in_turn or run.arrived < run.lots:
        run_until(paths, shelf, until, True)
    while run.time < until:
        stop = min(shelf.lots[run.oldest].expiry, until) if run.oldest < run.tracked else until
        before, after = (
            paths.totals[int(min(run.time, run.drawn))],
            _demand_until(paths, shelf, stop),
        )
        ends, is_last = shelf.tops[run.oldest * (stop < until)], stop == until
        for path in lanes(0, PLACES):
            bottom = shelf.bottom[path] + (after[path] - before[path])
            if is_last:
                shelf.lost[path] += max(bottom - shelf.top[path], 0.0)
            else:
                shelf.bottom[path] = max(bottom, ends[path])
        run.time, run.oldest = stop, run.oldest + 1


@inline
def stock_on(shelf: Projection, path: int) -> float:
    return shelf.top[path] - shelf.bottom[path]
