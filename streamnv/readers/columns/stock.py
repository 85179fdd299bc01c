"""The role of each column of a stock file, which may be a log, order lines or an order sheet."""

from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from streamnv.messages import InputError, listing
from streamnv.readers.columns import headers
from streamnv.readers.columns.facts import NAMEABLE_FACTS, columns_for, fact_of, surest
from streamnv.readers.columns.headers import as_names, columns_of, described, words
from streamnv.readers.columns.identity import find_identity
from streamnv.readers.columns.keys import find_keys
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.qualifiers import find_qualifiers
from streamnv.readers.columns.records import (
    check_due_dates,
    find_record_dates,
    find_records,
    take_tidy,
    units_of,
)
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.columns.stock_words import DATES, UNITS
from streamnv.readers.columns.vocabulary import SALES, STOCK
from streamnv.readers.options import ReadOptions, Source, is_frame, option_of
from streamnv.readers.tables.formats import open_table
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import is_numeric
from streamnv.readers.values.times import looks_like_dates

_KEYS = ("date", "time", "store", "item")
_NAMED = (*NAMEABLE_FACTS, "sold_out")
_QUANTITIES = words(*SALES["quantity"])
_VOCABULARY = {role: SALES[role] for role in (*_KEYS, "sold_out")} | {**UNITS, **STOCK, **DATES}
_VOCABULARY |= {"order": ("order", *UNITS["placed"])}
# Beside `order`, any one of these shows an order sheet.
_SHEET_SIGNS = (
    *("period", "expectedsales", "expectedprofit", "profitfloor", "periods"),
    *("onorder", "coversuntil", "expectedwaste", "sendby"),
)
_SHEET_COLUMNS = (*_SHEET_SIGNS, "note", "onhand", "supplier")
_DATES_OF_A_ROW = ("delivery_date", "received_on", "due", "order_date")  # if it has no other
_MOST_KINDS = 20  # so many of a column's distinct words are looked up


def open_stock(path: Source, options: ReadOptions, memory: Memory, known: pl.DataFrame) -> OpenFile:
    """A stock file and the roles of its columns. `known` has the series of earlier runs."""
    options = replace(options, item=options.item or memory.options.get("item"))
    given = [name for role in (*_KEYS, *_NAMED) for name in as_names(getattr(options, role) or ())]
    recognise = partial(headers.recognise, _VOCABULARY, given)
    try:  # --sheet is first of all for the sales, which may be in the same workbook
        table = open_table(path, replace(options, sheet=None), recognise)
    except InputError:
        if options.sheet is None or is_frame(path) or path == "-":
            raise
        table = open_table(path, options, recognise)
    layout = _find_layout(table, options)
    if "item" in layout.roles:
        is_settled = memory.is_older or options.item is not None
        find_identity(table, layout, known["item"].unique(), is_settled)
    where = tuple(each for each in options.where or () if headers.has(table, each.column))
    return OpenFile(table, layout, replace(options, where=where), _describe(table, layout))


def _find_layout(table: Table, options: ReadOptions) -> Layout:
    layout = Layout()
    if take_tidy(table, layout, options):
        return find_keys(table, options, layout)
    find_record_dates(table, layout, options)
    dates = [layout.details[role][0] for role in _DATES_OF_A_ROW if role in layout.details]
    find_keys(table, options, layout, has_dates=bool(dates))
    layout.is_sheet = _is_sheet(table, layout)
    _find_facts(table, layout, options)
    if not layout.is_sheet:
        find_records(table, layout, options)
    if not layout.stock and "sold_out" not in layout.roles:
        raise _no_facts(table, layout)
    has_orders = bool(layout.stock.keys() & {"placed", "open"})
    is_diary = bool(layout.stock.keys() & {"on_hand", "waste", "on_order", "delivered"})
    if "date" not in layout.roles:
        others = [i for i in layout.free(table) if is_diary and looks_like_dates(table.column(i))]
        layout.roles["date"] = others[0] if len(others) == 1 else dates[0]
    has_due = bool(layout.details.keys() & {"due", "delivery_date"})
    if has_orders and has_due and not is_diary and layout.roles["date"] not in dates:
        layout.details.setdefault("order_date", [layout.roles["date"]])  # which is all it can be
    check_due_dates(table, layout, options)
    if not has_orders:
        _check_one_kind(table, layout)
    find_qualifiers(table, layout)
    for position, role in [*layout.qualifiers.items()] if has_orders else ():
        if role in ("status", "void"):  # a cancelled order is not left out: it cancels a stored one
            layout.details.setdefault(layout.qualifiers.pop(position), []).append(position)
    return layout


def options_for_sales(
    sales: Table, stock_files: list[OpenFile], options: ReadOptions
) -> ReadOptions:
    """The options without the column names that are meant only for the stock files."""
    meant: dict[str, Any] = {}
    for role, name in _named_in(stock_files, options).items():
        is_quantity = fold(name) in (fold(options.quantity or ""), *_QUANTITIES)
        if is_quantity or not headers.has(sales, name):
            meant[role] = None
    return replace(options, **meant)


def check_names_found(stock_files: list[OpenFile], options: ReadOptions) -> None:
    """Without a sales file, each column that an option names must be in a stock file."""
    found, table = _named_in(stock_files, options), stock_files[0].table
    for role in _NAMED:
        if (name := getattr(options, role)) not in (None, "none") and role not in found:
            raise headers.no_such_column(table, name, option_of(role))


def _named_in(stock_files: list[OpenFile], options: ReadOptions) -> dict[str, str]:
    return {
        role: name
        for file in stock_files
        for role in _NAMED
        if (name := getattr(options, role))
        and not {role, "received" * (role == "delivered")}.isdisjoint(
            file.layout.roles | file.layout.stock
        )
        and headers.has(file.table, name)
    }


def _describe(table: Table, layout: Layout) -> str:
    unused = layout.free(table)
    if layout.is_sheet:
        unused = [position for position in unused if table.folded[position] not in _SHEET_COLUMNS]
    return described(table, layout.guesses(table), unused)


def _order_column(table: Table, layout: Layout) -> int | None:
    keys = layout.roles.values()
    found = (i for i, name in enumerate(table.folded) if name == "order" and i not in keys)
    return next(found, None)


def _is_sheet(table: Table, layout: Layout) -> bool:
    """Whether the file is an order sheet. In a log of deliveries, `order` numbers the orders."""
    if _order_column(table, layout) is None or units_of(table, layout, "placed", 2):
        return False
    if any(name in _SHEET_SIGNS for name in table.folded):
        return True
    has_facts = any(map(fact_of, table.headers)) or units_of(table, layout, "open")
    return not has_facts and not headers.candidates(table, SALES["quantity"])


def _find_facts(table: Table, layout: Layout, options: ReadOptions) -> None:
    is_sheet, wanted = layout.is_sheet, list(STOCK)
    for fact in NAMEABLE_FACTS:
        name = getattr(options, fact)
        if name and headers.has(table, name) and not (is_sheet and fold(name) in _SHEET_COLUMNS):
            layout.stock[fact] = layout.claim(table, name, fact)
        if name == "none" or fact in layout.stock:
            wanted.remove(fact)
    if is_sheet:
        if (order := _order_column(table, layout)) is not None and order not in layout.taken():
            layout.stock.setdefault("placed", order)
        if not options.sold_out:
            layout.roles.pop("sold_out", None)
        return
    features = [i for i, name in enumerate(table.folded) if name in map(fold, options.features)]
    for fact in wanted:
        found = columns_for(table, fact, [*layout.taken(), *features])
        filled = [i for i in found if not headers.is_empty(table, i)]
        found = surest(table, fact, filled or found[:1])
        if len(found) > 1:
            choose = (
                f"Choose one with {option_of(fact)}" if fact in NAMEABLE_FACTS else "Keep only one"
            )
            names = table.listed(found)
            raise InputError(f"{table.name}: the {fact} column may be any of {names}. {choose}")
        if found:
            layout.stock[fact] = found[0]


def _check_one_kind(table: Table, layout: Layout) -> None:
    """Refuse a log of mixed movements, whose one column of units would be read as one fact."""
    if len(layout.stock) != 1:
        return
    for position, header in enumerate(table.headers):
        cells = table.column(position)
        if position in layout.taken() or cells.dtype != pl.String:
            continue
        words = cells.drop_nulls().unique(maintain_order=True).head(_MOST_KINDS)
        kinds = {fact: word for word in words if (fact := fact_of(word))}
        if len(kinds) > 1:
            raise InputError(
                f"{table.name}: the column {header!r} shows rows of different kinds "
                f"({listing(kinds.values())}). Give each kind its own column of units, "
                "named Delivered, Waste or On hand"
            )


def _no_facts(table: Table, layout: Layout) -> InputError:
    free = layout.free(table)
    units = headers.candidates(table, SALES["quantity"], layout.taken())
    if len(units := units or [i for i in free if is_numeric(table, i)]) == 1:
        name = repr(table.headers[units[0]])
        return InputError(
            f"{table.name} does not say what {name} counts. Give --delivered {name}, --waste "
            f"{name}, --on-hand {name} or, for orders by their due date, --placed {name}. "
            f"That holds for every stock file, so if {name} means "
            "something else in another one, rename the column to Delivered, Waste or On hand"
        )
    return InputError(
        f"{table.name} has no column of deliveries, waste, stock counts, sold-out marks or orders. "
        "Name one with --delivered, --waste, --on-hand, --placed or --sold-out. "
        f"{columns_of(table)}"
    )
