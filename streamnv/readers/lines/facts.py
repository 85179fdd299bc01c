"""Stock facts, from the cells of one file to its totals.

A frame of facts has `period` (a number), `store`, `item`, `sold_out` and those of STOCK_COLUMNS
that the input has. Null means unknown.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.domain.settings import STOCK_COLUMNS
from streamnv.messages import InputError, count, note
from streamnv.readers.lines.keys import KeyedRows
from streamnv.readers.lines.quantities import checked_numbers
from streamnv.readers.lines.screening import Screening
from streamnv.readers.options import option_of
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, parse_marks, shown_decimal

KEY = ["period", "store", "item"]
FLOWS = ("delivered", "waste")  # these add up; of the others, the last one holds


def facts_in(frame: pl.DataFrame) -> list[str]:
    return [name for name in STOCK_COLUMNS if name in frame.columns]


def parse_facts(rows: KeyedRows, sold: Column | None = None) -> Iterator[pl.Series]:
    """Each row's value of each fact. The units `sold` may help to show the decimal mark."""
    if not rows.stock:
        return
    decimal = rows.options.decimal or shown_decimal(filter(None, [*rows.stock.values(), sold]))
    for fact, column in rows.stock.items():
        numbers = checked_numbers(column, rows.screening, decimal)
        if fact == "placed":
            rows.screening.reject_values(numbers < 0, column, "is below zero")
        yield numbers.gather(column.codes).alias(fact)


def parse_sold_out(column: Column, screening: Screening) -> pl.Series:
    """Whether each distinct value says sold out. A blank is null."""
    said = column.values.str.contains(r"(?i)^(?:sold.?out|out of stock)$")
    marks = parse_marks(column, "point")
    unreadable = marks.is_null() & ~said & ~is_missing(column)
    screening.reject_values(unreadable, column, "is not yes, no or a number")
    return said | (marks > 0)


def holds_a_fact(rows: pl.DataFrame) -> Flags:
    known = pl.any_horizontal(pl.col("sold_out", *facts_in(rows)).is_not_null())
    return rows.select(known).to_series().to_numpy()


def total_facts(rows: KeyedRows, facts: pl.DataFrame) -> pl.DataFrame:
    """From the `facts` of each row of a file to one row for each period, store and item."""
    pooled = (Column.of(rows.table, position) for position in rows.layout.pooled)
    parts = [pl.lit(column.values.gather(column.codes)) for column in pooled]
    facts = facts.with_columns(
        clock=pl.Series(rows.clock),
        id=rows.text("id"),
        part=pl.concat_str(parts or [pl.lit("")], separator="\0"),  # of a pooled series
    )
    good = rows.screening.good()
    lines = facts.with_row_index("row").filter(good & holds_a_fact(facts))
    lines = lines.with_columns(pl.col("store", "item").cast(pl.String))
    last_of_id = pl.struct(*KEY, "id").is_last_distinct()
    lines = lines.filter((pl.col("id") == "") | last_of_id).sort("clock", maintain_order=True)
    for fact, column in rows.stock.items():
        if fact in FLOWS:
            _check_net(lines, fact, column)
        else:
            _note_ties(lines, fact, column)
    totals = combined(lines, [*KEY, "part"], add=FLOWS)
    if "on_hand" in rows.stock and totals["part"].n_unique() > 1:
        totals = _without_partial_counts(totals, facts.filter(good), rows.stock["on_hand"])
    return combined(totals, KEY, add=STOCK_COLUMNS)


def combined(lines: pl.DataFrame, key: list[str], add: Sequence[str]) -> pl.DataFrame:
    """One row for each key. The facts to `add` are summed, and of the others the last holds."""

    def total(fact: str) -> pl.Expr:
        values = pl.col(fact)
        if fact not in add:
            return values.drop_nulls().last()
        # Rounding makes 0.1 + 0.2 - 0.3 zero, and a single line stays as it is.
        several = pl.when(values.count() > 1).then(values.sum().round(9) + 0.0)
        return several.otherwise(values.max()).alias(fact)

    return lines.group_by(key).agg(pl.col("sold_out").max(), *map(total, facts_in(lines)))


def _check_net(lines: pl.DataFrame, fact: str, column: Column) -> None:
    """Refuse a period's total below zero. A single line below zero may correct another."""
    values = pl.col(fact)
    if not (lines[fact] < 0).any():
        return
    wrong = lines.filter(values < 0, values.sum().over(KEY) < -1e-9)["row"].sort()
    if len(wrong):
        raise InputError(
            f"{column.table.quote(wrong[0], column.position)} leaves the period's total below "
            f"zero. Write the units without a sign, or give {option_of(fact)} none"
        )


def _note_ties(lines: pl.DataFrame, fact: str, column: Column) -> None:
    known = lines.drop_nulls(fact)
    last = pl.col(fact).last().over(*KEY, "part", "clock")
    if len(overruled := known.filter(pl.col(fact) != last)["row"].sort()):
        note(
            f"{column.table.quote(overruled[0], column.position)} gives way to a later row for "
            f"the same item and time ({count(len(overruled), 'row')} in all)."
        )


def _without_partial_counts(
    totals: pl.DataFrame, rows: pl.DataFrame, column: Column
) -> pl.DataFrame:
    """Drop the counts of a pooled series in the periods in which only a part was counted."""
    series = pl.col("store", "item").cast(pl.String)
    parts = rows.group_by(series).agg(parts=pl.col("part").n_unique())
    totals = totals.join(parts, on=["store", "item"])
    whole = totals.select(pl.col("on_hand").count().over(KEY) == pl.col("parts")).to_series()
    if partial := np.count_nonzero(~whole & totals["on_hand"].is_not_null()):
        note(
            f"{column.table.name}: left out {count(int(partial), 'count')} of only a part of "
            "what is pooled."
        )
    return totals.with_columns(on_hand=pl.when(whole).then("on_hand"))
