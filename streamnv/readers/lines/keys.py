"""What the rows of sales and of stock have in common: a period, a store and a kind."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.domain.dates import Days
from streamnv.messages import note
from streamnv.readers.columns.line_words import Kind
from streamnv.readers.columns.roles import Layout
from streamnv.readers.lines.dates import (
    check_dates,
    needs_clock,
    period_of,
    read_times,
    trading_time,
)
from streamnv.readers.lines.kinds import Kinds, without_marks
from streamnv.readers.lines.screening import Screening
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column
from streamnv.readers.values.times import Times


@dataclass(frozen=True)
class KeyedRows:
    """A file whose rows have been dated and sorted into kinds. Their figures are still to read."""

    table: Table
    layout: Layout
    options: ReadOptions
    screening: Screening
    columns: dict[str, Column]  # by role. The item's names are without marks such as (Voided)
    stock: dict[str, Column]  # by fact
    quantity: Column | None  # also in a file of one item, where it has no role
    times: Times
    days: Days
    clock: Days  # seconds into the trading day
    frame: pl.DataFrame  # `period` and `store`
    kinds: Kinds
    filtered: set[int]  # the columns of --where

    def text(self, role: str) -> pl.Expr:
        """Each row's cell in the column of this role, or "" if there is none."""
        column = self.columns.get(role)
        return pl.lit("" if column is None else column.values.gather(column.codes))


def read_keys(
    table: Table, layout: Layout, options: ReadOptions, *, with_time: bool, of_stock: bool = False
) -> KeyedRows:
    """Date each row, and leave out the rows that --where excludes or that are no demand.

    A separate column of times is read only `with_time`, or if the options need it.
    """
    roles = dict(layout.roles)
    if not (with_time or needs_clock(options)):
        roles.pop("time", None)
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        columns = dict(zip(roles, pool.map(partial(Column.of, table), roles.values()), strict=True))
    stock = {fact: Column.of(table, position) for fact, position in layout.stock.items()}
    single = Column.of(table, layout.wide[0]) if len(layout.wide) == 1 else None
    quantity = columns.get("quantity", single)

    screening = Screening(table, names_all=of_stock)
    times = read_times(columns, screening, options)
    conditions = screening.keep_only(options.where)
    marked: dict[Kind, Flags] = {}
    if "item" in columns:
        columns["item"], marked = without_marks(columns["item"])
    kinds = Kinds(screening, columns.get("item"), quantity)
    kinds.read(layout, conditions, of_stock)
    for kind, rows in marked.items():
        kinds.add(kind, rows, is_status=False)
    days, clock = trading_time(table, times, options)
    check_dates(days, columns["date"], screening)
    store = _stores(columns.get("store"), screening)
    frame = pl.DataFrame({"period": period_of(days, clock, options), "store": store})
    parsed = columns, stock, quantity, times, days, clock, frame, kinds
    return KeyedRows(table, layout, options, screening, *parsed, set(conditions))


def _stores(column: Column | None, screening: Screening) -> pl.Series:
    if column is None:
        return pl.repeat("", len(screening.ignored), dtype=pl.Enum([""]), eager=True)
    screening.reject_errors(column)
    if (blank := column.blank_rows()).any():
        good = screening.good()
        if (nameless := blank & good).any() and (~blank & good).any():
            note(
                f"{screening.table.place(int(nameless.argmax()))}: rows without a store "
                f"({nameless.sum():,} in all) count as a store of their own. --store none pools "
                "all stores."
            )
    return column.names()
