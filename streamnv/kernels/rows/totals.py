"""The sales of a whole chain by period, such that no one store can move them.

What is kept is the share of each group of stores. Shares are integers, so they add up alike in any
order. A period's total is estimated from each of the four like periods before it (a week apart, or
the weeks or months themselves):

    growth   = a group's sales now / its sales then
    estimate = the chain's sales then x the groups' mean growth, winsorised by one at each end

The total is the median of these and the plain sum. A typo spoils only one of them: the plain sum of
its own period, and one estimate of each that looks back at it. A peak that two groups share passes.
A chain's first periods go by the next two instead, which are known before any total is used.
"""

import math

from streamnv.kernels.compile import inline, kernel
from streamnv.kernels.types import NEVER, Integers, Records, record

# The stores that sold, and their sales in thousandths of a unit.
SHARE = record(period="i4", group="i4", stores="i4", sales="i8")
TOTAL = record(period="i4", stores="i4", sales="i8")
UNGROUPED = 0  # the group of the totals that earlier formats stored for the chain as a whole
LOOK_BACK, LOOK_AHEAD = 4, 2  # like periods
LEAST_ESTIMATES = 3  # with the plain sum. Fewer could not outvote a typo
MOST_TOTAL = 2.0**62


@inline
def _add_runs(runs: Records, sign: int, columns: Integers, width: int, changes: Records) -> None:
    store, period, first = -1, 0, changes[0].period
    for run in runs:
        at = (run.period - first) * width + columns[run.store]
        if run.sold and 0 <= at < len(changes):
            changes[at].sales += sign * run.sales
            changes[at].stores += sign * (run.store != store or run.period != period)
            store, period = run.store, run.period


@inline
def _place(period: int, group: int) -> int:
    return int(period) * 2**16 + int(group)


@kernel
def replace_runs(
    shares: Records,
    old: Records,
    new: Records,
    groups: Integers,
    columns: Integers,
    first: int,
    changes: Records,
    into: Records,
) -> int:
    """Write the shares with `new` runs in place of `old` ones, and return their number.

    The runs are by store and time, and a store's group is `groups[columns[store]]`. They may differ
    in the periods from `first` on for which `changes` has a zero for each group. A group that sold
    nothing has no share.
    """
    for at in range(len(changes)):
        changes[at].period, changes[at].group = first + at // len(groups), groups[at % len(groups)]
    _add_runs(old, -1, columns, len(groups), changes)
    _add_runs(new, 1, columns, len(groups), changes)
    at = count = 0
    for change in changes:
        place = _place(change.period, change.group)
        while at < len(shares) and _place(shares[at].period, shares[at].group) < place:
            into[count] = shares[at]
            at, count = at + 1, count + 1
        if at < len(shares) and _place(shares[at].period, shares[at].group) == place:
            change.stores += shares[at].stores
            change.sales += shares[at].sales
            at += 1
        into[count] = change
        count += change.stores > 0
    for share in shares[at:]:
        into[count] = share
        count += 1
    return count


@inline
def _first_of(shares: Records, period: int) -> int:
    begin, end = 0, len(shares)
    while begin < end:
        middle = (begin + end) // 2
        if shares[middle].period < period:
            begin = middle + 1
        else:
            end = middle
    return begin


@inline
def _estimate(now: Records, then: Records) -> tuple[int, float]:
    """The stores and sales of `now`, going by `then`. No stores unless two groups sold in both.

    A group that has not sold now grows like the others, or a large store's day off would look like
    a slump of the chain.
    """
    stores = compared = at = 0
    sales = before = all_before = 0.0
    # The two highest growths and the two lowest, and what the highest and the lowest grew from.
    highest = high = highest_before = lowest_before = 0.0
    lowest = low = math.inf
    for earlier in then:
        while at < len(now) and now[at].group < earlier.group:
            at += 1
        base = max(float(earlier.sales), 1.0)
        all_before += base
        if at == len(now) or now[at].group != earlier.group:
            stores += earlier.stores
            continue
        stores, compared = stores + now[at].stores, compared + 1
        sold = max(float(now[at].sales), 1.0)
        sales, before, growth = sales + sold, before + base, sold / base
        high, low = max(high, min(growth, highest)), min(low, max(growth, lowest))
        if growth > highest:
            highest, highest_before = growth, base
        if growth < lowest:
            lowest, lowest_before = growth, base
    if compared < 2:
        return 0, 0.0
    if compared == 2:  # no third can say which is right, so believe the one that moved less
        return stores, all_before * (lowest if lowest * highest > 1 else highest)
    sales += (low - lowest) * lowest_before - (highest - high) * highest_before
    return stores, sales * (all_before / before)


@inline
def _add_estimates(shares: Records, now: Records, step: int, estimates: Records) -> int:
    """Add to the plain sum in `estimates`, in order of sales a store, and return their number."""
    count = 1
    for turn in range(1, LOOK_BACK + LOOK_AHEAD + 1):
        if turn > LOOK_BACK and count >= LEAST_ESTIMATES:
            break
        period = now[0].period + step * (turn - LOOK_BACK if turn > LOOK_BACK else -turn)
        then = shares[_first_of(shares, period) : _first_of(shares, period + 1)]
        stores, sales = _estimate(now, then)
        if stores:
            at, count = count, count + 1
            while at and estimates[at - 1].sales / estimates[at - 1].stores > sales / stores:
                estimates[at] = estimates[at - 1]
                at -= 1
            estimates[at].stores, estimates[at].sales = stores, int(min(sales, MOST_TOTAL))
    return count


@kernel
def robust_totals(
    shares: Records, first: int, step: int, estimates: Records, totals: Records
) -> int:
    """Write the totals from the period `first` on, and return their number.

    Like periods lie `step` apart, and a total depends on no share beyond the furthest of its own.
    A period that cannot be checked has no total, unless no check is to be had: in a chain of one
    store, and while the like periods are ungrouped.
    """
    begin = _first_of(shares, first - LOOK_BACK * step)
    count, last_several, last_ungrouped = 0, NEVER, NEVER
    while begin < len(shares):
        period, end, stores, sales = shares[begin].period, begin, 0, 0
        if begin and shares[begin - 1].group != shares[begin].group:
            last_several = max(last_several, shares[begin - 1].period)
        while end < len(shares) and shares[end].period == period:
            stores, sales, end = stores + shares[end].stores, sales + shares[end].sales, end + 1
        if stores > 1:
            last_several = period
        if shares[begin].group == UNGROUPED:
            last_ungrouped = period
        if period >= first:
            total, earliest = totals[count], period - LOOK_BACK * step
            estimates[0].stores, estimates[0].sales = stores, sales
            found = _add_estimates(shares, shares[begin:end], step, estimates)
            if found >= LEAST_ESTIMATES and last_ungrouped < period:
                total.period, total.stores = period, estimates[found // 2].stores
                total.sales, count = estimates[found // 2].sales, count + 1
            elif last_several < earliest or last_ungrouped >= earliest:
                total.period, total.stores, total.sales, count = period, stores, sales, count + 1
        begin = end
    return count
