"""Rows of sales, and gathering those of one store and period by item."""

import math
from typing import NamedTuple

from streamnv.kernels.jit import inline
from streamnv.kernels.references import by_reference
from streamnv.kernels.rows.plan import ALL_ITEMS, Plan, entries_of
from streamnv.kernels.types import Flags, Floats, Integers, Records, record, unsigned
from streamnv.settings import MAX_SALES


@by_reference
class Rows(NamedTuple):
    """Sales in any order. A row whose `sales` is NaN holds only coming features."""

    series: Integers
    ticks: Integers  # days, or hours for hourly periods
    periods: Integers
    sales: Floats
    sold_out: Flags
    features: Floats


# What a shop recorded of one item on one day, or in one hour. NaN is unknown.
FACT = record(
    series="i4",
    tick="i4",
    period="i4",
    delivered="f8",
    waste="f8",
    on_hand="f8",
    placed="f8",
    sold_out="f8",
)


class Members(NamedTuple):
    """The series of one store."""

    store: int
    first: int  # in the arrays that a thread works on
    size: int
    first_in_rows: int  # in the whole fleet, as `Rows.series` counts


@by_reference
class Totals(NamedTuple):
    """A store's sales in one period, by item."""

    sales: Floats
    sold_out: Flags
    listed: Flags  # the item has a row, or has had one


@by_reference
class Features(NamedTuple):
    of_items: Floats
    of_store: Floats
    by_item: Flags  # the feature has differed between the store's items
    counts: Floats  # scratch


# One item's shelf in the period.
SHELF = record(
    order="f8",
    floor="f8",
    supply="f8",  # the stock that was advised, or that is in the book
    stocked="f8",  # sales plus waste
    least_sign="f8",  # sales below this share of the order do not show that it is followed
    advised="?",
    booked="?",
    logged="?",  # the waste is all that says whether it sold out
    open_question="?",  # the supply may have cut the sales off
    recorded="?",  # the records say whether it did
)


@by_reference
class Workspace(NamedTuple):
    """The period of the store that a thread is working on."""

    totals: Totals
    features: Features
    forecasts: Records
    open_chance: Floats  # one number
    sold_something: Flags  # one flag
    shelves: Records
    facts: Records
    books: Records
    signs: Records  # one record
    closure_inputs: Floats
    inputs: Floats
    gain: Floats
    store_gain: Floats
    blocks: Records  # consecutive ones of the year
    constants: Records  # one record
    may_follow: bool  # stores are watched for following their orders


@inline
def clear(totals: Totals, size: int) -> None:
    """An item without a row sold nothing."""
    for at in range(size):
        totals.sales[at], totals.sold_out[at], totals.listed[at] = 0.0, False, False


@inline
def gather_sales(rows: Rows, picked: Integers, members: Members, totals: Totals) -> None:
    """Add up the picked rows by item, in cleared totals."""
    netted = False
    for index in range(len(picked)):
        row = unsigned(picked[index])
        at = unsigned(rows.series[row] - members.first_in_rows)
        sales = rows.sales[row]
        if sales >= 0 and not totals.listed[at]:
            totals.sales[at], totals.listed[at] = sales, True
        elif not math.isnan(sales):
            totals.sales[at] += sales
            netted = totals.listed[at] = True
        if rows.sold_out[row] and not math.isnan(sales):
            totals.sold_out[at] = True
    for member in range(members.size if netted else 0):  # returns net within the period
        totals.sales[member] = min(max(totals.sales[member], 0.0), MAX_SALES)


@inline
def _fill(features: Features, index: int, first: int, end: int, value: float) -> None:
    """Give a value to those of these items that have none yet."""
    for member in range(first, first if math.isnan(value) else end):
        if not features.counts[member]:
            features.of_items[member, index], features.counts[member] = value, 1.0


@inline
def gather_features(
    rows: Rows,
    picked: Integers,
    plan: Plan,
    members: Members,
    period: int,
    by_item: Flags,
    features: Features,
) -> None:
    """Average each feature by item, and fill the blanks from the plan.

    A feature that never differed between items holds for them all.
    """
    for index in range(len(by_item)):
        values, counts = features.of_items[: members.size, index], features.counts
        for member in range(members.size):
            values[member] = counts[member] = 0.0
        for row in picked[: len(picked) * (index < rows.features.shape[1])]:
            member, value = rows.series[row] - members.first_in_rows, rows.features[row, index]
            if not math.isnan(value):
                counts[member] += 1
                values[member] += (value - values[member]) / counts[member]
        begin, end = entries_of(plan, members.first_in_rows, period)
        for at in range(begin, end):
            member = plan.entries[at].member
            last = members.size if member == ALL_ITEMS else member + 1
            _fill(features, index, max(member, 0), last, plan.values[at, index])
        _fill(features, index, 0, members.size, plan.values[-1, index])
        mean, known, differs = 0.0, 0, by_item[index]
        for member in range(members.size):
            if counts[member]:
                known += 1
                differs |= known > 1 and values[member] != mean
                mean += (values[member] - mean) / known
        features.of_store[index], features.by_item[index] = mean if known else math.nan, differs
        for member in range(members.size):
            if not counts[member]:
                values[member] = math.nan if differs else features.of_store[index]
