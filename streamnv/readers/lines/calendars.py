"""The rows of a calendar, checked."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.headers import described, words
from streamnv.readers.columns.line_words import Kind, kind_of
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.columns.vocabulary import CALENDAR, QUALIFIERS
from streamnv.readers.lines.dates import read_times
from streamnv.readers.lines.joining import sold_as
from streamnv.readers.lines.labels import labels_of
from streamnv.readers.lines.records import flags
from streamnv.readers.lines.screening import Screening
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_unreadable, parse_marks, parse_numbers

_KEYS = ("date", "store", "item", "supplier")


def calendar_rows(file: OpenFile, memory: Memory) -> pl.DataFrame:
    table, layout, options = file[:3]
    screening = Screening(table)
    times = read_times({"date": Column.of(table, layout.roles["date"])}, screening, options)
    filtered = screening.keep_only(options.where)
    for status in map(partial(Column.of, table), headers.matching(table, QUALIFIERS["status"])):
        screening.leave_out(
            status.rows_if(lambda word: kind_of(word) is Kind.VOID), "cancelled row"
        )
    keys = {
        role: Column.of(table, layout.roles[role]).names_or_nulls().alias(role)
        for role in _KEYS[1:]
        if role in layout.roles
    }
    figures, unused = _figures(table, layout, screening, options.decimal, filtered)
    if "item" in keys:  # here a blank stands for all items
        item = Column.of(table, layout.roles["item"])
        written = labels_of(layout, item, Screening(table)).written()
        known = memory.spellings().filter(pl.col("name").is_unique())
        sold = sold_as(written, memory).replace(known["name"], known["item"])
        keys["item"] = sold.fill_null(written["name"]).replace("", None).alias("item")
        if sold.count():
            is_unsold = (sold.is_null() & keys["item"].is_not_null()).to_numpy()
            screening.forgive(is_unsold, "that row, without sales, is left out")
    if memory.period and "reserved" in layout.roles:  # else it may yet be a fleet's feature
        reserved = next(figure for figure in figures if figure.name == "reserved")
        has_no_item = keys["item"].is_null() if "item" in keys else True
        column = Column.of(table, layout.roles["reserved"])
        screening.reject(flags((reserved > 0) & has_no_item), column, "is for no item")
    columns = [pl.Series("date", times.day), *keys.values()]
    figures = figures or [pl.repeat(1.0, len(times.day), eager=True).alias("listed")]
    used = [f"{role} = {table.headers[at]!r}" for role, at in layout.roles.items()]
    if features := [each.name for each in figures if each.name not in ("closed", *layout.roles)]:
        used.append(f"features: {listing(features)}")
    note(f"{table.name}: {described(table, used, unused)}.")
    frame = pl.DataFrame(columns + figures).filter(screening.settle(skip_bad_rows=None))
    return frame.with_columns(Period.DAY.start(pl.col("date")))


def _figures(
    table: Table, layout: Layout, screening: Screening, decimal: str | None, used: Iterable[int]
) -> tuple[list[pl.Series], list[int]]:
    """The closures and the features, and the positions of the columns of text."""
    figures, unused = [], []
    reserved_names = (*TIDY_COLUMNS, "date", "closed", *layout.roles)
    keys = [*(layout.roles.get(role) for role in _KEYS), *layout.variants, *layout.aliases, *used]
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
            is_closed = values > 0 if "closed" in layout.roles else values == 0
            figures.append(is_closed.alias("closed"))
        elif header in reserved_names or table.headers.count(header) > 1:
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
        column.table.folded[column.position] in words(CALENDAR["uplift"][0])
    )
    return ((numbers + 100 * is_rise.cast(pl.Float64)) / 100).zip_with(is_percent, numbers)
