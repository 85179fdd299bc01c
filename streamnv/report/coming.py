"""An item's coming periods: its demand, its deliveries, and the stock that they leave."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.evaluation.shop import Shelves
from streamnv.fleet import Fleet, Period
from streamnv.fleet.details import (
    KEYS,
    Book,
    books_of,
    detailed_sheet,
    details_of,
    next_period,
    period_numbers,
)

BAND = (0.1, 0.9)
UNDER_WAY, ORDER_NOW, PLANNED = "Under way", "Order now", "Planned"
_AHEAD = {"hour": 24, "day": 14, "week": 8, "month": 6}
_MOST_AHEAD = 120
_DEMANDS = ("mean", *(f"q{level}" for level in BAND))


class Coming(NamedTuple):
    """The stock has a row a period, and a column each for the mean demand and the band's edges."""

    forecast: pl.DataFrame  # `period`, its `number`, `mean`, `low` and `high`
    deliveries: pl.DataFrame  # the columns of the sheet, each one's `number` and its `status`
    opening: np.ndarray  # after the period's delivery
    closing: np.ndarray  # before what expires is thrown away
    fixed: int  # the periods that no later order can change


def coming_of(
    fleet: Fleet, sheet: pl.DataFrame, charted: list[int], period: Period | None
) -> dict[int, Coming]:
    """For these series. `sheet` has the columns of stock, and each row's `series`."""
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
    terms, coming = details_of(fleet).terms, {}
    for series, book in books_of(fleet, charted).items():
        own = pl.col("series") == series
        deliveries = _deliveries(ordered.filter(own), book.under_way, planned.filter(own))
        forecast = each.filter(own).select(
            "period", "number", "mean", low=_DEMANDS[1], high=_DEMANDS[2]
        )
        demands = np.diff(totals.filter(own).select(_DEMANDS).to_numpy(), axis=0, prepend=0)
        numbers = forecast["number"].to_numpy()
        last = period_numbers(fleet, ordered.filter(own)["covers_until"]).max()
        first_planned = deliveries.filter(status=PLANNED)["number"].to_numpy().min(initial=last + 1)
        coming[series] = Coming(
            forecast,
            deliveries.filter(pl.col("number") <= max(numbers[-1], last)),
            *_projected(book, terms[series], deliveries, int(numbers[0]), demands),
            int((numbers < first_planned).sum()),
        )
    return coming


def _deliveries(ordered: pl.DataFrame, under_way: pl.DataFrame, plan: pl.DataFrame) -> pl.DataFrame:
    """As for the sheet, an order that was placed for a later delivery is decided anew."""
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


def _projected(
    book: Book, terms: np.void, deliveries: pl.DataFrame, now: int, demands: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run the stock through each column of demands, oldest first, from the period `now` on."""
    life, opens = terms["shelf_life"], now + int((demands[:, 0] > 0).argmax())
    lots = [*_lots(book, terms, opens), *deliveries.select("number", "order").rows()]
    if life == np.inf:  # age does not matter
        lots = [(max(arrival, now), quantity) for arrival, quantity in lots]
    first, end = min([now, *(arrival for arrival, _ in lots)]), now + len(demands)
    shelves = Shelves(np.full(demands.shape[1], life), first, end - first)
    for arrival, quantity in lots:
        if arrival < end:
            shelves.deliveries[arrival - first] += quantity
    opening, closing = np.zeros((2, *demands.shape))
    for period in range(first, end):
        demand = demands[max(period - now, 0)] * (period >= now and period > book.as_of)
        on_sale, sold, _ = shelves.trade(period, demand)
        if period >= now:
            opening[period - now], closing[period - now] = on_sale, on_sale - sold
    return opening, closing


def _lots(book: Book, terms: np.void, opens: int) -> list[tuple[int, float]]:
    """When each part of tonight's stock arrived. A count in the items file overrules the book."""
    arrivals, quantities = book.arrivals, book.quantities
    quantities = quantities * (arrivals + terms["shelf_life"] > opens)
    if not np.isnan(count := terms["on_hand"]):
        newest_first = np.diff(np.minimum(quantities[::-1].cumsum(), count), prepend=0)
        found = max(book.as_of, opens - 1 if terms["shelf_life"] > 1 else opens)
        arrivals = np.append(arrivals, found)
        quantities = np.append(newest_first[::-1], count - newest_first.sum())
    return [*zip(arrivals[quantities > 0].tolist(), quantities[quantities > 0], strict=True)]
