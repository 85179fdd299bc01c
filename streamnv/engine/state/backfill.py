"""The history of a series that is new to a store whose older periods have settled.

Where the fleet's history cannot teach the store those periods again, a fresh copy of the store
learns them from the rows at hand, and hands over what it has learned of the new series.
"""

import numpy as np

from streamnv.engine.calendar.chain import places_of, shares_of, summed
from streamnv.engine.rows.facts import NO_FACTS, moved
from streamnv.engine.rows.frames import Batch
from streamnv.engine.rows.ledger import Ledger, TooOld
from streamnv.engine.rows.records import Rows, joined, take
from streamnv.engine.state.basis import Basis
from streamnv.engine.state.columns import Columns
from streamnv.engine.state.live import LiveState
from streamnv.engine.stock.entering import enter_facts
from streamnv.kernels.forecast.opening import CLOSED_SLOT
from streamnv.kernels.rows.totals import UNGROUPED
from streamnv.kernels.types import Integers


def backfill(state: LiveState, basis: Basis, too_old: TooOld) -> tuple[Ledger, TooOld, TooOld]:
    """Teach the state the old rows of the series that have settled nothing.

    `basis` has the merged ledger, which the state has yet to follow. Gives that ledger with those
    sales in the chain's totals, what was taught, and what remains left out.
    """
    ledger, columns = basis.ledger, state.columns
    catalogue, rows = ledger.catalogue, take(too_old.rows, ~np.isnan(too_old.rows.sales))
    state.rewind(np.unique(catalogue.store_of[rows.series]))
    is_new = np.zeros(len(catalogue.store_of), bool)
    is_new[rows.series] = True
    is_new &= columns.series.read("periods_listed", columns.slots) == 0
    if not is_new.any():
        return ledger, TooOld(take(rows, slice(0)), NO_FACTS), too_old
    # The known items of those stores show what the new ones have in common with them.
    rows = take(rows, np.isin(catalogue.store_of[rows.series], catalogue.store_of[is_new]))
    series = np.unique(rows.series)
    places = np.full(len(is_new), -1, np.int32)
    places[series] = np.arange(len(series))
    facts = too_old.facts[is_new[too_old.facts["series"]]]
    days = _open_without_rows(columns, basis, rows)
    both = joined(rows, days)
    batch = Batch(
        catalogue.keys[series],
        both._replace(series=places[both.series]),
        ledger.numbered,
        moved(facts, places),
    )
    merged = Ledger.empty(ledger.settings).merge(batch, "items", keep=0)
    past = enter_facts(merged, basis.terms[series])[0]
    fresh = Columns(ledger.settings, past.catalogue)
    LiveState(fresh).follow(basis._replace(ledger=past, terms=basis.terms[series]))
    learned, taken = fresh.arrays(fresh.all_stores).series, is_new[series]
    # A book that holds stock already knows better.
    books = columns.series.read("books", columns.slots[series])
    learned["books"][books["lots"] > 0] = books[books["lots"] > 0]
    state.overwrite(series[taken], {name: array[taken] for name, array in learned.items()})
    left = TooOld(
        take(too_old.rows, ~is_new[too_old.rows.series]),
        too_old.facts[~is_new[too_old.facts["series"]]],
    )
    taught = TooOld(take(rows, is_new[rows.series]), moved(past.facts_of(past.stock.runs), series))
    return _with_totals(ledger, taught.rows), taught, left


def _open_without_rows(columns: Columns, basis: Basis, rows: Rows) -> Rows:
    """A sale of 0 for each settled period in which a store seems to have been open."""
    ledger, last = basis.ledger, columns.last_periods
    period, traded = ledger.settings.frequency, basis.chain.shares["period"]
    absences = columns.stores.read("absences", columns.all_stores)
    store_of = ledger.catalogue.store_of[rows.series]
    sequence = np.lexsort((rows.periods, store_of))
    series: list[Integers] = []
    numbers: list[Integers] = []
    for in_store in np.split(sequence, np.flatnonzero(np.diff(store_of[sequence])) + 1):
        store, first = store_of[in_store[0]], in_store[0]
        span = np.arange(rows.periods[first], last[store] + 1, dtype=np.int32)
        is_open = absences[store, period.place_in_week(span)] < CLOSED_SLOT
        if len(traded):
            is_open &= (span < traded[0]) | np.isin(span, traded)
        numbers.append(np.setdiff1d(span[is_open], rows.periods[in_store]))
        series.append(np.full(len(numbers[-1]), rows.series[first]))
    missed = np.concatenate(numbers)
    return Rows(
        np.concatenate(series),
        period.first_base_periods(missed).astype(np.int32),
        missed,
        np.zeros(len(missed)),
        np.zeros(len(missed), bool),
        np.full((len(missed), rows.features.shape[1]), np.nan),
    )


def _with_totals(ledger: Ledger, rows: Rows) -> Ledger:
    catalogue, shares = ledger.catalogue, ledger.totals.shares
    runs = ledger.holding(catalogue, rows, NO_FACTS, ledger.settled).sales.runs
    added, ungrouped = shares_of(runs, catalogue), shares["period"][shares["group"] == UNGROUPED]
    added["group"][np.isin(added["period"], ungrouped)] = UNGROUPED
    added["stores"][np.isin(places_of(added), places_of(shares))] = 0  # they are counted
    return ledger.with_shares(summed([shares, added]))
