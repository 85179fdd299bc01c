"""Learning stores again from the history, with today's calendar, prices and terms."""

from dataclasses import replace

import numpy as np

from streamnv.domain.arrays import concatenated
from streamnv.engine.history.archive import Archive
from streamnv.engine.history.log import Selection
from streamnv.engine.history.orders import REVISED
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.rows.facts import picked
from streamnv.engine.rows.frames import of_series
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.records import joined
from streamnv.engine.state.columns import Columns
from streamnv.engine.state.live import LiveState
from streamnv.kernels.stock.facts import COUNT
from streamnv.kernels.types import NEVER, Flags, Integers

_ROWS_AT_ONCE = 8_000_000  # about half a gigabyte while they are learned


def relearn(state: LiveState, history: Archive, stores: Integers) -> None:
    """Replace what these stores have learned from their settled periods."""
    ledger = state.basis.ledger
    starts = np.maximum(history.held_from(), history.coverage["began"])
    periods = (ledger.settled + 1 - starts).clip(0)[stores]
    rows = ledger.catalogue.sizes[stores] * periods * max(ledger.settings.frequency.days, 1)
    for part in np.split(stores, np.flatnonzero(np.diff(rows.cumsum() // _ROWS_AT_ONCE)) + 1):
        _relearn_part(state, history, part)


def _relearn_part(state: LiveState, history: Archive, stores: Integers) -> None:
    basis, catalogue = state.basis, state.basis.ledger.catalogue
    is_chosen, series = np.isin(np.arange(catalogue.stores), stores), catalogue.series_of(stores)
    past = _whole_past(basis.ledger, history, is_chosen)
    fresh = LiveState(Columns(past.settings, past.catalogue))
    fresh.threads = state.threads
    fresh.follow(basis._replace(ledger=past, terms=basis.terms[series]))
    learned = fresh.columns.arrays(fresh.columns.all_stores)

    # Stock that never expires, and was not counted, may date from before the history.
    is_complete = history.is_whole() & history.coverage["has_all_facts"]
    is_unknown = ~is_complete[catalogue.store_of[series]]
    is_unknown &= basis.terms["shelf_life"][series] == np.inf
    facts = past.facts_of(past.stock.runs.compress(~past.stock.after(past.settled)))
    is_unknown[facts["series"][facts["kind"] == COUNT]] = False
    state.rewind(stores)
    slots = state.columns.slots[series[is_unknown]]
    learned.series["books"][is_unknown] = state.columns.series.read("books", slots)
    state.overwrite(series, learned.series, learned.stores)


def _whole_past(ledger: Ledger, history: Archive, stores: Flags) -> Ledger:
    """A ledger of these stores alone, which still has the rows of its settled periods."""
    selection, is_chosen = Selection(stores), stores[ledger.catalogue.store_of]
    recent = ledger.rows_of(ledger.recent[stores[ledger.recent["store"]]])
    rows = joined(history.read_sales(selection, len(ledger.settings.features)), recent)
    facts = concatenated(history.read_facts(selection), ledger.facts_of(ledger.recent_stock))
    facts = picked(facts, facts["kind"] != REVISED)
    facts = picked(facts, facts["kind"].argsort(kind="stable"))
    catalogue, settled = (
        Catalogue.of(ledger.catalogue.keys.filter(is_chosen)),
        ledger.settled[stores],
    )
    past = ledger.holding(
        catalogue, *of_series(rows, facts, is_chosen), np.full_like(settled, NEVER)
    )
    return replace(past, settled=settled)
