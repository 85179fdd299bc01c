"""Orders that changed while they were open, after their own periods had settled.

The history keeps each order as it was learned, and what became of it as a further fact.
"""

import numpy as np

from streamnv.engine.rows.facts import NO_FACTS, picked, places_of
from streamnv.engine.rows.ledger import Merged
from streamnv.engine.stock.dating import identities
from streamnv.kernels.stock.facts import ORDER, TAKEN_BACK, WITHDRAWN
from streamnv.kernels.types import Integers, Records

REVISED = -1  # the kind of a fact that gives such an order's new quantity. No kernel sees one


def revisions(merged: Merged) -> Records:
    """The batch's new quantities for the orders of the backlog."""
    if not (len(merged.before.backlog) and len(merged.facts)):
        return NO_FACTS
    old, new = (picked(f, f["kind"] == ORDER) for f in (merged.before.backlog, merged.facts))
    found = _found(new, old)
    new = picked(new, (found >= 0) & (new["quantity"] != np.append(old["quantity"], 0)[found]))
    new["kind"] = REVISED
    return new


def as_revised(facts: Records) -> Records:
    """The facts with each order's last quantity, and without those that were cancelled or moved."""
    revised, gone = (picked(facts, facts["kind"] == kind) for kind in (REVISED, WITHDRAWN))
    gone["period"] -= gone["span"]
    facts = picked(facts, (facts["kind"] != REVISED) & (facts["kind"] != WITHDRAWN))
    is_order = facts["kind"] == ORDER
    if len(revised):
        found = np.where(is_order, _found(facts, revised), -1)
        facts["quantity"][found >= 0] = revised["quantity"][found[found >= 0]]
    return picked(facts, ~(is_order & np.isin(places_of(facts), places_of(gone))))


def as_given(facts: Records) -> Records:
    """Entered facts without what was worked out from them, so that they can be entered anew."""
    facts = as_revised(picked(facts, facts["kind"] < TAKEN_BACK))
    is_order = facts["kind"] == ORDER
    facts["presumed"] = facts["quantity"] * is_order
    facts["earlier"] = np.where(is_order, np.nan, 0)
    return facts


def _found(orders: Records, among: Records) -> Integers:
    """For each order, the place of the last with its series, reference and date, or -1."""
    keys, others = (
        identities(each) + 2 * each["period"].astype(np.int64) for each in (orders, among)
    )
    sequence = np.append(others.argsort(kind="stable"), -1)
    places = sequence[others[sequence[:-1]].searchsorted(keys, "right") - 1]
    return np.where(np.append(others, 0)[places] == keys, places, -1)
