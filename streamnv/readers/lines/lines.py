"""One sales table to checked sale lines."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from streamnv.domain.arrays import Flags
from streamnv.domain.dates import Days
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.identity import Labels, labels_of
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.tills import with_groups_filled
from streamnv.readers.lines.baskets import one_row_an_item
from streamnv.readers.lines.conditions import apply_conditions, mention_doubtful
from streamnv.readers.lines.facts import holds_a_fact, parse_facts, total_file
from streamnv.readers.lines.kinds import Kinds, without_marks
from streamnv.readers.lines.pivots import one_row_a_date
from streamnv.readers.lines.quantities import (
    leave_out_barcodes,
    leave_out_totals,
    quantities,
    wide_quantities,
)
from streamnv.readers.lines.sale_prices import prices_of_lines
from streamnv.readers.lines.screening import Screening
from streamnv.readers.lines.span import check_dates, reject_strays
from streamnv.readers.lines.trading_days import (
    is_timed,
    needs_clock,
    period_of,
    read_times,
    trading_time,
)
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, is_unreadable, parse_marks
from streamnv.readers.values.times import Times

SINGLE_ITEM = "sales"  # the name of a series of counted rows


@dataclass(frozen=True)
class Lines:
    """`frame` has the columns that `tidy.add_up` takes. Where lines may repeat, it also has
    `day`, `clock` (seconds into the day, null if unknown) and `id`. `facts` is what the file says
    of stock, and `prices` of prices, if anything. With `parts`, the items are `Labels`."""

    frame: pl.DataFrame
    has_sold_out: bool
    date_order: str | None
    facts: pl.DataFrame | None = None
    parts: pl.DataFrame | None = None
    prices: pl.DataFrame | None = None


@dataclass(frozen=True)
class Keys:
    """When and where each row of a file took place, what it is about and what kind it is."""

    times: Times
    days: Days
    clock: Days  # seconds into the trading day
    frame: pl.DataFrame  # period and store
    item: Column | None
    kinds: Kinds
    filtered: set[int]  # the columns of --where


def read_lines(
    table: Table, layout: Layout, options: ReadOptions, may_repeat: bool, with_prices: bool
) -> Lines:
    table = with_groups_filled(table, layout.till)
    if layout.dated or layout.baskets:
        table, layout = (one_row_a_date if layout.dated else one_row_an_item)(table, layout)
    columns = _columns(table, layout, options, may_repeat)
    screening = Screening(table)
    keys = read_keys(columns, layout, screening, options)
    frame = keys.frame.with_columns(
        pl.Series("sold_out", _sold_out(columns.get("sold_out"), screening)),
        *(
            pl.Series(feature_column(number), _feature(Column.of(table, i), screening, options))
            for number, i in enumerate(layout.features.values())
        ),
    )
    if may_repeat:
        frame = frame.with_columns(
            day=pl.Series(keys.days),
            clock=pl.when(is_timed(keys.times)).then(pl.Series(keys.clock)),
            id=_text(columns.get("id")),
        )
    labels = _labels(table, layout, keys, screening)
    measures = {fact: Column.of(table, position) for fact, position in layout.stock.items()}
    rows = _stock_rows(frame, columns, measures, labels, layout, screening, options)
    has_fact = np.zeros(frame.height, bool) if rows is None else holds_a_fact(rows)
    prices = None
    if layout.wide:
        frame = _wide_lines(frame, columns, keys, layout, screening, options, has_fact)
    else:
        frame = frame.with_columns(item=labels.of_rows)
        frame, good = _long_lines(frame, columns, keys, screening, options, has_fact)
        sold = good & (frame["sales"].to_numpy() > 0)
        mention_doubtful(table, layout, keys.filtered, sold)
        if with_prices:
            prices = prices_of_lines(
                table, layout, frame.with_columns(day=keys.days), sold, options
            )
        frame = frame if good.all() else frame.filter(good)
    facts = None
    if rows is not None:
        rows = rows.with_columns(line_keys(table, layout, columns, keys.clock))
        facts = total_file(rows, measures, screening.good())
    return Lines(frame, "sold_out" in columns, keys.times.order, facts, labels.parts, prices)


def read_keys(
    columns: dict[str, Column],
    layout: Layout,
    screening: Screening,
    options: ReadOptions,
    of_stock: bool = False,
) -> Keys:
    table = screening.table
    times = read_times(columns, screening, options)
    conditions = apply_conditions(table, options.where or (), screening)
    item, marked = without_marks(columns["item"]) if "item" in columns else (None, {})
    single = Column.of(table, layout.wide[0]) if len(layout.wide) == 1 else None
    kinds = Kinds(screening, item, columns.get("quantity", single))
    kinds.read(layout, conditions, of_stock)
    for kind, rows in marked.items():
        kinds.add(kind, rows, is_status=False)
    days, clock = trading_time(table, times, options)
    check_dates(days, columns["date"], screening)
    store = _stores(columns.get("store"), screening)
    frame = pl.DataFrame({"period": period_of(days, clock, options), "store": store})
    return Keys(times, days, clock, frame, item, kinds, set(conditions))


def parse_sold_out(column: Column, screening: Screening) -> pl.Series:
    """The mark of each row. A blank is null."""
    return _marks(column, screening).gather(column.codes)


def feature_column(number: int) -> str:
    """Features go by number until the end, so that no name of theirs can clash with ours."""
    return f"feature {number}"


def _columns(
    table: Table, layout: Layout, options: ReadOptions, may_repeat: bool
) -> dict[str, Column]:
    roles = dict(layout.roles)
    if not (needs_clock(options) or may_repeat or "on_hand" in layout.stock):
        roles.pop("time", None)
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return dict(zip(roles, pool.map(partial(Column.of, table), roles.values()), strict=True))


def _labels(table: Table, layout: Layout, keys: Keys, screening: Screening) -> Labels:
    if keys.item is not None:
        return labels_of(table, layout, keys.item, screening)
    name = table.headers[layout.wide[0]] if layout.wide else SINGLE_ITEM
    return Labels(pl.repeat(name, table.cells.height, dtype=pl.Enum([name]), eager=True))


def _text(column: Column | None) -> pl.Expr:
    return pl.lit("" if column is None else column.values.gather(column.codes))


def line_keys(
    table: Table, layout: Layout, columns: dict[str, Column], clock: Days
) -> list[pl.Expr]:
    """What tells the stock facts of one period and series apart."""
    pooled = [_text(Column.of(table, position)) for position in layout.pooled]
    return [
        pl.lit(pl.Series("clock", clock)),
        _text(columns.get("id")).alias("id"),
        pl.concat_str(pooled or [pl.lit("")], separator="\0").alias("part"),
    ]


def _stock_rows(
    frame: pl.DataFrame,
    columns: dict[str, Column],
    measures: dict[str, Column],
    labels: Labels,
    layout: Layout,
    screening: Screening,
    options: ReadOptions,
) -> pl.DataFrame | None:
    """The stock facts of each row, if the file has any. A mark without a quantity is one."""
    table, is_single = screening.table, len(layout.wide) == 1
    if not (measures or "sold_out" in columns) or len(layout.wide) > 1:
        return None
    quantity = Column.of(table, layout.wide[0]) if is_single else columns.get("quantity")
    marked = frame["sold_out"].to_numpy() & (
        quantity.rows_where(is_missing(quantity)) if quantity else False
    )
    if not (measures or marked.any()):
        return None
    return frame.select("period", "store").with_columns(
        *parse_facts(measures, screening, options.decimal, quantity),
        item=labels.of_rows,
        sold_out=pl.when(pl.Series(marked)).then(True),
    )


def _stores(column: Column | None, screening: Screening) -> pl.Series:
    if column is None:
        return pl.repeat("", len(screening.ignored), dtype=pl.Enum([""]), eager=True)
    screening.reject_errors(column)
    blank = column.blank_rows()
    if (
        blank.any()
        and (blank := blank & screening.good()).any()
        and (~blank & screening.good()).any()
    ):
        note(
            f"{screening.table.place(int(blank.argmax()))}: rows without a store "
            f"({blank.sum():,} in all) count as a store of their own. --store none pools "
            "all stores."
        )
    return column.names()


def _sold_out(column: Column | None, screening: Screening) -> Flags:
    if column is None:
        return np.zeros(len(screening.ignored), bool)
    return column.rows_where(_marks(column, screening))


def _marks(column: Column, screening: Screening) -> pl.Series:
    said = column.values.str.contains(r"(?i)^(?:sold.?out|out of stock)$")
    marks = parse_marks(column, "point")
    unreadable = marks.is_null() & ~said & ~is_missing(column)
    screening.reject_values(unreadable, column, "is not yes, no or a number")
    return said | (marks > 0)


def _feature(column: Column, screening: Screening, options: ReadOptions) -> NDArray[np.float64]:
    values = parse_marks(column, options.decimal)
    unreadable = is_unreadable(column, values)
    screening.reject_values(unreadable, column, "is not a number, yes or no")
    return column.spread(values)


def _is_coming(frame: pl.DataFrame, sold: Flags, options: ReadOptions, has_fact: Flags) -> Flags:
    """Rows after the last sale of their store, which may give the features of coming periods."""
    if not options.features:
        return np.zeros(frame.height, bool)
    last_sale = pl.when("sold").then("period").max().over("store")
    later = (pl.col("period") > last_sale).fill_null(True)
    features = pl.col(map(feature_column, range(len(options.features))))
    later &= pl.any_horizontal(features.is_not_nan()) | pl.Series(~has_fact)
    return frame.with_columns(sold=pl.Series(sold)).select(later).to_series().to_numpy()


def _long_lines(
    frame: pl.DataFrame,
    columns: dict[str, Column],
    keys: Keys,
    screening: Screening,
    options: ReadOptions,
    has_fact: Flags,
) -> tuple[pl.DataFrame, Flags]:
    """Each row with its sales, and the rows that count."""
    sales, is_line = np.ones(frame.height), np.ones(frame.height, bool)
    if quantity := columns.get("quantity"):
        blank = quantity.rows_where(is_missing(quantity))
        coming = _is_coming(frame, ~blank & screening.good(), options, has_fact)
        sales = quantities(quantity, screening, options.decimal, coming | has_fact)
        is_line = ~blank | coming
    sales = keys.kinds.signed(sales)
    if returned := columns.get("returned"):
        units = quantities(returned, screening, options.decimal, np.ones(frame.height, bool))
        sales = sales - np.where(sales >= 0, np.abs(np.nan_to_num(units)), 0)
    frame = frame.with_columns(sales=pl.Series(sales))
    if keys.item is not None:
        leave_out_totals(frame, keys.item, screening, keys.times.bad)
    leave_out_barcodes(frame, screening)
    reject_strays(keys.days, sales > 0, columns["date"], screening, options.period)
    return frame, screening.settle(options.skip_bad_rows) & is_line


def _wide_lines(
    frame: pl.DataFrame,
    columns: dict[str, Column],
    keys: Keys,
    layout: Layout,
    screening: Screening,
    options: ReadOptions,
    has_fact: Flags,
) -> pl.DataFrame:
    """A blank is no sale. It gives no line, so an item starts with its first number."""
    table = screening.table
    names = pl.Series([table.headers[position] for position in layout.wide])
    if len(twice := names.filter(names.is_duplicated()).unique().sort()):
        raise InputError(f"{table.name} has two columns named {listing(twice)}. Rename one")
    used = {*layout.taken(), *layout.wide, *keys.filtered}
    if unused := [title for i, title in enumerate(table.headers) if title and i not in used]:
        note(f"{table.name}: columns not read as items: {listing(unused)}.")
    sales = wide_quantities(layout.wide, screening, options.decimal)
    if layout.qualifiers:
        sales = np.column_stack([keys.kinds.signed(units) for units in sales.T])
    sold = np.logical_or.reduce(sales > 0, axis=1)
    reject_strays(keys.days, sold, columns["date"], screening, options.period)
    good = screening.settle(options.skip_bad_rows)
    filled = ~np.isnan(sales)
    coming = _is_coming(frame, good & filled.any(axis=1), options, has_fact)
    row, column = np.nonzero((filled | coming[:, None]) & good[:, None])
    items = names.cast(pl.Enum(names.sort()))
    return frame[row].with_columns(item=items.gather(column), sales=pl.Series(sales[row, column]))
