"""The rows of an items file or a suppliers file, checked."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain import supply, variants
from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_SALES
from streamnv.messages import count, listing, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.headers import read_as
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.roles import OpenFile
from streamnv.readers.columns.vocabulary import ITEMS
from streamnv.readers.lines.joining import factors, sold_as
from streamnv.readers.lines.labels import labels_of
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

_MONEY = ("price", "cost", "salvage", "order_cost", "min_value", "max_value")
_NUMBERS = (*_MONEY, "pack", "on_hand", "on_order", "usual_sales", "min_stock", "max_stock")
_LEVELS = ["on_hand", "on_order"]
_UNSET_IF_ZERO = ("cost", "max_stock", "shelf_life", "order_every")  # in a till's catalogue
_FREE, _OPEN = ("free", "gratis"), ("variable", "open", "market", "tbd", "poa")
_ACTIVE = "active current live aktiv actif activo ativo attivo actief"
_KEEPS = ("inf", "infinity", "infinite", "unlimited", "\u221e")


def item_rows(file: OpenFile, memory: Memory) -> pl.DataFrame:
    """A bad row gives its item a price of 0, and so no order.

    Only in a plain table, read without any sales in view, does it stop the reading.
    """
    table, layout, options = file[:3]
    columns = {role: Column.of(table, position) for role, position in layout.roles.items()}
    screening, item = Screening(table), columns["item"]
    is_catalogue = bool(layout.aliases or layout.variants or layout.free(table))
    is_plain = not (memory.period or is_catalogue)
    screening.keep_only(options.where)
    for role in filter(columns.get, _UNSET_IF_ZERO if is_catalogue else ()):
        if (is_zero := columns[role].values.str.contains(r"^0(?:[.,]0*)?$")).any():
            note(f"{table.name}: a {columns[role].header!r} of 0 is taken for none.")
            columns[role] = replace(columns[role], values=columns[role].values.set(is_zero, ""))
    written = labels_of(layout, item, screening).written()
    others = pl.col("aliases").list.set_difference(pl.concat_list("name", pl.lit("")))
    frame = written.select(item="name", aliases=others)
    frame = frame.with_columns(_terms(columns, item, screening, options.decimal, memory))
    if "discontinued" in columns:
        frame = frame.with_columns(_discontinued(columns["discontinued"], screening))
    _leave_out_clutter(frame, item, screening)
    if "unit" in columns:
        units = written.select("unit", item="name", base=None).cast(pl.String)
        factor = factors(units, columns["unit"], screening, memory, options.units or {})
        frame = frame.with_columns(
            (pl.col(role) / factor for role in _MONEY[:3] if role in columns),
            **{role: pl.col(role) * factor for role in (*_LEVELS, "pack") if role in columns},
        )
    _check_margins(frame, columns, screening)
    sold = sold_as(written, memory)
    products = variants.product_of(pl.lit(memory.series["item"].unique())).implode()
    is_sold = frame.select(pl.lit(sold).is_not_null() | pl.col("item").is_in(products))
    frame = frame.with_columns(is_sold=is_sold.to_series() | memory.series.is_empty())
    frame = _in_one_store(frame, file, memory)
    frame = frame if is_plain else _told_apart(frame, sold, screening)
    _check_repeats(frame, "item", item, screening, may_agree=not is_plain)
    bad = np.zeros(frame.height, bool)
    if not is_plain:
        is_named = (frame["item"] != "").to_numpy()
        bad = screening.forgive(frame["is_sold"].to_numpy() & is_named, "its item gets no order")
        unsold = ~screening.good() & ~screening.ignored
        screening.leave_out(unsold, "bad row", " without sales")
        bad |= unsold & is_named
    frame = frame.with_columns(bad=pl.Series(bad)).filter(screening.settle(None) | bad)
    aliases = ["aliases"] if layout.aliases or memory.period else []
    return _each_once(frame.drop("is_sold")).select(pl.exclude("aliases"), *aliases)


def supplier_rows(file: OpenFile, memory: Memory, known: pl.Series) -> pl.DataFrame:
    """Only the rows of the `known` suppliers must be good, if there are any."""
    table, layout, options = file[:3]
    columns = {role: Column.of(table, position) for role, position in layout.roles.items()}
    screening, supplier = Screening(table), columns["supplier"]
    screening.keep_only(options.where)
    frame = pl.DataFrame(_terms(columns, supplier, screening, options.decimal, memory))
    frame = _in_one_store(frame, file, memory)
    _leave_out_clutter(frame.rename({"supplier": "item"}).fill_null(""), supplier, screening)
    screening.reject(supplier.blank_rows(), supplier, "names no supplier")
    screening.reject_errors(supplier)
    _check_repeats(frame, "supplier", supplier, screening, may_agree=False)
    if len(known):
        is_known = frame["supplier"].is_in(known.implode()).fill_null(False).to_numpy()
        screening.forgive(~is_known, "that row, which no item names, is left out")
    return frame.filter(screening.settle(skip_bad_rows=None))


def _terms(
    columns: dict[str, Column],
    owner: Column,
    screening: Screening,
    decimal: str | None,
    memory: Memory,
) -> Iterator[pl.Series]:
    """The names, figures and terms of supply among these columns."""
    decimal = decimal or shown_decimal(
        column for role, column in columns.items() if role in _NUMBERS or role in supply.RULES
    )
    for role in filter(columns.get, ("store", "supplier", "code")):
        yield columns[role].names_or_nulls().alias(role)
    for role in filter(columns.get, _NUMBERS):
        yield _numbers(role, columns[role], screening, decimal)
    for role in filter(columns.get, supply.DEFAULTS):
        yield from _term(role, columns[role], owner, screening, decimal, memory.period)


def _in_one_store(frame: pl.DataFrame, file: OpenFile, memory: Memory) -> pl.DataFrame:
    """Where the sales name no store, all rows are for theirs."""
    if memory.stores() != [""] or "store" not in frame.columns or not frame["store"].count():
        return frame
    named = frame["store"].drop_nulls().unique().sort()
    condition = f"{file.table.headers[file.layout.roles['store']]}={named[0]}"
    one = f" For one alone, give {read_as(file.table, 'where', condition)}." * (len(named) > 1)
    note(f"The sales name no store, so they are taken to be those of {listing(named, 3)}.{one}")
    return frame.drop("store")


def _numbers(role: str, column: Column, screening: Screening, decimal: str | None) -> pl.Series:
    numbers = parse_numbers(column, decimal, money=role in _MONEY)
    words = column.values.str.to_lowercase()
    if role in _MONEY:
        numbers = numbers.set(words.is_in(_FREE), 0.0)
    says_none = (
        words.is_in(_KEEPS)
        if role.startswith("max_")
        else words.is_in(_OPEN) & (role in _MONEY[:3])
    )
    unreadable = is_unreadable(column, numbers) & ~says_none
    screening.reject_values(unreadable, column, "is not a number")
    if role == "on_hand":
        numbers = _without_negative_stock(numbers, column)
    elif role != "salvage":  # disposal may cost money
        screening.reject_values(numbers < 0, column, "is below zero")
    screening.reject_values(numbers.abs() > MAX_SALES, column, "is too large")
    return numbers.gather(column.codes).alias(role)


def _term(
    role: str,
    column: Column,
    item: Column,
    screening: Screening,
    decimal: str | None,
    period: Period | None,
) -> Iterator[pl.Series]:
    """A term of supply, and the unit of a duration that has one in its cells or its header."""
    text, units = column.values, pl.Series(dtype=pl.String).clear(len(column.values))
    if role in supply.DURATIONS:
        split = pl.DataFrame([*map(time_unit, text)], {"text": str, "unit": str}, orient="row")
        text, units = (
            split["text"],
            split["unit"].fill_null(pl.lit(time_unit(column.header)[1], str)),
        )
    if role == "delivery_days":
        values = pl.Series([supply.weekdays(each) for each in text], dtype=pl.String)
        good, rule = values.is_not_null(), supply.DAYS_RULE
    else:
        percent = text.str.ends_with("%") & (role in ("service_level", "newest_first"))
        text = text.str.strip_suffix("%").str.strip_chars().zip_with(percent, text)
        values = parse_numbers(replace(column, values=text), decimal, role == "holding_cost")
        values = (values / 100).zip_with(percent, values)
        values = values.set(text.str.to_lowercase().is_in(_KEEPS), np.inf)
        allowed, rule = supply.RULES[role]
        periods = (
            supply.in_periods(role, values, units, each)
            for each in ([period] if period else Period)
        )
        good = pl.Series(np.any([allowed(each.to_numpy()) for each in periods], axis=0))
    if (bad := column.rows_where(~good & ~is_missing(column))).any():
        screening.reject(bad, column, f"for {item.names()[int(bad.argmax())]!r} is not {rule}")
    yield values.gather(column.codes).alias(role)
    if units.count():
        yield units.set(values.is_null(), None).gather(column.codes).alias(f"{role}_unit")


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


def _leave_out_clutter(frame: pl.DataFrame, item: Column, screening: Screening) -> None:
    nameless = (frame["item"] == "").to_numpy()
    frame = frame.with_columns(no_figure=pl.lit(None, pl.Float64))  # in case no column has numbers
    no_numbers = frame.select(pl.all_horizontal(pl.col(pl.Float64).is_null())).to_series()
    totals = item.rows_matching(TOTAL)
    # A product may be called Total, but then it does not add up the rows above it.
    rest = pl.col(pl.Float64).filter(~pl.Series(totals)).sum()
    adds_up = frame.select(pl.any_horizontal(pl.col(pl.Float64).is_close(rest))).to_series()
    screening.leave_out(totals & (adds_up.fill_null(False) | no_numbers).to_numpy(), "totals row")
    is_header = item.rows_where(item.values == item.header)
    remark = item.rows_matching(r"^#\s|^\W+$")
    screening.leave_out_clutter(nameless | (is_header | remark) & no_numbers.to_numpy(), item)


def _told_apart(frame: pl.DataFrame, sold: pl.Series, screening: Screening) -> pl.DataFrame:
    """Leave out the twins that say nothing. Others get a code, unless the sales go by their name."""
    key = pl.struct(name for name in ("item", "store") if name in frame.columns)
    figures = pl.exclude("item", "store", "aliases", "is_sold", "supplier", "code", "discontinued")
    is_idle = pl.all_horizontal(True, figures.is_null())
    if "discontinued" in frame.columns:
        is_idle |= pl.col("discontinued").fill_null(False)
    is_spare = is_idle & ((pl.col("item") == "") | (~is_idle).any().over(key))
    screening.leave_out(frame.select(is_spare).to_series().to_numpy(), "row", " without figures")
    alias, counts = pl.col("aliases").list.first(), pl.lit(pl.Series(~screening.ignored))
    is_apart = (
        (pl.col("counts").sum().over(key) > 1)
        & alias.is_not_null()
        & pl.lit(sold).ne_missing(pl.col("item"))
    )
    apart = variants.joined([pl.col("item"), alias])
    return (
        frame.with_columns(counts=counts)
        .with_columns(item=pl.when(is_apart).then(apart).otherwise("item"))
        .drop("counts")
    )


def _each_once(frame: pl.DataFrame) -> pl.DataFrame:
    """One row for each item and store. Their stock adds up, and a `bad` one spoils the others."""
    key = [name for name in ("item", "store") if name in frame.columns]
    if frame.select(key).is_duplicated().any():
        levels = [
            pl.when(pl.count(name) > 0).then(pl.sum(name)) for name in _LEVELS if name in frame
        ]
        rest = pl.exclude(*key, *_LEVELS, "bad").drop_nulls().first()
        merged = frame.group_by(key, maintain_order=True).agg(rest, *levels, pl.col("bad").any())
        frame = merged.select(frame.columns)
    if frame["bad"].any():
        frame = frame.with_columns(
            pl.when(~pl.col("bad")).then(pl.exclude(*key, "aliases", "supplier", "bad"))
        )
        price = frame.get_column("price", default=None)
        frame = frame.with_columns(price=pl.when("bad").then(0.0).otherwise(price))
    return frame.drop("bad")


def _check_margins(frame: pl.DataFrame, columns: dict[str, Column], screening: Screening) -> None:
    prices = [frame[name].to_numpy() for name in ("price", "cost") if name in columns]
    is_free = np.any([figures == 0 for figures in prices], axis=0)
    for low, high in (("cost", "price"), ("salvage", "cost"), ("salvage", "price")):
        if low in columns and high in columns:
            wrong = (frame[low] >= frame[high]).fill_null(False).to_numpy() & ~is_free
            problem = f"is not below the {high}: cost must lie between salvage and price"
            screening.reject(wrong, columns[low], problem)


def _check_repeats(
    frame: pl.DataFrame, role: str, item: Column, screening: Screening, may_agree: bool
) -> None:
    """Reject what is listed twice. Rows that `may_agree` can be the bins or lots of one item."""
    key = [name for name in (role, "store") if name in frame.columns]
    rows = frame.with_row_index().filter(~screening.ignored).filter(pl.struct(key).is_duplicated())
    if rows.height and may_agree:
        is_copy = ~screening.table.cells.select(pl.struct(pl.all()).is_first_distinct()).to_series()
        screening.leave_out(is_copy.to_numpy(), "repeated row")
        terms = pl.exclude("index", "aliases", "is_sold", *key, *_LEVELS).drop_nulls()
        rows = rows.filter(pl.any_horizontal(False, (terms.n_unique() > 1).over(key)))
    rows = rows.select("index", first=pl.min("index").over(key)).filter(pl.nth(0) > pl.nth(1))
    if rows.height:
        where = f", first on {screening.table.unit} {screening.table.line(rows[0, 'first'])}"
        again = np.isin(np.arange(frame.height), rows["index"])
        screening.reject(
            again, item, f"is listed twice{' with other terms' if may_agree else where}"
        )
