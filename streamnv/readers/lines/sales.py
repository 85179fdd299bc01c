"""One table of sales to checked lines."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.roles import OpenFile
from streamnv.readers.lines.dates import is_timed, reject_future
from streamnv.readers.lines.facts import entries_of, parse_sold_out, rows_with
from streamnv.readers.lines.files import Lines, feature_column
from streamnv.readers.lines.keys import KeyedRows, read_keys
from streamnv.readers.lines.labels import Labels, labels_of
from streamnv.readers.lines.movements import other_lines
from streamnv.readers.lines.orders import facts_of
from streamnv.readers.lines.prices import prices_of_lines
from streamnv.readers.lines.quantities import (
    checked_numbers,
    leave_out_barcodes,
    leave_out_totals,
    wide_quantities,
)
from streamnv.readers.lines.records import Record
from streamnv.readers.lines.reshaping import one_row_a_date, one_row_an_item, with_groups_filled
from streamnv.readers.lines.unused import mention_doubtful
from streamnv.readers.options import ReadOptions
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, is_unreadable, parse_marks

_ENDING = re.compile(r"(?i)(?:week|period|wk)[\W_]*end|\bending|^w/?e\b|week to")
_SINGLE_ITEM = "sales"  # the name of a series of counted rows


def read_sale_lines(file: OpenFile, *, today: int, with_times: bool, with_prices: bool) -> Lines:
    table, layout, options = file[:3]
    table = with_groups_filled(table, layout.till)
    if layout.dated or layout.baskets:
        table, layout = (one_row_a_date if layout.dated else one_row_an_item)(table, layout)
    with_times = with_times or "on_hand" in layout.stock
    rows = read_keys(table, layout, options, with_time=with_times)
    frame = rows.frame.with_columns(_sold_out(rows), *_features(rows))
    frame = frame.with_columns(
        day=pl.Series(rows.days),
        clock=pl.when(with_times and is_timed(rows.times)).then(pl.Series(rows.clock)),
        id=rows.text("id"),
    )
    labels = _labels(rows)
    facts = _facts_of_rows(rows, frame["sold_out"].to_numpy(), labels)
    has_fact = rows_with(facts) if facts else np.zeros(frame.height, bool)
    prices, named = None, frame.with_columns(item=labels.of_rows)
    dates = "ends" if _ENDING.search(table.headers[layout.roles["date"]]) else "starts"
    if layout.wide:
        frame = _wide_lines(rows, frame, has_fact, today)
    else:
        frame, good = _long_lines(rows, named, has_fact, today)
        sold = good & (frame["sales"].to_numpy() > 0)
        mention_doubtful(table, layout, rows.filtered, sold)
        if with_prices:
            prices = prices_of_lines(rows, frame, sold)
        frame = frame if good.all() else frame.filter(good)
    return Lines(
        frame,
        "sold_out" in rows.columns,
        entries_of(rows, facts, named.select("store", "item")) if facts else None,
        labels.parts,
        prices,
        other_lines(rows, named, today),
        tuple(facts),
        table if facts else None,
        None if is_timed(rows.times) else dates,
    )


def _sold_out(rows: KeyedRows) -> pl.Series:
    if column := rows.columns.get("sold_out"):
        return pl.Series("sold_out", column.rows_where(parse_sold_out(column, rows.screening)))
    return pl.Series("sold_out", np.zeros(rows.frame.height, bool))


def _features(rows: KeyedRows) -> Iterator[pl.Series]:
    for number, position in enumerate(rows.layout.features.values()):
        column = Column.of(rows.table, position)
        values = parse_marks(column, rows.options.decimal)
        unreadable = is_unreadable(column, values)
        rows.screening.reject_values(unreadable, column, "is not a number, yes or no")
        yield pl.Series(feature_column(number), column.spread(values))


def _labels(rows: KeyedRows) -> Labels:
    if item := rows.columns.get("item"):
        return labels_of(rows.layout, item, rows.screening)
    name = rows.table.headers[rows.layout.wide[0]] if rows.layout.wide else _SINGLE_ITEM
    return Labels(pl.repeat(name, rows.frame.height, dtype=pl.Enum([name]), eager=True))


def _facts_of_rows(rows: KeyedRows, sold_out: Flags, labels: Labels) -> dict[str, pl.DataFrame]:
    """Each row's stock facts, if the file has any. A sold-out mark without a quantity is one."""
    if not (rows.stock or "sold_out" in rows.columns) or len(rows.layout.wide) > 1:
        return {}
    quantity = rows.quantity
    marked = sold_out & (quantity.rows_where(is_missing(quantity)) if quantity else False)
    if not (rows.stock or marked.any()):
        return {}
    record = Record(rows, quantity)
    marks = record.row_time.with_columns(units=pl.when(pl.Series(marked)).then(1.0))
    return facts_of(record, labels.of_rows) | {"sold_out": marks}


def _is_coming(frame: pl.DataFrame, sold: Flags, options: ReadOptions, has_fact: Flags) -> Flags:
    """Which rows follow their store's last sale, and may give the features of coming periods."""
    if not options.features:
        return np.zeros(frame.height, bool)
    last_sale = pl.when("sold").then("period").max().over("store")
    later = (pl.col("period") > last_sale).fill_null(True)
    features = pl.col(map(feature_column, range(len(options.features))))
    later &= pl.any_horizontal(features.is_not_nan()) | pl.Series(~has_fact)
    return frame.with_columns(sold=pl.Series(sold)).select(later).to_series().to_numpy()


def _long_lines(
    rows: KeyedRows, frame: pl.DataFrame, has_fact: Flags, today: int
) -> tuple[pl.DataFrame, Flags]:
    """The frame with each row's `sales`, and which of its rows count."""
    columns, screening, options = rows.columns, rows.screening, rows.options
    sales, is_line = np.ones(frame.height), np.ones(frame.height, bool)
    if quantity := columns.get("quantity"):
        blank = quantity.rows_where(is_missing(quantity))
        coming = _is_coming(frame, ~blank & screening.good(), options, has_fact)
        screening.reject(blank & ~coming & ~has_fact, quantity, "gives no quantity")
        sales = quantity.spread(checked_numbers(quantity, screening, options.decimal))
        is_line = ~blank | coming
    sales = rows.kinds.signed(sales)
    for returned in (Column.of(rows.table, position) for position in rows.layout.deductions):
        units = returned.spread(checked_numbers(returned, screening, options.decimal))
        sales = sales - np.where(sales >= 0, np.abs(np.nan_to_num(units)), 0)
    frame = frame.with_columns(sales=pl.Series(sales))
    if item := columns.get("item"):
        leave_out_totals(frame, item, screening, rows.times.bad)
    leave_out_barcodes(frame, screening)
    reject_future(rows.days, sales > 0, columns["date"], screening, options.frequency, today, frame)
    return frame, screening.settle(options.skip_bad_rows) & is_line


def _wide_lines(rows: KeyedRows, frame: pl.DataFrame, has_fact: Flags, today: int) -> pl.DataFrame:
    """A line for each cell that is not blank, so that an item starts with its first number."""
    table, layout, screening, options = rows.table, rows.layout, rows.screening, rows.options
    names = pl.Series([table.headers[position] for position in layout.wide])
    if len(twice := names.filter(names.is_duplicated()).unique().sort()):
        raise InputError(f"{table.name} has two columns named {listing(twice)}. Rename one")
    if unused := layout.free(table, [*layout.wide, *rows.filtered]):
        note(f"{table.name}: columns not read as items: {table.listed(unused)}.")
    sales = wide_quantities(layout.wide, screening, options.decimal)
    if layout.qualifiers:
        sales = np.column_stack([rows.kinds.signed(units) for units in sales.T])
    sold = np.logical_or.reduce(sales > 0, axis=1)
    reject_future(rows.days, sold, rows.columns["date"], screening, options.frequency, today)
    good = screening.settle(options.skip_bad_rows)
    filled = ~np.isnan(sales)
    coming = _is_coming(frame, good & filled.any(axis=1), options, has_fact)
    row, column = np.nonzero((filled | coming[:, None]) & good[:, None])
    items = names.cast(pl.Enum(names.sort()))
    return frame[row].with_columns(item=items.gather(column), sales=pl.Series(sales[row, column]))
