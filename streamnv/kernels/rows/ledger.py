"""Merging new rows with the recent ones that a later export may still restate."""

import math
from typing import NamedTuple

from streamnv.kernels.jit import inline, jit
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.types import Integers, Record, Records, record, unsigned

# Positions in the sorted rows: a store's begin .. cut can settle, and cut .. end stay open.
SPAN = record(begin="i8", cut="i8", end="i8")
OUTCOME = record(duplicate="i8", too_old="i8", restated="i8", wiped="i8")


class Merge(NamedTuple):
    stored: int  # rows before this one were there already
    whole_days: bool  # new rows restate all of a store's day, not only their own items
    store_of: Integers
    settled: Integers  # each store's last period that can no longer change
    marks: Integers  # scratch, a series: the latest new row, at first -1


@jit
def sort_rows(
    rows: Rows, store_of: Integers, earliest: int, span: int, starts: Integers, sequence: Integers
) -> None:
    """A stable counting sort by store and tick. `starts` holds a zero for each pair, and one."""
    for row in range(len(sequence)):
        key = store_of[unsigned(rows.series[row])] * span + rows.ticks[row] - earliest
        starts[unsigned(key + 1)] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for row in range(len(sequence)):
        key = unsigned(store_of[unsigned(rows.series[row])] * span + rows.ticks[row] - earliest)
        sequence[unsigned(starts[key])] = row
        starts[key] += 1


@inline
def _newer(rows: Rows, merge: Merge, row: int) -> int:
    """The marked new row of the same series and tick, or -1."""
    marked = merge.marks[unsigned(rows.series[row])]
    return marked if marked >= 0 and rows.ticks[marked] == rows.ticks[row] else -1


@inline
def _restate(rows: Rows, day: Integers, merge: Merge, outcome: Record) -> None:
    """Strike out, as -1, what the new rows of one store and tick replace. Stored rows lead."""
    overlap, sold, lost = False, 0, 0
    for row in day:
        newer = _newer(rows, merge, row)
        if row < merge.stored and rows.sales[row] > 0:
            sold, lost = sold + 1, lost + (newer < 0)
        overlap |= row < merge.stored and newer >= 0 and not math.isnan(rows.sales[newer])
    if overlap and merge.whole_days and lost > max(sold // 2, 1):
        outcome.wiped = day[0]
    for at in range(len(day)):
        row = day[at]
        if row < 0:
            continue
        sales, newer = rows.sales[row], _newer(rows, merge, row)
        if row >= merge.stored:
            if newer != row:
                day[at] = -1
        elif newer < 0:
            if overlap and merge.whole_days:
                outcome.restated += abs(sales) > 0
                day[at] = -1
        elif math.isnan(rows.sales[newer]) and not math.isnan(sales):
            merge.marks[rows.series[row]] = -1  # an old forecast never displaces the sales
        else:
            outcome.restated += abs(sales - rows.sales[newer]) > 1e-9 * abs(sales)
            day[at] = -1


@inline
def _cut(rows: Rows, sequence: Integers, span: Record, keep: int) -> int:
    """Where the last `keep` periods with sales begin."""
    oldest, cut = 2**31, span.end
    while cut > span.begin:
        row = sequence[cut - 1]
        if rows.periods[row] < oldest:
            if keep == 0:
                break
            if not math.isnan(rows.sales[row]):
                oldest, keep = rows.periods[row], keep - 1
        cut -= 1
    return cut


@jit
def reconcile(
    rows: Rows, sequence: Integers, merge: Merge, keep: int, spans: Records, outcomes: Records
) -> None:
    """Squeeze replaced and too old rows out of `sequence`, and find each store's span in it."""
    outcome, at, kept = outcomes[0], 0, 0
    for store in range(len(spans)):
        spans[store].begin = kept
        while at < len(sequence) and merge.store_of[rows.series[sequence[at]]] == store:
            begin, tick = at, rows.ticks[sequence[at]]
            while at < len(sequence):
                row = unsigned(sequence[at])
                series = unsigned(rows.series[row])
                if rows.ticks[row] != tick or merge.store_of[series] != store:
                    break
                if sequence[at] >= merge.stored:
                    if _newer(rows, merge, sequence[at]) >= 0:
                        outcome.duplicate = sequence[at]
                        return
                    merge.marks[series] = sequence[at]
                at += 1
            if rows.periods[sequence[begin]] <= merge.settled[store]:
                outcome.too_old += at - begin
                continue
            if sequence[begin] < merge.stored <= sequence[at - 1]:
                _restate(rows, sequence[begin:at], merge, outcome)
            for row in sequence[begin:at]:
                sequence[unsigned(kept)] = row
                kept += row >= 0
        spans[store].end = kept
        spans[store].cut = _cut(rows, sequence, spans[store], keep)
