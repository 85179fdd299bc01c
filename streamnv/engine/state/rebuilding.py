"""Learning a store anew from its corrected history, while the others keep what they learned.

`rebuild` does not change the state in place, so it can be tried on a shallow copy of the engine.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamnv.engine.calendar.chain import shares_of, summed
from streamnv.engine.core import Engine
from streamnv.engine.history.archive import Archive
from streamnv.engine.history.log import LostHistoryError, Selection
from streamnv.engine.history.packing import rows_of
from streamnv.engine.history.relearning import relearn
from streamnv.engine.items.catalogue import Catalogue, groups_of
from streamnv.engine.items.corrections import forget, require_known
from streamnv.engine.rows.facts import NO_FACTS, moved, picked
from streamnv.engine.rows.frames import Batch, of_series
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.records import take
from streamnv.engine.sheets.notes import named
from streamnv.kernels.rows.totals import UNGROUPED
from streamnv.kernels.types import NEVER, Flags, Integers, Records
from streamnv.messages import InputError, note


def rebuild(engine: Engine, sales: object, today: int, signed: bool = False) -> list[str]:
    """Learn the stores of these sales anew, and give their names."""
    # The dates that are stored must have no say in the checks.
    batch = engine.without_recent_rows().checked(sales, today, signed)[1]
    if batch is None:
        raise InputError("there are no sales to rebuild from")
    engine.ledger.check_kind_of_periods(batch)
    stores = batch.keys["store"].unique(maintain_order=True).to_list()
    for store in stores:
        require_known(store, engine.ledger.catalogue.store_names, "store")
    # Every store learns from the mended totals, as it would in one run over the whole history.
    totals = engine.ledger.with_shares(_mended_shares(engine.ledger, batch)).totals
    engine.whole_chain = totals
    try:
        for store in stores:
            _rebuild_store(engine, store, _only(batch, (batch.keys["store"] == store).to_numpy()))
    finally:
        engine.whole_chain = None
    engine.ledger = replace(engine.ledger, totals=totals)
    return stores


def rebuild_from_history(engine: Engine, only: Sequence[str] | None = None) -> list[str]:
    """Learn all stores, or `only` some, anew from the stored history, and give their names."""
    ledger, names = engine.ledger, engine.ledger.catalogue.store_names
    for store in only or ():
        require_known(store, names, "store")
    if not len(stores := ledger.catalogue.stores_named(only or names.to_list())):
        raise InputError("there are no sales to rebuild from")
    if not engine.history.days:
        raise InputError("this state keeps no history. Give all the sales to rebuild from")
    if len(short := stores[~engine.history.can_teach(ledger)[stores]]):
        first = ledger.label_of(int(engine.history.held_from()[short[0]]))
        raise InputError(
            f"the stored history of {named(names[short])} begins only on {first}, so what was "
            "learned before would be lost. Give all the sales to rebuild from"
        )
    relearn(engine.state(), engine.history, stores)
    return names[stores].to_list()


def _mended_shares(old: Ledger, batch: Batch) -> Records:
    """The chain's shares with the batch's stores' sales in place of their old ones.

    Settled sales stay where they were added to those of a store that is not rebuilt.
    """
    new, shares = Ledger.empty(old.settings).merge(batch, "items").ledger, old.totals.shares
    is_rebuilt = old.catalogue.store_names.is_in(new.catalogue.store_names.implode()).to_numpy()
    if is_rebuilt.all():
        return new.totals.shares
    groups = groups_of(old.catalogue.store_names)
    whole_groups = np.setdiff1d(groups, groups[~is_rebuilt])
    ungrouped_until = shares["period"][shares["group"] == UNGROUPED].max(initial=NEVER)
    # The period after which each store's sales can be replaced.
    since = np.where(np.isin(groups, whole_groups), ungrouped_until, old.settled)
    since = np.minimum(since, old.settled)
    recent = old.recent[is_rebuilt[old.recent["store"]]]
    shares = summed([shares], less=shares_of(recent, old.catalogue))
    shares = shares[~np.isin(shares["group"], whole_groups) | (shares["period"] <= ungrouped_until)]
    runs = new.sales.runs
    runs = runs[runs["period"] > since[is_rebuilt][runs["store"]]]
    return summed([shares, shares_of(runs, new.catalogue)])


def _rebuild_store(engine: Engine, store: str, batch: Batch) -> None:
    """Learn one store anew. Settled periods go first, as its stock book stands at their end."""
    old, rows, catalogue = engine.ledger, batch.rows, Catalogue.of(batch.keys)
    traded = rows.periods[~np.isnan(rows.sales)]
    if not len(traded):
        raise InputError(f"there are no sales to rebuild {store!r} from")
    in_store = (old.catalogue.keys["store"] == store).to_numpy()
    places = np.where(in_store, catalogue.places(old.catalogue.keys), -1)
    number = old.catalogue.store_of[[in_store.argmax()]]
    books = engine.arrays(number).series["books"][places[in_store] >= 0]
    facts, (settled,) = moved(old.facts, places), old.settled[number]
    kept = (facts["series"] >= 0) & (facts["period"] > settled)
    before = engine.history
    forget(engine, in_store)
    keeps_facts = False
    if traded.min() <= settled < traded.max():
        is_past, is_old_fact = rows.periods <= settled, batch.facts["period"] <= settled
        past = batch._replace(rows=take(rows, is_past), facts=batch.facts[is_old_fact])
        engine.learn(past, keep=0)
        if keeps_facts := not is_old_fact.any():
            series = engine.ledger.catalogue.places(batch.keys)[places[places >= 0]]
            engine.state().overwrite(series, {"books": books})
            kept = facts["series"] >= 0  # its backlog belongs to those books
        batch = batch._replace(rows=take(rows, ~is_past), facts=batch.facts[~is_old_fact])
    elif books["lots"].any():
        note(f"The history of {store!r} does not reach its stock book's date, so the book is new.")
    engine.include(batch.keys, batch.numbered)
    series = engine.ledger.catalogue.places(batch.keys)
    engine.ledger = engine.ledger.with_facts(moved(picked(facts, kept), series))
    engine.learn(batch)
    if before.days:
        places = np.where(in_store, engine.ledger.catalogue.places(old.catalogue.keys), -1)
        engine.history = _with_kept(engine.history, before, old, places, keeps_facts)


def _with_kept(
    history: Archive, before: Archive, old: Ledger, places: Integers, keeps_facts: bool
) -> Archive:
    """The history with what the rebuilt store was advised, and perhaps with its stock facts."""
    period, store = old.settings.frequency, old.catalogue.store_of[(places >= 0).argmax()]
    selection = Selection(np.arange(old.catalogue.stores) == store)
    has_all_facts = bool(before.is_whole()[store] and before.coverage["has_all_facts"][store])
    try:
        advice, facts = before.read_advice(selection), moved(before.read_facts(selection), places)
    except LostHistoryError as error:
        note(f"The earlier advice and stock figures are not kept: {error}.")
        advice, facts, has_all_facts = None, NO_FACTS, False
    if advice is not None:
        series = places[before.ids.series[advice["id"]]]
        kept = rows_of(advice | {"id": history.ids.of_series[series]}, series >= 0)
        history = history.with_advice(store, *kept.values()).after_tonight()
    if not keeps_facts or (places < 0).all():
        return history
    coverage = history.coverage.copy()
    coverage["has_all_facts"][history.ids.catalogue.store_of[places.max()]] = has_all_facts
    return history._replace(coverage=coverage).with_facts(
        picked(facts, facts["series"] >= 0), period
    )


def _only(batch: Batch, series: Flags) -> Batch:
    rows, facts = of_series(batch.rows, batch.facts, series)
    keys = batch.keys.filter(series)
    return Batch(keys, rows, batch.numbered, facts, references=batch.references)
