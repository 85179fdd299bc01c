"""Entering a batch's stock facts in the ledger. Start here to follow an order or a receipt.

A fact replaces the stored one that says the same thing. Where a store's facts bear on other
periods, all that can still change are then worked out again. Only what differs is written.
"""

from dataclasses import replace

import numpy as np

from streamnv.domain.arrays import concatenated
from streamnv.engine.rows.facts import (
    NO_FACTS,
    REACHES_OUT,
    differing,
    picked,
    with_runs_of,
)
from streamnv.engine.rows.journal import Journal
from streamnv.engine.rows.ledger import Ledger, Merged
from streamnv.engine.stock import changes
from streamnv.engine.stock.dating import are_timely, dated
from streamnv.engine.stock.hindsight import emptied
from streamnv.engine.stock.matches import (
    backlog_of,
    carried_on,
    in_order,
    matched,
    mishaps,
    taken_back,
)
from streamnv.engine.stock.scope import edited_stores, scope, share_a_period
from streamnv.kernels.stock.facts import ORDER, RECEIPT, TAKEN_BACK, TOTAL
from streamnv.kernels.stock.restating import ADDED, CHANGED, REPLACED, STORED, restate_facts
from streamnv.kernels.types import Flags, Integers, Records


def enter_facts(merged: Merged, terms: Records) -> tuple[Ledger, Records]:
    """The merged ledger with the batch's facts, and those of them that were too old."""
    ledger, settled, new, too_old = merged.ledger, merged.before.settled, merged.facts, NO_FACTS
    if not (len(new) or len(ledger.stock.runs) or len(ledger.backlog)):
        return ledger, too_old
    new = dated(new, ledger, settled, terms)
    if not (timely := are_timely(new, ledger, settled)).all():
        new, too_old = picked(new, timely), picked(merged.facts, ~timely[: len(merged.facts)])
    linked, runs = scope(merged, new, terms)
    if not (len(new) or linked.any()):
        return ledger, too_old

    stored = ledger.facts_of(runs)
    derived = picked(stored, is_derived := stored["kind"] >= TAKEN_BACK)
    stored = picked(stored, ~is_derived) if len(derived) else stored
    facts, fates = restated(ledger, backlog := backlog_of(ledger, linked), stored, new)
    if not (linked.any() or {ORDER, RECEIPT} <= set(np.flatnonzero(np.bincount(facts["kind"])))):
        return replace(ledger, stock=_written(ledger, facts, fates >= CHANGED)), too_old

    if new["reference"].any():
        changes.move_by_reference(facts, fates)
    if len(backlog) and len(new) and len(gone := changes.withdrawn(backlog, facts, ledger)):
        facts, sequence = in_order(ledger, facts, gone)
        fates = np.concatenate([fates, np.full(len(gone), ADDED, fates.dtype)])[sequence]
    if (edited := edited_stores(new, ledger)).any():
        changes.follow_edits(facts, fates, ledger, terms, edited)
    if len(merged.rows.series) and (runs["links"] & REACHES_OUT).any():
        changes.ask_after_drafts(facts, merged.before, ledger, terms)
    return _reconciled(merged, facts, fates >= CHANGED, derived, linked, terms), too_old


def restated(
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

    follows = concatenated(
        taken_back(facts, matches),
        emptied(facts, ledger, settled, terms),
        mishaps(facts, matches, settled[stores]),
    )
    deleted = picked(derived, differing(derived, follows))
    deleted["quantity"] = np.nan
    if (is_old := facts["period"] <= settled[stores]).any():
        facts, changed = picked(facts, ~is_old), changed[~is_old]
    if len(follows) or len(deleted):
        facts = concatenated(facts, follows, deleted)
        changed = np.concatenate(
            [changed, differing(follows, derived), np.ones(len(deleted), bool)]
        )
    backlog = concatenated(backlog_of(ledger, ~linked), backlog)
    backlog = picked(backlog, backlog["series"].argsort(kind="stable"))
    return replace(ledger, stock=_written(ledger, facts, changed), backlog=backlog)


def _written(ledger: Ledger, facts: Records, changed: Flags) -> Journal:
    """The stock journal with each store's period that has a changed fact."""
    catalogue = ledger.catalogue
    if not changed.all():
        stores, new = catalogue.store_of[facts["series"]], picked(facts, changed)
        facts = picked(facts, share_a_period(stores, facts["period"], new, catalogue))
    if len(facts) and facts["kind"].min() != facts["kind"].max():  # so that equal states lie alike
        facts = picked(facts, facts["kind"].argsort(kind="stable"))
    return with_runs_of(ledger.stock, facts, catalogue)
