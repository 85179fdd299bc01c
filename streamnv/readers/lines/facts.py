"""Stock facts, from the cells of one file to the rows that go beside the sales.

A frame of facts has `period` (a number), `store`, `item`, `sold_out` and those of STOCK_COLUMNS
that the input has. Null means unknown.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.domain.periods import Period
from streamnv.domain.settings import STOCK_COLUMNS, TIDY_COLUMNS
from streamnv.messages import InputError, note
from streamnv.readers.lines.quantities import checked_numbers
from streamnv.readers.lines.screening import Screening, count
from streamnv.readers.options import option_of
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import shown_decimal

KEY = ["period", "store", "item"]
_FLOWS = ("delivered", "waste")  # these add up; of the others, the last one holds


def facts_in(frame: pl.DataFrame) -> list[str]:
    return [name for name in STOCK_COLUMNS if name in frame.columns]


def parse_facts(
    columns: Mapping[str, Column], screening: Screening, decimal: str | None, sold: Column | None
) -> pl.DataFrame:
    """The facts of each row. `sold` may show the decimal mark where these columns do not."""
    if columns:
        decimal = decimal or shown_decimal([*columns.values(), *([sold] if sold else [])])
    parsed = []
    for fact, column in columns.items():
        numbers = checked_numbers(column, screening, decimal)
        if fact == "placed":
            screening.reject_values(numbers < 0, column, "is below zero")
        parsed.append(numbers.gather(column.codes).alias(fact))
    return pl.DataFrame(parsed)


def holds_a_fact(rows: pl.DataFrame) -> Flags:
    known = pl.any_horizontal(pl.col("sold_out", *facts_in(rows)).is_not_null())
    return rows.select(known).to_series().to_numpy()


def total_file(rows: pl.DataFrame, columns: Mapping[str, Column], good: Flags) -> pl.DataFrame:
    """One row for each period, store and item.

    `rows` has the facts of each row of a file, with its `clock` and `id`, and the `part` of a
    pooled series that it is about.
    """
    lines = rows.with_row_index("row").filter(good & holds_a_fact(rows))
    lines = lines.with_columns(pl.col("store", "item").cast(pl.String))
    last_of_id = pl.struct(*KEY, "id").is_last_distinct()
    lines = lines.filter((pl.col("id") == "") | last_of_id).sort("clock", maintain_order=True)
    for fact, column in columns.items():
        if fact in _FLOWS:
            _check_net(lines, fact, column)
        else:
            _note_ties(lines, fact, column)
    totals = _combined(lines, [*KEY, "part"], add=_FLOWS)
    if "on_hand" in columns and totals["part"].n_unique() > 1:
        totals = _without_partial_counts(totals, rows.filter(good), columns["on_hand"])
    return _combined(totals, KEY, add=STOCK_COLUMNS)


def added_up(facts: pl.DataFrame) -> pl.DataFrame:
    """Once several spellings have become one item."""
    return _combined(facts, KEY, add=STOCK_COLUMNS) if facts[KEY].is_duplicated().any() else facts


def latest(files: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """A later file replaces an earlier one field by field."""
    facts = pl.concat(files, how="diagonal")
    fields = pl.col("sold_out", *facts_in(facts))
    return facts.group_by(KEY).agg(fields.drop_nulls().last()).sort(KEY)


def with_marks(totals: pl.DataFrame, facts: pl.DataFrame) -> pl.DataFrame:
    """Totals of sales, where a mark among the facts overrules their own."""
    named = totals.with_columns(pl.col("store", "item").cast(pl.String))
    marked = named.update(facts.select(*KEY, "sold_out"), on=KEY, maintain_order="left")
    return totals.with_columns(marked["sold_out"])


def by_period(facts: pl.DataFrame, totals: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The facts of days as those of weeks or months. A count before the last sale is stale."""
    longer = period.number(Period.DAY.start(pl.col("period")))
    facts = facts.with_columns(day="period", period=longer)
    if "on_hand" in facts.columns:
        sold = totals.filter(pl.col("sales").fill_nan(0) != 0).select(
            pl.col("store", "item").cast(pl.String), last_sale="period", period=longer
        )
        last_sales = sold.group_by(KEY).agg(pl.col("last_sale").max())
        is_fresh = (pl.col("day") >= pl.col("last_sale")).fill_null(True)
        facts = facts.join(last_sales, on=KEY, how="left")
        facts = facts.with_columns(on_hand=pl.when(is_fresh).then("on_hand"))
    return _combined(facts.sort("day"), KEY, add=(*_FLOWS, "placed"))


def dated(facts: pl.DataFrame, period: Period) -> pl.DataFrame:
    return facts.with_columns(period=period.start(pl.col("period")))


def joined(sales: pl.DataFrame, facts: pl.DataFrame) -> pl.DataFrame:
    """The tidy frame with dated facts on its rows, and on rows without sales where it has none."""
    facts = facts.with_columns(sold_out=pl.when("sold_out").then(True))
    facts = facts.filter(holds_a_fact(facts))
    features = [name for name in sales.columns if name not in TIDY_COLUMNS]
    return (
        sales.join(facts, on=KEY, how="full", coalesce=True, suffix=" mark")
        .with_columns(sold_out=pl.coalesce("sold_out mark", "sold_out"))
        .select(*TIDY_COLUMNS, *facts_in(facts), *features)
        .sort(KEY)
    )


def _combined(lines: pl.DataFrame, key: list[str], add: Sequence[str]) -> pl.DataFrame:
    def total(fact: str) -> pl.Expr:
        values = pl.col(fact)
        if fact not in add:
            return values.drop_nulls().last()
        # Rounding makes 0.1 + 0.2 - 0.3 zero, and a single line stays as it is.
        several = pl.when(values.count() > 1).then(values.sum().round(9) + 0.0)
        return several.otherwise(values.max()).alias(fact)

    return lines.group_by(key).agg(pl.col("sold_out").max(), *map(total, facts_in(lines)))


def _check_net(lines: pl.DataFrame, fact: str, column: Column) -> None:
    """A line below zero may correct another one of its period."""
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
    """The stock of pooled stores or items is known only where each of them was counted."""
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
