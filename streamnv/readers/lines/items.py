"""The rows of an items file or a suppliers file, checked."""

from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain import variants
from streamnv.messages import listing, note
from streamnv.readers.columns.headers import read_as
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.roles import OpenFile
from streamnv.readers.lines.facts import LEVELS
from streamnv.readers.lines.joining import factors, near_misses, sold_as
from streamnv.readers.lines.labels import labels_of
from streamnv.readers.lines.screening import Screening
from streamnv.readers.lines.terms import UNIT_PRICES, terms_of
from streamnv.readers.values.cells import Column

_MOST_UNUSED_BY_HAND = 3  # a file with more unused columns is a till's catalogue
_UNSET_IF_ZERO = ("cost", "max_stock", "shelf_life", "order_every")  # in a till's catalogue


def item_rows(file: OpenFile, memory: Memory) -> pl.DataFrame:
    """A bad row gives its item a price of 0, and so no order.

    Only in a plain table, read without any sales in view, does it stop the reading.
    """
    table, layout, options = file[:3]
    columns = {role: Column.of(table, position) for role, position in layout.roles.items()}
    screening, item = Screening(table), columns["item"]
    is_catalogue = layout.aliases or len(layout.free(table)) > _MOST_UNUSED_BY_HAND
    is_plain = not (memory.period or layout.aliases or layout.variants or layout.free(table))
    screening.keep_only(options.where)
    for role in filter(columns.get, _UNSET_IF_ZERO if is_catalogue else ()):
        if (is_zero := columns[role].values.str.contains(r"^0(?:[.,]0*)?$")).any():
            note(f"{table.name}: a {columns[role].header!r} of 0 is taken for none.")
            columns[role] = replace(columns[role], values=columns[role].values.set(is_zero, ""))
    written = labels_of(layout, item, screening).written()
    others = pl.col("aliases").list.set_difference(pl.concat_list("name", pl.lit("")))
    frame = written.select(item="name", aliases=others)
    frame = frame.with_columns(terms_of(columns, screening, options.decimal, memory.period))
    _leave_out_clutter(frame, item, screening)
    if "unit" in columns:
        units = written.select("unit", item="name", base=None).cast(pl.String)
        factor = factors(units, columns["unit"], screening, memory, options.units or {})
        frame = frame.with_columns(
            (pl.col(role) / factor for role in UNIT_PRICES if role in columns),
            **{role: pl.col(role) * factor for role in (*LEVELS, "pack") if role in columns},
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
    """A bad row of a `known` supplier allows orders up to a value of 0, and so none.

    Only without any items in view does it stop the reading.
    """
    table, layout, options = file[:3]
    columns = {role: Column.of(table, position) for role, position in layout.roles.items()}
    screening, supplier = Screening(table), columns["supplier"]
    screening.keep_only(options.where)
    frame = pl.DataFrame(terms_of(columns, screening, options.decimal, memory.period))
    frame = _in_one_store(frame, file, memory)
    _leave_out_clutter(frame.rename({"supplier": "item"}).fill_null(""), supplier, screening)
    screening.reject(supplier.blank_rows(), supplier, "names no supplier")
    screening.reject_errors(supplier)
    _check_repeats(frame, "supplier", supplier, screening, may_agree=False)
    if known.is_empty():
        return frame.filter(screening.settle(skip_bad_rows=None))
    for name, meant in near_misses(known, frame["supplier"].drop_nulls().to_list()).items():
        note(f"The items name the supplier {name!r}, which is kept apart from {meant!r}.")
    is_known = frame["supplier"].is_in(known.implode()).fill_null(False).to_numpy()
    screening.forgive(~is_known, "that row, which no item names, is left out")
    key = [name for name in ("supplier", "store") if name in frame.columns]
    barred = frame.filter(screening.forgive(is_known, "its items get no order")).select(key)
    frame = frame.filter(screening.good()).join(barred, on=key, how="anti", nulls_equal=True)
    barred = barred.unique(maintain_order=True).with_columns(max_value=0.0)
    return pl.concat([frame, barred], how="diagonal") if barred.height else frame


def _in_one_store(frame: pl.DataFrame, file: OpenFile, memory: Memory) -> pl.DataFrame:
    """Where the sales name no store, all rows are for theirs."""
    if memory.stores() != [""] or "store" not in frame.columns or not frame["store"].count():
        return frame
    named = frame["store"].drop_nulls().unique().sort()
    condition = f"{file.table.headers[file.layout.roles['store']]}={named[0]}"
    one = f" For one alone, give {read_as(file.table, 'where', condition)}." * (len(named) > 1)
    note(f"The sales name no store, so they are taken to be those of {listing(named, 3)}.{one}")
    return frame.drop("store")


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
    """Of rows that share a name, drop those without figures, and add its code to each other.

    A row that the sales know by that name keeps it.
    """
    key = pl.struct(name for name in ("item", "store") if name in frame.columns)
    figures = pl.exclude("item", "store", "aliases", "is_sold", "supplier", "code", "discontinued")
    is_idle = pl.all_horizontal(True, figures.is_null())
    if "discontinued" in frame.columns:
        is_idle |= pl.col("discontinued").fill_null(False)
    is_spare = is_idle & ((pl.col("item") == "") | (~is_idle).any().over(key))
    screening.leave_out(frame.select(is_spare).to_series().to_numpy(), "row", " without figures")
    alias, item = pl.col("aliases").list.first(), pl.col("item")
    is_apart = (pl.sum("counts").over(key) > 1) & alias.is_not_null() & item.ne_missing(sold)
    apart = pl.when(is_apart).then(variants.joined([item, alias])).otherwise(item)
    frame = frame.with_columns(counts=pl.Series(~screening.ignored))
    return frame.with_columns(item=apart).drop("counts")


def _each_once(frame: pl.DataFrame) -> pl.DataFrame:
    """One row for each item and store. Their stock adds up, and a `bad` one spoils the others."""
    key = [name for name in ("item", "store") if name in frame.columns]
    if frame.select(key).is_duplicated().any():
        levels = [
            pl.when(pl.count(name) > 0).then(pl.sum(name)) for name in LEVELS if name in frame
        ]
        rest = pl.exclude(*key, *LEVELS, "bad").drop_nulls().first()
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
        terms = pl.exclude("index", "aliases", "is_sold", *key, *LEVELS).drop_nulls()
        rows = rows.filter(pl.any_horizontal(False, (terms.n_unique() > 1).over(key)))
    rows = rows.select("index", first=pl.min("index").over(key)).filter(pl.nth(0) > pl.nth(1))
    if rows.height:
        where = f", first on {screening.table.unit} {screening.table.line(rows[0, 'first'])}"
        again = np.isin(np.arange(frame.height), rows["index"])
        where = " with other terms" if may_agree else where
        screening.reject(again, item, f"is listed twice{where}")
