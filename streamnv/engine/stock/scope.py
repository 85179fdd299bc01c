"""Which stored facts a batch bears on. Most bear on their own period alone, which is quick."""

import numpy as np

from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.rows.facts import LINKS, entries_of, links_of
from streamnv.engine.rows.ledger import Ledger, Merged
from streamnv.engine.stock.dating import cut_offs
from streamnv.kernels.stock.facts import ADVISED, EDITED, PINNED
from streamnv.kernels.types import Flags, Integers, Records


def scope(merged: Merged, new: Records, terms: Records) -> tuple[Flags, Records]:
    """The linked stores, whose facts must all be worked out again, and the runs to read."""
    ledger = merged.ledger
    runs = ledger.stock.runs.compress(ledger.stock.after(merged.before.settled))
    is_touched = share_a_period(runs["store"], runs["period"], new, ledger.catalogue)
    if not len(merged.rows.series) and _is_plain_sheet(
        ledger, new, runs.compress(is_touched), terms
    ):
        linked = np.zeros(ledger.catalogue.stores, bool)
    else:
        linked = _linked_stores(merged, new, runs, terms)
    return linked, runs.compress(linked[runs["store"]] | is_touched)


def share_a_period(
    stores: Integers, periods: Integers, facts: Records, catalogue: Catalogue
) -> Flags:
    """Which of these stores' periods have any of the facts."""
    if not (len(stores) and len(facts)):
        return np.zeros(len(stores), bool)
    theirs = (
        facts["period"].astype(np.int64) * catalogue.stores + catalogue.store_of[facts["series"]]
    )
    return np.isin(periods.astype(np.int64) * catalogue.stores + stores, theirs)


def edited_stores(new: Records, ledger: Ledger) -> Flags:
    """The stores for which a person has set orders."""
    by_hand = (new["origin"] == PINNED) | (new["origin"] == EDITED)
    return _marked(ledger.catalogue.store_of[new["series"][by_hand]], ledger.catalogue)


def _marked(stores: Integers, catalogue: Catalogue) -> Flags:
    flags = np.zeros(catalogue.stores, bool)
    flags[stores] = True
    return flags


def _is_plain_sheet(ledger: Ledger, new: Records, touched: Records, terms: Records) -> bool:
    """Whether the facts are orders advised in time, beside others of which nothing has come."""
    if not ((new["origin"] == ADVISED) & (new["reference"] == 0)).all():
        return False
    latest = ledger.last_traded[ledger.catalogue.store_of[new["series"]]]
    stored = entries_of(ledger.stock)[ledger.stock.places(touched)]
    untouched = (stored["origin"] == ADVISED) & (stored["presumed"] == stored["quantity"])
    return bool(
        untouched.all() and (cut_offs(new, terms, ledger.settings.frequency) >= latest).all()
    )


def _linked_stores(merged: Merged, new: Records, runs: Records, terms: Records) -> Flags:
    """The batch's stores in which a fact may bear on another period, or must outlast its own."""
    ledger, catalogue, sales = merged.ledger, merged.ledger.catalogue, merged.ledger.sales.runs
    stores, links = catalogue.store_of[new["series"]], links_of(new)
    traded = sales["store"][sales["serial"] == merged.appended.serial]
    in_batch = _marked(stores, catalogue) | _marked(traded, catalogue)
    owners, links = np.concatenate([stores, runs["store"]]), np.concatenate([links, runs["links"]])
    orders, receipts, zero_counts, linked = (
        _marked(owners[links & bit > 0], catalogue) for bit in LINKS
    )
    linked |= edited_stores(new, ledger)
    linked[catalogue.store_of[ledger.backlog["series"]]] = True
    series = catalogue.series_of(np.flatnonzero(in_batch & ~linked & (orders | zero_counts)))
    waits, of_series = terms["longest_wait"][series], catalogue.store_of[series]
    linked |= (orders & receipts | zero_counts) & _marked(of_series[waits > 0], catalogue)
    linked |= orders & _marked(of_series[waits >= RESTATABLE_PERIODS], catalogue)
    return linked & in_batch
