"""The file of prices, costs, packs, stock and terms of supply."""

from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain import supply, variants
from streamnv.messages import listing, note
from streamnv.readers.columns.catalogues import item_names, open_catalogue
from streamnv.readers.lines.screening import TOTAL, Screening, count
from streamnv.readers.options import ReadOptions, Source
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, is_unreadable, parse_numbers, shown_decimal

_MONEY = ("price", "cost", "salvage")
_NUMBERS = (*_MONEY, "pack", "on_hand")
_FREE, _OPEN = ("free", "gratis"), ("variable", "open", "market", "tbd", "poa")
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
        `price`, `cost`, `salvage`, `pack`, `on_hand`, `supplier` and the terms of supply of
        `Fleet`. It may have `store`. A till's own catalogue will do.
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
    store holds for every store. Stock below zero counts as 0. If the file has further names or
    codes for an item, `aliases` lists them, and the sales may go by any.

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
    table, layout = open_catalogue(path, options)
    columns = {role: Column.of(table, position) for role, position in layout.roles.items()}
    screening, item = Screening(table), columns["item"]
    frame = item_names(table, layout)
    frame = frame.with_columns(
        columns[role].names_or_nulls().alias(role)
        for role in ("store", "supplier")
        if role in columns
    )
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
    # A till's own catalogue has items that nobody orders, and is not edited by hand.
    is_catalogue = bool(layout.aliases or layout.till.name)
    frame = _without_losses(frame, screening) if is_catalogue else frame
    _check_margins(frame, columns, screening)
    frame = _told_apart(frame, screening) if is_catalogue else frame
    _check_repeats(frame, item, screening)
    frame = frame.filter(screening.settle(skip_bad_rows=None))
    return frame.select(pl.exclude("aliases"), *(["aliases"] if layout.aliases else []))


def _numbers(role: str, column: Column, screening: Screening, decimal: str | None) -> pl.Series:
    numbers = parse_numbers(column, decimal, money=role in _MONEY)
    words = column.values.str.to_lowercase()
    if role in _MONEY:
        numbers = numbers.set(words.is_in(_FREE), 0.0)
    unreadable = is_unreadable(column, numbers) & ~(words.is_in(_OPEN) & (role in _MONEY))
    screening.reject_values(unreadable, column, "is not a number")
    if role == "on_hand":
        numbers = _without_negative_stock(numbers, column)
    elif role != "salvage":  # disposal may cost money
        screening.reject_values(numbers < 0, column, "is below zero")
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
    nameless = (frame["item"] == "").to_numpy()
    frame = frame.with_columns(no_figure=pl.lit(None, pl.Float64))  # there may be only weekdays
    no_numbers = frame.select(pl.all_horizontal(pl.col(pl.Float64).is_null())).to_series()
    totals = item.rows_matching(TOTAL)
    # A product may be called Total, but then it does not add up the rows above it.
    rest = pl.col(pl.Float64).filter(~pl.Series(totals)).sum()
    adds_up = frame.select(pl.any_horizontal(pl.col(pl.Float64).is_close(rest))).to_series()
    screening.leave_out(totals & (adds_up.fill_null(False) | no_numbers).to_numpy(), "totals row")
    is_header = item.rows_where(item.values == item.header)
    remark = item.rows_matching(r"^#\s|^\W+$")
    screening.leave_out_clutter(nameless | (is_header | remark) & no_numbers.to_numpy(), item)
    screening.reject(nameless, item, "names no item")
    screening.reject_errors(item)


def _without_losses(frame: pl.DataFrame, screening: Screening) -> pl.DataFrame:
    """An item that costs no less than its price is as good as free."""
    if not {"price", "cost"} <= set(frame.columns):
        return frame
    loses = (pl.col("cost") >= pl.col("price")) & (pl.col("price") > 0)
    if len(names := frame.filter(loses & pl.Series(screening.good()))["item"].unique().sort()):
        note(f"{screening.table.name}: the cost of {listing(names, 3)} is not below the price.")
    return frame.with_columns(price=pl.when(loses).then(0.0).otherwise("price"))


def _told_apart(frame: pl.DataFrame, screening: Screening) -> pl.DataFrame:
    """Rows that only add a picture or a remark go. The others of one item go by an alias."""
    key = [name for name in ("item", "store") if name in frame.columns]
    figures = frame.drop(*key, "aliases")
    is_bare = figures.select(pl.all_horizontal(pl.all().is_null())).to_series()
    again = frame.select(key).is_duplicated() | (frame["item"] == "")
    screening.leave_out(
        (is_bare & (again | frame["aliases"].list.len().eq(0))).to_numpy(),
        "row",
        " without figures",
    )
    frame = frame.with_columns(counts=pl.Series(screening.good()))
    alias = pl.col("aliases").list.first()
    repeated = pl.struct(*key, "counts").is_duplicated() & alias.is_not_null()
    apart = variants.joined([pl.col("item"), alias])
    return frame.with_columns(item=pl.when(repeated).then(apart).otherwise("item")).drop("counts")


def _check_margins(frame: pl.DataFrame, columns: dict[str, Column], screening: Screening) -> None:
    prices = [frame[name].to_numpy() for name in ("price", "cost") if name in columns]
    is_free = np.any([figures == 0 for figures in prices], axis=0)
    for low, high in (("cost", "price"), ("salvage", "cost"), ("salvage", "price")):
        if low in columns and high in columns:
            wrong = (frame[low] >= frame[high]).fill_null(False).to_numpy() & ~is_free
            problem = f"is not below the {high}: cost must lie between salvage and price"
            screening.reject(wrong, columns[low], problem)


def _check_repeats(frame: pl.DataFrame, item: Column, screening: Screening) -> None:
    key = pl.struct(name for name in ("item", "store") if name in frame.columns)
    first = frame.with_row_index().select(pl.col("index").min().over(key)).to_series().to_numpy()
    again = (first != np.arange(frame.height)) & screening.good()
    if again.any():
        earlier = screening.table.line(int(first[again.argmax()]))
        screening.reject(again, item, f"is listed twice, first on {screening.table.unit} {earlier}")
