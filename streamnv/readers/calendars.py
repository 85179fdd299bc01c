"""The file of features and planned closures by date."""

from functools import partial

import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.headers import described
from streamnv.readers.columns.layout import find_keys
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import BARE_NAMES, CALENDAR, SALES
from streamnv.readers.lines.screening import Screening
from streamnv.readers.lines.trading_days import read_times
from streamnv.readers.options import ReadOptions, Source
from streamnv.readers.tables.formats import open_table
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_unreadable, parse_marks

_KEYS = ("date", "store", "item")
_VOCABULARY = {role: SALES[role] for role in _KEYS} | {**CALENDAR}


def read_calendar(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> pl.DataFrame:
    r"""Read a file of features and planned closures as a frame for the `calendar` of a `Fleet`.

    Parameters
    ----------
    path
        A file in any format that `read_sales` takes. It needs a date, and may have a `store` and
        an `item`. A column named `closed` or `open` says when a store is closed. Every other
        column of numbers, or of yes and no, is a feature. A file with none of those lists days
        that stand out, such as holidays by name, and gives the feature `listed`.
    encoding, decimal, date_order, sheet
        As for `read_sales`.

    Returns
    -------
    A polars frame of `date` and those columns. A blank cell is null.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from streamnv import read_calendar
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "calendar.csv")
    ...     _ = path.write_text("Date;Market;Closed\n23.12.2024;yes;\n25.12.2024;;yes\n")
    ...     calendar = read_calendar(path)
    >>> calendar.select("closed", "Market").rows()
    [(None, 1.0), (True, None)]
    """
    options = ReadOptions(encoding=encoding, decimal=decimal, date_order=date_order, sheet=sheet)
    table = open_table(path, options, partial(headers.recognise, _VOCABULARY, ()))
    layout, screening = _find_keys(table, options), Screening(table)
    times = read_times({"date": Column.of(table, layout.roles["date"])}, screening, options)
    columns = [pl.Series("date", times.day)]
    for role in _KEYS[1:]:
        if role in layout.roles:
            columns.append(Column.of(table, layout.roles[role]).names_or_nulls().alias(role))
    figures, unused = _figures(table, layout, screening, decimal)
    figures = figures or [pl.repeat(1.0, len(times.day), eager=True).alias("listed")]
    used = [f"{role} = {table.headers[at]!r}" for role, at in layout.roles.items()]
    if features := [column.name for column in figures if column.name != "closed"]:
        used.append(f"features: {listing(features)}")
    note(f"{table.name}: {described(table, used, unused)}.")
    frame = pl.DataFrame(columns + figures).filter(screening.settle(skip_bad_rows=None))
    return frame.with_columns(Period.DAY.start(pl.col("date")))


def _find_keys(table: Table, options: ReadOptions) -> Layout:
    roles = find_keys(table, options).roles
    layout = Layout({role: roles[role] for role in _KEYS if role in roles})
    # In a calendar, a column of names is more likely the holidays'.
    if "item" in roles and table.folded[roles["item"]] in headers.words(
        *CALENDAR["name"], BARE_NAMES
    ):
        del layout.roles["item"]
    for role in ("closed", "open"):
        if found := headers.candidates(table, CALENDAR[role], layout.taken()):
            layout.roles[role] = found[0]
            break
    return layout


def _figures(
    table: Table, layout: Layout, screening: Screening, decimal: str | None
) -> tuple[list[pl.Series], list[int]]:
    """The closures and the features, and the headers of the columns of text."""
    figures, unused = [], []
    keys = [layout.roles[role] for role in _KEYS if role in layout.roles]
    for position, header in enumerate(table.headers):
        if position in keys or not header:
            continue
        column = Column.of(table, position)
        marks = parse_marks(column, decimal)
        if closes := position in layout.taken():
            marks = marks.set(column.values.str.to_lowercase() == header.lower(), 1.0)
        unreadable = column.rows_where(is_unreadable(column, marks)) & screening.good()
        values = marks.gather(column.codes)
        if not closes and unreadable.sum() >= values.count():
            unused.append(position)
            continue
        screening.reject(unreadable, column, "is not a number, yes or no")
        if closes:
            figures.append(
                (values > 0 if "closed" in layout.roles else values == 0).alias("closed")
            )
        elif header in (*TIDY_COLUMNS, "date", "closed") or table.headers.count(header) > 1:
            raise InputError(f"{table.name}: a feature cannot be named {header!r} here. Rename it")
        else:
            figures.append(values.alias(header))
    return figures, unused
