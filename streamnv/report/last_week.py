"""How last week's advice did: what was advised, ordered, sold and thrown away."""

from typing import NamedTuple

import polars as pl

from streamnv.evaluation.backtests import Backtest
from streamnv.fleet import Fleet
from streamnv.fleet.details import KEYS, next_period, period_label
from streamnv.report.words import Moment

FIGURES = ("advice", "placed", "delivered", "sales", "waste")
_TERMS = ("cost", "underage_cost", "overage_cost", "keeps", "weighed")
_WEEKS_BEFORE = 4  # goods that keep may be selling a delivery that was advised so long ago
_ROUNDING = 0.01  # of a weighed order, which a purchase order gives to three digits
_MOST_MISSES = 3  # in each direction


class Total(NamedTuple):
    """One of the FIGURES, summed over the rows that record it."""

    units: float
    value: float  # at today's cost
    items: int
    unrecorded: int  # the advised deliveries above 0 that have no such figure


class LastWeek(NamedTuple):
    """The last seven days, or the last week or month, of the items that had advice.

    In a replay the advice is the backtest's, and so are the waste and the stock-outs.
    """

    first: Moment  # later than the week's own, if the advice began since
    last: Moment
    is_replay: bool
    items: int
    totals: dict[str, Total]  # of those FIGURES that are recorded
    stockouts: int  # rows
    items_out: int
    compared: int  # the advised deliveries whose order is recorded
    overrides: pl.DataFrame  # those whose order differs, with what followed, largest first
    too_much: pl.DataFrame  # a row an item, worst first
    too_little: pl.DataFrame


def last_week_of(
    fleet: Fleet, sheet: pl.DataFrame, sales: pl.DataFrame, backtest: Backtest | None
) -> LastWeek | None:
    """From the fleet's history if that has advice for the week, and else from the backtest.

    `sheet` gives each item's _TERMS, and `sales` marks the stock-outs that were worked out.
    """
    items = sheet.drop_nulls("cost").select("series", *KEYS, *_TERMS).unique("series")
    end, length = next_period(fleet) - 1, fleet.settings.frequency.per_week
    earliest, first, last = (
        period_label(fleet, number)
        for number in (end + 1 - length * (1 + _WEEKS_BEFORE), end + 1 - length, end)
    )
    in_week = pl.col("period").is_between(first, last)
    recorded = fleet.history(start=earliest, end=last).join(items, on=KEYS)
    rows = _under_advice(recorded).filter(in_week)
    if rows["advice"].count():
        return _summary(_with_stockouts(rows, sales), last, is_replay=False)
    if backtest is None:
        return None
    rows = _replayed(backtest).filter(in_week).join(items, on=KEYS)
    return _summary(rows, last, is_replay=True) if rows.height else None


def opening_stock(backtest: Backtest) -> pl.Expr:
    """The stock with which each row of the backtest's orders began."""
    if "on_hand" not in backtest.orders.columns:
        return pl.col("order")
    return pl.col("order") + pl.col("on_hand").shift(fill_value=0).over(KEYS, order_by="period")


def _under_advice(rows: pl.DataFrame) -> pl.DataFrame:
    """The periods of an advised delivery, and for goods that keep, all the later ones too."""
    is_advised = pl.col("advice").is_not_null()
    was_advised = is_advised.cum_sum().over("series", order_by="period") > 0
    has_sales = pl.col("sales").is_not_null()  # without them, there is nothing to set it against
    return rows.filter(pl.when("keeps").then(was_advised).otherwise(is_advised & has_sales))


def _with_stockouts(rows: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """Also mark the stock-outs that were worked out, and goods of one period that all sold."""
    on, stocked = ["period", *KEYS], pl.coalesce("delivered", "placed")
    has_leftovers = pl.max_horizontal("waste", "on_hand").fill_null(0) > 0
    all_sold = ~pl.col("keeps") & (stocked > 0) & (pl.col("sales") >= stocked) & ~has_leftovers
    worked_out = sales.filter("sold_out").select(*on, worked_out=True)
    rows = rows.join(worked_out.cast({"period": rows.schema["period"]}), on=on, how="left")
    return rows.with_columns(
        sold_out=pl.any_horizontal("sold_out", "worked_out", all_sold).fill_null(False)
    )


def _replayed(backtest: Backtest) -> pl.DataFrame:
    """The backtest's orders in the columns of a history."""
    stock, sales, unknown = opening_stock(backtest), pl.col("sales"), pl.lit(None, pl.Float64)
    waste = pl.col("waste") if "waste" in backtest.orders.columns else (stock - sales).clip(0)
    return backtest.orders.select(
        "period",
        *KEYS,
        "sales",
        advice="order",
        placed=unknown,
        delivered=unknown,
        waste=waste,
        sold_out=(sales - stock).round(6) > 0,
    )


def _summary(rows: pl.DataFrame, last: Moment, is_replay: bool) -> LastWeek:
    rows = rows.sort("series", "period")
    out, misses = rows.filter("sold_out"), _misses(rows)

    def worst(measure: str) -> pl.DataFrame:
        missed = misses.filter(pl.col(measure) > 0)
        return missed.sort(measure, descending=True, maintain_order=True).head(_MOST_MISSES)

    return LastWeek(
        first=rows["period"].sort()[0],
        last=last,
        is_replay=is_replay,
        items=misses.height,
        totals={name: _total(rows, name) for name in FIGURES if rows[name].count()},
        stockouts=out.height,
        items_out=out["series"].n_unique(),
        compared=rows.drop_nulls(["advice", "placed"]).height,
        overrides=_overrides(rows),
        too_much=worst("loss"),
        too_little=worst("at_risk"),
    )


def _total(rows: pl.DataFrame, name: str) -> Total:
    units, value = rows[name].sum(), (rows[name] * rows["cost"]).sum()
    unrecorded = rows.filter(pl.col(name).is_null(), pl.col("advice") > 0).height
    return Total(float(units), float(value), rows.drop_nulls(name)["series"].n_unique(), unrecorded)


def _sums(*names: str) -> list[pl.Expr]:
    """Each column's sum, which is null if nothing is recorded."""
    return [pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in names]


def _overrides(rows: pl.DataFrame) -> pl.DataFrame:
    """The orders that differ from the advice, with the sales and waste until the next delivery."""
    advice = pl.col("advice")
    gap = (pl.col("placed") - advice).abs().round(6)
    deliveries = rows.group_by(
        "series", delivery=advice.is_not_null().cum_sum().over("series"), maintain_order=True
    ).agg(
        pl.col("period", *KEYS, "advice", "placed", "cost", "weighed").first(),
        *_sums("sales", "waste"),
        stockouts=pl.col("sold_out").sum(),
    )
    is_rounded = pl.col("weighed") & (advice % 1 > 0)
    differing = deliveries.filter(gap > _ROUNDING * advice * is_rounded)
    return differing.sort(gap * pl.col("cost"), descending=True, maintain_order=True)


def _misses(rows: pl.DataFrame) -> pl.DataFrame:
    """Each item's sums, the `loss` on what did not sell, and the profit `at_risk` when short.

    Lost demand is not recorded, so a shortage is weighed by what its periods earned.
    """
    advice, sales, is_fresh = pl.col("advice"), pl.col("sales"), ~pl.col("keeps")
    # Where the shelf ran empty, the advised units might all have sold.
    unsold = pl.when(is_fresh, ~pl.col("sold_out"), pl.col("waste").is_null())
    exceeded = (is_fresh & ((sales - advice).round(6) > 0)).fill_null(False)
    rows = rows.with_columns(unsold=unsold.then((advice - sales).clip(0)), exceeded=exceeded)
    # A shelf that was empty all day sold nothing, and counts as the item's average period.
    earned = pl.max_horizontal(sales, sales.mean()) * pl.col("underage_cost")
    return rows.group_by("series", *KEYS, maintain_order=True).agg(
        pl.col("cost", "overage_cost").first(),
        *_sums(*FIGURES, "unsold"),
        stockouts=pl.col("sold_out").sum(),
        exceeded=pl.col("exceeded").sum(),
        loss=(pl.coalesce("waste", "unsold") * pl.col("overage_cost")).sum().round(2),
        at_risk=earned.filter(pl.col("sold_out") | pl.col("exceeded")).sum(),
    )
