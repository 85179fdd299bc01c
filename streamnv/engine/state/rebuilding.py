"""Learning a store anew from its corrected history, while the others stay as they are.

It does not change the state in place, so it can be tried on a shallow copy of the engine.
"""

from dataclasses import replace

import numpy as np

from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.items.corrections import forget, require_known
from streamnv.engine.rows.facts import merged_facts, moved
from streamnv.engine.rows.frames import Batch, of_series
from streamnv.engine.rows.records import take
from streamnv.kernels.types import Flags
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
    for store in stores:
        _rebuild_store(engine, store, _only(batch, (batch.keys["store"] == store).to_numpy()))
    return stores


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
    forget(engine, in_store)
    if traded.min() <= settled < traded.max():
        is_past, is_old_fact = rows.periods <= settled, batch.facts["period"] <= settled
        _learn_past(
            engine, batch._replace(rows=take(rows, is_past), facts=batch.facts[is_old_fact])
        )
        if not is_old_fact.any():
            series = engine.ledger.catalogue.places(batch.keys)[places[places >= 0]]
            engine.state().overwrite(series, {"books": books})
        batch = batch._replace(rows=take(rows, ~is_past), facts=batch.facts[~is_old_fact])
    elif books["lots"].any():
        note(f"The history of {store!r} does not reach its stock book's date, so the book is new.")
    facts = merged_facts(facts[facts["series"] >= 0], batch.facts, catalogue)
    engine.learn(batch._replace(facts=facts))


def _learn_past(engine: Engine, batch: Batch) -> None:
    """Learn settled periods. The chain's totals stay, since other stores have learned from them."""
    has_others, totals = len(engine) > 0, engine.ledger.totals
    engine.whole_chain = totals if has_others else None
    engine.learn(batch, keep=0)
    engine.whole_chain = None
    if has_others:
        engine.ledger = replace(engine.ledger, totals=totals)


def _only(batch: Batch, series: Flags) -> Batch:
    rows, facts = of_series(batch.rows, batch.facts, series)
    return Batch(batch.keys.filter(series), rows, batch.numbered, facts)
