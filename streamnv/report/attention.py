"""Which series a planner should look at before ordering, and why."""

from typing import Any, NamedTuple

import polars as pl

from streamnv.domain.periods import Period
from streamnv.fleet.details import (
    DISCONTINUED_NOTE,
    DOUBTED_NOTE,
    GUESSED_NOTE,
    INFERRED_NOTE,
    KEYS,
    NO_PRICE_NOTE,
    SHIFTED_NOTE,
    SILENT_NOTE,
)
from streamnv.messages import count
from streamnv.report.words import per, rough

# Each is a column of flags, with the label that the page gives it.
REASONS = {
    "no_price": "No price",
    "stale": "Old data",
    "shifted": "Recent shift",
    "sells_out": "Frequent stock-outs",
    "guessed": "No sales yet",
    "little_data": "Little data",
}


class Spans(NamedTuple):
    """How many periods are `enough` to trust an order, and how many count as `recent`.

    `recent` is whole weeks where there are weekdays, so that their effects cancel.
    """

    enough: int
    recent: int


SPANS = {
    "hour": Spans(Period.HOUR.per_week, 2 * Period.HOUR.per_week),
    "day": Spans(28, 14),
    "week": Spans(12, 4),
    "month": Spans(12, 3),
}
_EARLIER = 4  # a shift is measured against this many recent spans before it
_SHIFT_FACTOR, _SHIFT_ERRORS = 1.4, 4.0
_STOCKOUT_SHARE, _FEWEST_STOCKOUTS = 0.25, 3


def with_attention(sheet: pl.DataFrame, sales: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Add the REASONS, `needs_attention`, `discontinued` and `stake`: what its latest sales earned.

    The sheet has each row's `underage_cost` and is `with_alerts`. No reason repeats an alert.
    """
    figures = _recent_figures(sales, period)
    sheet = sheet.join(figures, on=KEYS, how="left", maintain_order="left")
    note, stockouts, priced = pl.col("note"), pl.col("stockouts"), pl.col("order").is_not_null()
    stale, shifted, guessed, discontinued = (
        note.str.contains(part, literal=True)
        for part in (SILENT_NOTE, SHIFTED_NOTE, GUESSED_NOTE, DISCONTINUED_NOTE)
    )
    often = (stockouts >= _FEWEST_STOCKOUTS) & (stockouts >= _STOCKOUT_SHARE * pl.col("watched"))
    # A shelf that is empty against the book looks like a shift and like stock-outs.
    is_explained = discontinued | pl.col("alerts").list.contains("count_it")
    return sheet.with_columns(
        stake=pl.when(priced).then(pl.col("sold").fill_null(0) * pl.col("underage_cost")),
        discontinued=discontinued,
        no_price=~priced,
        stale=stale & ~pl.col("alerts").list.contains("missing_days"),
        shifted=(shifted | pl.col("moved").fill_null(False)) & ~is_explained,
        sells_out=often.fill_null(False) & ~is_explained,
        guessed=guessed,
        little_data=(pl.col("periods") < SPANS[period.unit].enough) & ~guessed & ~discontinued,
    ).with_columns(needs_attention=pl.any_horizontal(*REASONS))


def by_stake(sheet: pl.DataFrame) -> pl.DataFrame:
    """Each series' first row, from the largest recent profit down."""
    firsts = sheet.unique("series", keep="first", maintain_order=True)
    return firsts.sort("stake", descending=True, nulls_last=True, maintain_order=True)


def explain(row: dict[str, Any], period: Period) -> list[tuple[str, str]]:
    """A label and a sentence for each reason why this row of the sheet needs attention."""
    return [(label, _sentence(name, row, period)) for name, label in REASONS.items() if row[name]]


def rest_of_note(row: dict[str, Any]) -> str:
    """The row's note, without what the page says elsewhere."""
    said = [SHIFTED_NOTE, SILENT_NOTE, NO_PRICE_NOTE, INFERRED_NOTE, GUESSED_NOTE]
    said += [DOUBTED_NOTE] * ("count_it" in row["alerts"])
    return "; ".join(part for part in row["note"].split("; ") if part not in said)


def _sentence(reason: str, row: dict[str, Any], period: Period) -> str:
    if reason == "no_price":
        return "It gets no order until it has a price and a cost."
    if reason == "stale":
        return "The store's latest sales are long before this order."
    if reason == "sells_out":
        return f"Ran out in {row['stockouts']} of the last {count(row['watched'], period)}."
    if reason == "guessed":
        return "The order rests on your first guess, its usual_sales."
    if reason == "little_data":
        return f"The order rests on {count(row['periods'], period)} of sales."
    if row["moved"]:
        return (
            f"Sold {rough(row['lately'])} {per(period)} lately, and {rough(row['before'])} before."
        )
    return "The forecast has just moved to a new level."


def _recent_figures(sales: pl.DataFrame, period: Period) -> pl.DataFrame:
    number, recent = pl.col("period"), SPANS[period.unit].recent
    if sales["period"].dtype.is_temporal():
        number = period.number(number)
    age, sold = pl.col("age"), pl.col("sales")
    lately, before = sold.filter(age < recent), sold.filter(age >= recent)
    watched = pl.col("sold_out").filter(age < 2 * recent)
    # Welch's standard error, so that one huge sale does not pass as a shift.
    error = (lately.var() / lately.len() + before.var() / before.len()).sqrt()
    low, high = (
        pick(lately.mean(), before.mean()) for pick in (pl.min_horizontal, pl.max_horizontal)
    )
    return (
        sales.with_columns(age=number.max() - number)
        .filter(age < (1 + _EARLIER) * recent)
        .group_by(KEYS)
        .agg(
            sold=sold.sum(),
            lately=lately.mean(),
            before=before.mean(),
            moved=(before.len() >= lately.len())
            & (high > _SHIFT_FACTOR * low)
            & (high - low > _SHIFT_ERRORS * error),
            stockouts=watched.sum(),
            watched=watched.len(),
        )
    )
