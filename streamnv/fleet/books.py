"""An item's stock book and order book, as the report lists and projects them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.sheets.frames import labelled
from streamnv.engine.stock.open_orders import open_orders, undated_orders
from streamnv.fleet.core import Fleet, engine_of
from streamnv.kernels.loops.stocktaking import DELIVERY, Course, project_stock
from streamnv.kernels.stock.book import awaited_in
from streamnv.kernels.stock.doubt import is_doubted
from streamnv.kernels.stock.facts import ORDER, PINNED, RECEIPT, RECEIVED
from streamnv.kernels.stock.lots import saleable
from streamnv.kernels.types import TOLERANCE, Floats, Records

UNDER_WAY, OVERDUE, ARRIVED = "Under way", "Overdue", "Received"
_ENTRY = {
    "status": pl.String,
    "due": pl.Int64,  # null for what a total on order has beyond the known orders
    "order": pl.Float64,  # the units still to come, or else those received
    "counted": pl.Float64,  # the part of those that the sheet counts on
    "received": pl.Float64,  # of an order, so far
    "reference": pl.String,
    "pinned": pl.Boolean,
    "adds": pl.Boolean,  # to the sheet's order for its period, which replaces the others
    "life": pl.Int64,  # in periods, if it has an expiry date
}


class Book(NamedTuple):
    """A series' stock after the period `as_of`, and the deliveries that are to come."""

    as_of: int
    lots: Records  # one BOOK
    terms: Records
    entries: pl.DataFrame  # the columns of _ENTRY, with `due` as a `period`, and any `last_period`
    dated: pl.DataFrame  # the `units` and the `last_period` of each lot with an expiry date

    def opens(self, first: int, demand: Floats) -> int:
        """The first coming period with demand. Orders without a date are expected then."""
        return first + int((self._still_to_sell(first, demand) > 0).argmax())

    def if_doubt_holds(self) -> "Book | None":
        """The book without the units that are likeliest to be missing, if orders allow for that."""
        book, terms = self.lots[0], self.terms.copy()
        if not (is_doubted(book.view(np.recarray)) and math.isnan(terms["on_hand"][0])):
            return None
        missing = book["missing"][book["odds"][: book["doubts"]].argmax()]
        stock = saleable(book.view(np.recarray), self.as_of + 1, terms["shelf_life"][0])
        terms["on_hand"] = max(stock - missing, 0.0)
        return self._replace(terms=terms) if stock > 0 else None

    def projected(self, deliveries: pl.DataFrame, first: int, demands: Floats) -> Floats:
        """The opening and closing stock from period `first` on, for each column of demands."""
        opens, stock = self.opens(first, demands[:, 0]), np.zeros((2, *demands.T.shape))
        rows = deliveries.select("number", "counted", pl.col("life").fill_null(0)).rows()
        for column, demand in enumerate(demands.T):
            sold, arrivals = self._still_to_sell(first, demand), np.array(rows, DELIVERY)
            course = Course(first, opens, arrivals, sold, *stock[:, column])
            project_stock(self.lots.copy(), self.terms, course)
        return stock.transpose(0, 2, 1)

    def _still_to_sell(self, first: int, demand: Floats) -> Floats:
        return demand * (np.arange(first, first + len(demand)) > self.as_of)


def books_of(fleet: Fleet, series: Sequence[int]) -> dict[int, Book]:
    engine = engine_of(fleet)
    ledger, terms = engine.ledger, engine.terms()[0]
    stock, lots = engine.stock_records(with_books=True)
    stores = np.unique(ledger.catalogue.store_of[list(series)])
    overdue = open_orders(ledger, terms, stores, stock).filter("overdue")
    undated = undated_orders(ledger, terms, stores, bool((terms["on_order"] > 0).any()))
    books = {}
    for at in series:
        as_of, book = int(stock["as_of"][at]), lots.view(np.recarray)[at]
        expected = awaited_in(book, as_of + 1) + (undated[at] if len(undated) else 0.0)
        rows = _without_a_date(overdue.filter(series=at), expected) + _to_come(ledger, at, as_of)
        entries = pl.DataFrame(rows, _ENTRY)
        entries = entries.with_columns(
            period=labelled(ledger, entries["due"]),
            last_period=labelled(ledger, entries["due"] + entries["life"] - 1),
        )
        books[at] = Book(as_of, lots[[at]], terms[[at]], entries, _dated(ledger, book, as_of))
    return books


def _without_a_date(overdue: pl.DataFrame, expected: float) -> list[dict[str, object]]:
    """The overdue orders, and what else makes up the `expected` units that may come at any time."""
    rest = pl.col("quantity") - pl.col("received")
    rows = overdue.with_columns(
        status=pl.lit(OVERDUE), order=rest, counted=rest * pl.col("counted_on"), adds=True
    )
    beyond = expected - float(rows["counted"].sum())
    other = {"status": UNDER_WAY, "order": beyond, "counted": beyond, "adds": True}
    return rows.to_dicts() + [other] * bool(beyond > TOLERANCE * expected)


def _to_come(ledger: Ledger, series: int, as_of: int) -> list[dict[str, object]]:
    """The orders and receipts after the period `as_of`. An order of 0 is one too."""
    facts, rows = ledger.facts, []
    for fact in facts[(facts["series"] == series) & (facts["period"] > as_of)].view(np.recarray):
        row = {"due": int(fact.period), "reference": ledger.references.get(int(fact.reference))}
        if fact.kind == ORDER:
            units = fact.presumed
            row |= {"status": UNDER_WAY, "received": fact.quantity - units}
            row |= {"pinned": bool(fact.origin == PINNED), "adds": bool(fact.reference)}
        elif fact.kind == RECEIVED and fact.presumed > 0:
            units, row["status"] = fact.presumed, ARRIVED
        elif fact.kind == RECEIPT and fact.quantity >= 0 and fact.span >= 0:
            units, row["status"], row["life"] = fact.quantity, ARRIVED, int(fact.span) or None
        else:
            continue
        rows.append(row | {"order": units, "counted": units})
    return rows


def _dated(ledger: Ledger, book: np.record, as_of: int) -> pl.DataFrame:
    lives, arrivals, units = (
        book[name][: book["lots"]] for name in ("lives", "arrivals", "quantities")
    )
    last = arrivals.astype(np.int64) + lives - 1
    kept = (lives > 0) & (last > as_of)
    return pl.DataFrame(
        [pl.Series("units", units[kept]), labelled(ledger, pl.Series("last_period", last[kept]))]
    )
