"""Rows that are only ever appended, and a table of their runs. A run is a store's day or hour.

A correction appends the run anew and enters it in a new table, so every older table still holds.
"""

import math
from typing import NamedTuple

import numpy as np

from streamnv.kernels.compile import inline, kernel, lanes
from streamnv.kernels.types import Flags, Floats, Integers, Record, Records, record

RUN = record(
    store="i4",
    base_period="i4",  # the day, or the hour for hourly periods
    period="i4",
    traded="?",  # a row has sales, and not only coming features
    sold="?",  # above zero
    returned="?",  # below zero
    links="u1",  # of stock facts: bits for the ways in which they bear on other periods
    begin="i8",
    end="i8",
    serial="i8",  # of the batch that made it, which tells it from a restated one
    sales="i8",  # those above zero in thousandths, which add up alike in any order
)
OUTCOME = record(duplicate="i8", too_old="i8", restated="i8", wiped="i8", rows="i8")
MOST_SALES = 1e9  # of a row in a run's total, so that the largest fleet's total fits
NO_ROOM = -1
# What a new row replaces: its store's whole run, its item's row, or a day with any of its items.
RUNS, ITEMS, DAYS = range(3)


class JournalArrays(NamedTuple):
    runs: Records  # by store and time
    bounds: Integers  # where each store's runs begin, and where the last one's end
    positions: Integers  # of each row's item in its store
    values: Floats  # by row: the sales and then the features, or else a stock entry's words
    sold_out: Flags


class NewRows(NamedTuple):
    series: Integers
    base_periods: Integers
    periods: Integers
    values: Floats
    sold_out: Flags


class RowMerge(NamedTuple):
    sequence: Integers  # the new rows by store and time
    store_of: Integers  # by series
    position_of: Integers
    settled: Integers  # each store's last period that can no longer change
    replacing: int
    serial: int
    first_row: int  # the journal's first free one
    sources: Integers  # from there on: the new row that each holds, or -1
    marks: Integers  # scratch, by position: the item's latest appended row, or -1


@kernel
def sort_rows(
    series: Integers,
    base_periods: Integers,
    store_of: Integers,
    earliest: int,
    span: int,
    starts: Integers,
    sequence: Integers,
) -> None:
    """A stable counting sort by store and time. `starts` has a zero for each pair, and one more."""
    for row in range(len(sequence)):
        starts[store_of[series[row]] * span + base_periods[row] - earliest + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for row in range(len(sequence)):
        key = store_of[series[row]] * span + base_periods[row] - earliest
        sequence[starts[key]] = row
        starts[key] += 1


@inline
def _copy_row(
    source: JournalArrays | NewRows, row: int, journal: JournalArrays | NewRows, target: int
) -> None:
    journal.sold_out[target] = source.sold_out[row]
    for column in range(journal.values.shape[1]):
        journal.values[target, column] = source.values[row, column]


@inline
def _append_new(
    journal: JournalArrays, new: NewRows, merge: RowMerge, at: int, run: Record, outcome: Record
) -> int:
    """Append the run that begins at this place in the sequence. Returns where it ends there."""
    store, base_period, begin, end = run.store, run.base_period, run.begin, run.begin
    while at < len(merge.sequence):
        row = merge.sequence[at]
        series = new.series[row]
        if new.base_periods[row] != base_period or merge.store_of[series] != store:
            break
        position = merge.position_of[series]
        if merge.marks[position] >= begin and outcome.duplicate < 0:
            outcome.duplicate = row
        merge.marks[position], merge.sources[end - merge.first_row] = end, row
        journal.positions[end] = position
        _copy_row(new, row, journal, end)
        at, end = at + 1, end + 1
    run.end = end
    return at


@inline
def _replaces_day(
    journal: JournalArrays, old: Record, run: Record, merge: RowMerge, outcome: Record
) -> bool:
    """Whether a till's totals replace the stored day. They do if they have any of its items."""
    overlap, sold, lost = False, 0, 0
    for row in range(old.begin, old.end):
        newer = merge.marks[journal.positions[row]]
        if journal.values[row, 0] > 0:
            sold, lost = sold + 1, lost + (newer < run.begin)
        overlap |= newer >= run.begin and not math.isnan(journal.values[newer, 0])
    if overlap and lost > max(sold // 2, 1):
        outcome.wiped = run.store
    return overlap


@inline
def _append_kept(
    journal: JournalArrays, old: Record, run: Record, merge: RowMerge, outcome: Record
) -> None:
    """Add to a new run what it leaves standing of the stored one."""
    whole_day = merge.replacing == DAYS and _replaces_day(journal, old, run, merge, outcome)
    for row in range(old.begin, old.end):
        sales, newer = journal.values[row, 0], merge.marks[journal.positions[row]]
        if newer < run.begin and whole_day:
            outcome.restated += abs(sales) > 0
        elif newer < run.begin:
            journal.positions[run.end] = journal.positions[row]
            merge.sources[run.end - merge.first_row] = -1
            _copy_row(journal, row, journal, run.end)
            run.end += 1
        elif math.isnan(journal.values[newer, 0]) and not math.isnan(sales):
            _copy_row(journal, row, journal, newer)  # an old forecast never displaces the sales
            merge.sources[newer - merge.first_row] = -1
        else:
            outcome.restated += abs(sales - journal.values[newer, 0]) > 1e-9 * abs(sales)


@inline
def _sum_up(journal: JournalArrays, run: Record) -> None:
    total, traded, sold, returned = 0, False, False, False
    for row in range(run.begin, run.end):
        sales = journal.values[row, 0]
        total += int(1000 * min(sales, MOST_SALES) + 0.5) if sales > 0 else 0
        traded, sold = traded | (not math.isnan(sales)), sold | (sales > 0)
        returned |= sales < 0
    run.sales, run.traded, run.sold, run.returned = total, traded, sold, returned


@kernel
def merge_rows(
    old: JournalArrays, journal: JournalArrays, new: NewRows, merge: RowMerge, outcomes: Records
) -> int:
    """Append the new rows, and write the table of `journal`, which shares the rows of `old`.

    Returns the number of runs, or NO_ROOM.
    """
    outcome, at, count, free = outcomes[0], 0, 0, merge.first_row
    outcome.duplicate = outcome.wiped = -1
    for position in range(len(merge.marks)):
        merge.marks[position] = -1
    for store in range(len(old.bounds) - 1):
        journal.bounds[store], stored, last = count, old.bounds[store], old.bounds[store + 1]
        while at < len(merge.sequence) and merge.store_of[new.series[merge.sequence[at]]] == store:
            base_period, period = (
                new.base_periods[merge.sequence[at]],
                new.periods[merge.sequence[at]],
            )
            while stored < last and old.runs[stored].base_period < base_period:
                journal.runs[count] = old.runs[stored]
                count, stored = count + 1, stored + 1
            run = journal.runs[count]
            run.store, run.base_period, run.period = store, base_period, period
            run.begin, run.serial, run.links = free, merge.serial, 0
            at = _append_new(journal, new, merge, at, run, outcome)
            if period <= merge.settled[store]:
                outcome.too_old, free = outcome.too_old + run.end - run.begin, run.end
                continue
            is_stored = stored < last and old.runs[stored].base_period == base_period
            if is_stored and merge.replacing == RUNS:
                stored += 1
            elif is_stored:
                replaced, stored = old.runs[stored], stored + 1
                needed = run.end + replaced.end - replaced.begin + len(merge.sequence) - at
                if needed > merge.first_row + len(merge.sources):
                    return NO_ROOM
                _append_kept(journal, replaced, run, merge, outcome)
            _sum_up(journal, run)
            count, free = count + 1, run.end
        for rest in old.runs[stored:last]:
            journal.runs[count] = rest
            count += 1
    journal.bounds[-1], outcome.rows = count, free
    return count


@inline
def _copy(source: np.ndarray, begin: int, end: int, target: np.ndarray, to: int) -> None:
    for at in lanes(begin, end):
        target[at + (to - begin)] = source[at]


@kernel
def move_runs(old: JournalArrays, journal: JournalArrays, columns: int) -> None:
    """Copy the runs' rows end to end into other arrays, and note their new places in its table.

    The `values` of both are flattened.
    """
    free = 0
    for run in journal.runs:
        _copy(old.positions, run.begin, run.end, journal.positions, free)
        _copy(old.sold_out, run.begin, run.end, journal.sold_out, free)
        _copy(old.values, columns * run.begin, columns * run.end, journal.values, columns * free)
        run.begin, run.end = free, free + run.end - run.begin
        free = run.end


@kernel
def read_runs(
    journal: JournalArrays, runs: Records, firsts: Integers, by_position: Integers, rows: NewRows
) -> None:
    """Copy the rows of these runs, each with the number of its series."""
    at = 0
    for run in runs:
        for row in range(run.begin, run.end):
            rows.series[at] = by_position[firsts[run.store] + journal.positions[row]]
            rows.base_periods[at], rows.periods[at] = run.base_period, run.period
            _copy_row(journal, row, rows, at)
            at += 1


@kernel
def settle(journal: JournalArrays, serial: int, keep: int, settled: Integers) -> None:
    """Settle all but the last `keep` periods with sales, in the stores that a batch has rows of."""
    for store in range(len(settled)):
        period, later, due, has_rows = 2**31, 0, settled[store], False
        for at in range(journal.bounds[store + 1] - 1, journal.bounds[store] - 1, -1):
            run = journal.runs[at]
            has_rows |= run.serial == serial
            if run.traded and run.period < period:
                period, later = run.period, later + 1
                due = max(due, period) if later > keep else due
        settled[store] = due if has_rows else settled[store]


@inline
def first_run_after(journal: JournalArrays, store: int, period: int) -> int:
    low, high = journal.bounds[store], journal.bounds[store + 1]
    while low < high:
        middle = (low + high) // 2
        if journal.runs[middle].period <= period:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def count_rows(journal: JournalArrays, stores: Integers, after: Integers, until: Integers) -> int:
    count = 0
    for store in stores:
        end = first_run_after(journal, store, until[store])
        for run in journal.runs[first_run_after(journal, store, after[store]) : end]:
            count += run.end - run.begin
    return count


@kernel
def mark_changed(
    one: JournalArrays, other: JournalArrays, after: Integers, until: Integers, changed: Flags
) -> None:
    """Mark each store whose runs differ in the periods after `after`, up to `until`."""
    for store in range(len(changed)):
        begin = first_run_after(one, store, after[store])
        count = first_run_after(one, store, until[store]) - begin
        others = first_run_after(other, store, after[store])
        differs = count != first_run_after(other, store, until[store]) - others
        for at in range(0 if differs else count):
            run, counterpart = one.runs[begin + at], other.runs[others + at]
            differs |= (
                run.serial != counterpart.serial or run.base_period != counterpart.base_period
            )
        changed[store] |= differs
