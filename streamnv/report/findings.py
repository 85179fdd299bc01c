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
    period_label,
)
from streamnv.fleet.limits import limits_of
from streamnv.fleet.replays import needs_a_shop, stockouts_in, untaught
from streamnv.fleet.runs import Sales
from streamnv.fleet.sheets import latest_periods, with_suppliers
from streamnv.messages import InputError
from streamnv.newsvendor.view import SeriesView
from streamnv.report.alerts import HAS_ALERTS, ranked, with_alerts
from streamnv.report.attention import by_stake, with_attention
from streamnv.report.coming import Coming, coming_of, periods_ahead, plan_of
from streamnv.report.last_week import LastWeek, last_week_of
from streamnv.report.limits import LimitCost, limit_costs, with_limits
from streamnv.report.open_orders import open_orders_of
from streamnv.report.sending import with_sending
from streamnv.report.stockouts import stores_by_knowledge
from streamnv.report.tonight import Tonight, tonight_of
from streamnv.report.words import Moment

BASELINES = ("last-week", "empirical", "weekday-quantile")
MOST_CHARTED = 30
_PRICES = ("cost", "underage_cost", "overage_cost")


@dataclass(frozen=True, eq=False)
class Findings:
    """What the page shows.

    `sheet` is the order sheet, with each row's `series` and the columns of `_with_terms`,
    `with_sending`, `with_limits`, `with_alerts` and `with_attention`. The series in `coming` get
    charts, and those in `views` their protection curve too. Without two periods and a price there
    is no `backtest`.
    """

    settings: ModelSettings
    confidence: float
    latest: Moment  # the last period with sales
    sheet: pl.DataFrame
    tonight: Tonight
    alerts: pl.DataFrame
    last_week: LastWeek | None
    open_orders: pl.DataFrame
    limits: list[LimitCost] | None  # unless none is set
    terms: np.ndarray
    carries_stock: bool
    sales: pl.DataFrame  # `sold_out` includes the stock-outs that were worked out
    stockouts: dict[str, list[str]]
    backtest: Backtest | None
    ahead: int  # the periods that are planned and projected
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
    details, alerts = details_of(fleet), fleet.alerts()
    sheet, terms = with_sending(fleet, detailed_sheet(fleet, period)), details.terms
    sheet = with_limits(_with_terms(fleet, sheet, terms), limits_of(fleet, period))
    history = history_of(totals, fleet.settings, signed=True)
    backtest = None
    if _can_be_scored(history, sheet):
        baselines = shop_rules(terms) if needs_a_shop(fleet, history.batch.keys) else BASELINES
        backtest = run(untaught(fleet), history, start, False, baselines, progress)
    progress("charts")
    ran_out = pl.Series(stockouts_in(fleet, history.batch))
    sales = history.frame.with_columns(sold_out=ran_out)
    sheet = with_attention(with_alerts(sheet, alerts), sales, fleet.settings.frequency)
    charted = sheet.filter(pl.col("series").is_in(_series_to_chart(sheet)))
    ahead = periods_ahead(fleet, charted)
    plan, open_orders = plan_of(fleet, period, ahead), open_orders_of(fleet, sheet)
    coming = coming_of(fleet, charted, plan, ahead)
    has_limits = details.is_limited.any() or sheet["limit"].count()
    return Findings(
        settings=fleet.settings,
        confidence=details.confidence,
        latest=period_label(fleet, int(latest_periods(fleet).max())),
        sheet=sheet,
        tonight=tonight_of(fleet, sheet, _with_terms(fleet, plan, terms), open_orders, period),
        alerts=ranked(alerts, sheet),
        last_week=last_week_of(fleet, sheet, sales, backtest),
        open_orders=open_orders,
        limits=limit_costs(sheet, terms, details.budget) if has_limits else None,
        terms=terms,
        carries_stock=details.carries_stock,
        sales=sales,
        stockouts=stores_by_knowledge(sheet, history, ran_out, details.stores_with_records),
        backtest=backtest,
        ahead=ahead,
        coming=coming,
        views=curves_of(fleet, _set_by_their_curve(sheet, details, coming), period),
    )


def _with_terms(fleet: Fleet, sheet: pl.DataFrame, terms: np.ndarray) -> pl.DataFrame:
    """Add each row's `supplier` and _PRICES, and whether it `keeps` or is `weighed`."""
    sheet, terms = with_suppliers(fleet, sheet), terms[sheet["series"]]
    prices = (np.where(terms["priced"], terms[name], np.nan) for name in _PRICES)
    return sheet.with_columns(
        *(pl.Series(*column, nan_to_null=True) for column in zip(_PRICES, prices, strict=True)),
        supplier=sheet.get_column("supplier", default=None),
        keeps=terms["shelf_life"] > 1,
        weighed=terms["pack"] <= 0,
    ).cast({"supplier": pl.String})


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
        ~pl.any_horizontal("keeps", "pinned", "discontinued", "guessed", is_reserved),
        pl.col("series").is_in(np.flatnonzero(~details.is_limited).tolist()),
    )
    return [
        series
        for series, period in rows["series", "period"].iter_rows()
        if _comes_alone(coming[series].deliveries, period)
    ]


def _comes_alone(deliveries: pl.DataFrame, period: PeriodLabel) -> bool:
    numbers = deliveries.filter(period=period)["number"].to_list()
    return deliveries["number"].is_in(numbers).sum() == 1
