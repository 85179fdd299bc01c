"""What the report needs of a fleet: the terms, stock and curves behind its sheet.

A `series` is a number from the column of that name in `detailed_sheet`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.core import PeriodLabel
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.rows.cells import to_periods
from streamnv.engine.sheets.frames import NO_PRICE, labelled
from streamnv.fleet.core import Fleet, engine_of
from streamnv.kernels.loops.stocktaking import DELIVERY, Course, project_stock
from streamnv.kernels.policy import remarks
from streamnv.kernels.stock.facts import ORDER, RECEIPT
from streamnv.kernels.types import Floats, Records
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
    """A series' stock after the period `as_of`, and the deliveries that are to come."""

    as_of: int
    lots: Records  # one BOOK
    terms: Records
    under_way: pl.DataFrame  # each delivery's `number`, `order` and `period`

    def projected(
        self, deliveries: pl.DataFrame, first: int, demands: Floats
    ) -> tuple[Floats, Floats]:
        """The opening and closing stock from period `first` on, for each column of demands."""
        lots = np.array(deliveries.select("number", "order").rows(), DELIVERY)
        opens, stock = first + int((demands[:, 0] > 0).argmax()), np.zeros((2, *demands.T.shape))
        coming = np.arange(first, first + len(demands)) > self.as_of
        for column, demand in enumerate(demands.T):
            course = Course(first, opens, lots, demand * coming, *stock[:, column])
            project_stock(self.lots.copy(), self.terms, course)
        return stock[0].T, stock[1].T


def details_of(fleet: Fleet) -> Details:
    engine = engine_of(fleet)
    stores = engine.ledger.catalogue.keys["store"].gather(np.unique(engine.ledger.facts["series"]))
    return Details(engine.terms()[0], engine.prices.carries_stock(), engine.confidence, set(stores))


def detailed_sheet(
    fleet: Fleet, period: PeriodLabel | None, horizon: int | None = None
) -> pl.DataFrame:
    """The order sheet, always with the columns of stock, and with each row's `series`."""
    engine = engine_of(fleet)
    keys = engine.ledger.catalogue.keys
    engine.mention_unmatched(keys)
    sheet = engine.orders(period, horizon=horizon, with_stock=True)
    return sheet.join(keys.with_row_index("series"), on=KEYS, maintain_order="left")


def curves_of(
    fleet: Fleet, series: Sequence[int], period: PeriodLabel | None
) -> dict[int, SeriesView]:
    """The distribution and the protection curve behind the first order of each."""
    return engine_of(fleet).views(series, period)


def books_of(fleet: Fleet, series: Sequence[int]) -> dict[int, Book]:
    stock, books = engine_of(fleet).stock_records(with_books=True)
    return {at: _book(fleet, at, int(stock["as_of"][at]), books[[at]]) for at in series}


def next_period(fleet: Fleet) -> int:
    """The number of the first period of a forecast."""
    return engine_of(fleet).ledger.finished().next_period()


def period_numbers(fleet: Fleet, periods: pl.Series) -> np.ndarray:
    return to_periods(periods, fleet.settings.frequency)[1].astype(np.int64)


def _book(fleet: Fleet, series: int, as_of: int, lots: Records) -> Book:
    ledger, terms = engine_of(fleet).ledger, engine_of(fleet).terms()[0][[series]]
    facts = ledger.facts[(ledger.facts["series"] == series) & (ledger.facts["period"] > as_of)]
    facts = facts[np.isin(facts["kind"], (ORDER, RECEIPT))]
    arriving = np.where(facts["kind"] == ORDER, facts["presumed"], facts["quantity"])
    rows = pl.DataFrame({"number": facts["period"].astype(np.int64), "order": arriving})
    rows = rows.group_by("number").agg(pl.col("order").sum())
    under_way = rows.with_columns(labelled(ledger, rows["number"]).alias("period"))
    return Book(as_of, lots, terms, under_way)
