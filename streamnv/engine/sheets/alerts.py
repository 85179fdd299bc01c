"""The few things that a shop should look at tonight, each with a code that never changes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.sheets.frames import labelled, units
from streamnv.kernels.forecast.opening import REMEMBERED
from streamnv.kernels.types import NEVER, Integers, Records

CODES = ("missing_days", "count_it", "overdue", "runs_out", "expires")  # those to mend first
_LIKELY = 0.5
_MOST_EARLIER_GAPS = 1  # in the periods that a store remembers. With more, it does not always open
_COLUMNS = {"series": pl.Int64, "code": pl.String, "period": pl.Int64, "message": pl.String}

Alert = tuple[int, str, int, str]


def alert_sheet(
    ledger: Ledger,
    stores: Integers,
    now: int,
    warnings: Records,
    stock: Records,
    orders: pl.DataFrame,
    terms: Records,
) -> pl.DataFrame:
    """`warnings` are by series of these stores, if any goods keep. The others are by all series."""
    series = ledger.catalogue.series_of(stores)[: len(warnings)]
    found = [
        *_missing_days(ledger, stores, now, stock),
        *_of_shelves(ledger, series, warnings, terms),
        *_overdue(ledger, orders),
    ]
    alerts = pl.DataFrame(found, _COLUMNS, orient="row")
    keys = ledger.catalogue.keys[alerts["series"]]
    item = pl.when(pl.col("code") != "missing_days").then("item")
    alerts = pl.DataFrame(
        [*keys, alerts["code"], labelled(ledger, alerts["period"]), alerts["message"]]
    )
    alerts = alerts.with_columns(item=item)
    return alerts.sort("store", pl.col("code").cast(pl.Enum(CODES)), "item", "period", "message")


def _missing_days(ledger: Ledger, stores: Integers, now: int, stock: Records) -> Iterator[Alert]:
    """One alert for each gap that an export can still fill."""
    firsts, runs = ledger.catalogue.firsts, ledger.recent[ledger.recent["traded"]]
    with_gaps = stores[stock["missed"][firsts[stores]] != 0]
    for store in with_gaps if ledger.settings.gaps == "closed" else ():
        missed = now - np.flatnonzero(stock["missed"][firsts[store]] >> np.arange(REMEMBERED) & 1)
        is_recent = missed > ledger.settled[store]
        older, recent = missed[~is_recent], missed[is_recent][::-1]
        if len(older) and np.count_nonzero(np.diff(older) < -2) >= _MOST_EARLIER_GAPS:
            continue
        following = runs["period"][runs["store"] == store].searchsorted(recent)
        for gap in (recent[following == each] for each in np.unique(following)):
            first, last = ledger.label_of(gap[0]), ledger.label_of(gap[-1])
            message = (
                f"No sales came for {first if first == last else f'{first} to {last}'}, when the "
                "store usually opens. Send that export, or put the closure in the calendar."
            )
            yield firsts[store], "missing_days", gap[0], message


def _of_shelves(
    ledger: Ledger, series: Integers, warnings: Records, terms: Records
) -> Iterator[Alert]:
    latest = ledger.last_traded[ledger.catalogue.store_of[series]]
    for at in np.flatnonzero((warnings["doubt"] > _LIKELY) & (warnings["on_hand"] > 0)):
        message = (
            f"The book has {units(warnings['on_hand'][at])}, but the sales look as if the shelf "
            "has run empty. Count it."
        )
        yield series[at], "count_it", latest[at], message
    for at in np.flatnonzero(
        (warnings["runs_out"] != NEVER) & (terms["discontinued"][series] == 0)
    ):
        period, lost = warnings["runs_out"][at], warnings["lost_sales"][at]
        message = (
            f"Likely to run out on {ledger.label_of(period)}, and to lose about {lost:,.0f} sales "
            "before a new order can arrive."
        )
        yield series[at], "runs_out", period, message
    for at in np.flatnonzero(warnings["expires_after"] != NEVER):
        period, waste = warnings["expires_after"][at], warnings["expiring"][at]
        message = (
            f"About {waste:,.0f} of the {units(warnings['on_hand'][at])} on hand are likely to "
            f"expire, most of them after {ledger.label_of(period)}."
        )
        yield series[at], "expires", period, message


def _overdue(ledger: Ledger, orders: pl.DataFrame) -> Iterator[Alert]:
    for order in orders.filter("overdue").iter_rows(named=True):
        named = f" of {order['reference']!r}" if order["reference"] else ""
        counted = "still" if order["counted_on"] else "not"
        message = (
            f"{units(order['quantity'] - order['received'])}{named} were due on "
            f"{ledger.label_of(order['due'])}, and are {counted} counted on. Enter the receipt, "
            "or move or cancel the order."
        )
        yield order["series"], "overdue", order["due"], message
