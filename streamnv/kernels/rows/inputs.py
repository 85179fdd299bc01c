"""The rows and the calendar that the loops read, and finding a store's part of them."""

from typing import NamedTuple

from streamnv.kernels.compile import inline
from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.journal import JournalArrays, first_run_after
from streamnv.kernels.rows.plan import PlanEntries
from streamnv.kernels.types import NEVER, Integers, Record, Records


class Inputs(NamedTuple):
    """The rows to go through, and the calendar that they lie in."""

    sales: JournalArrays
    facts: JournalArrays
    entries: Records  # the values of those facts, each a STOCK_ENTRY
    firsts: Integers  # each store's first series by name, and one past the last store's
    positions: Integers  # of each series in its store
    first_slots: Integers  # the row of the state that has each store's position 0
    series_at: Integers  # the series in each row of the state
    calendar: Records  # consecutive periods
    plan: PlanEntries
    short_starts: Integers  # each store's first period if its days begin part-way, else NEVER
    fill_gaps: bool
    least_idle: int  # the periods without a sale after which an item may have stopped selling


@inline
def calendar_row(inputs: Inputs, period: int) -> Record:
    return inputs.calendar[period - inputs.calendar[0].period]


@inline
def items_of(inputs: Inputs, store: int) -> Items:
    slot, by_name = (
        inputs.first_slots[store],
        inputs.positions[inputs.firsts[store] : inputs.firsts[store + 1]],
    )
    begin = slot % LANES
    return Items(store, slot - begin, begin, begin + len(by_name), by_name)


@inline
def runs_of(journal: JournalArrays, store: int, period: int) -> Records:
    begin = end = first_run_after(journal, store, period - 1)
    while end < journal.bounds[store + 1] and journal.runs[end].period == period:
        end += 1
    return journal.runs[begin:end]


@inline
def next_traded(inputs: Inputs, store: int, after: int) -> int:
    """The store's next period with sales, or else one that never comes."""
    sales = inputs.sales
    for run in sales.runs[first_run_after(sales, store, after) : sales.bounds[store + 1]]:
        if run.traded:
            return run.period
    return -NEVER
