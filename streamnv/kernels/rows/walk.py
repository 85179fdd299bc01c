"""Walking a store through its periods: where each lies in the calendar, and whether it trades."""

import math
from typing import NamedTuple

from streamnv.kernels.jit import inline
from streamnv.kernels.references import by_reference
from streamnv.kernels.rows.gathering import Members, Rows
from streamnv.kernels.rows.plan import Plan, is_planned_closed
from streamnv.kernels.types import Flags, Integers, Record, Records, unsigned

NEVER = -(2**31)
# A store counts as closed on a weekday that it has missed three times running, or always.
UNSEEN_SLOT, CLOSED_SLOT = 2, 3
LONGEST_HORIZON = 1000  # forecasts further ahead are no less sure


@by_reference
class Roster(NamedTuple):
    """What is known of the rows so far, whatever the model."""

    seen: Integers  # a series: the periods since its first row
    activities: Records  # a series: how often it sells
    last: Integers  # a store: its latest period
    absences: Integers  # a store and a slot of the week
    by_item: Flags  # a store and a feature: it has differed between items


@by_reference
class Walk(NamedTuple):
    """The rows to go through, for a run of stores."""

    rows: Rows
    sequence: Integers  # positions in `rows`, by store and time
    begins: Integers  # each store's stretch of the sequence
    ends: Integers
    firsts: Integers  # each store's first series in `rows`, and one past the last store's
    facts: Records  # by store and time
    fact_bounds: Integers  # where each store's begin, and where the last one's end
    calendar: Records  # consecutive periods
    blocks: Records  # and their blocks
    plan: Plan
    short_starts: Integers  # each store's first period if its days begin part-way, else NEVER
    fill_gaps: bool
    least_idle: int  # the periods without a sale after which an item may have stopped selling


@inline
def calendar_row(walk: Walk, period: int) -> Record:
    return walk.calendar[period - walk.calendar[0].period]


@inline
def members_of(walk: Walk, store: int) -> Members:
    first = walk.firsts[store]
    return Members(store, first - walk.firsts[0], walk.firsts[store + 1] - first, first)


@inline
def rows_of(walk: Walk, store: int, at: int, period: int) -> tuple[int, int]:
    """Where the store's rows of this period begin and end in the sequence, from `at` on."""
    periods, sequence, last = walk.rows.periods, walk.sequence, walk.ends[store]
    while at < last and periods[unsigned(sequence[unsigned(at)])] < period:
        at += 1
    end = at
    while end < last and periods[unsigned(sequence[unsigned(end)])] == period:
        end += 1
    return at, end


@inline
def first_unlearned(walk: Walk, roster: Roster, store: int) -> int:
    """Where the store's rows after its last period begin in the sequence."""
    low, high = walk.begins[store], walk.ends[store]
    while low < high:
        middle = (low + high) // 2
        if walk.rows.periods[walk.sequence[middle]] <= roster.last[store]:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def next_traded(walk: Walk, store: int, at: int) -> int:
    """The store's next period with sales, from `at` in the sequence on, or NEVER."""
    while at < walk.ends[store]:
        if not math.isnan(walk.rows.sales[walk.sequence[at]]):
            return walk.rows.periods[walk.sequence[at]]
        at += 1
    return NEVER


@inline
def attend(walk: Walk, roster: Roster, store: int, period: int) -> None:
    """Record that the store traded in this period, and so missed those since its last."""
    absences = roster.absences[store]
    if period - roster.last[store] <= len(absences):  # a longer closure says nothing of weekdays
        for missed in range(roster.last[store] + 1, period):
            if not is_planned_closed(walk.plan, walk.firsts[store], missed):
                slot = calendar_row(walk, missed).slot
                absences[slot] = min(absences[slot] + 1, CLOSED_SLOT)
    roster.last[store], absences[calendar_row(walk, period).slot] = period, 0


@inline
def is_closed(walk: Walk, roster: Roster, store: int, period: int) -> bool:
    """As a rule on that weekday, or by plan."""
    usually = roster.absences[store, calendar_row(walk, period).slot] >= CLOSED_SLOT
    return usually or is_planned_closed(walk.plan, walk.firsts[store], period)


@inline
def next_open(walk: Walk, roster: Roster, store: int, period: int) -> int:
    """This period, or the first after it in which the store is expected to open."""
    limit = period + roster.absences.shape[1] + walk.plan.longest_closure
    while period < limit and is_closed(walk, roster, store, period):
        period += 1
    return period


@inline
def horizon_of(walk: Walk, roster: Roster, store: int, period: int) -> int:
    """How many usual opening periods after the store's last this one is: 1 for the next."""
    last, horizon = roster.last[store], 1
    for between in range(
        max(last + 1, period - LONGEST_HORIZON), period if last != NEVER else last
    ):
        horizon += not is_closed(walk, roster, store, between)
    return horizon
