"""An item's coming periods: its demand, its deliveries, and the stock that they leave."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.fleet import Fleet, PeriodLabel
from streamnv.fleet.books import OVERDUE, Book, books_of
from streamnv.fleet.details import KEYS, detailed_sheet, next_period, period_numbers
from streamnv.report.sending import with_sending

BAND = (0.1, 0.9)
PLANNED = "Planned"
_AHEAD = {"hour": 24, "day": 14, "week": 8, "month": 6}
_MOST_AHEAD = 120
_DEMANDS = ("mean", *(f"q{level}" for level in BAND))


class Coming(NamedTuple):
    """An item's projection.

    The stock has a row a period, and a column each for the mean demand and the band's edges.
    """

    forecast: pl.DataFrame  # `period`, its `number`, `mean`, `low` and `high`
    # The columns of the sheet and of a book's entries, and the `number` of each one's arrival.
    deliveries: pl.DataFrame
    opening: np.ndarray  # after the period's delivery
    closing: np.ndarray  # before what expires is thrown away
    fixed: int  # the periods that no later order can change
    if_missing: np.ndarray | None  # `opening` and `closing`, if the doubts about the book hold
    dated: pl.DataFrame  # the `units` and `last_period` of the stock that has an expiry date


def periods_ahead(fleet: Fleet, sheet: pl.DataFrame) -> int:
    """How far to project, so that these rows' orders and the time that they cover are in view."""
    now, usual = next_period(fleet), _AHEAD[fleet.settings.period]
    due, covered = (period_numbers(fleet, sheet[name]) for name in ("period", "covers_until"))
    end = np.concatenate([[now + usual], due + usual // 2, covered + 1]).max()
    return min(int(end) - now, _MOST_AHEAD)


def plan_of(fleet: Fleet, period: PeriodLabel | None, ahead: int) -> pl.DataFrame:
    """Every delivery of so many periods as it looks tonight, from `period` on and from now on."""
    sheets = (detailed_sheet(fleet, first, ahead) for first in dict.fromkeys([period, None]))
    return with_sending(fleet, pl.concat(sheets))


def coming_of(
    fleet: Fleet, sheet: pl.DataFrame, plan: pl.DataFrame, ahead: int
) -> dict[int, Coming]:
    """The projection of each series of these rows. They are detailed, and `with_sending`."""
    if sheet.is_empty():
        return {}
    wanted = sheet.select("series", *KEYS).unique(maintain_order=True)

    def of_wanted(frame: pl.DataFrame) -> pl.DataFrame:
        rows = frame.drop("series", strict=False).join(wanted, on=KEYS, maintain_order="left")
        return rows.with_columns(number=period_numbers(fleet, rows["period"]))

    ordered, planned = of_wanted(sheet), of_wanted(plan).with_columns(status=pl.lit(PLANNED))
    each, totals = (
        of_wanted(fleet.forecast(ahead, BAND, cumulative=summed)) for summed in (False, True)
    )
    coming = {}
    for series, book in books_of(fleet, wanted["series"].to_list()).items():
        of_series = pl.col("series") == series
        tonight, later = ordered.filter(of_series), planned.filter(of_series)
        forecast = each.filter(of_series).select(
            "period", "number", "mean", low=_DEMANDS[1], high=_DEMANDS[2]
        )
        demands = np.diff(totals.filter(of_series).select(_DEMANDS).to_numpy(), axis=0, prepend=0)
        last = int(period_numbers(fleet, tonight["covers_until"]).max())
        coming[series] = _projected(book, tonight, later, forecast, demands, last)
    return coming


def _projected(
    book: Book,
    ordered: pl.DataFrame,
    plan: pl.DataFrame,
    forecast: pl.DataFrame,
    demands: np.ndarray,
    last: int,
) -> Coming:
    """One item's projection. The sheet's orders cover the periods up to `last`."""
    numbers = forecast["number"].to_numpy()
    first, plan = int(numbers[0]), plan.filter(pl.col("number") <= max(numbers[-1], last))
    is_undated = pl.col("due").is_null() | (pl.col("status") == OVERDUE)
    arrival = pl.when(is_undated).then(book.opens(first, demands[:, 0])).otherwise("due")
    deliveries = _deliveries(ordered, book.entries.with_columns(number=arrival), plan)
    can_react = deliveries.filter(status=PLANNED, pinned=False)["number"].to_numpy()
    fixed = int((numbers < can_react.min(initial=last + 1)).sum())
    if book.terms["discontinued"][0]:
        deliveries = deliveries.filter((pl.col("status") != PLANNED) | (pl.col("order") > 0))
        fixed = len(numbers)
    opening, closing = book.projected(deliveries, first, demands)
    doubted = book.if_doubt_holds()
    if_missing = doubted and doubted.projected(deliveries, first, demands[:, :1])[:, :, 0]
    return Coming(forecast, deliveries, opening, closing, fixed, if_missing, book.dated)


def _deliveries(ordered: pl.DataFrame, entries: pl.DataFrame, plan: pl.DataFrame) -> pl.DataFrame:
    """The book's entries, the sheet's orders and the planned ones, by arrival.

    As on the sheet, an entry before its first order stands. From there on, deliveries are decided
    anew, and come on top of only those entries that `add`.
    """
    number = pl.col("number")
    recorded = entries.filter(number == pl.col("due"))["number"].to_list()
    stands = (number < ordered["number"][0]) & number.is_in(recorded)
    decided = pl.concat([ordered, plan.filter(~stands)], how="diagonal")
    decided = decided.unique("number", keep="first", maintain_order=True)
    gives_way = ~pl.col("adds").fill_null(False) & number.is_in(decided["number"].to_list())
    # Some of a pinned order may have come early.
    replaced = entries.filter(gives_way).group_by("number").agg(pl.col("counted", "received").sum())
    decided = decided.join(replaced, on="number", how="left").with_columns(
        counted=pl.when("pinned").then("counted").otherwise("order"),
        received=pl.when("pinned").then("received"),
    )
    kept = entries.filter(~gives_way, pl.col("order") > 0)
    rows = pl.concat([kept, decided], how="diagonal")
    return rows.sort("number", maintain_order=True)
