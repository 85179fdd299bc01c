"""Entering a batch's stock facts in the ledger. Start here to follow an order or a receipt.

A fact replaces the stored one that says the same thing. Where a store's facts bear on other
periods, all that can still change are then worked out again. Only the days that differ are written.
"""

from dataclasses import replace

import numpy as np

from streamnv.domain.arrays import concatenated
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.rows.facts import (
    HAS_ORDERS,
    HAS_RECEIPTS,
    NO_FACTS,
    REACHES_OUT,
    differing,
    links_of,
    picked,
    with_runs_of,
)
from streamnv.engine.rows.journal import Journal
from streamnv.engine.rows.ledger import Ledger, Merged
from streamnv.engine.stock import changes
from streamnv.engine.stock.dating import are_timely, dated
from streamnv.engine.stock.hindsight import emptied
from streamnv.engine.stock.matches import backlog_of, carried_on, in_order, matched, taken_back
from streamnv.kernels.stock.facts import EDITED, PINNED, TAKEN_BACK, TOTAL
from streamnv.kernels.stock.restating import ADDED, CHANGED, REPLACED, STORED, restate_facts
from streamnv.kernels.types import Flags, Integers, Records


def enter_facts(merged: Merged, terms: Records) -> tuple[Ledger, Records]:
    """The merged ledger with the batch's facts, and those of them that were too old."""
    ledger, settled, new, too_old = merged.ledger, merged.before.settled, merged.facts, NO_FACTS
    if not (len(new) or len(ledger.stock.runs) or len(ledger.backlog)):
        return ledger, too_old
    new, store_of = dated(new, ledger, settled, terms), ledger.catalogue.store_of
    if not (timely := are_timely(new, ledger, settled)).all():
        new, too_old = picked(new, timely), picked(merged.facts, ~timely[: len(merged.facts)])
    runs = ledger.stock.runs[ledger.stock.after(settled)]
    edited = np.zeros(len(settled), bool)
    edited[store_of[new["series"][(new["origin"] == PINNED) | (new["origin"] == EDITED)]]] = True
    linked = edited | _linked_stores(merged, new, runs, terms)
    if not (len(new) or linked.any()):
        return ledger, too_old

    is_touched = _share_a_day(runs["store"], runs["base_period"], new, store_of)
    stored = ledger.facts_of(runs[linked[runs["store"]] | is_touched])
    is_derived = stored["kind"] >= TAKEN_BACK
    derived = picked(stored, is_derived)
    stored = picked(stored, ~is_derived) if len(derived) else stored
    facts, fates = _restated(ledger, backlog_of(ledger, linked), stored, new)
    if not linked.any():
        return replace(ledger, stock=_written(ledger, facts, fates >= CHANGED)), too_old

    changes.move_by_reference(facts, fates)
    if edited.any():
        changes.follow_edits(facts, fates, ledger, terms, edited)
    changes.ask_after_drafts(facts, merged.before, ledger, terms)
    return _reconciled(merged, facts, fates >= CHANGED, derived, linked, terms), too_old


def _linked_stores(merged: Merged, new: Records, runs: Records, terms: Records) -> Flags:
    """The batch's stores in which a fact may bear on another period, or must outlast its own."""
    ledger, catalogue = merged.ledger, merged.ledger.catalogue
    links, sales = np.zeros(catalogue.stores, np.uint8), ledger.sales.runs
    stores = catalogue.store_of[new["series"]]
    is_in_batch = np.zeros(catalogue.stores, bool)
    is_in_batch[stores] = is_in_batch[sales["store"][sales["serial"] == merged.appended.serial]] = (
        True
    )
    for owners, bits in ((stores, links_of(new)), (runs["store"], runs["links"])):
        for bit in (HAS_ORDERS, HAS_RECEIPTS, REACHES_OUT):
            has_it = np.zeros(catalogue.stores, bool)
            has_it[owners[bits & bit > 0]] = True
            links |= has_it * np.uint8(bit)
    linked = links >= HAS_ORDERS | HAS_RECEIPTS
    linked[catalogue.store_of[ledger.backlog["series"]]] = True
    series = catalogue.series_of(np.flatnonzero(is_in_batch & ~linked & (links == HAS_ORDERS)))
    linked[catalogue.store_of[series[terms["longest_wait"][series] >= RESTATABLE_PERIODS]]] = True
    return linked & is_in_batch


def _share_a_day(
    stores: Integers, base_periods: Integers, facts: Records, store_of: Integers
) -> Flags:
    """Which of these stores' base periods have any of the facts."""
    if not (len(stores) and len(facts)):
        return np.zeros(len(stores), bool)
    count = int(store_of[-1]) + 1
    days = facts["base_period"].astype(np.int64) * count + store_of[facts["series"]]
    return np.isin(base_periods.astype(np.int64) * count + stores, days)


def _restated(
    ledger: Ledger, backlog: Records, stored: Records, new: Records
) -> tuple[Records, Integers]:
    """The facts that stand, by series and time, and the fate of each."""
    facts, sequence = in_order(ledger, backlog, stored, new)
    fates = np.where(sequence < len(backlog) + len(stored), np.int8(STORED), np.int8(ADDED))
    restate_facts(facts, fates)
    if (stands := fates < REPLACED).all() and not len(stored):
        return facts, fates
    changes.refuse_repeats(facts, fates, ledger)
    changes.mention_conflicts(facts, fates, ledger)
    return picked(facts, stands), fates[stands]


def _reconciled(
    merged: Merged, facts: Records, changed: Flags, derived: Records, linked: Flags, terms: Records
) -> Ledger:
    """Match the receipts to the orders, and write all that differs from what is stored."""
    ledger, settled, store_of = (
        merged.ledger,
        merged.before.settled,
        merged.ledger.catalogue.store_of,
    )
    stores, quantities = store_of[facts["series"]], facts["quantity"].copy()
    changed |= facts["origin"] == TOTAL
    matches = matched(facts, ledger, settled, terms)
    settling = ledger.settled[stores]
    backlog = carried_on(facts, matches, settling)
    earlier = np.where(facts["period"] > settling, matches["earlier"], facts["earlier"])
    changed |= (facts["presumed"] != matches["presumed"]) | (facts["earlier"] != earlier)
    changed |= facts["quantity"] != quantities
    facts["presumed"], facts["earlier"] = matches["presumed"], earlier

    follows = concatenated(taken_back(facts, matches), emptied(facts, ledger, settled, terms))
    withdrawn = picked(derived, differing(derived, follows))
    withdrawn["quantity"] = np.nan
    if (is_old := facts["period"] <= settled[stores]).any():
        facts, changed = picked(facts, ~is_old), changed[~is_old]
    if len(follows) or len(withdrawn):
        facts = concatenated(facts, follows, withdrawn)
        changed = np.concatenate(
            [changed, differing(follows, derived), np.ones(len(withdrawn), bool)]
        )
    backlog = concatenated(backlog_of(ledger, ~linked), backlog)
    backlog = picked(backlog, backlog["series"].argsort(kind="stable"))
    return replace(ledger, stock=_written(ledger, facts, changed), backlog=backlog)


def _written(ledger: Ledger, facts: Records, changed: Flags) -> Journal:
    """The stock journal with each store's day that has a changed fact."""
    catalogue = ledger.catalogue
    if not changed.all():
        stores, new = catalogue.store_of[facts["series"]], picked(facts, changed)
        facts = picked(facts, _share_a_day(stores, facts["base_period"], new, catalogue.store_of))
    if len(facts) and facts["kind"].min() != facts["kind"].max():  # so that equal states lie alike
        facts = picked(facts, facts["kind"].argsort(kind="stable"))
    return with_runs_of(ledger.stock, facts, catalogue)
