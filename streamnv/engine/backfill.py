"""The history of a series that is new to a store whose older periods have settled.

The store cannot learn those periods again. So a fresh copy of it learns them from the rows at
hand, and hands over what it has learned of the new series.
"""

from dataclasses import replace

import numpy as np

from streamnv import periods
from streamnv.engine.arrays import new_arrays
from streamnv.engine.calendar import slots
from streamnv.engine.chain import summed, totals_of
from streamnv.engine.facts import moved
from streamnv.engine.frames import Batch, frozen, joined, take
from streamnv.engine.ledger import Ledger, Merged, TooOld
from streamnv.engine.passes import Passes
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.rows.walk import CLOSED_SLOT, NEVER
from streamnv.kernels.types import Integers


def backfill(passes: Passes, merged: Merged) -> tuple[Ledger, TooOld]:
    """Teach the arrays what was too old to merge, for the series that have settled nothing.

    Gives the ledger with those sales in the chain's totals, and what remains left out.
    """
    ledger, arrays, too_old = passes.ledger, passes.arrays, merged.too_old
    catalogue, settled = ledger.catalogue, arrays.stores["last"]
    rows = take(merged.rows, slice(merged.stored, None))
    rows = take(rows, rows.periods <= settled[catalogue.store_of[rows.series]])
    rows = take(rows, ~np.isnan(rows.sales))
    is_new = np.zeros(len(catalogue.store_of), bool)
    is_new[rows.series] = arrays.series["seen"][rows.series] == 0
    if not is_new.any():
        return ledger, too_old
    # The known items of those stores show what the new ones have in common with them.
    rows = take(rows, np.isin(catalogue.store_of[rows.series], catalogue.store_of[is_new]))
    own = np.unique(rows.series)
    places = np.full(len(is_new), -1, np.int32)
    places[own] = np.arange(len(own))
    facts = too_old.facts[is_new[too_old.facts["series"]]]
    days = _open_without_rows(passes, rows)
    both = joined(rows, days)
    batch = Batch(
        catalogue.keys[own],
        both._replace(series=places[both.series]),
        ledger.numbered,
        moved(facts, places),
    )
    past = Ledger.empty(ledger.settings).merge(batch, np.full(0, NEVER), "items", keep=0)
    learned = new_arrays(ledger.settings, len(own), past.ledger.catalogue.stores)
    passes._replace(ledger=past.ledger, arrays=learned, terms=passes.terms[own]).learn(past)
    for name, array in learned.series.items():
        taken = is_new[own]
        if name == "books":  # one that holds stock already knows better
            taken &= arrays.series[name]["lots"][own] == 0
        arrays.series[name][own[taken]] = array[taken]
    left = too_old._replace(
        rows=too_old.rows - int(is_new[rows.series].sum()),
        facts=too_old.facts[~is_new[too_old.facts["series"]]],
    )
    return _with_totals(ledger, take(rows, is_new[rows.series])), left


def _open_without_rows(passes: Passes, rows: Rows) -> Rows:
    """A sale of nothing for each settled period in which a store seems to have been open."""
    ledger, stores = passes.ledger, passes.arrays.stores
    period, traded = ledger.settings.period, passes.chain["period"]
    store_of = ledger.catalogue.store_of[rows.series]
    sequence = np.lexsort((rows.periods, store_of))
    series: list[Integers] = []
    numbers: list[Integers] = []
    for own in np.split(sequence, np.flatnonzero(np.diff(store_of[sequence])) + 1):
        store, first = store_of[own[0]], own[0]
        span = np.arange(rows.periods[first], stores["last"][store] + 1, dtype=np.int32)
        is_open = stores["absences"][store, slots(span, period)] < CLOSED_SLOT
        if len(traded):
            is_open &= (span < traded[0]) | np.isin(span, traded)
        numbers.append(np.setdiff1d(span[is_open], rows.periods[own]))
        series.append(np.full(len(numbers[-1]), rows.series[first]))
    missed = np.concatenate(numbers)
    return Rows(
        np.concatenate(series),
        np.asarray(periods.first_ticks(missed, period), np.int32),
        missed,
        np.zeros(len(missed)),
        np.zeros(len(missed), bool),
        np.full((len(missed), rows.features.shape[1]), np.nan),
    )


def _with_totals(ledger: Ledger, rows: Rows) -> Ledger:
    if ledger.settings.model != "seasonal":
        return ledger
    store_of = ledger.catalogue.store_of
    sequence = np.lexsort((rows.ticks, store_of[rows.series])).astype(np.int32)
    added = totals_of(Rows(*map(frozen, rows)), sequence, store_of)
    added["stores"][np.isin(added["period"], ledger.totals["period"])] = 0  # they are counted
    return replace(ledger, totals=summed([ledger.totals, added]))
