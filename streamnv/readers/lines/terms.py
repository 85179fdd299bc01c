"""The cells of an items or a suppliers file: prices, quantities and terms of supply."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain import supply
from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_SALES
from streamnv.messages import count, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.vocabulary import ITEMS
from streamnv.readers.lines.screening import Screening
from streamnv.readers.tables.table import fold
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import (
    is_missing,
    is_unreadable,
    parse_marks,
    parse_numbers,
    shown_decimal,
)
from streamnv.readers.values.units import time_unit

UNIT_PRICES = ("price", "cost", "salvage")
_MONEY = (*UNIT_PRICES, "order_cost", "min_value", "max_value")
_NUMBERS = (*_MONEY, "pack", "on_hand", "on_order", "usual_sales", "min_stock", "max_stock")
_FREE, _OPEN = ("free", "gratis"), ("variable", "open", "market", "tbd", "poa")
_ACTIVE = "active current live aktiv actif activo ativo attivo actief"
_UNLIMITED = ("inf", "infinity", "infinite", "unlimited", "\u221e")


def terms_of(
    columns: dict[str, Column], screening: Screening, decimal: str | None, period: Period | None
) -> Iterator[pl.Series]:
    """The names, figures and terms among these columns. `period` is the fleet's, if it is known."""
    figures = (column for role, column in columns.items() if role in (*_NUMBERS, *supply.RULES))
    decimal, owner = decimal or shown_decimal(figures), columns.get("item") or columns["supplier"]
    for role in filter(columns.get, ("store", "supplier", "code")):
        yield columns[role].names_or_nulls().alias(role)
    for role in filter(columns.get, _NUMBERS):
        yield _numbers(role, columns[role], screening, decimal)
    for role in filter(columns.get, supply.DEFAULTS):
        values, units, good = _term(role, column := columns[role], decimal, period)
        if (bad := column.rows_where(~good & ~is_missing(column))).any():
            rule = supply.RULES[role][1] if role in supply.RULES else supply.DAYS_RULE
            screening.reject(bad, column, f"for {owner.names()[int(bad.argmax())]!r} is not {rule}")
        yield values.gather(column.codes).alias(role)
        if units.count():
            yield units.set(values.is_null(), None).gather(column.codes).alias(f"{role}_unit")
    if "discontinued" in columns:
        yield _discontinued(columns["discontinued"], screening)


def _numbers(role: str, column: Column, screening: Screening, decimal: str | None) -> pl.Series:
    numbers = parse_numbers(column, decimal, money=role in _MONEY)
    words = column.values.str.to_lowercase()
    if role in _MONEY:
        numbers = numbers.set(words.is_in(_FREE), 0.0)
    for_none = _UNLIMITED if role.startswith("max_") else _OPEN if role in UNIT_PRICES else ()
    says_none = words.is_in(pl.Series(for_none, dtype=pl.String).implode())
    unreadable = is_unreadable(column, numbers) & ~says_none
    screening.reject_values(unreadable, column, "is not a number")
    if role == "on_hand":
        numbers = _without_negative_stock(numbers, column)
    elif role != "salvage":  # disposal may cost money
        screening.reject_values(numbers < 0, column, "is below zero")
    screening.reject_values(numbers.abs() > MAX_SALES, column, "is too large")
    return numbers.gather(column.codes).alias(role)


def _term(role: str, column: Column, decimal: str | None, period: Period | None) -> list[pl.Series]:
    """For each distinct value of a term: its figure, its unit of time, and whether it is good."""
    text, units = column.values, pl.Series(dtype=pl.String).clear(len(column.values))
    if role == "delivery_days":
        days = pl.Series([*map(supply.weekdays, text)], dtype=pl.String)
        return [days, units, days.is_not_null()]
    if role in supply.DURATIONS:
        split, usual = [*map(time_unit, text)], time_unit(column.header)[1]
        text = pl.Series([number for number, _ in split], dtype=pl.String)
        units = pl.Series([unit or usual for _, unit in split], dtype=pl.String)
    percent = text.str.ends_with("%") & (role in ("service_level", "newest_first"))
    text = text.str.strip_suffix("%").str.strip_chars().zip_with(percent, text)
    values = parse_numbers(replace(column, values=text), decimal, role == "holding_cost")
    values = (values / 100).zip_with(percent, values)
    values = values.set(text.str.to_lowercase().is_in(_UNLIMITED), np.inf)
    # Without a fleet in view, a duration need only fit the longest period.
    figures = (
        supply.in_periods(role, values, units, period or Period.MONTH) if units.count() else values
    )
    return [values, units, pl.Series(supply.RULES[role][0](figures.to_numpy()))]


def _discontinued(column: Column, screening: Screening) -> pl.Series:
    """Yes or no for each row. Of a status, only the words that leave no doubt count."""
    said = headers.words(*ITEMS["discontinued"])
    meanings = dict.fromkeys(said, True) | dict.fromkeys(headers.words(_ACTIVE), False)
    marks = pl.Series([meanings.get(fold(word)) for word in column.values], dtype=pl.Boolean)
    if column.table.folded[column.position] in said:
        marks = marks.fill_null(parse_marks(column, "point") != 0)
        screening.reject_values(is_unreadable(column, marks), column, "is not yes or no")
    return marks.gather(column.codes).alias("discontinued")


def _without_negative_stock(numbers: pl.Series, column: Column) -> pl.Series:
    """Count stock below zero as 0. A till shows it when a delivery was not booked."""
    if rows := int(column.rows_where(numbers < 0).sum()):
        more = f" ({count(rows, 'row')} in all)" if rows > 1 else ""
        note(f"{column.quote(numbers < 0)} is below zero, and counts as 0{more}.")
    return numbers.clip(lower_bound=0)
