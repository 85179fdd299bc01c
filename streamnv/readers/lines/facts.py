"""Stock facts, from the cells of one file to its entries.

An entry is one figure of one row, with that row's details. A sold-out mark is a figure of 0 or 1.
"""

from collections.abc import Iterable

import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.domain.settings import STOCK_DETAILS
from streamnv.messages import InputError, count, note
from streamnv.readers.lines.keys import KeyedRows
from streamnv.readers.lines.screening import Screening
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, parse_marks

SERIES = ["store", "item"]
KEY = ["period", *SERIES]
IDENTITY = [*KEY, "figure", "reference", "part", "expiry"]  # a later entry with these replaces
LEVELS = ("on_hand", "on_order")  # the last one holds, where other figures add up
ENTRIES = pl.Schema(
    {"period": pl.Int32, "store": pl.String, "item": pl.String, "figure": pl.String}
    | {"units": pl.Float64, "reference": pl.String, "part": pl.String}
    | {"expiry": pl.Date, "order_date": pl.Date, "pinned": pl.Boolean}
    | {"clock": pl.Int32}  # seconds into the trading day, or null
    | {"so_far": pl.Boolean}  # a receipt that is its order's total up to then
    | {"pool": pl.String}  # which of the stores, items or spellings that are read as one
    | {"row": pl.UInt32}
)
FIGURE, UNITS = pl.col("figure"), pl.col("units")


def as_entries(frame: pl.DataFrame, schema: pl.Schema = ENTRIES) -> pl.DataFrame:
    """The frame with just the columns of the schema. Those that it lacks are null."""
    blanks = {name: pl.lit(None) for name in schema if name not in frame.columns}
    return frame.with_columns(**blanks).select(*schema).cast(schema)


def filled(entries: pl.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of the columns that are not all null. Grouping by the others only takes time."""
    return [name for name in names if name in KEY or entries[name].count()]


def parse_sold_out(column: Column, screening: Screening) -> pl.Series:
    """Whether each distinct value says sold out. A blank is null."""
    said = column.values.str.contains(r"(?i)^(?:sold.?out|out of stock)$")
    marks = parse_marks(column, "point")
    unreadable = marks.is_null() & ~said & ~is_missing(column)
    screening.reject_values(unreadable, column, "is not yes, no or a number")
    return said | (marks > 0)


def rows_with(facts: dict[str, pl.DataFrame]) -> Flags:
    """Which rows give any of these figures."""
    units = pl.DataFrame({figure: frame["units"] for figure, frame in facts.items()})
    return units.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()


def entries_of(rows: KeyedRows, facts: dict[str, pl.DataFrame], keys: pl.DataFrame) -> pl.DataFrame:
    """The entries of the good rows. `keys` has each row's `store` and `item`.

    `facts` has a frame for each figure, with the `period`, `units` and details of every row.
    """
    pooled = (Column.of(rows.table, position) for position in rows.layout.pooled)
    pools = [pl.lit(column.values.gather(column.codes)) for column in pooled]
    keys = keys.with_row_index("row").with_columns(
        id=rows.text("id"),
        pool=pl.concat_str(pools, separator="\0") if pools else pl.lit(None),
        good=pl.Series(rows.screening.good()),
    )
    found = [
        keys.with_columns(*frame, figure=pl.lit(figure)).filter("good", UNITS.is_not_null())
        for figure, frame in facts.items()
    ]
    entries = pl.concat(map(as_entries, found))
    if "id" in rows.columns:
        ids = keys.with_columns(rows.frame["period"]).filter(
            pl.col("row").is_in(entries["row"].implode())
        )
        last = ids.filter((pl.col("id") == "") | pl.struct(*KEY, "id").is_last_distinct())
        entries = entries.filter(pl.col("row").is_in(last["row"].implode()))
    _check_waste(entries.filter(FIGURE == "waste"), rows)
    _mention_returns(entries.filter(FIGURE == "delivered"), rows)
    entries = _without_ties(_with_parts_throughout(entries), rows)
    if pools and "on_hand" in facts:
        entries = _without_partial_counts(entries, keys.filter("good"), rows)
    return with_pools_added(entries) if pools else entries


def with_pools_added(entries: pl.DataFrame) -> pl.DataFrame:
    """The entries with one level for the pools of an item: the sum of the last of each."""
    is_level = FIGURE.is_in(LEVELS)
    levels, key = entries.filter(is_level), filled(entries, IDENTITY)
    if levels["pool"].n_unique() <= 1:
        return entries
    is_shared = pl.col("pool").n_unique().over(key) > 1
    shared = levels.filter(is_shared).sort("clock", "row").unique([*key, "pool"], keep="last")
    added = shared.group_by(key).agg(UNITS.sum().round(9), pl.col("clock", "row").max())
    return pl.concat([entries.filter(~is_level), levels.filter(~is_shared), as_entries(added)])


def _below_zero(entries: pl.DataFrame) -> pl.Series:
    """The rows below zero in periods whose total is. A single line may correct another."""
    if not (entries["units"] < 0).any():
        return entries["row"].clear()
    return entries.filter(UNITS < 0, UNITS.sum().over(KEY) < -1e-9)["row"].sort()


def _check_waste(waste: pl.DataFrame, rows: KeyedRows) -> None:
    if len(wrong := _below_zero(waste)):
        raise InputError(
            f"{rows.table.quote(wrong[0], rows.layout.stock['waste'])} leaves the period's total "
            "below zero. Write the units without a sign, or give --waste none"
        )


def _mention_returns(receipts: pl.DataFrame, rows: KeyedRows) -> None:
    if len(returns := _below_zero(receipts)):
        note(f"{rows.table.places(returns)}: a delivery below zero is a return to the supplier.")


def _with_parts_throughout(entries: pl.DataFrame) -> pl.DataFrame:
    """Name the blank bin beside others, since a count without a part is one of the whole."""
    part, is_count = pl.col("part"), FIGURE == "on_hand"
    if not entries["part"].count():
        return entries
    is_beside = is_count & (is_count & part.is_not_null()).any().over(KEY)
    return entries.with_columns(
        part=pl.when(is_beside).then(part.fill_null("other")).otherwise(part)
    )


def _without_ties(entries: pl.DataFrame, rows: KeyedRows) -> pl.DataFrame:
    """Keep the last of the levels, or of a sheet's orders, that have the same item and time."""
    is_single = FIGURE.is_in(LEVELS) | pl.col("pinned").is_not_null()
    single, key = entries.filter(is_single), filled(entries, [*IDENTITY, "pool", "clock"])
    if single.is_empty() or not single.select(key).is_duplicated().any():
        return entries
    last = single.unique(key, keep="last", maintain_order=True)
    if len(overruled := single.filter(UNITS.last().over(key) != UNITS).sort("row")):
        row, position = overruled[0, "row"], rows.layout.stock.get(overruled[0, "figure"])
        where = rows.table.place(row) if position is None else rows.table.quote(row, position)
        others = overruled["row"].unique().sort()[1:]
        more = f" So does {rows.table.places(others)}." if len(others) else ""
        note(f"{where} gives way to a later row for the same item and time.{more}")
    return pl.concat([entries.filter(~is_single), last])


def _without_partial_counts(
    entries: pl.DataFrame, keys: pl.DataFrame, rows: KeyedRows
) -> pl.DataFrame:
    """Drop the counts of a pooled series in the periods in which only a part was counted."""
    series = pl.col("store", "item").cast(pl.String)
    pools = keys.group_by(series).agg(pools=pl.col("pool").n_unique())
    counts = entries.filter(FIGURE == "on_hand").join(pools, on=SERIES)
    partial = counts.filter(pl.col("pool").n_unique().over(KEY) < pl.col("pools"))["row"]
    if len(partial):
        note(
            f"{rows.table.places(partial)}: left out {count(len(partial), 'count')} of only a part "
            "of what is pooled."
        )
    return entries.filter((FIGURE != "on_hand") | ~pl.col("row").is_in(partial.implode()))


def details_in(entries: pl.DataFrame) -> list[str]:
    return filled(entries, STOCK_DETAILS)
