"""The role of each column of a sales file: as told, else by its name, else by its content."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from streamnv.domain.periods import Period
from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.contents import find_by_contents, find_deductions, is_money
from streamnv.readers.columns.dates import date_by_content, find_dates
from streamnv.readers.columns.facts import NAMEABLE_FACTS, fact_of, guess_facts
from streamnv.readers.columns.headers import unsure
from streamnv.readers.columns.identity import (
    choose_item,
    find_aliases,
    find_unit,
    find_variants,
    holds_baskets,
)
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.qualifiers import find_qualifiers
from streamnv.readers.columns.records import take_tidy
from streamnv.readers.columns.roles import Layout, OpenFile, guess, take_named
from streamnv.readers.columns.vocabulary import SALES, STOCK
from streamnv.readers.options import ReadOptions, option_of
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column, is_numeric, numeric_or_empty
from streamnv.readers.values.numbers import rough_numbers

_CALENDAR = ("day", "weekday", "dayofweek", "dow", "week", "month", "year", "wochentag")
# Numeric columns that are known not to count units.
_NOT_UNITS = re.compile(
    "total|gross|transaction|receipt|invoice|ticket|customer|rating|id$|no$|nr$|number$|code$|"
    "^(?:order|line|till|register|table|age)$"
)
_MAY_BE_UNITS = re.compile("qty|quant|^units|amount|^sold|sold$|volume|^value$|^n$|^num$|menge")
_SUM = re.compile(r"(?i)^(?:grand )?(?:totals?|sum|summe|gesamt\w*)\b|\btotal$")
_FEWEST_IN_A_SEQUENCE, _LEAST_CODE = 10, 10_000


def sales_layout(file: OpenFile, memory: Memory, known: pl.Series) -> OpenFile:
    """The roles of a sales file's columns. `known` has the items of earlier files."""
    table, layout, options = file[:3]
    is_nameless = memory.is_older and memory.stores() == [""] and options.store is None
    if is_nameless and not headers.candidates(table, SALES["store"][:-1]):
        options = replace(options, store="none")
    layout.features = {f: headers.named(table, f, "--features") for f in options.features}
    settled = take_named(table, layout, options)
    for fact in NAMEABLE_FACTS:
        if (name := getattr(options, fact)) and (name != "none" or name in table.headers):
            layout.stock[fact] = layout.claim(table, name, fact)
    is_tidy = take_tidy(table, layout, options)
    for role in SALES.keys() - settled:
        if found := headers.matching(table, layout.till.ahead_of(role, ()), layout.taken()):
            layout.roles[role] = found[0]
    layout.ignored = headers.matching(table, [layout.till.unused], layout.taken())
    if options.wide:
        settled |= {"item", "quantity", "sold_out"}
    find_dates(table, layout, "date" in settled)
    # The date comes before the rest: without one, no other choice would help.
    for role in ("store", "item") if layout.dated else ("time", "date", *SALES):
        if role in {*settled, *layout.roles}:
            continue
        if role == "date":
            date_by_content(table, layout)
            settled.add("time")
        else:
            guess(table, layout, role)
    if layout.dated and "item" not in {*settled, *layout.roles}:
        _item_by_content(table, layout)
    if not options.wide:
        find_qualifiers(table, layout)
    if "item" in layout.roles:
        _find_products(table, layout, settled, memory, known)
    if layout.dated or layout.baskets:
        _refuse_stock(table, layout, "one column a date" if layout.dated else "several items a row")
    if not layout.dated:
        if {"item", "quantity"} & layout.roles.keys() and not is_tidy:  # else a header is an item
            _guess_stock(table, options, layout)
        if "item" not in layout.roles and not options.item == options.quantity == "none":
            layout.wide = _item_columns(table, layout, options)
        if len(layout.wide) > 1:
            _refuse_stock(table, layout, "one column an item")
    unused = [] if layout.wide else layout.free(table, [*layout.dated, *layout.pooled])
    description = headers.described(table, [layout.describe(table)], unused)
    return file._replace(options=options, description=description)


def _refuse_stock(table: Table, layout: Layout, shape: str) -> None:
    """A row that stands for several dates or items cannot say which one its stock figure is for."""
    if layout.stock:
        raise InputError(
            f"{table.name} has {shape}, so {option_of(next(iter(layout.stock)))} does not say "
            "which item and date it is about. Give a file of date, item and that column as --stock"
        )


def _find_products(
    table: Table, layout: Layout, settled: set[str], memory: Memory, known: pl.Series
) -> None:
    """Find the columns that tell products apart, and those that change a row's quantity."""
    layout.baskets = not layout.dated and holds_baskets(table, layout)
    if layout.baskets:
        return
    is_settled = "item" in settled or memory.is_older
    if not is_settled:
        layout.variants = find_variants(table, layout)
    if not layout.dated:
        # A state that has pooled its stores goes on doing so.
        may_split = "store" not in settled and memory.stores() != [""]
        find_by_contents(table, layout, "store" not in settled, may_split, not is_settled)
    choose_item(table, layout, known.clear() if "item" in settled else known, is_settled)
    find_aliases(table, layout, known, is_settled)
    if "quantity" in layout.roles.keys() - settled:  # one that the user named is taken as it is
        find_unit(table, layout)
        if not re.search(r"(?i)^net|refund", table.headers[layout.roles["quantity"]]):
            find_deductions(table, layout)
    elif not layout.dated and "quantity" not in settled:
        _check_rows_are_units(table, layout, memory.is_older)


def _item_by_content(table: Table, layout: Layout) -> None:
    others = set(range(len(table.headers))) - {*layout.dated, *layout.taken()}
    free = [
        i for i in others if not _SUM.search(table.headers[i]) and not headers.is_empty(table, i)
    ]
    if len(free) > 1:
        raise unsure(table, "the item", "--item", sorted(free))
    if free:
        layout.roles["item"] = free[0]


def _guess_stock(table: Table, options: ReadOptions, layout: Layout) -> None:
    facts = [f for f in STOCK if f not in layout.stock and getattr(options, f, None) != "none"]

    def is_totals() -> bool:
        timed = options.frequency is not Period.HOUR and _is_timed(table, layout)
        return not timed and _rows_are_distinct(table, layout, layout.pooled)

    layout.stock |= guess_facts(table, facts, layout.taken(), is_totals)


def _free_columns(table: Table, layout: Layout) -> list[int]:
    return [position for position in layout.free(table) if table.folded[position] not in _CALENDAR]


def _item_columns(table: Table, layout: Layout, options: ReadOptions) -> list[int]:
    """The columns that each hold one item's sales: the quantity, or else each one of numbers."""
    free = [i for i in _free_columns(table, layout) if not _SUM.search(table.headers[i])]
    numeric = numeric_or_empty(table, free)
    if "quantity" in layout.roles:
        if not free or options.item or (free == numeric and _is_daily(table, layout)):
            return [layout.roles.pop("quantity")]
    elif options.wide and numeric:
        return numeric
    elif numeric and not any(_MAY_BE_UNITS.search(table.folded[i]) for i in numeric):
        if len(numeric) > 1 and len({*headers.containing(table, SALES["quantity"], "^$", [])}) == 1:
            raise unsure(table, "the item", "--item and --quantity, or give --wide")
        plain = free == numeric and _rows_are_distinct(table, layout)
        if plain or (len(numeric) > 1 and _is_daily(table, layout)):
            units = [i for i in numeric if not re.search("price|revenue", table.folded[i])]
            return units or numeric
    elif len(free) == 1 and numeric:
        return numeric
    if options.item:
        raise unsure(table, "the quantity", "--quantity (none counts each row as one)")
    if options.wide:
        raise InputError(
            f"{table.name} has no column of numbers to read as an item. Leave out --wide"
        )
    wide = ", or --wide for one column an item" if numeric else ""
    raise unsure(table, "the item", "--item (none for a single series)" + wide)


def _check_rows_are_units(table: Table, layout: Layout, is_older: bool) -> None:
    """Refuse to count each row as a unit while a column of numbers may be the quantity.

    A state that has always counted rows (`is_older`) is stopped only by a likely column.
    """
    numeric = [
        position
        for position in (*_free_columns(table, layout), *layout.stock.values())
        if not _NOT_UNITS.search(table.folded[position]) and is_numeric(table, position)
        if not is_money(table, position, layout.roles["item"])
    ]
    names = [table.folded[position] for position in numeric]
    is_likely = names and (
        any(map(_MAY_BE_UNITS.search, names)) or _rows_are_distinct(table, layout)
    )
    possible = [i for i in numeric if _may_count(table, i)]
    if is_likely or (possible and not is_older):
        remedy = "--quantity (none counts each row as one)"
        if layout.stock or "expectedsales" in names or any(map(fact_of, names)):
            remedy += ", or give the file as --stock if it holds no sales"
        raise unsure(table, "the quantity", remedy, possible)
    if possible:
        note(
            f"{table.name}: if {table.headers[possible[0]]!r} counts units, give it as --quantity."
        )


def _may_count(table: Table, position: int) -> bool:
    """Whether a column may count units. Sorted numbers are receipts', and large ones codes."""
    column = Column.of(table, position)
    numbers = rough_numbers(column)
    in_order = numbers.gather(column.codes).drop_nulls()
    is_sequence = numbers.count() >= _FEWEST_IN_A_SEQUENCE and (
        in_order.is_sorted() or in_order.is_sorted(descending=True)
    )
    return not is_sequence and 2 * (in_order.abs() < _LEAST_CODE).sum() > len(in_order)


def _is_daily(table: Table, layout: Layout) -> bool:
    """Whether each store has one row a day, so that no column can hold the items."""
    several = table.cells.height > 1
    return several and not _is_timed(table, layout) and _rows_are_distinct(table, layout)


def _is_timed(table: Table, layout: Layout) -> bool:
    dates = table.column(layout.roles["date"]).head(200).cast(pl.String)
    return "time" in layout.roles or dates.str.contains(r":[1-9]|:0[1-9]|^\d{10}").any()


def _rows_are_distinct(table: Table, layout: Layout, also: Sequence[int] = ()) -> bool:
    roles = [role for role in ("date", "time", "store", "item") if role in layout.roles]
    keys = table.cells.select(pl.nth(*(layout.roles[role] for role in roles), *also))
    dated = keys.filter(pl.nth(0).cast(pl.String).str.contains(r"\d"))
    return not dated.is_duplicated().any()
