"""Sales files to period totals."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from streamnv.domain.dates import check_range
from streamnv.domain.periods import Period
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import InputError, listing, note
from streamnv.readers import stock
from streamnv.readers.columns import headers
from streamnv.readers.columns.layout import find_layout, recognise
from streamnv.readers.columns.memory import Memory, as_before
from streamnv.readers.columns.roles import Layout
from streamnv.readers.lines import facts as stock_facts
from streamnv.readers.lines.lines import Lines, feature_column, read_lines
from streamnv.readers.lines.sale_prices import latest_prices
from streamnv.readers.lines.screening import count
from streamnv.readers.options import Paths, ReadOptions, Source, as_paths
from streamnv.readers.stock import Opened
from streamnv.readers.tables.formats import open_table
from streamnv.readers.tables.sources import name_of
from streamnv.readers.tables.table import Table
from streamnv.readers.totals.products import Products
from streamnv.readers.totals.repeats import BOOKKEEPING, numbered, without_repeats
from streamnv.readers.totals.spellings import mention_lookalikes
from streamnv.readers.totals.tidy import add_up, complete, names_in, presented
from streamnv.readers.values.cells import Column
from streamnv.readers.values.days import UnsureOrderError

__all__ = ["ReadOptions", "Reading", "read_prices", "read_sales", "read_totals"]

_NO_SERIES = pl.DataFrame(schema={"store": pl.String, "item": pl.String})


@dataclass(frozen=True)
class Reading:
    """What the files say, before any zero is filled in.

    `totals` is sorted and has one row for each `period` (a day, or an hour), `store` and `item`,
    with the signed net `sales`, `sold_out` and the mean of each feature. A row with null sales
    gives the features of a coming period. Stock facts and the marks of stock files follow, in rows
    of their own with null sales.
    """

    totals: pl.DataFrame
    has_sold_out: bool
    lines: pl.DataFrame | None  # with `earlier`: those and the new ones, less the repeats
    has_stock: bool
    date_order: str | None  # of day and month, where the files agree on one
    products: Products
    prices: pl.DataFrame | None  # if asked for and shown: store, item, price, cost and source


def read_sales(path: Paths, **options: Any) -> pl.DataFrame:
    r"""Read one or several sales files as a frame for `Fleet.update`.

    What is not given is worked out from each file, and noted on the `streamnv` logger.

    Parameters
    ----------
    path
        A CSV, TSV, xlsx, Parquet or JSON file, which may be gzipped, or several from earliest to
        latest. "-" is standard input. A polars or pandas frame is read as such a file is.
    **options
        Any of the keywords below, which are the options of `streamnv read`.
    date, time
        The columns of the date and of the time of day.
    store, item, quantity
        The columns of the store, the item and the units sold. "none" turns a guess off: it pools
        all stores, reads a single series, or counts each row as one unit. `item` may be a list,
        such as the name and the size.
    where
        The rows to read, as "Status=Closed,Paid" or "Type!=Transfer", a list of such conditions,
        or a mapping of columns to their wanted values.
    sold_out
        The column that marks a stock-out, or "none".
    id
        The column that identifies a sale. Rows with the same id, store, day and item count once.
        It is never guessed.
    features
        The names of up to 16 columns to read as numbers. A period gets the mean of its rows.
    period
        What the sales add up to: "hour", "day" (the default), "week" or "month".
    gaps
        What a period means in which a store has no rows. With "closed" (the default) it is left
        out, and with "zero" it is a period without sales.
    wide
        Whether to force reading the file as one column an item. It goes with none of `item`,
        `quantity`, `sold_out` and `id`.
    encoding
        The encoding of a text file. By default UTF-8, UTF-16 and UTF-32 are recognised, and other
        text is read as cp1252.
    decimal
        The decimal mark, "point" or "comma". By default the numbers show it.
    sheet
        The sheet of an xlsx file. By default it is the visible one whose header fits best.
    date_order
        How to read a date such as 01/02/2024: "dmy", "mdy" or "ymd".
    timezone
        The zone, such as "Europe/Paris", that times with an offset are moved to.
    day_starts
        A time such as "04:00". Earlier sales count with the day before, except in hourly periods.
    skip_bad_rows
        Whether to leave out and count the rows with a bad cell. By default one raises
        `InputError`.
    delivered, waste, on_hand
        The columns of the units delivered, thrown away, and counted at the period's end, or
        "none". They may be in the sales or in the `stock` files.
    stock
        One or several files of deliveries, waste, counts, sold-out marks or order sheets, from
        earliest to latest. They are joined to the sales by date, store and item.
    replace_days
        Whether a later file may replace a store's day although it lacks most of that day's items.
        By default that raises `InputError`.

    Returns
    -------
    A sorted polars frame of `period`, `store`, `item`, `sales`, `sold_out` and each feature.
    Returns are netted within the period, sales are never below zero, and zeros are filled in.
    Where the input has them, `delivered`, `waste`, `on_hand` and `placed` come before the features.
    In these null means unknown, and a row with null sales holds only such facts.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from streamnv import read_sales
    >>> lines = ["Date,Product,Qty", "2024-03-04,rye,3", "2024-03-04,rye,2", "2024-03-05,rye,4"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "sales.csv")
    ...     _ = path.write_text("\n".join(lines))
    ...     days, weeks = read_sales(path), read_sales(path, period="week")
    >>> days["sales"].to_list()
    [5.0, 4.0]
    >>> weeks.select("period", "item", "sales").rows()
    [(datetime.date(2024, 3, 4), 'rye', 9.0)]
    """
    chosen = ReadOptions(**options)
    read, facts = _read(path, chosen)
    totals = read.totals if facts is None else stock_facts.with_marks(read.totals, facts)
    if (period := chosen.frequency).spans_days:
        if facts is not None:
            facts = stock_facts.by_period(facts, totals, period)
        _note_short_ends(totals, period)
        day = Period.DAY.start(pl.col("period"))
        totals = add_up(totals.with_columns(period=period.number(day)))
    frame = complete(totals, period, chosen.gaps)
    if facts is not None:
        frame = stock_facts.joined(frame, stock_facts.dated(facts, period))
    return _with_feature_names(frame, chosen)


def read_prices(path: Paths, **options: Any) -> pl.DataFrame:
    r"""Read the prices and costs that sales files show, as a frame for the `items` of a `Fleet`.

    Parameters
    ----------
    path, **options
        As for `read_sales`.

    Returns
    -------
    A polars frame of `store`, `item`, `price` and `cost`. Each is the median for one unit over the
    item's last four weeks of sales, or null.

    Examples
    --------
    >>> import polars as pl
    >>> from streamnv import read_prices
    >>> sales = pl.DataFrame({"Date": ["2024-03-04"], "Item": "rye", "Qty": 2, "Net sales": 9})
    >>> read_prices(sales).select("item", "price", "cost").rows()
    [('rye', 4.5, None)]
    """
    prices = _read(path, ReadOptions(**options), with_prices=True)[0].prices
    if prices is None:
        raise InputError("the sales have no column of prices or costs, such as Price or Net sales")
    return prices.drop("source")


def read_totals(
    sources: Paths,
    options: ReadOptions,
    earlier: pl.DataFrame | None = None,
    series: pl.DataFrame | None = None,
    optional: Sequence[str] = (),
    memory: Memory | None = None,
    with_prices: bool = False,
) -> Reading:
    """Read sales files, given from earliest to latest, and the stock files of `options`.

    `earlier` holds `lines` from an earlier reading, or is empty. A store's day that comes again is
    then totalled as if those files had been given too. `series` has the stores and items that are
    known already. With it, stock files may come without sales. A file may lack the `optional`
    features.
    """
    read, facts = _read(sources, options, earlier, series, optional, memory, with_prices)
    base = options.frequency.base
    totals = presented(read.totals, base)
    if facts is not None:
        totals = pl.concat([totals, stock_facts.dated(facts, base)], how="diagonal")
    return replace(read, totals=_with_feature_names(totals, options))


def _note_short_ends(daily: pl.DataFrame, period: Period) -> None:
    """Once the days are added up, a fleet cannot tell a short period from a slump."""
    days = daily["period"].unique().sort().cast(pl.Date)
    counts = period.numbers(days).rle().struct.field("len")
    usual = counts[1:-1].min() or 0
    if short := [end for end, at in (("first", 0), ("last", -1)) if usual and counts[at] < usual]:
        note(
            f"The {' and the '.join(short)} {period} has fewer days than the others. Leave it out, "
            f"or give the daily sales to a fleet with period={period!r}."
        )


def _with_feature_names(frame: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    return frame.rename({feature_column(i): name for i, name in enumerate(options.features)})


def _read(
    sources: Paths,
    options: ReadOptions,
    earlier: pl.DataFrame | None = None,
    series: pl.DataFrame | None = None,
    optional: Sequence[str] = (),
    memory: Memory | None = None,
    with_prices: bool = False,
) -> tuple[Reading, pl.DataFrame | None]:
    """The sales and the stock facts, with periods as numbers."""
    paths, memory = as_paths(sources), memory or Memory()
    names = [name_of(path) for path in paths]
    if not paths and (series is None or not options.stock):
        raise InputError("no sales file was given")
    known = _NO_SERIES if series is None else series.select("store", "item")
    may_repeat = len(paths) > 1 or options.id is not None
    stock_files = [stock.open_stock(path, options, memory, known) for path in options.stock]
    if not paths:
        stock.check_names_found(stock_files, options)
    files = _read_each(
        _open_sales(paths, options, stock_files, optional, memory, known),
        lambda table, layout: layout.describe(table),
        partial(read_lines, may_repeat=may_repeat or earlier is not None, with_prices=with_prices),
    )
    products = Products(memory.sightings, files, options.frequency)
    files = products.named(files)
    prices = [file.prices for file in files if file.prices is not None]
    totals, kept = _no_totals(options), None
    if files:
        earlier = earlier if earlier is None else products.renamed(earlier)
        totals, kept = _total_sales(files, names, options, earlier, may_repeat, memory)
    mention_lookalikes(totals, known, memory.current)
    if stock_files:
        own = totals.select("store", "item").unique().cast(pl.String)
        read_stock = partial(stock.read_stock, series=pl.concat([own, known]))
        files += map(
            products.renamed_file, _read_each(stock_files, stock.describe, read_stock, files)
        )
    facts = _facts(files, totals, options)
    has_stock = facts is not None and not facts.is_empty()
    marked, orders = any(file.has_sold_out for file in files), _date_orders(files)
    order = orders.pop() if len(orders) == 1 else None
    shown = latest_prices(prices) if prices else None
    return Reading(totals, marked, kept, has_stock, order, products, shown), facts


def _open_sales(
    paths: Sequence[Source],
    options: ReadOptions,
    stock_files: list[Opened],
    optional: Sequence[str],
    memory: Memory,
    known: pl.DataFrame,
) -> Iterator[Opened]:
    items = pl.concat([known["item"], memory.sightings["name"]]).unique()
    for path in paths:
        table = open_table(path, options, partial(recognise, options))
        for name in optional:
            if not headers.has(table, name):
                blank = pl.repeat("", pl.len()).alias(str(table.cells.width))
                cells = table.cells.with_columns(blank)
                table = replace(table, headers=[*table.headers, name], cells=cells)
        own = as_before(table, options, memory, known["store"].unique())
        layout = find_layout(table, stock.options_for_sales(table, stock_files, own), memory, items)
        if layout.checks_codes and len(paths) > 1:  # later files go by the same column
            items = pl.concat([items, Column.of(table, layout.roles["item"]).distinct_names()])
        yield table, layout, own


def _no_totals(options: ReadOptions) -> pl.DataFrame:
    types = pl.Int32, pl.String, pl.String, pl.Float64, pl.Boolean
    features = {feature_column(number): pl.Float64 for number in range(len(options.features))}
    return add_up(pl.DataFrame(schema=dict(zip(TIDY_COLUMNS, types, strict=True)) | features))


def _total_sales(
    files: list[Lines],
    names: list[str],
    options: ReadOptions,
    earlier: pl.DataFrame | None,
    may_repeat: bool,
    memory: Memory,
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The totals, and the lines for a later reading."""
    lines, kept = files[0].frame, None
    if may_repeat or earlier is not None:
        lines = numbered([file.frame for file in files])
        check_range("the files", lines["day"].to_numpy())
        again, untouched = _split(lines.clear() if earlier is None else earlier, lines)
        if may_repeat or again.height:
            # A day is restated even if it comes again under names that the state has changed.
            lines = pl.concat([again, lines]).with_columns(written="item")
            lines = lines.with_columns(memory.current(lines)) if memory.current else lines
            lines = without_repeats(lines, names, options.replace_days)
            lines = lines.with_columns(item="written").drop("written")
        kept = pl.concat([untouched, lines.filter(~pl.col("coming"))])
        lines = lines.drop(BOOKKEEPING)
    totals = add_up(lines)
    if totals.is_empty() and any(file.facts is not None and file.facts.height for file in files):
        note("Read no sales, only stock.")
    else:
        note(_summary(lines if kept is None else kept.filter(pl.col("file") >= 0), totals, options))
    return totals, kept


def _facts(files: list[Lines], totals: pl.DataFrame, options: ReadOptions) -> pl.DataFrame | None:
    found = [file.facts for file in files if file.facts is not None]
    if not found:
        return None
    facts = stock_facts.latest(found)
    periods = pl.concat([totals["period"], facts["period"]]).to_numpy()
    check_range("the files", periods // options.frequency.per_day)
    if clashes := [name for name in stock_facts.facts_in(facts) if name in options.features]:
        note(f"{listing(clashes)} is a feature here, so no stock column was used for it.")
        facts = facts.drop(clashes)
    return facts.filter(stock_facts.holds_a_fact(facts))


def _split(earlier: pl.DataFrame, lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The earlier lines of the store-days that come again, and the others, as files below 0."""
    if earlier.is_empty():
        return lines.clear(), lines.clear()
    place = pl.col("file").rank("dense", descending=True).cast(pl.Int32)
    earlier, days = earlier.with_columns(file=-place), lines.select("store", "day").unique()
    again, untouched = (
        earlier.join(days, on=["store", "day"], how=how, maintain_order="left")
        for how in ("semi", "anti")
    )
    return again, untouched


def _read_each(
    opened: Iterable[Opened],
    describe: Callable[[Table, Layout], str],
    read: Callable[[Table, Layout, ReadOptions], Lines],
    before: Sequence[Lines] = (),
) -> list[Lines]:
    """A file whose dates leave the order of day and month open takes it from the files read
    `before`, or else from the others."""
    files: dict[int, Lines] = {}
    unsure: dict[int, tuple[Table, Layout, ReadOptions, UnsureOrderError]] = {}
    shown = set()
    for number, (table, layout, options) in enumerate(opened):
        if (guess := describe(table, layout)) not in shown:
            note(f"{table.name}: {guess}.")
            shown.add(guess)
        try:
            files[number] = read(table, layout, options)
        except UnsureOrderError as error:
            unsure[number] = table, layout, options, error
    orders = _date_orders(before) or _date_orders(files.values())
    for number, (table, layout, options, reason) in unsure.items():
        if len(orders) != 1:
            raise reason
        files[number] = read(table, layout, replace(options, date_order=next(iter(orders))))
    if unsure:
        note(f"Dates in {count(len(unsure), 'file')} were read as {orders.pop()}, like the others.")
    return [files[number] for number in sorted(files)]


def _date_orders(files: Iterable[Lines]) -> set[str]:
    return {file.date_order for file in files if file.date_order}


def _summary(lines: pl.DataFrame, totals: pl.DataFrame, options: ReadOptions) -> str:
    if totals.is_empty():
        return "Read no sales: there are no rows under the header."
    start = options.frequency.base.start(pl.col("period"))
    ends = totals[[0, -1]].select(start.cast(pl.Date)).to_series()
    items, stores = (len(names_in(totals[name])) for name in ("item", "store"))
    summary = (
        f"Read {count(lines.height, 'row')}: {count(items, 'item')} in {count(stores, 'store')}, "
        f"{ends[0]} to {ends[1]}."
    )
    if returns := int((lines["sales"] < 0).sum()):
        summary += f" Netted {count(returns, 'return')} against sales."
    return summary
