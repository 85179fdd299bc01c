"""Orders that were moved, and notes on those that may not be what the book has.

`facts` are stored and new ones by series and time, and `fates` says what becomes of each.
"""

import numpy as np

from streamnv.engine.rows.facts import picked
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.stock_columns import COLUMN_OF, ON_ORDER
from streamnv.engine.stock.dating import cut_offs, identities
from streamnv.kernels.policy.deliveries import is_delivery_day
from streamnv.kernels.stock.facts import ADVISED, ORDER, PINNED, WITHDRAWN
from streamnv.kernels.stock.restating import ADDED, BESIDE, CHANGED, OVERRULED, STORED, TWICE
from streamnv.kernels.types import Flags, Integers, Records
from streamnv.messages import InputError, note


def refuse_repeats(facts: Records, fates: Integers, ledger: Ledger) -> None:
    if (twice := fates == TWICE).any():
        fact = facts[twice.argmax()]
        store, item = ledger.catalogue.keys.row(fact["series"])
        name = (
            "on_order" if fact["reference"] == ON_ORDER else COLUMN_OF.get(fact["kind"], "placed")
        )
        detail = "reference" if name == "placed" else "part"
        remedy = f", or give each its own {detail}" * (name not in ("on_order", "sold_out"))
        raise InputError(
            f"item {item!r} of store {store!r} has two figures for {name} in the same period. "
            f"Give one{remedy}"
        )


def mention_conflicts(facts: Records, fates: Integers, ledger: Ledger) -> None:
    if (overruled := fates == OVERRULED).any():
        note(
            f"Kept the order set by hand for {ledger.described(picked(facts, overruled))}. "
            "Pin another one to replace it."
        )
    if (beside := fates == BESIDE).any():
        note(
            f"The order for {ledger.described(picked(facts, beside))} adds to one without a "
            "reference. If they are the same order, give 0 as placed for that date."
        )


def move_by_reference(facts: Records, fates: Integers) -> None:
    """Delete the stored orders whose reference has come with a new date."""
    numbered = (facts["kind"] == ORDER) & (facts["reference"] != 0)
    numbered &= facts["reference"] != ON_ORDER
    new = np.flatnonzero(numbered & ((fates == ADDED) | (fates == BESIDE)))
    old = np.flatnonzero(numbered & (fates == STORED))
    moving, firsts = np.unique(identities(facts[new]), return_index=True)
    old = old[np.isin(identities(facts[old]), moving)]
    heirs = new[firsts][moving.searchsorted(identities(facts[old]))]
    facts["earlier"][heirs] = 0
    np.add.at(facts["earlier"], heirs, facts["earlier"][old])
    facts["quantity"][old], fates[old] = np.nan, CHANGED


def withdrawn(backlog: Records, facts: Records, ledger: Ledger) -> Records:
    """A fact of tonight for each presumed order of the backlog that no longer stands."""
    orders = picked(facts, (facts["kind"] == ORDER) & (facts["quantity"] > 0))
    stands = np.isin(*(identities(each) + 2 * each["period"] for each in (backlog, orders)))
    gone = picked(backlog, (backlog["presumed"] > 0) & ~stands)
    found, stores = np.zeros(len(gone), facts.dtype), ledger.catalogue.store_of[gone["series"]]
    found["series"], found["kind"], found["quantity"] = gone["series"], WITHDRAWN, gone["presumed"]
    found["period"] = np.maximum(ledger.last_traded, ledger.settled + 1)[stores]
    found["span"] = found["period"] - gone["period"]
    if len(found):
        found["base_period"] = ledger.settings.frequency.first_base_periods(found["period"].copy())
    return found


def follow_edits(
    facts: Records, fates: Integers, ledger: Ledger, terms: Records, edited: Flags
) -> None:
    """Find tonight's advised orders that the `edited` stores' sheets have moved, or lack.

    A row has moved if its item has a new one within a week, with the same quantity or on a day
    without deliveries.
    """
    stores, period = ledger.catalogue.store_of[facts["series"]], ledger.settings.frequency
    plain = (facts["kind"] == ORDER) & (facts["reference"] == 0) & (facts["quantity"] > 0)
    lacking = plain & edited[stores] & (fates == STORED) & (facts["origin"] == ADVISED)
    lacking &= cut_offs(facts, terms, period) >= ledger.last_traded[stores]
    # A second thought may move an order that was set by hand, if it keeps its quantity.
    pinned = plain & (facts["origin"] == PINNED)
    movable = lacking | pinned & (fates == STORED) & (facts["period"] > ledger.last_traded[stores])
    moved, all_series = np.zeros(len(facts), bool), facts["series"].copy()
    for new in facts[pinned & (fates == ADDED)]:
        rows = np.arange(*all_series.searchsorted([new["series"], new["series"] + 1]))
        days = terms["delivery_days"][new["series"]]
        is_usual = is_delivery_day(new["period"], days, period.per_day)
        same = facts["quantity"][rows] == new["quantity"]
        apart = np.abs(facts["period"][rows] - new["period"])
        fits = (lacking[rows] & (same | ~is_usual) | movable[rows] & same & ~is_usual) & ~moved[
            rows
        ]
        if (fits := fits & (apart < max(period.per_week, 2))).any():
            moved[rows[fits][apart[fits].argmin()]] = True
    if moved.any():
        note(
            f"The order for {ledger.described(picked(facts, moved))} is taken to have moved to its "
            "new date. To keep both, give both rows."
        )
        facts["quantity"][moved], facts["origin"][moved], fates[moved] = 0, PINNED, CHANGED
    if (lacking := lacking & ~moved).any():
        note(
            f"The sheet has no row for {ledger.described(picked(facts, lacking))}, so what was "
            "placed still counts. To cancel it, give its row with an order of 0."
        )


def ask_after_drafts(facts: Records, before: Ledger, after: Ledger, terms: Records) -> None:
    """Ask about the advised orders whose last night has just gone by without a sheet."""
    drafts = (facts["origin"] == ADVISED) & (facts["span"] > 0) & (facts["quantity"] > 0)
    drafts = picked(facts, drafts)
    stores = after.catalogue.store_of[drafts["series"]]
    nights = cut_offs(drafts, terms, after.settings.frequency)
    passed = (before.last_traded[stores] <= nights) & (nights < after.last_traded[stores])
    if not passed.any():
        return
    # No sheet is made after a closed day, so the one before it was the last.
    runs, offsets = after.sales.runs[after.sales.runs["traded"]], stores.astype(np.int64) << 32
    traded = (runs["store"].astype(np.int64) << 32) + runs["period"]
    placed, last = (
        traded.searchsorted(offsets + night, "right")
        for night in (drafts["period"] - drafts["span"], nights)
    )
    if (missed := passed & (placed < last)).any():
        note(
            f"Was the order for {after.described(picked(drafts, missed))} sent? It was placed "
            "before its last night, and no sheet was placed on that night. It counts as sent: "
            "if it was not, give 0 as placed for that date. --send-now --place records only what "
            "must go tonight."
        )
