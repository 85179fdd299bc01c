"""The way of a file through the readers. Start here to follow one."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import polars as pl

from streamnv.domain import dates
from streamnv.messages import InputError
from streamnv.readers.columns import headers
from streamnv.readers.columns.facts import NAMEABLE_FACTS
from streamnv.readers.columns.listings import calendar_layout, items_layout, suppliers_layout
from streamnv.readers.columns.memory import NO_SERIES, Memory
from streamnv.readers.columns.opening import open_file
from streamnv.readers.columns.roles import OpenFile
from streamnv.readers.columns.sales import sales_layout
from streamnv.readers.columns.stock import stock_layout
from streamnv.readers.lines.calendars import calendar_rows
from streamnv.readers.lines.files import read_each
from streamnv.readers.lines.items import item_rows, supplier_rows
from streamnv.readers.lines.prices import recent_prices
from streamnv.readers.lines.sales import read_sale_lines
from streamnv.readers.lines.stock import read_stock_lines
from streamnv.readers.options import Paths, ReadOptions, Source, as_paths, option_of
from streamnv.readers.tables.sources import name_of
from streamnv.readers.totals.entries import book_entries
from streamnv.readers.totals.preorders import reserved_units
from streamnv.readers.totals.products import Products
from streamnv.readers.totals.reading import Reading
from streamnv.readers.totals.sales import total_sales
from streamnv.readers.totals.spellings import mention_lookalikes
from streamnv.readers.values.cells import Column


class Earlier(NamedTuple):
    """What earlier readings left, so that a day which comes again is read as in one run."""

    lines: pl.DataFrame | None = None  # empty at first. With None, none are kept
    entries: pl.DataFrame | None = None
    prices: pl.DataFrame | None = None


def read_totals(
    sources: Paths,
    options: ReadOptions,
    memory: Memory | None = None,
    earlier: Earlier = Earlier(),  # noqa: B008
    optional: Sequence[str] = (),
    with_prices: bool = False,
) -> Reading:
    """Read sales files, given from earliest to latest, and the stock files of `options`.

    With a `memory`, stock files may come without sales. A file may lack the `optional` features.
    """
    paths, today = as_paths(sources), dates.today()
    names = [name_of(path) for path in paths]
    if not paths and (memory is None or not options.stock):
        raise InputError("no sales file was given")
    memory = memory or Memory()

    # Stock files are opened first, since an option may be meant for them alone.
    stock_files = [open_file("stock", path, options, memory) for path in options.stock]
    named = {role: getattr(options, role) for role in (*NAMEABLE_FACTS, "sold_out")}
    named = {role: name for role, name in named.items() if name not in (None, "none")}
    tables = [file.table for file in stock_files]
    of_stock = {role for role in named if any(headers.has(t, named[role]) for t in tables)}
    for role in named.keys() - of_stock if not paths else ():
        raise headers.no_such_column(tables[0], named[role], option_of(role))

    # The lines that count.
    with_times = bool(len(paths) > 1 or options.id or stock_files or memory.period)
    with_times |= earlier.lines is not None
    read = partial(read_sale_lines, today=today, with_times=with_times, with_prices=with_prices)
    files = read_each(_sales_files(paths, options, memory, of_stock, optional), read, memory)

    # One item for each product, and one total for each period, store and item.
    products = Products(memory.sightings, files, options.frequency, options.units or {})
    files, memory.sightings = products.named(files), products.sightings
    lines, entries, prices = (each if each is None else products.renamed(each) for each in earlier)
    sold = total_sales(files, names, options, lines, memory, today)
    mention_lookalikes(sold.totals, memory.series, memory.current)
    shown = [file.prices for file in files if file.prices is not None]

    # All other files are joined to the stores and items that have sales.
    if stock_files or sold.moves.height or memory.period:
        series = sold.totals.select("store", "item").unique().cast(pl.String)
        memory.series = pl.concat([series, memory.series]).unique()
        traded = sold.totals.filter(pl.col("sales").is_not_nan())
        for store, last in traded.group_by("store").agg(pl.max("period")).rows():
            memory.latest[store] = max(last, memory.latest.get(store, last))
    opened = (stock_layout(file, memory) for file in stock_files)
    files += map(
        products.renamed_file, read_each(opened, partial(read_stock_lines, memory=memory), memory)
    )

    # Each stock figure counts once, and a count becomes the stock at a period's end.
    return Reading(
        options,
        sold.totals,
        book_entries(files, sold, entries, options, memory),
        any(file.has_sold_out for file in files),
        sold.kept,
        None if sold.preorders is None else reserved_units(sold.preorders, options.frequency.base),
        files[0].dates if paths else None,
        products,
        recent_prices(shown if prices is None else [prices, *shown]) if shown else None,
        pl.concat([NO_SERIES, *(file.unknown for file in files if file.unknown is not None)]),
    )


def _sales_files(
    paths: Sequence[Source],
    options: ReadOptions,
    memory: Memory,
    elsewhere: Collection[str],
    optional: Sequence[str],
) -> Iterator[OpenFile]:
    """Open one file at a time, so that only one's cells are in memory."""
    items = pl.concat([memory.series["item"], memory.sightings["name"]]).unique()
    for path in paths:
        file = open_file("sales", path, options, memory, elsewhere)
        for name in optional:
            if not headers.has(file.table, name):
                file = file._replace(table=file.table.extended(name, pl.repeat("", pl.len())))
        table, layout = (file := sales_layout(file, memory, items))[:2]
        if layout.checks_codes and len(paths) > 1:  # later files go by the same column
            items = pl.concat([items, Column.of(table, layout.roles["item"]).distinct_names()])
        yield file


def items_of(file: OpenFile, memory: Memory) -> pl.DataFrame:
    return read_each([items_layout(file, memory)], partial(item_rows, memory=memory), memory)[0]


def suppliers_of(file: OpenFile, memory: Memory, known: pl.Series) -> pl.DataFrame:
    """`known` has the suppliers that the items name."""
    read = partial(supplier_rows, memory=memory, known=known)
    return read_each([suppliers_layout(file, memory, known)], read, memory)[0]


def calendar_of(file: OpenFile, memory: Memory, features: Collection[str] = ()) -> pl.DataFrame:
    """The `features` must stay so, even if they are named like `reserved`."""
    read = partial(calendar_rows, memory=memory)
    return read_each([calendar_layout(file, memory, features)], read, memory)[0]
