"""The rows of a calendar, checked."""

import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.calendars import KEY_ROLES
from streamnv.readers.columns.headers import described
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.lines.dates import read_times
from streamnv.readers.lines.screening import Screening
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_unreadable, parse_marks


def calendar_rows(file: OpenFile) -> pl.DataFrame:
    table, layout, options, _ = file
    screening = Screening(table)
    times = read_times({"date": Column.of(table, layout.roles["date"])}, screening, options)
    columns = [pl.Series("date", times.day)]
    for role in KEY_ROLES[1:]:
        if role in layout.roles:
            columns.append(Column.of(table, layout.roles[role]).names_or_nulls().alias(role))
    figures, unused = _figures(table, layout, screening, options.decimal)
    figures = figures or [pl.repeat(1.0, len(times.day), eager=True).alias("listed")]
    used = [f"{role} = {table.headers[at]!r}" for role, at in layout.roles.items()]
    if features := [column.name for column in figures if column.name != "closed"]:
        used.append(f"features: {listing(features)}")
    note(f"{table.name}: {described(table, used, unused)}.")
    frame = pl.DataFrame(columns + figures).filter(screening.settle(skip_bad_rows=None))
    return frame.with_columns(Period.DAY.start(pl.col("date")))


def _figures(
    table: Table, layout: Layout, screening: Screening, decimal: str | None
) -> tuple[list[pl.Series], list[int]]:
    """The closures and the features, and the positions of the columns of text."""
    figures, unused = [], []
    keys = [layout.roles[role] for role in KEY_ROLES if role in layout.roles]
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
