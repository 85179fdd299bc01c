"""The file of prices, costs, packs, stock and terms of supply."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from streamnv import supply
from streamnv.feeds import headers
from streamnv.feeds.cells import Column
from streamnv.feeds.formats import open_table
from streamnv.feeds.numbers import is_missing, parse_numbers, shown_decimal
from streamnv.feeds.options import ReadOptions
from streamnv.feeds.screening import TOTAL, Screening, count
from streamnv.feeds.sources import Source
from streamnv.feeds.table import Table
from streamnv.messages import InputError, listing, note

_MONEY = ("price", "cost", "salvage")
_NUMBERS = (*_MONEY, "pack", "on_hand")
_FIELDS = (*_NUMBERS, *supply.DEFAULTS)
_TIME_UNIT = r"(?i)hour|day|week|month|stunde|tag|woche|monat"
_KEEPS = ("inf", "infinity", "infinite", "unlimited", "\u221e")


def read_items(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pl.DataFrame:
    r"""Read a file of prices, costs, packs and stock as a frame for the `items` of a `Fleet`.

    Parameters
    ----------
    path
        A file in any format that `read_sales` takes. It needs the column `item` and one or more of
        `price`, `cost`, `salvage`, `pack`, `on_hand` and the terms of supply of `Fleet`.
        It may have `store`.
    encoding
        The encoding of a text file. By default UTF-8, UTF-16 and UTF-32 are recognised, and other
        text is read as cp1252.
    decimal
        The decimal mark, "point" or "comma". By default the numbers show it.
    sheet
        The sheet of an xlsx file. By default it is the visible one whose header fits best.

    Returns
    -------
    A polars frame of those columns that the file has. A blank cell is null, and a row with a null
    store holds for every store. Stock below zero counts as 0.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from streamnv import read_items
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "items.csv")
    ...     _ = path.write_text("item;price;cost\nrye;4,50;1,80\nbun;2,00;\n")
    ...     items = read_items(path)
    >>> items.rows()
    [('rye', 4.5, 1.8), ('bun', 2.0, None)]
    """
    options = ReadOptions(encoding=encoding, decimal=decimal, sheet=sheet)
    table = open_table(path, options, partial(headers.recognise, headers.ITEMS, ()))
    columns = {role: Column.of(table, position) for role, position in _find_columns(table).items()}
    screening = Screening(table)
    item = columns["item"]
    frame = pl.DataFrame({"item": item.names().cast(pl.String)})
    if "store" in columns:
        frame = frame.with_columns(store=columns["store"].names().cast(pl.String).replace("", None))
    decimal = decimal or shown_decimal(
        column for role, column in columns.items() if role in _NUMBERS or role in supply.RULES
    )
    frame = frame.with_columns(
        _numbers(role, columns[role], screening, decimal) for role in _NUMBERS if role in columns
    )
    frame = frame.with_columns(
        _term(role, columns[role], item, screening, decimal)
        for role in supply.DEFAULTS
        if role in columns
    )
    _leave_out_clutter(frame, item, screening)
    _check_margins(frame, columns, screening)
    _check_repeats(frame, item, screening)
    return frame.filter(screening.settle(skip_bad_rows=None))


def _find_columns(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    for role, ranks in headers.ITEMS.items():
        positions = headers.candidates(table, ranks)
        if len(positions) > 1:
            names = listing(table.headers[position] for position in positions)
            raise InputError(f"{table.name}: the {role} may be any of {names}. Name one {role!r}")
        if positions:
            found[role] = positions[0]
    if "item" not in found or found.keys().isdisjoint(_FIELDS):
        raise InputError(
            f"{table.name} needs a column named item, and one or more of {', '.join(_FIELDS)}. "
            + headers.columns_of(table)
        )
    guesses = [f"{role} = {table.headers[position]!r}" for role, position in found.items()]
    unused = [name for i, name in enumerate(table.headers) if name and i not in found.values()]
    if unused or any(headers.fold(table.headers[i]) != headers.fold(r) for r, i in found.items()):
        note(
            f"{table.name}: {', '.join(guesses)}{f'; not used: {listing(unused)}' * bool(unused)}."
        )
    for role in ("lead_time", "shelf_life", "order_every"):
        if role in found and re.search(_TIME_UNIT, header := table.headers[found[role]]):
            note(f"{table.name}: {header!r} is read as a number of periods, whatever its unit.")
    return found


def _numbers(role: str, column: Column, screening: Screening, decimal: str | None) -> pl.Series:
    numbers = parse_numbers(column, decimal, money=role in _MONEY)
    unreadable = numbers.is_null() & ~is_missing(column)
    screening.reject(column.rows_where(unreadable), column, "is not a number")
    if role == "on_hand":
        numbers = _without_negative_stock(numbers, column)
    elif role != "salvage":  # disposal may cost money
        screening.reject(column.rows_where(numbers < 0), column, "is below zero")
    return numbers.gather(column.codes).alias(role)


def _term(
    role: str, column: Column, item: Column, screening: Screening, decimal: str | None
) -> pl.Series:
    if role == "delivery_days":
        values = pl.Series([supply.weekdays(text) for text in column.values], dtype=pl.String)
        good, rule = values.is_not_null(), supply.DAYS_RULE
    else:
        percent = column.values.str.ends_with("%") & (role == "service_level")
        text = (
            column.values.str.strip_suffix("%").str.strip_chars().zip_with(percent, column.values)
        )
        values = parse_numbers(replace(column, values=text), decimal, role == "holding_cost")
        values = (values / 100).zip_with(percent, values)
        values = values.set(text.str.to_lowercase().is_in(_KEEPS), np.inf)
        allowed, rule = supply.RULES[role]
        good = pl.Series(allowed(values.to_numpy()))
    bad = column.rows_where(~good & ~is_missing(column))
    if bad.any():
        screening.reject(bad, column, f"for {item.names()[int(bad.argmax())]!r} is not {rule}")
    return values.gather(column.codes).alias(role)


def _without_negative_stock(numbers: pl.Series, column: Column) -> pl.Series:
    """A till's stock goes below zero when a delivery was not booked."""
    if rows := int(column.rows_where(numbers < 0).sum()):
        more = f" ({count(rows, 'row')} in all)" if rows > 1 else ""
        note(f"{column.quote(numbers < 0)} is below zero, and counts as 0{more}.")
    return numbers.clip(lower_bound=0)


def _leave_out_clutter(frame: pl.DataFrame, item: Column, screening: Screening) -> None:
    nameless = item.rows_where(item.values == "")
    frame = frame.with_columns(no_figure=pl.lit(None, pl.Float64))  # there may be only weekdays
    no_numbers = frame.select(pl.all_horizontal(pl.col(pl.Float64).is_null())).to_series()
    totals = item.rows_where(item.values.str.contains(TOTAL))
    # A product may be called Total, but then it does not add up the rows above it.
    rest = pl.col(pl.Float64).filter(~pl.Series(totals)).sum()
    adds_up = frame.select(pl.any_horizontal(pl.col(pl.Float64).is_close(rest))).to_series()
    screening.leave_out(totals & (adds_up.fill_null(False) | no_numbers).to_numpy(), "totals row")
    is_header = item.rows_where(item.values == screening.table.headers[item.position])
    remark = item.rows_where(item.values.str.contains(r"^#\s|^\W+$"))
    screening.leave_out_clutter(nameless | (is_header | remark) & no_numbers.to_numpy(), item)
    screening.reject(nameless, item, "names no item")


def _check_margins(frame: pl.DataFrame, columns: dict[str, Column], screening: Screening) -> None:
    for low, high in (("cost", "price"), ("salvage", "cost"), ("salvage", "price")):
        if low in columns and high in columns:
            wrong = (frame[low] >= frame[high]).fill_null(False).to_numpy()
            problem = f"is not below the {high}: cost must lie between salvage and price"
            screening.reject(wrong, columns[low], problem)


def _check_repeats(frame: pl.DataFrame, item: Column, screening: Screening) -> None:
    key = pl.struct(name for name in ("item", "store") if name in frame.columns)
    first = frame.with_row_index().select(pl.col("index").min().over(key)).to_series().to_numpy()
    again = (first != np.arange(frame.height)) & screening.good()
    if again.any():
        earlier = screening.table.line(int(first[again.argmax()]))
        screening.reject(again, item, f"is listed twice, first on {screening.table.unit} {earlier}")
