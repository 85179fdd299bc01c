"""The way of sales and stock files through the readers. Start here to follow a file."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from streamnv.domain import dates
from streamnv.messages import InputError
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.sales import open_sales
from streamnv.readers.columns.stock import check_names_found, open_stock
from streamnv.readers.lines.files import read_each, shared_date_order
from streamnv.readers.lines.sales import read_sale_lines
from streamnv.readers.lines.stock import read_stock_lines
from streamnv.readers.options import Paths, ReadOptions, as_paths
from streamnv.readers.tables.sources import name_of
from streamnv.readers.totals.entries import book_entries
from streamnv.readers.totals.preorders import reserved_units
from streamnv.readers.totals.products import Products
from streamnv.readers.totals.reading import Reading
from streamnv.readers.totals.sales import latest_prices, total_sales
from streamnv.readers.totals.spellings import mention_lookalikes

_NO_SERIES = pl.DataFrame(schema={"store": pl.String, "item": pl.String})


def read_totals(
    sources: Paths,
    options: ReadOptions,
    earlier: pl.DataFrame | None = None,
    series: pl.DataFrame | None = None,
    optional: Sequence[str] = (),
    memory: Memory | None = None,
    with_prices: bool = False,
    entries: pl.DataFrame | None = None,
) -> Reading:
    """Read sales files, given from earliest to latest, and the stock files of `options`.

    `earlier` holds `lines` from an earlier reading, or is empty. A store's day that comes again is
    then totalled as if those files had been given too. `series` has the stores and items that are
    known already. With it, stock files may come without sales. A file may lack the `optional`
    features. `entries` are those of an earlier reading, so that a count meets the rest of its day.
    """
    paths, memory, today = as_paths(sources), memory or Memory(), dates.today()
    names = [name_of(path) for path in paths]
    if not paths and (series is None or not options.stock):
        raise InputError("no sales file was given")
    known = _NO_SERIES if series is None else series.select("store", "item")

    # Tables and their columns. Stock files come first, since an option may be meant for them alone.
    stock_files = [open_stock(path, options, memory, known) for path in options.stock]
    if not paths:
        check_names_found(stock_files, options)
    sales_files = open_sales(paths, options, stock_files, optional, memory, known)

    # The lines that count.
    may_repeat = len(paths) > 1 or options.id is not None or earlier is not None
    has_counts = any(file.layout.stock.keys() & {"on_hand", "available"} for file in stock_files)
    read = partial(
        read_sale_lines, today=today, with_times=may_repeat or has_counts, with_prices=with_prices
    )
    files = read_each(sales_files, read)

    # One item for each product, and one total for each period, store and item.
    products = Products(memory.sightings, files, options.frequency)
    files = products.named(files)
    earlier = None if earlier is None else products.renamed(earlier)
    sold = total_sales(files, names, options, earlier, memory, today)
    mention_lookalikes(sold.totals, known, memory.current)

    # The rows of stock files are matched to the stores and items that have sales.
    if stock_files or sold.moves.height:
        known = pl.concat([sold.totals.select("store", "item").unique().cast(pl.String), known])
        latest = pl.concat([sold.totals["period"], sold.lines["period"]]).to_frame().max().item()
        read = partial(read_stock_lines, series=known, latest=latest)
        files += map(products.renamed_file, read_each(stock_files, read, before=files))

    # Each stock figure counts once, and a count becomes the stock at a period's end.
    entries = None if entries is None else products.renamed(entries)
    return Reading(
        options,
        sold.totals,
        book_entries(files, sold, entries, known, options, memory),
        any(file.has_sold_out for file in files),
        sold.kept,
        None if sold.preorders is None else reserved_units(sold.preorders, options.frequency.base),
        shared_date_order(files),
        products,
        latest_prices(files),
    )
