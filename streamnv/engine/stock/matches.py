"""Which receipts settle which orders, and which orders are carried on once they have settled."""

import numpy as np

from streamnv.domain.arrays import concatenated
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.rows.facts import by_series, picked
from streamnv.engine.rows.ledger import Ledger
from streamnv.kernels.stock.facts import ESTIMATED, MISHAP, ORDER, TAKEN_BACK
from streamnv.kernels.stock.matching import (
    CAME_LATER,
    CANDIDATE,
    CANDIDATES,
    MATCH,
    Matching,
    match_receipts,
)
from streamnv.kernels.stock.vans import WHOLE
from streamnv.kernels.types import TOLERANCE, Flags, Integers, Records

_LONGEST_WAIT_DAYS = 90  # for an order with a reference


def in_order(ledger: Ledger, *parts: Records) -> tuple[Records, Integers]:
    """These facts by series and time, and where each was among them."""
    parts = tuple(part for part in parts if len(part)) or parts[:1]
    facts = concatenated(*parts) if len(parts) > 1 else parts[0]
    sequence = by_series(facts, ledger.catalogue.keys.height) if len(facts) else np.zeros(0, int)
    return picked(facts, sequence), sequence


def backlog_of(ledger: Ledger, stores: Flags) -> Records:
    return picked(ledger.backlog, stores[ledger.catalogue.store_of[ledger.backlog["series"]]])


def matched(facts: Records, ledger: Ledger, settled: Integers, terms: Records) -> Records:
    """The MATCH of each fact. The stores' periods after `settled` can still be corrected."""
    matches, period = np.zeros(len(facts), MATCH), ledger.settings.frequency
    stores = ledger.catalogue.store_of, settled, ledger.settled
    timing = period.per_day, period.count_in(_LONGEST_WAIT_DAYS)
    candidates = np.zeros(CANDIDATES + 1, CANDIDATE)
    match_receipts(Matching(facts, matches, candidates, terms, *stores, *timing))
    return matches


def taken_back(facts: Records, matches: Records) -> Records:
    """A fact at each receipt that came too late to correct its order's period."""
    rows = np.flatnonzero((matches["taken_back_by"] >= 0) & (matches["presumed"] > 0))
    found = _at(facts, matches["taken_back_by"][rows], rows, TAKEN_BACK)[1]
    found["quantity"] = matches["presumed"][rows]
    return found


def mishaps(facts: Records, matches: Records, settled: Integers) -> Records:
    """A fact where an order was due and did not all come, and one where it came late.

    `settled` has the last period that cannot change, for each fact.
    """
    is_order = (facts["kind"] == ORDER) & (facts["origin"] != ESTIMATED) & (facts["quantity"] > 0)
    by, places = matches["first_part_by"], np.arange(len(facts))
    on_time = matches["first_part"] * (by == places)
    is_short = (on_time < WHOLE * facts["quantity"]) & (matches["presumed"] == 0)
    short = np.flatnonzero(is_order & is_short & (facts["period"] > settled))
    late = np.flatnonzero(is_order & (by >= 0) & (by != places))
    orders, found = _at(facts, np.r_[short, by[late]], np.r_[short, late], MISHAP)
    units = np.r_[on_time[short], matches["first_part"][late]]
    found["quantity"], found["reference"] = units / orders["quantity"], orders["reference"]
    return found


def _at(facts: Records, rows: Integers, of_orders: Integers, kind: int) -> tuple[Records, Records]:
    """These orders, and for each a new fact in its row's period, whose span goes back to it."""
    places, orders = picked(facts, rows), picked(facts, of_orders)
    found = np.zeros(len(rows), facts.dtype)
    for name in ("series", "base_period", "period"):
        found[name] = places[name]
    found["kind"], found["span"] = kind, places["period"] - orders["period"]
    return orders, found


def carried_on(facts: Records, matches: Records, settled: Integers) -> Records:
    """The orders of settled periods that a later receipt has settled, or still may.

    An item's last receipt without an order goes with them, to show that not all orders are entered.
    `settled` has the last such period for each fact.
    """
    extras = picked(facts, matches["is_last_extra"])
    rows = np.flatnonzero((facts["period"] <= settled) & (facts["kind"] == ORDER))
    orders, matches = picked(facts, rows), matches[rows]
    orders["earlier"] = matches["earlier"]
    orders["presumed"] = matches["presumed"] * ~matches["stays_missing"]
    orders["presumed"][(matches["presumed"] == 0) & ~matches["stays_missing"]] = CAME_LATER
    is_open = orders["quantity"] - orders["earlier"] > TOLERANCE * orders["quantity"]
    last_plain = np.maximum(settled[rows], orders["period"] + RESTATABLE_PERIODS - 1)
    waits = (matches["last_chance"] > last_plain) | (matches["received"] > matches["earlier"])
    return concatenated(picked(orders, is_open & waits), extras)
