"""The stock facts of all files, and their place beside the sales."""

from collections.abc import Sequence

import polars as pl

from streamnv.domain.dates import check_range
from streamnv.domain.periods import Period
from streamnv.domain.settings import STOCK_COLUMNS, TIDY_COLUMNS
from streamnv.messages import listing, note
from streamnv.readers.lines.facts import FLOWS, KEY, combined, facts_in, holds_a_fact
from streamnv.readers.lines.files import Lines
from streamnv.readers.options import ReadOptions


def merged_facts(
    files: Sequence[Lines], totals: pl.DataFrame, options: ReadOptions
) -> pl.DataFrame | None:
    """The facts of all files. A later file replaces an earlier one field by field."""
    found = [file.facts for file in files if file.facts is not None]
    if not found:
        return None
    facts = pl.concat(found, how="diagonal")
    fields = pl.col("sold_out", *facts_in(facts))
    facts = facts.group_by(KEY).agg(fields.drop_nulls().last()).sort(KEY)
    periods = pl.concat([totals["period"], facts["period"]]).to_numpy()
    check_range("the files", periods // options.frequency.per_day)
    if clashes := [name for name in facts_in(facts) if name in options.features]:
        note(f"{listing(clashes)} is a feature here, so no stock column was used for it.")
        facts = facts.drop(clashes)
    return facts.filter(holds_a_fact(facts))


def added_up(facts: pl.DataFrame) -> pl.DataFrame:
    """The facts with one row a key, after several spellings have become one item."""
    return combined(facts, KEY, add=STOCK_COLUMNS) if facts[KEY].is_duplicated().any() else facts


def with_marks(totals: pl.DataFrame, facts: pl.DataFrame) -> pl.DataFrame:
    """The totals of sales, with `sold_out` overruled by any mark among the facts."""
    named = totals.with_columns(pl.col("store", "item").cast(pl.String))
    marked = named.update(facts.select(*KEY, "sold_out"), on=KEY, maintain_order="left")
    return totals.with_columns(marked["sold_out"])


def facts_by_period(facts: pl.DataFrame, totals: pl.DataFrame, period: Period) -> pl.DataFrame:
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
    return combined(facts.sort("day"), KEY, add=(*FLOWS, "placed"))


def with_dates(facts: pl.DataFrame, period: Period) -> pl.DataFrame:
    return facts.with_columns(period=period.start(pl.col("period")))


def with_facts(sales: pl.DataFrame, facts: pl.DataFrame) -> pl.DataFrame:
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
