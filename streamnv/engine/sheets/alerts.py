"""The few things that a shop should look at tonight, each with a code that never changes."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.sheets.frames import labelled, units
from streamnv.kernels.types import NEVER, Integers, Records

CODES = ("missing_days", "count_it", "overdue", "runs_out", "expires")  # those to mend first
_LIKELY = 0.5
_MOST_GAPS = 2  # in the periods that a store remembers. With more, it does not always open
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
    firsts = ledger.catalogue.firsts[stores]
    for series in firsts[stock["missed"][firsts] != 0] if ledger.settings.gaps == "closed" else ():
        bits = f"{stock['missed'][series]:b}"[::-1]  # the k-th is for k periods before now
        gaps = [found.span() for found in re.finditer("1+", bits)]
        for nearest, end in gaps if len(gaps) <= _MOST_GAPS else ():
            if nearest <= RESTATABLE_PERIODS:
                first, last = ledger.label_of(now - end + 1), ledger.label_of(now - nearest)
                when = first if first == last else f"{first} to {last}"
                yield (
                    series,
                    "missing_days",
                    now - end + 1,
                    f"No sales came for {when}, when the store usually opens. Send that export, "
                    "or put the closure in the calendar.",
                )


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
