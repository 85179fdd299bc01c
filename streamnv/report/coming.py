"""An item's coming periods: its demand, its deliveries, and the stock that they leave."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.fleet import Fleet, PeriodLabel
from streamnv.fleet.details import (
    KEYS,
    books_of,
    detailed_sheet,
    next_period,
    period_numbers,
)

BAND = (0.1, 0.9)
UNDER_WAY, ORDER_NOW, PLANNED = "Under way", "Order now", "Planned"
_AHEAD = {"hour": 24, "day": 14, "week": 8, "month": 6}
_MOST_AHEAD = 120
_DEMANDS = ("mean", *(f"q{level}" for level in BAND))


class Coming(NamedTuple):
    """An item's projection.

    The stock has a row a period, and a column each for the mean demand and the band's edges.
    """

    forecast: pl.DataFrame  # `period`, its `number`, `mean`, `low` and `high`
    deliveries: pl.DataFrame  # the columns of the sheet, each one's `number` and its `status`
    opening: np.ndarray  # after the period's delivery
    closing: np.ndarray  # before what expires is thrown away
    fixed: int  # the periods that no later order can change


def coming_of(
    fleet: Fleet, sheet: pl.DataFrame, charted: list[int], period: PeriodLabel | None
) -> dict[int, Coming]:
    """The projection of each charted series. `sheet` has the stock, and each row's `series`."""
    if not charted:
        return {}
    wanted = sheet.filter(pl.col("series").is_in(charted)).select("series", *KEYS).unique()

    def of_charted(frame: pl.DataFrame) -> pl.DataFrame:
        rows = frame.drop("series", strict=False).join(wanted, on=KEYS, maintain_order="left")
        return rows.with_columns(number=period_numbers(fleet, rows["period"]))

    ordered, now = of_charted(sheet), next_period(fleet)
    usual, covered = _AHEAD[fleet.settings.period], period_numbers(fleet, ordered["covers_until"])
    end = max(now + usual, ordered["number"].to_numpy().max() + usual // 2, covered.max() + 1)
    ahead = min(int(end) - now, _MOST_AHEAD)
    each, totals = (
        of_charted(fleet.forecast(ahead, BAND, cumulative=summed)) for summed in (False, True)
    )
    planned = pl.concat(
        of_charted(detailed_sheet(fleet, first, ahead)) for first in dict.fromkeys([period, None])
    )
    coming = {}
    for series, book in books_of(fleet, charted).items():
        of_series = pl.col("series") == series
        tonight = ordered.filter(of_series)
        deliveries = _deliveries(tonight, book.under_way, planned.filter(of_series))
        forecast = each.filter(of_series).select(
            "period", "number", "mean", low=_DEMANDS[1], high=_DEMANDS[2]
        )
        demands = np.diff(totals.filter(of_series).select(_DEMANDS).to_numpy(), axis=0, prepend=0)
        numbers = forecast["number"].to_numpy()
        last = period_numbers(fleet, tonight["covers_until"]).max()
        first_planned = deliveries.filter(status=PLANNED)["number"].to_numpy().min(initial=last + 1)
        coming[series] = Coming(
            forecast,
            deliveries.filter(pl.col("number") <= max(numbers[-1], last)),
            *book.projected(deliveries, int(numbers[0]), demands),
            int((numbers < first_planned).sum()),
        )
    return coming


def _deliveries(ordered: pl.DataFrame, under_way: pl.DataFrame, plan: pl.DataFrame) -> pl.DataFrame:
    """One delivery a period, with its `status`. As on the sheet, later ones are planned anew."""
    earlier = pl.col("number") < ordered["number"][0]
    by_rank = (
        (ORDER_NOW, ordered),
        (UNDER_WAY, under_way.filter(earlier)),
        (PLANNED, plan),
        (UNDER_WAY, under_way),
    )
    rows = pl.concat(
        (frame.with_columns(status=pl.lit(status)) for status, frame in by_rank), how="diagonal"
    )
    rows = rows.unique("number", keep="first").sort("number")
    return rows.filter((pl.col("status") != UNDER_WAY) | (pl.col("order") > 0))
