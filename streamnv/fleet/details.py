"""What the report needs of a fleet: the terms, stock and curves behind its sheet.

A `series` is a number from the column of that name in `detailed_sheet`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.catalogue import KEYS
from streamnv.engine.core import Period
from streamnv.engine.frames import to_ticks
from streamnv.engine.sheet import NO_PRICE, labelled
from streamnv.fleet.core import Fleet, engine_of
from streamnv.kernels.policy import remarks
from streamnv.kernels.types import Record, Records
from streamnv.newsvendor.results import describe
from streamnv.newsvendor.view import SeriesView

# The parts of a sheet's notes that the report says in its own words.
NO_PRICE_NOTE = NO_PRICE
INFERRED_NOTE, SHIFTED_NOTE, SILENT_NOTE = (
    describe(remark, "full", False)
    for remark in (remarks.INFERRED, remarks.SHIFTED, remarks.SILENT)
)


class Details(NamedTuple):
    terms: Records  # by series
    carries_stock: bool
    confidence: float
    stores_with_records: set[str]  # of stock, in their recent or coming periods


class Book(NamedTuple):
    """A series' stock after the period `as_of`, as lots from the oldest on, and what is to come."""

    as_of: int
    arrivals: np.ndarray
    quantities: np.ndarray
    under_way: pl.DataFrame  # each delivery's `number`, `order` and `period`


def details_of(fleet: Fleet) -> Details:
    engine = engine_of(fleet)
    stores = engine.ledger.catalogue.keys["store"].gather(np.unique(engine.ledger.facts["series"]))
    return Details(engine.terms()[0], engine.prices.carries_stock(), engine.confidence, set(stores))


def detailed_sheet(fleet: Fleet, period: Period | None, horizon: int | None = None) -> pl.DataFrame:
    """The order sheet, always with the columns of stock, and with each row's `series`."""
    engine = engine_of(fleet)
    keys = engine.ledger.catalogue.keys
    engine.mention_unmatched(keys)
    sheet = engine.orders(period, horizon=horizon, with_stock=True)
    return sheet.join(keys.with_row_index("series"), on=KEYS, maintain_order="left")


def curves_of(fleet: Fleet, series: Sequence[int], period: Period | None) -> dict[int, SeriesView]:
    """The distribution and the protection curve behind the first order of each."""
    return engine_of(fleet).views(series, period)


def books_of(fleet: Fleet, series: Sequence[int]) -> dict[int, Book]:
    stock = engine_of(fleet).stock_records()
    return {number: _book(fleet, number, stock[number]) for number in series}


def next_period(fleet: Fleet) -> int:
    """The number of the first period of a forecast."""
    return engine_of(fleet).ledger.finished().next_period()


def period_numbers(fleet: Fleet, periods: pl.Series) -> np.ndarray:
    return to_ticks(periods, fleet.settings.period)[1].astype(np.int64)


def _book(fleet: Fleet, series: int, stock: Record) -> Book:
    ledger, as_of = engine_of(fleet).ledger, int(stock["as_of"])
    facts = ledger.facts[(ledger.facts["series"] == series) & (ledger.facts["period"] > as_of)]
    arriving = np.where(np.isnan(facts["delivered"]), facts["placed"], facts["delivered"])
    rows = pl.DataFrame({"number": facts["period"].astype(np.int64), "order": arriving})
    rows = rows.drop_nans().group_by("number").agg(pl.col("order").sum())
    under_way = rows.with_columns(labelled(ledger, rows["number"]).alias("period"))
    return Book(as_of, stock["arrivals"], stock["quantities"], under_way)
