"""Gathering the rows of one store and period by item, in a thread's workspace."""

import math
from typing import NamedTuple

from streamnv.domain.settings import MAX_SALES
from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.rows.journal import JournalArrays
from streamnv.kernels.rows.plan import ALL_ITEMS, PlanEntries, entries_of
from streamnv.kernels.types import Flags, Floats, Integers, Records


class Items(NamedTuple):
    """The items of one store. Item i has row i of the workspace, and `first` + i of the state."""

    store: int
    first: int  # the first row of a tile, which the store may share with others
    begin: int  # the item at position 0
    end: int
    by_name: Integers  # their positions. Sums go in this order, which no history can change


class Totals(NamedTuple):
    """A store's sales in one period, by item."""

    sales: Floats
    sold_out: Flags
    listed: Flags  # the item has a row, or has had one
    # From the user's calendar, if it `adjusts` any demand.
    reserved: Floats
    uplift: Floats


class Features(NamedTuple):
    of_items: Floats
    counts: Floats  # scratch, by item
    of_store: Floats
    by_item: Flags  # the feature has differed between the store's items


class Workspace(NamedTuple):
    """The period of the store that a thread is working on."""

    totals: Totals
    features: Features
    # By item.
    forecasts: Records
    shelves: Records
    doubt_signs: Records
    facts: Records
    books: Records
    decisions: Records
    inputs: Floats
    gains: Floats
    # Of the store.
    open_chance: Floats  # one number
    sold_something: Flags  # one flag
    signs: Records  # one record
    sums: Floats
    closure_inputs: Floats
    store_gains: Floats  # two rows
    blocks: Records  # consecutive ones of the year
    constants: Records  # one record


@inline
def gather_sales(sales: JournalArrays, runs: Records, items: Items, totals: Totals) -> None:
    """Add up the rows of these runs by item. An item without a row sold nothing."""
    for item in lanes(items.begin, items.end):
        totals.sales[item], totals.sold_out[item], totals.listed[item] = 0.0, False, False
    for run in runs:
        for row in range(run.begin, run.end):
            item, quantity = items.begin + sales.positions[row], sales.values[row, 0]
            if not math.isnan(quantity):
                totals.sales[item] += quantity
                totals.sold_out[item] |= sales.sold_out[row]
                totals.listed[item] = True
    for item in lanes(items.begin, items.end):  # returns net within the period
        totals.sales[item] = min(max(totals.sales[item], 0.0), MAX_SALES)


@inline
def _average(
    sales: JournalArrays, runs: Records, items: Items, index: int, features: Features
) -> None:
    for item in lanes(items.begin, items.end):
        features.of_items[item, index] = features.counts[item] = 0.0
    for run in runs[: len(runs) * (1 + index < sales.values.shape[1])]:
        for row in range(run.begin, run.end):
            item, value = items.begin + sales.positions[row], sales.values[row, 1 + index]
            if not math.isnan(value):
                features.counts[item] += 1
                change = value - features.of_items[item, index]
                features.of_items[item, index] += change / features.counts[item]


@inline
def _fill(features: Features, index: int, begin: int, end: int, value: float) -> None:
    """Give a value to those of these items that have none yet."""
    for item in lanes(begin, begin if math.isnan(value) else end):
        if not features.counts[item]:
            features.of_items[item, index], features.counts[item] = value, 1.0


@inline
def _fill_from_plan(
    plan: PlanEntries, items: Items, period: int, index: int, features: Features
) -> None:
    begin, end = entries_of(plan.entries, items.store, period)
    for at in range(begin, end):
        position, value = plan.entries[at].position, plan.values[at, index]
        if position == ALL_ITEMS:
            _fill(features, index, items.begin, items.end, value)
        else:
            _fill(features, index, items.begin + position, items.begin + position + 1, value)
    _fill(features, index, items.begin, items.end, plan.values[-1, index])


@inline
def gather_adjustments(plan: PlanEntries, items: Items, period: int, totals: Totals) -> None:
    """Give each item its reserved units and its uplift. The most specific entry holds."""
    for item in lanes(items.begin, items.end):
        totals.reserved[item], totals.uplift[item] = 0.0, 1.0
    begin, end = entries_of(plan.entries, items.store, period)
    for at in range(end - 1, begin - 1, -1):
        position, values = plan.entries[at].position, plan.values[at]
        first = items.begin + max(position, 0)
        for item in lanes(first, items.end if position == ALL_ITEMS else first + 1):
            if not math.isnan(values[-2]):
                totals.reserved[item] = values[-2]
            if not math.isnan(values[-1]):
                totals.uplift[item] = values[-1]


@inline
def _share(items: Items, index: int, by_item: bool, totals: Totals, features: Features) -> None:
    """Give the store its items' mean. A feature that never differed fills their blanks too."""
    mean, known = 0.0, 0
    for position in items.by_name:
        item = items.begin + position
        if features.counts[item] and totals.listed[item]:
            known += 1
            by_item |= known > 1 and features.of_items[item, index] != mean
            mean += (features.of_items[item, index] - mean) / known
    features.of_store[index], features.by_item[index] = mean if known else math.nan, by_item
    for item in lanes(items.begin, items.end):
        if not features.counts[item]:
            features.of_items[item, index] = math.nan if by_item else features.of_store[index]


@subroutine
def gather_features(
    sales: JournalArrays,
    runs: Records,
    plan: PlanEntries,
    items: Items,
    period: int,
    by_item: Flags,
    work: Workspace,
) -> None:
    """Average each feature by item, and fill the blanks from the plan.

    Only the listed items speak for the store, so one that launches later changes nothing.
    """
    for index in range(len(by_item)):
        _average(sales, runs, items, index, work.features)
        _fill_from_plan(plan, items, period, index, work.features)
        _share(items, index, by_item[index], work.totals, work.features)
