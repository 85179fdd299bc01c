"""The rows of an items file or a suppliers file, checked."""

from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain import supply, variants
from streamnv.messages import count, listing, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import CODES, ITEMS, NAMES
from streamnv.readers.lines.labels import usable, with_variants
from streamnv.readers.lines.reshaping import one_row_a_store
from streamnv.readers.lines.screening import Screening
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import SPOILED, Column
from streamnv.readers.values.numbers import (
    is_missing,
    is_unreadable,
    parse_marks,
    parse_numbers,
    shown_decimal,
)

_MONEY = ("price", "cost", "salvage", "order_cost", "min_value", "max_value")
_NUMBERS = (*_MONEY, "pack", "on_hand", "on_order", "usual_sales", "min_stock", "max_stock")
_FREE, _OPEN = ("free", "gratis"), ("variable", "open", "market", "tbd", "poa")
_ACTIVE = "active current live aktiv actif activo ativo attivo actief"
_KEEPS = ("inf", "infinity", "infinite", "unlimited", "\u221e")


def item_rows(table: Table, layout: Layout, decimal: str | None) -> pl.DataFrame:
    if layout.by_store:
        table, layout = one_row_a_store(table, layout)
    columns = {role: Column.of(table, position) for role, position in layout.roles.items()}
    screening, item = Screening(table), columns["item"]
    frame = _item_names(table, layout).with_columns(_terms(columns, item, screening, decimal))
    if "discontinued" in columns:
        frame = frame.with_columns(_discontinued(columns["discontinued"], screening))
    _leave_out_clutter(frame, item, screening)
    # A till's catalogue is not edited by hand, so odd rows in it must not stop the reading.
    is_catalogue = bool(layout.aliases or layout.till.name)
    frame = _without_losses(frame, screening) if is_catalogue else frame
    if is_catalogue and "max_stock" in columns and (frame["max_stock"] == 0).any():
        note(f"{table.name}: a {columns['max_stock'].header!r} of 0 is taken for no limit.")
        frame = frame.with_columns(pl.col("max_stock").replace(0, None))
    _check_margins(frame, columns, screening)
    frame = _told_apart(frame, screening) if is_catalogue else frame
    _check_repeats(frame, "item", item, screening)
    frame = frame.filter(screening.settle(skip_bad_rows=None))
    return frame.select(pl.exclude("aliases"), *(["aliases"] if layout.aliases else []))


def supplier_rows(table: Table, layout: Layout, decimal: str | None) -> pl.DataFrame:
    columns = {role: Column.of(table, position) for role, position in layout.roles.items()}
    screening, supplier = Screening(table), columns["supplier"]
    frame = pl.DataFrame(_terms(columns, supplier, screening, decimal))
    blanks = frame.select(pl.all_horizontal(True, pl.exclude("supplier", "store").is_null()))
    is_bare, nameless = blanks.to_series().to_numpy(), frame["supplier"].is_null().to_numpy()
    is_header = supplier.rows_where(supplier.values == supplier.header)
    is_remark = supplier.rows_matching(r"^#\s|^\W+$") | supplier.rows_matching(TOTAL)
    screening.leave_out_clutter(nameless | (is_header | is_remark) & is_bare, supplier)
    screening.reject(nameless, supplier, "names no supplier")
    screening.reject_errors(supplier)
    _check_repeats(frame, "supplier", supplier, screening)
    return frame.filter(screening.settle(skip_bad_rows=None))


def _terms(
    columns: dict[str, Column], owner: Column, screening: Screening, decimal: str | None
) -> list[pl.Series]:
    """The names, figures and terms of supply among these columns."""
    decimal = decimal or shown_decimal(
        column for role, column in columns.items() if role in _NUMBERS or role in supply.RULES
    )
    texts = [role for role in ("store", "supplier", "code") if role in columns]
    numbers, terms = (
        [role for role in roles if role in columns] for roles in (_NUMBERS, supply.DEFAULTS)
    )
    return [
        *(columns[role].names_or_nulls().alias(role) for role in texts),
        *(_numbers(role, columns[role], screening, decimal) for role in numbers),
        *(_term(role, columns[role], owner, screening, decimal) for role in terms),
    ]


def _item_names(table: Table, layout: Layout) -> pl.DataFrame:
    """The `item` of each row, and its `aliases`."""
    positions = [layout.roles["item"], *layout.aliases]
    written = pl.DataFrame(
        {
            str(i): Column.of(table, i).names().cast(pl.String)
            for i in (*positions, *layout.variants)
        }
    )
    main, *others = (
        pl.col(str(i))
        if table.folded[i] in headers.words(*CODES)
        else with_variants(pl.col(str(i)), layout.variants)
        for i in positions
    )
    others = [usable(other) for other in others]
    if layout.by_code and not any(table.folded[i] in headers.words(*NAMES) for i in positions):
        is_shared = main.is_duplicated() & bool(layout.variants)
        main = pl.when(is_shared).then(with_variants(main, layout.variants)).otherwise(main)
    item = pl.coalesce(
        *(name.replace("", None) for name in (main.str.replace(SPOILED, ""), *others)), main
    )
    aliases = pl.concat_list(others or [pl.lit("")]).list.set_difference(
        pl.concat_list(item, pl.lit(""))
    )
    return written.with_columns(item=item, aliases=aliases).select("item", "aliases")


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
    return numbers.gather(column.codes).alias(role)


def _term(
    role: str, column: Column, item: Column, screening: Screening, decimal: str | None
) -> pl.Series:
    if role == "delivery_days":
        values = pl.Series([supply.weekdays(text) for text in column.values], dtype=pl.String)
        good, rule = values.is_not_null(), supply.DAYS_RULE
    else:
        percent = column.values.str.ends_with("%") & (role in ("service_level", "newest_first"))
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


def _discontinued(column: Column, screening: Screening) -> pl.Series:
    """Yes or no for each row. Of a status, only the words that leave no doubt count."""
    said = headers.words(*ITEMS["discontinued"])
    meanings = dict.fromkeys(said, True) | dict.fromkeys(headers.words(_ACTIVE), False)
    marks = pl.Series([meanings.get(fold(word)) for word in column.values], dtype=pl.Boolean)
    if fold(column.header) in said:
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
    screening.reject(nameless, item, "names no item")
    screening.reject_errors(item)


def _without_losses(frame: pl.DataFrame, screening: Screening) -> pl.DataFrame:
    """Set the price to 0 where it does not exceed the cost, as for a free item."""
    if not {"price", "cost"} <= set(frame.columns):
        return frame
    loses = (pl.col("cost") >= pl.col("price")) & (pl.col("price") > 0)
    if len(names := frame.filter(loses & pl.Series(screening.good()))["item"].unique().sort()):
        note(f"{screening.table.name}: the cost of {listing(names, 3)} is not below the price.")
    return frame.with_columns(price=pl.when(loses).then(0.0).otherwise("price"))


def _told_apart(frame: pl.DataFrame, screening: Screening) -> pl.DataFrame:
    """Leave out rows without figures, and add an alias to the names that still repeat."""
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


def _check_repeats(frame: pl.DataFrame, role: str, item: Column, screening: Screening) -> None:
    key = pl.struct(name for name in (role, "store") if name in frame.columns)
    first = frame.with_row_index().select(pl.col("index").min().over(key)).to_series().to_numpy()
    again = (first != np.arange(frame.height)) & screening.good()
    if again.any():
        earlier = screening.table.line(int(first[again.argmax()]))
        screening.reject(again, item, f"is listed twice, first on {screening.table.unit} {earlier}")
