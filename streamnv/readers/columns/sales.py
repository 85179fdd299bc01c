"""The role of each column of a sales file: as told, else by its name, else by its content."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from streamnv.domain.periods import Period
from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.dates import date_by_content, find_dates, heads_dates
from streamnv.readers.columns.facts import NAMEABLE_FACTS, fact_of, guess_facts
from streamnv.readers.columns.headers import as_names, unsure, words
from streamnv.readers.columns.identity import find_identity, holds_baskets
from streamnv.readers.columns.keys import claim_role, pooled_columns
from streamnv.readers.columns.memory import Memory, as_before
from streamnv.readers.columns.qualifiers import find_qualifiers
from streamnv.readers.columns.records import take_tidy
from streamnv.readers.columns.roles import NAMEABLE, Layout, OpenFile, guess
from streamnv.readers.columns.stock import options_for_sales
from streamnv.readers.columns.tills import till_of
from streamnv.readers.columns.vocabulary import MEASURES, MONEY, SALES, STOCK
from streamnv.readers.options import ReadOptions, Source, option_of
from streamnv.readers.tables.formats import open_table
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column, is_numeric, numeric_or_empty
from streamnv.readers.values.numbers import roughly

_OPTIONAL = ("time", "store", "item", "quantity", "sold_out")
_CALENDAR = ("day", "weekday", "dayofweek", "dow", "week", "month", "year", "wochentag")
# Numeric columns that are known not to count units.
_NOT_UNITS = re.compile(
    "price|cost|tax|discount|total|revenue|gross|transaction|receipt|invoice|ticket|customer|"
    "^order$|^line$|^till$|^register$|id$|no$|nr$|number$|^table$|^tip$|^vat$|^age$|rating|code$"
)
_MAY_BE_UNITS = re.compile("qty|quant|^units|amount|^sold|sold$|volume|^value$|^n$|^num$|menge")
_SUM = re.compile(r"(?i)^(?:grand )?(?:totals?|sum|summe|gesamt\w*)\b|\btotal$")
_FEWEST_IN_A_SEQUENCE, _LEAST_CODE = 10, 10_000


def open_sales(
    paths: Sequence[Source],
    options: ReadOptions,
    stock_files: list[OpenFile],
    optional: Sequence[str],
    memory: Memory,
    known: pl.DataFrame,
) -> Iterator[OpenFile]:
    """Open one file at a time, so that only one's cells are in memory.

    `known` has the stores and items of earlier runs. A file may lack the `optional` features.
    """
    items = pl.concat([known["item"], memory.sightings["name"]]).unique()
    for path in paths:
        table = _with_blank_columns(
            open_table(path, options, partial(_recognise, options)), optional
        )
        chosen = as_before(table, options, memory, known["store"].unique())
        layout = _find_layout(table, options_for_sales(table, stock_files, chosen), memory, items)
        if layout.checks_codes and len(paths) > 1:  # later files go by the same column
            items = pl.concat([items, Column.of(table, layout.roles["item"]).distinct_names()])
        yield OpenFile(table, layout, chosen, layout.describe(table))


def _with_blank_columns(table: Table, names: Sequence[str]) -> Table:
    """The table with a blank column for each of these headers that it lacks."""
    for name in names:
        if not headers.has(table, name):
            cells = table.cells.with_columns(pl.repeat("", pl.len()).alias(str(table.cells.width)))
            table = replace(table, headers=[*table.headers, name], cells=cells)
    return table


def _recognise(options: ReadOptions, names: Sequence[str]) -> int:
    given = [name for role in NAMEABLE for name in as_names(getattr(options, role))]
    return headers.recognise(SALES, given, names) + heads_dates(names)


def _find_layout(table: Table, options: ReadOptions, memory: Memory, known: pl.Series) -> Layout:
    """The roles of a sales file's columns. `known` has the items of earlier files."""
    layout = Layout(features={f: headers.named(table, f, "--features") for f in options.features})
    settled = _take_given(table, options, layout)
    _take_given_stock(table, options, layout)
    is_tidy = take_tidy(table, layout, options)
    _take_till(table, layout, settled)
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
    layout.pooled = pooled_columns(table, layout, options)
    if not options.wide:
        find_qualifiers(table, layout)
    if "item" in layout.roles:
        _find_products(table, layout, settled, memory, known)
    if layout.dated or layout.baskets:
        _refuse_stock(table, layout, "one column a date" if layout.dated else "several items a row")
    if layout.dated:
        return layout
    if {"item", "quantity"} & layout.roles.keys() and not is_tidy:  # else a header may be an item
        _guess_stock(table, options, layout)
    if "item" not in layout.roles and not options.item == options.quantity == "none":
        layout.wide = _item_columns(table, layout, options)
    if len(layout.wide) > 1:
        _refuse_stock(table, layout, "one column an item")
    return layout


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
    is_named = "item" in settled
    find_identity(table, layout, known.clear() if is_named else known, is_named or memory.is_older)
    _guess_measures(table, layout, "quantity" in settled)
    if not layout.dated and "quantity" not in {*layout.roles, *settled}:
        _check_rows_are_units(table, layout, memory.is_older)


def _take_given(table: Table, options: ReadOptions, layout: Layout) -> set[str]:
    given = {role: name for role in NAMEABLE if (name := getattr(options, role)) is not None}
    for role, name in given.items():
        if not (role in _OPTIONAL and name == "none" and name not in table.headers):
            claim_role(table, layout, role, name)
    return set(given)


def _take_till(table: Table, layout: Layout, settled: set[str]) -> None:
    layout.till = till = till_of(table)
    for role in SALES.keys() - settled:
        if found := headers.matching(table, till.ahead_of(role, ()), layout.taken()):
            layout.roles[role] = found[0]
    layout.ignored = headers.matching(table, [till.unused], layout.taken())


def _guess_measures(table: Table, layout: Layout, is_named: bool) -> None:
    """Find the columns of the unit and of returned units, unless the user named the quantity."""
    if is_named or "quantity" not in layout.roles:
        return
    is_net = re.search(r"(?i)^net|refund", table.headers[layout.roles["quantity"]])
    for role, ranks in MEASURES.items():
        found = headers.matching(table, layout.till.ahead_of(role, ranks), layout.taken())
        if found and is_numeric(table, found[0]) == (role == "returned"):
            if role == "returned" and is_net:
                layout.ignored.append(found[0])
            else:
                layout.roles[role] = found[0]


def _item_by_content(table: Table, layout: Layout) -> None:
    others = set(range(len(table.headers))) - {*layout.dated, *layout.taken()}
    free = [
        i for i in others if not _SUM.search(table.headers[i]) and not headers.is_empty(table, i)
    ]
    if len(free) > 1:
        raise unsure(table, "the item", "--item", sorted(free))
    if free:
        layout.roles["item"] = free[0]


def _take_given_stock(table: Table, options: ReadOptions, layout: Layout) -> None:
    for fact in NAMEABLE_FACTS:
        name = getattr(options, fact)
        if name is not None and (name != "none" or name in table.headers):
            layout.stock[fact] = layout.claim(table, name, fact)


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
        plain = free == numeric and _rows_are_distinct(table, layout)
        if plain or (len(numeric) > 1 and _is_daily(table, layout)):
            return numeric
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
    money = words(*(rank for ranks in MONEY.values() for rank in ranks))
    numeric = [
        position
        for position in (*_free_columns(table, layout), *layout.stock.values())
        if not _NOT_UNITS.search(table.folded[position]) and is_numeric(table, position)
    ]
    names = [table.folded[position] for position in numeric]
    is_likely = names and (
        any(map(_MAY_BE_UNITS.search, names)) or _rows_are_distinct(table, layout)
    )
    possible = [i for i in numeric if table.folded[i] not in money and _may_count(table, i)]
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
    numbers = roughly(column)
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
