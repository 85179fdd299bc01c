"""Everything that the report shows, as frames and curves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from streamnv.evaluation.backtests import Backtest, run
from streamnv.evaluation.history import History, history_of
from streamnv.evaluation.stock_rules import shop_rules
from streamnv.fleet import Fleet, ModelSettings, PeriodLabel
from streamnv.fleet.details import (
    KEYS,
    RESERVED_NOTE,
    Details,
    curves_of,
    detailed_sheet,
    details_of,
)
from streamnv.fleet.replays import needs_a_shop, stockouts_in, untaught
from streamnv.fleet.runs import Sales
from streamnv.fleet.sheets import with_suppliers
from streamnv.messages import InputError
from streamnv.newsvendor.view import SeriesView
from streamnv.report.alerts import HAS_ALERTS, ranked, with_alerts
from streamnv.report.attention import with_attention
from streamnv.report.coming import Coming, coming_of, with_sending
from streamnv.report.stockouts import stores_by_knowledge

BASELINES = ("last-week", "empirical", "weekday-quantile")
MOST_CHARTED = 30


@dataclass(frozen=True, eq=False)
class Findings:
    """What the page shows.

    `sheet` is the order sheet, with each row's `series` and the columns of `with_sending`,
    `with_alerts` and `with_attention`. The series in `coming` get charts, and those in `views`
    their protection curve too. Without two periods and a price there is no `backtest`.
    """

    settings: ModelSettings
    confidence: float
    sheet: pl.DataFrame
    alerts: pl.DataFrame
    terms: np.ndarray
    carries_stock: bool
    sales: pl.DataFrame  # `sold_out` includes the stock-outs that were worked out
    stockouts: dict[str, list[str]]
    backtest: Backtest | None
    coming: dict[int, Coming]
    views: dict[int, SeriesView]


def gather(
    fleet: Fleet,
    totals: Sales,
    start: PeriodLabel | None = None,
    period: PeriodLabel | None = None,
    progress: Callable[[str], object] = lambda _: None,
) -> Findings:
    """Order for `period` with a fleet that has learned, and test on `totals` from `start` on."""
    if not len(fleet):
        raise InputError("there are no sales to order from")
    details = details_of(fleet)
    sheet, terms = with_suppliers(fleet, detailed_sheet(fleet, period)), details.terms
    alerts = fleet.alerts()
    sheet = with_alerts(with_sending(fleet, sheet), alerts)
    history = history_of(totals, fleet.settings, signed=True)
    backtest = None
    if _can_be_scored(history, sheet):
        baselines = shop_rules(terms) if needs_a_shop(fleet, history.batch.keys) else BASELINES
        backtest = run(untaught(fleet), history, start, False, baselines, progress)
    progress("charts")
    ran_out = pl.Series(stockouts_in(fleet, history.batch))
    sales = history.frame.with_columns(sold_out=ran_out)
    unit_profit = terms["underage_cost"][sheet["series"]]
    sheet = with_attention(sheet, sales, unit_profit, fleet.settings.frequency)
    coming = coming_of(fleet, sheet, _series_to_chart(sheet), period)
    return Findings(
        fleet.settings,
        details.confidence,
        sheet,
        ranked(alerts, sheet),
        terms,
        details.carries_stock,
        sales,
        stores_by_knowledge(sheet, history, ran_out, details.stores_with_records),
        backtest,
        coming,
        curves_of(fleet, _set_by_their_curve(sheet, details, coming), period),
    )


def by_stake(sheet: pl.DataFrame) -> pl.DataFrame:
    """Each series' first row, from the largest recent profit down."""
    firsts = sheet.unique("series", keep="first", maintain_order=True)
    return firsts.sort("stake", descending=True, nulls_last=True, maintain_order=True)


def _can_be_scored(history: History, sheet: pl.DataFrame) -> bool:
    priced = history.frame.join(sheet.drop_nulls("order"), on=KEYS, how="semi")
    return priced["period"].n_unique() > 1


def _series_to_chart(sheet: pl.DataFrame) -> list[int]:
    """The series that get charts: up to half with alerts or attention, and then the largest."""
    priced = by_stake(sheet.drop_nulls("order"))
    flagged = pl.concat([priced.filter(HAS_ALERTS), priced.filter(~HAS_ALERTS, "needs_attention")])
    series = pl.concat([flagged["series"].head(MOST_CHARTED // 2), priced["series"]])
    return series.unique(maintain_order=True).head(MOST_CHARTED).to_list()


def _set_by_their_curve(
    sheet: pl.DataFrame, details: Details, coming: dict[int, Coming]
) -> list[int]:
    """The charted series whose first order follows from one period's demand and stock alone."""
    is_reserved = pl.col("note").str.contains(RESERVED_NOTE, literal=True)
    rows = by_stake(sheet).filter(
        pl.col("series").is_in(list(coming)),
        ~pl.any_horizontal("pinned", "discontinued", "guessed", is_reserved),
        pl.col("series").is_in(np.flatnonzero(~details.is_limited).tolist()),
    )
    return [
        series
        for series, period in rows["series", "period"].iter_rows()
        if details.terms["shelf_life"][series] == 1
        and _comes_alone(coming[series].deliveries, period)
    ]


def _comes_alone(deliveries: pl.DataFrame, period: PeriodLabel) -> bool:
    numbers = deliveries.filter(period=period)["number"].to_list()
    return deliveries["number"].is_in(numbers).sum() == 1
