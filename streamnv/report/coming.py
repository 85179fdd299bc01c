"""An item's coming periods: its demand, its deliveries, and the stock that they leave."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.catalogue import KEYS
from streamnv.engine.core import Engine, Period
from streamnv.engine.frames import to_ticks
from streamnv.engine.sheet import labelled
from streamnv.evaluation.shop import Shelves
from streamnv.kernels.types import Floats, Record

BAND = (0.1, 0.9)
UNDER_WAY, ORDER_NOW, PLANNED = "Under way", "Order now", "Planned"
_AHEAD = {"hour": 24, "day": 14, "week": 8, "month": 6}
_MOST_AHEAD = 120
_DEMANDS = ("mean", *(f"q{level}" for level in BAND))


class Coming(NamedTuple):
    """The stock has a row a period, and a column each for the mean demand and the band's edges."""

    forecast: pl.DataFrame  # `period`, its `number`, `mean`, `low` and `high`
    deliveries: pl.DataFrame  # the columns of the sheet, each one's `number` and its `status`
    opening: Floats  # after the period's delivery
    closing: Floats  # before what expires is thrown away
    fixed: int  # the periods that no later order can change


def coming_of(
    fleet: Engine, sheet: pl.DataFrame, charted: list[int], period: Period | None
) -> dict[int, Coming]:
    """For these series. `sheet` has the columns of stock, and each row's `series`."""
    if not charted:
        return {}
    keys, now = fleet.ledger.catalogue.keys, fleet.ledger.finished().next_period()
    wanted = keys.with_row_index("series").filter(pl.col("series").is_in(charted))

    def of_charted(frame: pl.DataFrame) -> pl.DataFrame:
        rows = frame.drop("series", strict=False).join(wanted, on=KEYS, maintain_order="left")
        return rows.with_columns(number=_numbers(fleet, rows["period"]))

    ordered = of_charted(sheet)
    usual, covered = _AHEAD[fleet.settings.period], _numbers(fleet, ordered["covers_until"])
    end = max(now + usual, ordered["number"].to_numpy().max() + usual // 2, covered.max() + 1)
    ahead = min(int(end) - now, _MOST_AHEAD)
    each, totals = (of_charted(fleet.forecast(ahead, BAND, summed)) for summed in (False, True))
    planned = pl.concat(
        of_charted(fleet.orders(first, horizon=ahead, with_stock=True))
        for first in dict.fromkeys([period, None])
    )
    stock, terms, coming = fleet.stock_records(), fleet.terms()[0], {}
    for series in charted:
        own, its_stock = pl.col("series") == series, stock[series]
        under_way = _under_way(fleet, series, its_stock)
        deliveries = _deliveries(ordered.filter(own), under_way, planned.filter(own))
        forecast = each.filter(own).select(
            "period", "number", "mean", low=_DEMANDS[1], high=_DEMANDS[2]
        )
        demands = np.diff(totals.filter(own).select(_DEMANDS).to_numpy(), axis=0, prepend=0)
        numbers = forecast["number"].to_numpy()
        last = _numbers(fleet, ordered.filter(own)["covers_until"]).max()
        first_planned = deliveries.filter(status=PLANNED)["number"].to_numpy().min(initial=last + 1)
        coming[series] = Coming(
            forecast,
            deliveries.filter(pl.col("number") <= max(numbers[-1], last)),
            *_projected(its_stock, terms[series], deliveries, int(numbers[0]), demands),
            int((numbers < first_planned).sum()),
        )
    return coming


def _numbers(fleet: Engine, periods: pl.Series) -> np.ndarray:
    return to_ticks(periods, fleet.settings.period)[1].astype(np.int64)


def _under_way(fleet: Engine, series: int, stock: Record) -> pl.DataFrame:
    facts = fleet.ledger.facts
    facts = facts[(facts["series"] == series) & (facts["period"] > stock["as_of"])]
    arriving = np.where(np.isnan(facts["delivered"]), facts["placed"], facts["delivered"])
    rows = pl.DataFrame({"number": facts["period"].astype(np.int64), "order": arriving})
    rows = rows.drop_nans().group_by("number").agg(pl.col("order").sum())
    return rows.with_columns(labelled(fleet.ledger, rows["number"]).alias("period"))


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
    stock: Record, terms: Record, deliveries: pl.DataFrame, now: int, demands: Floats
) -> tuple[Floats, Floats]:
    """Run the stock through each column of demands, oldest first, from the period `now` on."""
    life, opens = terms["shelf_life"], now + int((demands[:, 0] > 0).argmax())
    lots = [*_lots(stock, terms, opens), *deliveries.select("number", "order").rows()]
    if life == np.inf:  # age does not matter
        lots = [(max(arrival, now), quantity) for arrival, quantity in lots]
    first, end = min([now, *(arrival for arrival, _ in lots)]), now + len(demands)
    shelves = Shelves(np.full(demands.shape[1], life), first, end - first)
    for arrival, quantity in lots:
        if arrival < end:
            shelves.deliveries[arrival - first] += quantity
    opening, closing = np.zeros((2, *demands.shape))
    for period in range(first, end):
        demand = demands[max(period - now, 0)] * (period >= now and period > stock["as_of"])
        on_sale, sold, _ = shelves.trade(period, demand)
        if period >= now:
            opening[period - now], closing[period - now] = on_sale, on_sale - sold
    return opening, closing


def _lots(stock: Record, terms: Record, opens: int) -> list[tuple[int, float]]:
    """When each part of tonight's stock arrived. A count in the items file overrules the book."""
    arrivals, quantities = stock["arrivals"], stock["quantities"]
    quantities = quantities * (arrivals + terms["shelf_life"] > opens)
    if not np.isnan(count := terms["on_hand"]):
        newest_first = np.diff(np.minimum(quantities[::-1].cumsum(), count), prepend=0)
        found = max(int(stock["as_of"]), opens - 1 if terms["shelf_life"] > 1 else opens)
        arrivals = np.append(arrivals, found)
        quantities = np.append(newest_first[::-1], count - newest_first.sum())
    return [*zip(arrivals[quantities > 0].tolist(), quantities[quantities > 0], strict=True)]
