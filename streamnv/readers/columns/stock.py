"""The role of each column of a stock file, which may be a log, order lines or an order sheet."""

import re
from dataclasses import replace

import polars as pl

from streamnv.messages import InputError
from streamnv.readers.columns import headers
from streamnv.readers.columns.contents import is_money
from streamnv.readers.columns.dates import date_by_content, guess_date
from streamnv.readers.columns.facts import NAMEABLE_FACTS, columns_for, fact_of, surest
from streamnv.readers.columns.headers import columns_of, described, read_as, words
from streamnv.readers.columns.identity import find_unit, with_variants_named
from streamnv.readers.columns.joining import join_item, join_store
from streamnv.readers.columns.line_words import GOODS_IN, SALE, Kind, kind_of
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.places import with_places_stacked
from streamnv.readers.columns.qualifiers import find_qualifiers
from streamnv.readers.columns.records import (
    HELD,
    check_due_dates,
    find_record_dates,
    find_records,
    take_tidy,
    units_of,
)
from streamnv.readers.columns.roles import Layout, OpenFile, guess, take_named
from streamnv.readers.columns.stock_words import TO_SUPPLIER, UNITS, WASTE
from streamnv.readers.columns.vocabulary import SALES, STOCK, UNLESS
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import Column, as_text, is_numeric
from streamnv.readers.values.times import looks_like_dates

# Beside `order`, any one of these shows an order sheet.
_SHEET_SIGNS = (
    *("period", "expectedsales", "expectedprofit", "profitfloor", "periods"),
    *("onorder", "coversuntil", "expectedwaste", "sendby"),
)
_SHEET_COLUMNS = (*_SHEET_SIGNS, "note", "onhand", "supplier")
_DATES_OF_A_ROW = ("delivery_date", "received_on", "due", "order_date")  # if it has no other
_OF_A_LOT = ("expiry", "part")
_LEVELS = {"on_hand", "on_order", "available", *HELD}
_MOST_KINDS = 20  # so many of a column's distinct words are looked up
# What a log of all movements calls each figure.
_KINDS = {
    "delivered": (*STOCK["delivered"], GOODS_IN, "in inbound goodsreceipt restock receive"),
    "waste": (*STOCK["waste"], WASTE),
    "on_hand": (*STOCK["on_hand"], "count stocktake"),
    **{role: UNITS[role] for role in ("moved", "moved_in", "moved_out")},
    "sent_back": (TO_SUPPLIER,),
    "": (SALE,),
}


def stock_layout(file: OpenFile, memory: Memory) -> OpenFile:
    """The roles of a stock file's columns, once the sales are known."""
    table, options = with_variants_named(file.table), file.options
    bare = "quantity" if headers.candidates(table, SALES["date"]) else "on_hand"
    roles = {**STOCK, "available": UNITS["available"], "quantity": SALES["quantity"][:1]}
    table = with_places_stacked(table, roles, memory.stores(), bare)
    table, layout = _find_layout(table, options, memory)
    unused = layout.free(table, layout.pooled)
    if layout.is_sheet:
        unused = [position for position in unused if table.folded[position] not in _SHEET_COLUMNS]
    description = described(table, layout.guesses(table), unused)
    return file._replace(table=table, layout=layout, description=description)


def _find_layout(table: Table, options: ReadOptions, memory: Memory) -> tuple[Table, Layout]:
    layout = Layout()
    is_tidy, settled = take_tidy(table, layout, options), take_named(table, layout, options)
    if not is_tidy:
        find_record_dates(table, layout, options)
    if "date" not in settled:
        guess_date(table, layout, is_sales=False)
    for role in {"time", "sold_out"} - settled:
        guess(table, layout, role, is_sales=False)
    if not is_tidy:
        layout.is_sheet = _is_sheet(table, layout)
        _find_facts(table, layout, options)
    if "store" not in settled:
        join_store(table, layout, memory)
    if options.item != "none":
        join_item(table, layout, memory)
        find_unit(table, layout)
    if is_tidy:
        return table, layout
    if not layout.is_sheet:
        find_records(table, layout, options)
    has_orders = bool(layout.stock.keys() & {"placed", "open"})
    if not has_orders and len(layout.stock) <= 1 and (split := _by_kind(table, layout, options)):
        return _find_layout(
            split, replace(options, delivered=None, waste=None, on_hand=None), memory
        )
    if not layout.stock and "sold_out" not in layout.roles:
        counts = headers.containing(table, STOCK["on_hand"], UNLESS["on_hand"], layout.taken())
        if len(counts) != 1:
            raise _no_facts(table, layout)
        layout.stock["on_hand"] = counts[0]
    if layout.stock and layout.stock.keys() <= _LEVELS and _is_snapshot(table, layout, options):
        layout.roles.pop("date", None)
        layout.details = {role: at for role, at in layout.details.items() if role in _OF_A_LOT}
        return table, layout
    dates = [layout.details[role][0] for role in _DATES_OF_A_ROW if role in layout.details]
    is_diary = bool(layout.stock.keys() & {"on_hand", "waste", "on_order", "delivered"})
    if "date" not in layout.roles and dates:
        others = [i for i in layout.free(table) if is_diary and looks_like_dates(table.column(i))]
        layout.roles["date"] = others[0] if len(others) == 1 else dates[0]
    elif "date" not in layout.roles:
        date_by_content(table, layout, is_sales=False)
    if has_orders and layout.has_due_date() and not is_diary and layout.roles["date"] not in dates:
        # Beside a due date, the plain date of an order's line is when it was sent.
        layout.details.setdefault("order_date", [layout.roles["date"]])
    check_due_dates(table, layout, options)
    find_qualifiers(table, layout)
    for position, role in [*layout.qualifiers.items()] if has_orders else ():
        if role in ("status", "void"):  # a cancelled order is not left out: it cancels a stored one
            layout.details.setdefault(layout.qualifiers.pop(position), []).append(position)
    return table, layout


def _is_snapshot(table: Table, layout: Layout, options: ReadOptions) -> bool:
    """Whether a file of counts has no date but those of its products, and so is tonight's."""
    is_priced = any(is_money(table, position) for position in layout.free(table))
    of_products = r"(?i)updat|modif|last|added|since" + "|creat" * is_priced
    dated = [i for i in layout.free(table) if looks_like_dates(table.column(i))]
    dated += [layout.roles[role] for role in ("date", "time") if role in layout.roles]
    return not options.date and all(re.search(of_products, table.headers[i]) for i in dated)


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
            raise headers.ambiguous(table, fact, found, None)
        if found:
            layout.stock[fact] = found[0]


def _units(table: Table, layout: Layout) -> list[int]:
    """The columns that may hold the units of a file which does not say what they count."""
    found = headers.candidates(table, (*SALES["quantity"], "change"), layout.taken())
    return found or [
        i for i in layout.free(table) if is_numeric(table, i) and not is_money(table, i)
    ]


def _by_kind(table: Table, layout: Layout, options: ReadOptions) -> Table | None:
    """A log of mixed movements, with a column of units for each kind. None for any other file."""
    units = [*layout.stock.values()] or _units(table, layout)
    for position in layout.free(table) if len(units) == 1 else ():
        column = Column.of(table, position)
        if len(column.values) > _MOST_KINDS or table.folded[position] == "":
            continue
        roles = [
            next((role for role, ranks in _KINDS.items() if fold(word) in words(*ranks)), None)
            for word in column.values
        ]
        is_plain = layout.stock and "moved" not in layout.stock  # its header says what it holds
        if len({*roles} & {*STOCK}) < (2 if is_plain else 1):
            continue
        cells = as_text(table.column(units[0]))
        unknown = pl.Series([role is None for role in roles]) & (column.values != "")
        unknown &= pl.Series([kind_of(word) is not Kind.VOID for word in column.values])
        if unknown.any() and not options.where:
            others = f"{column.header}!={','.join(column.values.filter(unknown).sort())}"
            raise InputError(
                f"{column.quote(unknown)} is no known kind of movement. Write Delivery, Waste, "
                f"Count or Adjustment, or leave it out with {read_as(table, 'where', others)}"
            )
        table.treat_as(units[0], "")
        table.treat_as(position, "")
        for role in sorted({role for role in roles if role}):
            amounts = cells.set(pl.Series(~column.rows_where(pl.Series(roles) == role)), "")
            # A log may write all that goes out below zero.
            if role == "waste" and not amounts.str.contains(r"^[^-]*[1-9]").any():
                amounts = amounts.str.strip_prefix("-")
            table = table.extended(f"{table.headers[units[0]]} as {role}", amounts)
            table.treat_as(table.cells.width - 1, fold(_KINDS[role][0].split()[0]))
        return table
    return None


def _no_facts(table: Table, layout: Layout) -> InputError:
    units = _units(table, layout)
    name = table.headers[units[0]] if len(units) == 1 else "COLUMN"
    lack = "has no column of deliveries, waste, stock counts, sold-out marks or orders"
    return InputError(
        f"{table.name} {f'does not say what {name!r} counts' if len(units) == 1 else lack}. Give "
        f"{read_as(table, 'on_hand', name)} for counts, or likewise delivered, waste, sold_out or, "
        f"for orders by their due date, placed. {columns_of(table)}"
    )
