"""A user's item table, checked."""

import math
from typing import Any

import polars as pl

from streamnv.domain import checks, supply
from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_SALES
from streamnv.engine.rows.cells import names, refuse, to_polars
from streamnv.messages import InputError, listing, note

FIGURES = ("price", "cost", "salvage", "pack", "on_hand")
STOCK_LIMITS = ("min_stock", "max_stock")
_KNOWN = ("on_order", "usual_sales", "discontinued", *STOCK_LIMITS)  # what else a shop may say
TONIGHTS = ("on_hand", "on_order")  # these hold for one night, and not for a product's variants
FIELDS: dict[str, Any] = dict.fromkeys((*FIGURES, *supply.DEFAULTS, *_KNOWN), pl.Float64)
WORKING = "lead_working_days"  # the lead time, where only Monday to Friday count. Else 0 or null
FIELDS |= {
    WORKING: pl.Float64,
    "delivery_days": pl.String,
    "supplier": pl.String,
    "code": pl.String,
}
_FLAGS = dict.fromkeys(("true", "yes", "1", "1.0"), 1.0) | dict.fromkeys(
    ("false", "no", "0", "0.0"), 0.0
)


def nulls(name: str) -> pl.Expr:
    return pl.lit(None, FIELDS[name]).alias(name)


def with_all_fields(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(nulls(name) for name in FIELDS if name not in table.columns)


def in_periods(table: pl.DataFrame, period: Period) -> pl.DataFrame:
    """An item or supplier table whose durations with a unit have been converted."""
    for name, of_unit in zip(supply.DURATIONS, supply.UNIT_COLUMNS, strict=True):
        if name not in table.columns or of_unit not in table.columns:
            continue
        values, units = table[name].cast(pl.Float64, strict=False), names(table[of_unit])
        refuse(
            values.is_null().to_numpy() & table[name].is_not_null().to_numpy(),
            table[name],
            "is no number",
        )
        known = units.is_in([*supply.TIME_UNITS]).fill_null(True).to_numpy()
        refuse(~known, units, f"is not one of {', '.join(supply.TIME_UNITS)}")
        table = table.with_columns(supply.in_periods(name, values, units, period))
        if name == "lead_time" and period is Period.DAY and supply.WORKING_DAY in units:
            days = values.ceil() * units.eq_missing(supply.WORKING_DAY)
            longest = days + 2 * (days / 5).ceil()  # with the most weekends that it may span
            table = table.with_columns(longest.zip_with(days > 0, table[name]), days.alias(WORKING))
    return table


def item_table(items: Any, period: Period = Period.DAY) -> pl.DataFrame:
    table = to_polars(items, "items", ("item", "store", "aliases", *FIELDS, *supply.UNIT_COLUMNS))
    table = in_periods(table, period)
    if "item" not in table.columns or not set(FIELDS) & set(table.columns):
        fields = ", ".join(name for name in FIELDS if name != WORKING)
        raise InputError(
            f"items needs the column item and some of {fields}; it has {table.columns}"
        )
    checked, absent = keyed_by(table, "item"), pl.Series([None] * table.height)
    for name in FIELDS:
        column = table.get_column(name, default=absent.alias(name))
        if name in supply.DEFAULTS:
            checked = checked.with_columns(checked_terms(column, checked["item"]))
        elif name in (*_KNOWN, WORKING):
            checked = checked.with_columns(_known(column))
        else:
            checked = checked.with_columns(_figures(column) if name in FIGURES else names(column))
    if table.schema.get("aliases") == pl.List(pl.String):
        checked = checked.with_columns(table["aliases"])
    if len(negative := checked["item"].filter(checked["on_hand"] < 0)):
        note(f"Stock below zero counts as 0, for {listing(negative, 3)}.")
    return checked.with_columns(pl.col("on_hand").clip(lower_bound=0))


def keyed_by(table: pl.DataFrame, key: str) -> pl.DataFrame:
    """The `store` and the name of each row of an item or a supplier table."""
    refuse(table[key].is_null().to_numpy(), table[key], f"is missing from the {key} table")
    stores = table.get_column("store", default=pl.Series([None] * table.height))
    keys = pl.DataFrame({"store": names(stores).replace("", None), key: names(table[key])})
    refuse(keys.is_duplicated().to_numpy(), table[key], f"is in the {key} table twice")
    return keys


def _figures(column: pl.Series, table: str = "item") -> pl.Series:
    numbers = column.cast(pl.Float64, strict=False)
    bad = column.is_not_null() & ~(numbers.abs() <= MAX_SALES).fill_null(False)
    refuse(bad.to_numpy(), column, f"in the {table} table is not a finite number")
    return numbers


def quantities(column: pl.Series, table: str = "item") -> pl.Series:
    """A column of numbers from 0 up. For a most, infinity is as good as a blank."""
    if column.name.startswith("max_"):
        column = column.set(
            (column.cast(pl.Float64, strict=False) == math.inf).fill_null(False), None
        )
    numbers = _figures(column, table)
    refuse((numbers < 0).fill_null(False).to_numpy(), column, "is below zero")
    return numbers


def _known(column: pl.Series) -> pl.Series:
    if column.name != "discontinued":
        return quantities(column)
    words = column.cast(pl.String).str.strip_chars().str.to_lowercase().replace("", None)
    flags = words.replace_strict(_FLAGS, default=None, return_dtype=pl.Float64)
    refuse((flags.is_null() & words.is_not_null()).to_numpy(), column, "is not true or false")
    return flags


def checked_terms(column: pl.Series, owners: pl.Series) -> pl.Series:
    """A column of terms of supply. `owners` name its rows in an error."""
    name = column.name
    if column.dtype == pl.List(pl.String):
        column = column.list.join(",")
    if column.dtype == pl.String:
        column = column.str.strip_chars().replace("", None)
    if name == "delivery_days":
        text = column.cast(pl.String, strict=False)
        spelled = {days: supply.weekdays(days) for days in text.drop_nulls().unique()}
        values = text.replace_strict(spelled, default=None, return_dtype=pl.String)
        good, rule = values.is_not_null().to_numpy(), supply.DAYS_RULE
    else:
        values, (allowed, rule) = column.cast(pl.Float64, strict=False), supply.RULES[name]
        good = allowed(values.to_numpy())
    if (bad := column.is_not_null().to_numpy() & ~good).any():
        row = int(bad.argmax())
        raise InputError(f"the {name} of {owners[row]!r} must be {rule}; got {column[row]!r}")
    return values


def check_rows(table: pl.DataFrame) -> None:
    """Refuse rows without a margin. An item that is free, or costs nothing, only gets no order."""
    price, cost, salvage, pack = map(pl.col, ("price", "cost", "salvage", "pack"))
    no_margin = (cost >= price) | (salvage >= cost)
    is_free = price.eq_missing(0) | cost.eq_missing(0)
    for wrong, rule in (
        (no_margin & ~is_free, "cost must be above salvage and below price"),
        ((pack != 0) & (pack < checks.SMALLEST_PACK), "pack must be 0 or a positive quantity"),
    ):
        if (rows := table.filter(wrong)).height:
            first = rows.row(0, named=True)
            values = ", ".join(f"{name} {first[name]:g}" for name in FIGURES if first[name])
            raise InputError(f"{rule}, unlike for {listing(rows['item'], 3)} ({values})")
