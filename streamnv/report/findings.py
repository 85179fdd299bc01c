"""Everything that the report shows, as frames and curves."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from streamnv.engine.core import Engine, Period
from streamnv.engine.model import ModelSettings
from streamnv.engine.nights import is_one_period
from streamnv.evaluation.backtests import Backtest, run
from streamnv.evaluation.history import History, history_of
from streamnv.evaluation.stock_rules import STOCK_RULES
from streamnv.messages import InputError
from streamnv.newsvendor.view import SeriesView
from streamnv.report.attention import with_attention

BASELINES = ("last-week", "empirical", "weekday-quantile")
MOST_CHARTED = 30


@dataclass(frozen=True, eq=False)
class Findings:
    """`sheet` is the order sheet, with each `row`'s number and the columns of `with_attention`.

    `views` holds the rows that get charts. Without two periods and a price there is no `backtest`.
    """

    settings: ModelSettings
    confidence: float
    sheet: pl.DataFrame
    sales: pl.DataFrame
    backtest: Backtest | None
    views: dict[int, SeriesView]


def gather(
    fleet: Engine,
    totals: pl.DataFrame,
    start: Period | None = None,
    period: Period | None = None,
    progress: Callable[[str], object] = lambda _: None,
) -> Findings:
    """Order for `period` and score from `start`, with a fleet that has learned nothing yet."""
    fleet.restate(totals)
    if not len(fleet):
        raise InputError("there are no sales to order from")
    fleet.mention_unmatched(fleet.ledger.catalogue.keys)
    sheet = fleet.orders(period).unique(["store", "item"], keep="first", maintain_order=True)
    sheet, terms = sheet.with_row_index("row"), fleet.terms()[0]
    history = history_of(totals, fleet.settings, signed=True)
    backtest = None
    if _can_be_scored(history, sheet):
        baselines = BASELINES if is_one_period(terms) else STOCK_RULES
        backtest = run(fleet.untaught(), history, start, False, baselines, progress)
    sheet = with_attention(sheet, history.frame, terms["underage_cost"], fleet.settings.period)
    # The charts show one period's demand and profit, which do not set the order of goods that keep.
    views = fleet.views(
        _rows_to_chart(sheet.filter(terms["shelf_life"][sheet["row"]] == 1)), period
    )
    return Findings(fleet.settings, fleet.confidence, sheet, history.frame, backtest, views)


def by_stake(sheet: pl.DataFrame) -> pl.DataFrame:
    return sheet.sort("stake", descending=True, nulls_last=True, maintain_order=True)


def _can_be_scored(history: History, sheet: pl.DataFrame) -> bool:
    priced = history.frame.join(sheet.drop_nulls("order"), on=["store", "item"], how="semi")
    return priced["period"].n_unique() > 1


def _rows_to_chart(sheet: pl.DataFrame) -> list[int]:
    """Up to half go to those that need attention, and the rest to the largest of all."""
    ranked = by_stake(sheet.drop_nulls("order"))
    flagged = ranked.filter("needs_attention").head(MOST_CHARTED // 2)
    rows = pl.concat([flagged["row"], ranked["row"]]).unique(maintain_order=True)
    return rows.head(MOST_CHARTED).to_list()
