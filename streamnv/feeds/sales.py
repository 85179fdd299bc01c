"""Sales files to period totals."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.feeds.days import UnsureOrderError
from streamnv.feeds.formats import open_table
from streamnv.feeds.layout import Layout, find_layout, recognise
from streamnv.feeds.lines import Lines, feature_column, read_lines
from streamnv.feeds.options import ReadOptions
from streamnv.feeds.repeats import BOOKKEEPING, numbered, without_repeats
from streamnv.feeds.screening import count
from streamnv.feeds.sources import Source, name_of
from streamnv.feeds.span import check_files_together
from streamnv.feeds.table import Table
from streamnv.feeds.tidy import add_up, complete, presented
from streamnv.messages import InputError, note

__all__ = ["ReadOptions", "Reading", "read_sales", "read_totals"]

Sources = Source | Iterable[Source]


@dataclass(frozen=True)
class Reading:
    """What the files say, before any zero is filled in.

    `totals` is sorted and has one row for each `period` (a day, or an hour), `store` and `item`,
    with the signed net `sales`, `sold_out` and the mean of each feature. A row with null sales
    gives the features of a coming period.
    """

    totals: pl.DataFrame
    has_sold_out: bool
    lines: pl.DataFrame | None  # with `earlier`: those and the new ones, less the repeats


def read_sales(path: Sources, **options: Any) -> pl.DataFrame:
    r"""Read one or several sales files as a frame for `Fleet.update`.

    What is not given is worked out from each file, and noted on the `streamnv` logger.

    Parameters
    ----------
    path
        A CSV, TSV, xlsx, Parquet or JSON file, which may be gzipped, or several from earliest to
        latest. "-" is standard input.
    **options
        Any of the keywords below, which are the options of `streamnv read`.
    date, time
        The columns of the date and of the time of day.
    store, item, quantity
        The columns of the store, the item and the units sold. "none" turns a guess off: it pools
        all stores, reads a single series, or counts each row as one unit.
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

    Returns
    -------
    A sorted polars frame of `period`, `store`, `item`, `sales`, `sold_out` and each feature.
    Returns are netted within the period, sales are never below zero, and zeros are filled in.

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
    totals = _read(path, chosen).totals
    if chosen.period != periods.grain(chosen.period):
        day = periods.to_start(pl.col("period"), "day")
        totals = add_up(totals.with_columns(period=periods.to_index(day, chosen.period)))
    return _with_feature_names(complete(totals, chosen.period, chosen.gaps), chosen)


def read_totals(
    sources: Sources, options: ReadOptions, earlier: pl.DataFrame | None = None
) -> Reading:
    """Read sales files, given from earliest to latest.

    `earlier` holds `lines` from an earlier reading, or is empty. A store's day that comes again is
    then totalled as if those files had been given too.
    """
    read = _read(sources, options, earlier)
    totals = presented(read.totals, periods.grain(options.period))
    return replace(read, totals=_with_feature_names(totals, options))


def _with_feature_names(frame: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    return frame.rename({feature_column(i): name for i, name in enumerate(options.features)})


def _read(sources: Sources, options: ReadOptions, earlier: pl.DataFrame | None = None) -> Reading:
    several = isinstance(sources, Iterable) and not isinstance(sources, str | os.PathLike)
    paths: list[Any] = list(sources) if several else [sources]  # type: ignore[arg-type]
    names = [name_of(path) for path in paths]
    if not paths:
        raise InputError("no sales file was given")
    may_repeat = len(paths) > 1 or options.id is not None
    files = _read_each(paths, options, may_repeat or earlier is not None)
    lines, kept = files[0].frame, None
    if may_repeat or earlier is not None:
        lines = numbered([file.frame for file in files])
        check_files_together(lines["day"].to_numpy())
        again, untouched = _split(lines.clear() if earlier is None else earlier, lines)
        if may_repeat or again.height:
            lines = without_repeats(pl.concat([again, lines]), names)
        kept = pl.concat([untouched, lines.filter(~pl.col("coming"))])
        lines = lines.drop(BOOKKEEPING)
    totals = add_up(lines)
    note(_summary(lines if kept is None else kept.filter(pl.col("file") >= 0), totals, options))
    return Reading(totals, any(file.has_sold_out for file in files), kept)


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


def _read_each(paths: list[Source], options: ReadOptions, may_repeat: bool) -> list[Lines]:
    """A file whose dates leave the order of day and month open takes it from the others."""
    files: dict[int, Lines] = {}
    unsure: dict[int, tuple[Table, Layout, UnsureOrderError]] = {}
    shown = set()
    for number, path in enumerate(paths):
        table = open_table(path, options, partial(recognise, options))
        layout = find_layout(table, options)
        if (guess := layout.describe(table)) not in shown:
            note(f"{table.name}: {guess}.")
            shown.add(guess)
        try:
            files[number] = read_lines(table, layout, options, may_repeat)
        except UnsureOrderError as error:
            unsure[number] = table, layout, error
    orders = {file.date_order for file in files.values()} - {None}
    for number, (table, layout, reason) in unsure.items():
        if len(orders) != 1:
            raise reason
        settled = replace(options, date_order=next(iter(orders)))
        files[number] = read_lines(table, layout, settled, may_repeat)
    if unsure:
        note(f"Dates in {count(len(unsure), 'file')} were read as {orders.pop()}, like the others.")
    return [files[number] for number in sorted(files)]


def _count_names(names: pl.Series) -> int:
    return int(np.count_nonzero(np.bincount(names.to_physical().to_numpy())))


def _summary(lines: pl.DataFrame, totals: pl.DataFrame, options: ReadOptions) -> str:
    if totals.is_empty():
        return "Read no sales: there are no rows under the header."
    start = periods.to_start(pl.col("period"), periods.grain(options.period))
    ends = totals[[0, -1]].select(start.cast(pl.Date)).to_series()
    items, stores = (_count_names(totals[name]) for name in ("item", "store"))
    summary = (
        f"Read {count(lines.height, 'row')}: {count(items, 'item')} in {count(stores, 'store')}, "
        f"{ends[0]} to {ends[1]}."
    )
    if returns := int((lines["sales"] < 0).sum()):
        summary += f" Netted {count(returns, 'return')} against sales."
    return summary
