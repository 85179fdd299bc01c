"""Everything that the report shows, as frames and curves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from streamnv.evaluation.backtests import Backtest, run
from streamnv.evaluation.history import History, history_of
from streamnv.evaluation.stock_rules import STOCK_RULES
from streamnv.fleet import Fleet, ModelSettings, PeriodLabel
from streamnv.fleet.details import KEYS, curves_of, detailed_sheet, details_of
from streamnv.fleet.replays import needs_a_shop, stockouts_in, untaught
from streamnv.fleet.sheets import with_suppliers
from streamnv.messages import InputError
from streamnv.newsvendor.view import SeriesView
from streamnv.report.attention import with_attention
from streamnv.report.coming import Coming, coming_of
from streamnv.report.stockouts import stores_by_knowledge

BASELINES = ("last-week", "empirical", "weekday-quantile")
MOST_CHARTED = 30


@dataclass(frozen=True, eq=False)
class Findings:
    """What the page shows.

    `sheet` is the order sheet, with each row's `series` and the columns of `with_attention`. The
    series in `coming` get charts, and those in `views` their protection curve too. Without two
    periods and a price there is no `backtest`.
    """

    settings: ModelSettings
    confidence: float
    sheet: pl.DataFrame
    terms: np.ndarray
    carries_stock: bool
    sales: pl.DataFrame  # `sold_out` includes the stock-outs that were worked out
    stockouts: dict[str, list[str]]
    backtest: Backtest | None
    coming: dict[int, Coming]
    views: dict[int, SeriesView]


def gather(
    fleet: Fleet,
    totals: pl.DataFrame,
    start: PeriodLabel | None = None,
    period: PeriodLabel | None = None,
    progress: Callable[[str], object] = lambda _: None,
) -> Findings:
    """Order for `period` with a fleet that has learned, and test on `totals` from `start` on."""
    if not len(fleet):
        raise InputError("there are no sales to order from")
    details = details_of(fleet)
    sheet, terms = with_suppliers(fleet, detailed_sheet(fleet, period)), details.terms
    history = history_of(totals, fleet.settings, signed=True)
    backtest = None
    if _can_be_scored(history, sheet):
        baselines = STOCK_RULES if needs_a_shop(fleet, history.batch.keys) else BASELINES
        backtest = run(untaught(fleet), history, start, False, baselines, progress)
    progress("charts")
    ran_out = pl.Series(stockouts_in(fleet, history.batch))
    sales = history.frame.with_columns(sold_out=ran_out)
    unit_profit = terms["underage_cost"][sheet["series"]]
    sheet = with_attention(sheet, sales, unit_profit, fleet.settings.frequency)
    charted = _series_to_chart(sheet)
    return Findings(
        fleet.settings,
        details.confidence,
        sheet,
        terms,
        details.carries_stock,
        sales,
        stores_by_knowledge(sheet, history, ran_out, details.stores_with_records),
        backtest,
        coming_of(fleet, sheet, charted, period),
        # One period's demand and profit do not set the order of goods that keep.
        curves_of(
            fleet, [series for series in charted if terms["shelf_life"][series] == 1], period
        ),
    )


def by_stake(sheet: pl.DataFrame) -> pl.DataFrame:
    """Each series' first row, from the largest recent profit down."""
    firsts = sheet.unique("series", keep="first", maintain_order=True)
    return firsts.sort("stake", descending=True, nulls_last=True, maintain_order=True)


def _can_be_scored(history: History, sheet: pl.DataFrame) -> bool:
    priced = history.frame.join(sheet.drop_nulls("order"), on=KEYS, how="semi")
    return priced["period"].n_unique() > 1


def _series_to_chart(sheet: pl.DataFrame) -> list[int]:
    """The series that get charts: up to half that need attention, and then the largest."""
    ranked = by_stake(sheet.drop_nulls("order"))
    flagged = ranked.filter("needs_attention").head(MOST_CHARTED // 2)
    series = pl.concat([flagged["series"], ranked["series"]]).unique(maintain_order=True)
    return series.head(MOST_CHARTED).to_list()
