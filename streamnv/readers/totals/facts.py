"""Stock entries as rows of a frame, and their place beside the sales."""

from collections.abc import Collection, Sequence

import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.settings import STOCK_FIGURES, TIDY_COLUMNS
from streamnv.messages import count, listing, note
from streamnv.readers.lines.facts import FIGURE, IDENTITY, KEY, LEVELS, UNITS, details_in, filled


def without_features(
    entries: pl.DataFrame, figures: Collection[str], features: Collection[str]
) -> tuple[pl.DataFrame, list[str]]:
    """The entries and the names of their figures, without what is named like a feature."""
    if clashes := [name for name in (*figures, *details_in(entries)) if name in features]:
        note(f"{listing(clashes)} is a feature here, so no stock column was used for it.")
    blanks = (
        pl.lit(None, entries[name].dtype).alias(name) for name in clashes if name not in figures
    )
    kept = [name for name in STOCK_FIGURES if name in figures and name not in features]
    return entries.filter(~FIGURE.is_in(clashes)).with_columns(blanks), kept


def as_rows(entries: pl.DataFrame, figures: Sequence[str], period: Period) -> pl.DataFrame:
    """A dated row for each period, store, item and set of details, with the sums of its figures."""
    details = details_in(entries)
    if "order_date" in details:  # lines of one order add up, though they were sent apart
        entries = entries.with_columns(pl.col("order_date").min().over(filled(entries, IDENTITY)))
    units = {name: pl.when(name == FIGURE).then(UNITS) for name in ("sold_out", *figures)}
    rows = (
        entries.select(*KEY, *details, **units)
        .group_by(*KEY, *details)
        .agg(
            pl.max("sold_out"),
            *(pl.sum(name) for name in figures),
            *(pl.count(name).alias(f"{name} lines") for name in figures),
        )
    )
    # Rounding makes 0.1 + 0.2 - 0.3 zero, and a single line stays as it is.
    rows = rows.sort(*KEY, *details).with_columns(
        pl.when(pl.col(f"{name} lines") > 1)
        .then(pl.col(name).round(9) + 0.0)
        .when(pl.col(f"{name} lines") == 1)
        .then(name)
        for name in figures
    )
    return rows.select(
        period.start(pl.col("period")).alias("period"),
        "store",
        "item",
        pl.col("sold_out") > 0,
        *figures,
        *details,
    )


def with_marks(totals: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    """The totals of sales, with `sold_out` overruled by any mark among the entries."""
    marks = entries.filter(FIGURE == "sold_out").group_by(KEY).agg(sold_out=UNITS.max() > 0)
    named = totals.with_columns(pl.col("store", "item").cast(pl.String))
    return totals.with_columns(named.update(marks, on=KEY, maintain_order="left")["sold_out"])


def entries_by_period(entries: pl.DataFrame, totals: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The entries of days as those of weeks or months. A count before the last sale is stale."""
    longer, day = period.number(Period.DAY.start(pl.col("period"))), pl.col("day")
    entries = entries.with_columns(day="period", period=longer)
    entries = entries.filter(~FIGURE.is_in(LEVELS) | (day == day.max().over(*KEY, "figure")))
    sold = totals.filter(pl.col("sales").fill_nan(0) != 0).select(
        pl.col("store", "item").cast(pl.String), last_sale="period", period=longer
    )
    entries = entries.join(sold.group_by(KEY).agg(pl.col("last_sale").max()), on=KEY, how="left")
    is_stale = ((FIGURE == "on_hand") & (day < pl.col("last_sale"))).fill_null(False)
    if stale := entries.filter(is_stale).height:
        note(f"Left out {count(stale, 'count')} from before the last sale of the {period.unit}.")
    return entries.filter(~is_stale)


def with_facts(sales: pl.DataFrame, facts: pl.DataFrame, figures: Sequence[str]) -> pl.DataFrame:
    """The tidy frame with dated facts on its rows. Those with details get rows of their own."""
    facts = facts.with_columns(sold_out=pl.when("sold_out").then(True))
    facts = facts.filter(pl.any_horizontal(pl.col("sold_out", *figures).is_not_null()))
    details = [name for name in facts.columns if name not in (*TIDY_COLUMNS, *figures)]
    features = [name for name in sales.columns if name not in TIDY_COLUMNS]
    is_plain = pl.all_horizontal(True, *(pl.col(name).is_null() for name in details))
    joined = sales.join(facts.filter(is_plain), on=KEY, how="full", coalesce=True, suffix=" mark")
    joined = joined.with_columns(sold_out=pl.coalesce("sold_out mark", "sold_out"))
    frame = pl.concat([joined, facts.filter(~is_plain)], how="diagonal")
    return frame.select(*TIDY_COLUMNS, *figures, *details, *features).sort(*KEY, *details)
