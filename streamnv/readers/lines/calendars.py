"""The rows of a calendar, checked."""

from dataclasses import replace

import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.calendars import KEY_ROLES
from streamnv.readers.columns.headers import described, words
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.columns.vocabulary import CALENDAR
from streamnv.readers.lines.dates import read_times
from streamnv.readers.lines.screening import Screening
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_unreadable, parse_marks, parse_numbers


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
    if features := [
        column.name for column in figures if column.name not in ("closed", *layout.roles)
    ]:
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
        if role := next((r for r in ("reserved", "uplift") if layout.roles.get(r) == position), ""):
            amounts = (
                _factors(column, decimal) if role == "uplift" else parse_numbers(column, decimal)
            )
            example = "a factor such as 1.5 or +50%" if role == "uplift" else "a number of units"
            screening.reject_values(
                is_unreadable(column, amounts) | (amounts < 0), column, f"is not {example}"
            )
            figures.append(amounts.gather(column.codes).alias(role))
            continue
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
        elif (
            header in (*TIDY_COLUMNS, "date", "closed", *layout.roles)
            or table.headers.count(header) > 1
        ):
            raise InputError(f"{table.name}: a feature cannot be named {header!r} here. Rename it")
        else:
            figures.append(values.alias(header))
    return figures, unused


def _factors(column: Column, decimal: str | None) -> pl.Series:
    """The factor for each distinct value: 1.5, x1.5 and +50% are the same."""
    text = column.values
    bare = text.str.replace_all(r"(?i)^[x\u00d7]\s*|\s*[x\u00d7%]$", "")
    numbers = parse_numbers(replace(column, values=bare), decimal)
    is_percent = text.str.ends_with("%") | ("%" in column.header)
    is_rise = text.str.contains(r"^[-+\u2212]") | (
        fold(column.header) in words(CALENDAR["uplift"][0])
    )
    return ((numbers + 100 * is_rise.cast(pl.Float64)) / 100).zip_with(is_percent, numbers)
