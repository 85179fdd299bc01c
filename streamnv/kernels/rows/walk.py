"""Walking a store through its periods: where each lies in the calendar, and whether it trades."""

from typing import NamedTuple

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.journal import Journal, first_run_after
from streamnv.kernels.rows.plan import Plan, is_planned_closed
from streamnv.kernels.types import Flags, Integers, Record, Records

NEVER = -(2**31)
# A store counts as closed on a weekday that it has missed three times running, or always.
UNSEEN_SLOT, CLOSED_SLOT = 2, 3
LONGEST_HORIZON = 1000  # forecasts further ahead are no less sure


class Roster(NamedTuple):
    """What is known of the rows so far, whatever the model."""

    seen: Integers  # a series: the periods since its first row
    activities: Records  # a series: how often it sells
    last: Integers  # a store: its latest period
    absences: Integers  # a store and a slot of the week
    by_item: Flags  # a store and a feature: it has differed between items


class Walk(NamedTuple):
    """The rows to go through, and the calendar that they lie in."""

    sales: Journal
    facts: Journal
    firsts: Integers  # each store's first series by name, and one past the last store's
    positions: Integers  # of each series in its store
    first_slots: Integers  # the row of the state that has each store's position 0
    series_at: Integers  # the series in each row of the state
    calendar: Records  # consecutive periods
    plan: Plan
    short_starts: Integers  # each store's first period if its days begin part-way, else NEVER
    fill_gaps: bool
    least_idle: int  # the periods without a sale after which an item may have stopped selling


@inline
def calendar_row(walk: Walk, period: int) -> Record:
    return walk.calendar[period - walk.calendar[0].period]


@inline
def items_of(walk: Walk, store: int) -> Items:
    slot, by_name = (
        walk.first_slots[store],
        walk.positions[walk.firsts[store] : walk.firsts[store + 1]],
    )
    begin = slot % LANES
    return Items(store, slot - begin, begin, begin + len(by_name), by_name)


@inline
def runs_of(journal: Journal, store: int, period: int) -> Records:
    begin = end = first_run_after(journal, store, period - 1)
    while end < journal.bounds[store + 1] and journal.runs[end].period == period:
        end += 1
    return journal.runs[begin:end]


@inline
def next_traded(walk: Walk, store: int, after: int) -> int:
    """The store's next period with sales, or else one that never comes."""
    sales = walk.sales
    for run in sales.runs[first_run_after(sales, store, after) : sales.bounds[store + 1]]:
        if run.traded:
            return run.period
    return -NEVER


@inline
def attend(walk: Walk, roster: Roster, store: int, period: int) -> None:
    """Record that the store traded in this period, and so missed those since its last."""
    absences = roster.absences[store]
    if period - roster.last[store] <= len(absences):  # a longer closure says nothing of weekdays
        for missed in range(roster.last[store] + 1, period):
            if not is_planned_closed(walk.plan, store, missed):
                slot = calendar_row(walk, missed).slot
                absences[slot] = min(absences[slot] + 1, CLOSED_SLOT)
    roster.last[store], absences[calendar_row(walk, period).slot] = period, 0


@subroutine
def is_closed(walk: Walk, roster: Roster, store: int, period: int) -> bool:
    """As a rule on that weekday, or by plan."""
    usually = roster.absences[store, calendar_row(walk, period).slot] >= CLOSED_SLOT
    return usually or is_planned_closed(walk.plan, store, period)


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
