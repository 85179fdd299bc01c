"""What a user's calendar says of a store's period: closures, features and known demand."""

from typing import NamedTuple

from streamnv.kernels.compile import inline
from streamnv.kernels.types import Floats, Records, record

ENTRY = record(
    store="i4",
    period="i4",
    position="i4",  # the item's, in its store, or ALL_ITEMS
    closed="i4",  # 1 or 0, or -1 if it does not say
)
ALL_ITEMS = -1


class PlanEntries(NamedTuple):
    entries: Records  # by store and period, and then from the most specific on
    values: Floats  # of each entry's features, and in one more row of the unlisted dates'
    longest_closure: int  # the most periods that planned closures can add to a wait
    adjusts: bool  # the last two values are the reserved units and the uplift
    deliveries: Records  # like `entries`, with a supplier's number in place of the position
    longest_pause: int  # the most periods that those can add to a wait


@inline
def entries_of(entries: Records, store: int, period: int) -> tuple[int, int]:
    """Where the entries of this store and period begin and end."""
    begin, end = 0, len(entries)
    while begin < end:
        middle = (begin + end) // 2
        entry = entries[middle]
        if entry.store < store or (entry.store == store and entry.period < period):
            begin = middle + 1
        else:
            end = middle
    while end < len(entries):
        if entries[end].store != store or entries[end].period != period:
            break
        end += 1
    return begin, end


@inline
def is_planned_closed(plan: PlanEntries, store: int, period: int) -> bool:
    if not plan.longest_closure:
        return False
    begin, end = entries_of(plan.entries, store, period)
    for entry in plan.entries[begin:end]:
        if entry.closed >= 0:
            return entry.closed > 0
    return False


@inline
def is_supplier_closed(plan: PlanEntries, store: int, supplier: int, period: int) -> bool:
    begin, end = entries_of(plan.deliveries, store, period)
    for entry in plan.deliveries[begin:end]:
        if entry.position == supplier:
            return entry.closed > 0
    return False
