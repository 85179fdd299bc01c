"""The orders that have not all come."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.rows.facts import picked
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.stock_columns import ON_ORDER
from streamnv.engine.stock.matches import backlog_of, in_order, matched
from streamnv.kernels.stock.facts import ORDER, PINNED
from streamnv.kernels.stock.matching import MATCH
from streamnv.kernels.types import TOLERANCE, Flags, Floats, Integers, Records


class Unfinished(NamedTuple):
    """The orders that their receipts do not cover. Most of those past are presumed to have come."""

    orders: Records
    matches: Records
    latest: Integers  # for each, its store's last period with sales
    patient_until: Integers  # the last period in which it is counted on

    @classmethod
    def of(cls, ledger: Ledger, terms: Records, stores: Integers) -> "Unfinished":
        wanted = np.zeros(ledger.catalogue.stores, bool)
        wanted[stores], runs = True, ledger.recent_stock
        recent = ledger.facts_of(runs[wanted[runs["store"]]])
        facts = in_order(ledger, backlog_of(ledger, wanted), recent)[0]
        matches = (
            matched(facts, ledger, ledger.settled, terms) if len(facts) else np.zeros(0, MATCH)
        )
        rest = facts["quantity"] - matches["received"]
        is_open = (facts["kind"] == ORDER) & (rest > TOLERANCE * facts["quantity"])
        orders = picked(facts, is_open)
        latest = ledger.last_traded[ledger.catalogue.store_of[orders["series"]]]
        until = orders["period"] + terms["patience"][orders["series"]]
        return cls(orders, matches[is_open], latest, until)

    @property
    def rest(self) -> Floats:
        return self.orders["quantity"] - self.matches["received"]

    @property
    def has_reference(self) -> Flags:
        return (self.orders["reference"] != 0) & (self.orders["reference"] != ON_ORDER)

    @property
    def is_backordered(self) -> Flags:
        """Without a reference, the shop's figure for a delivery is all that comes of it."""
        return self.matches["is_missing"] & self.has_reference & (self.latest < self.patient_until)


def undated_orders(
    ledger: Ledger, terms: Records, stores: Integers, with_totals: bool = False
) -> Floats:
    """By series, the units that may come at any time, or nothing if there are none.

    They are the rest of overdue orders, and what the item table has on order beyond the book.
    """
    if not (ledger.references or with_totals):
        return np.zeros(0)
    found = Unfinished.of(ledger, terms, stores)
    series, rest = found.orders["series"], found.rest
    late = np.bincount(series, rest * found.is_backordered, len(terms)).astype(float)
    if not with_totals:
        return late
    is_sent = (found.orders["reference"] != 0) | (found.matches["cut_off"] < found.latest)
    is_coming = is_sent & (found.orders["period"] > found.latest) & ~found.matches["is_missing"]
    return np.fmax(late, terms["on_order"] - np.bincount(series, rest * is_coming, len(terms)))


def open_orders(ledger: Ledger, terms: Records, stores: Integers, stock: Records) -> pl.DataFrame:
    """Those that are to come or overdue, by `series` and the number of the period when `due`."""
    found = Unfinished.of(ledger, terms, stores)
    orders, matches = found.orders, found.matches
    due, as_of = orders["period"], stock["as_of"][orders["series"]]
    is_awaited = (due > as_of) | (due >= stock["awaited_since"][orders["series"]])
    still_listed = np.where(
        found.has_reference,
        found.latest <= matches["last_chance"],
        (found.latest <= found.patient_until) & (matches["received"] == 0),
    )
    columns = {
        "series": orders["series"].copy(),
        "reference": orders["reference"].copy(),
        "due": due.astype(np.int64),
        "quantity": orders["quantity"].copy(),
        "received": matches["received"].copy(),
        "pinned": orders["origin"] == PINNED,
        "overdue": due <= as_of,
        "counted_on": np.where(
            matches["is_missing"], found.is_backordered, stock["awaited"][orders["series"]] > 0
        ),
    }
    listed = pl.DataFrame(columns).filter(np.where(matches["is_missing"], still_listed, is_awaited))
    texts = [ledger.references.get(number) for number in listed["reference"]]
    listed = listed.with_columns(reference=pl.Series(texts, dtype=pl.String))
    return listed.sort("series", "due", "reference")
