"""Notes on what an answer assumes, and on input that may be a mistake."""

import numpy as np
import polars as pl

from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.calendar.planned import Planned
from streamnv.engine.history.archive import Archive
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.items.suppliers import without_items
from streamnv.engine.orders.decided import Decided
from streamnv.engine.rows.frames import Batch
from streamnv.engine.rows.ledger import Ledger, TooOld
from streamnv.engine.rows.short_periods import days_of_runs, short_starts
from streamnv.kernels.policy import remarks
from streamnv.kernels.types import NEVER, Flags, Integers
from streamnv.messages import count, listing, note

LIMITS = {
    "budget": remarks.FOR_BUDGET,
    "min_value": remarks.FOR_MIN_VALUE | remarks.BELOW_MIN_VALUE | remarks.NO_WAY_TO_MINIMUM,
    "max_value": remarks.FOR_MAX_VALUE,
    "min_stock": remarks.FOR_MIN_STOCK,
    "max_stock": remarks.FOR_MAX_STOCK,
}


def named(stores: pl.Series) -> str:
    return listing(stores, 3) if any(stores) else "the store"


def why_too_old(history: Archive, ledger: Ledger, too_old: TooOld, corrects: bool) -> str:
    """Why old rows were left out. A live feed never `corrects` the history."""
    series = np.concatenate([too_old.rows.series, too_old.facts["series"]])
    recent = f"only a store's last {RESTATABLE_PERIODS} periods can be restated"
    if not (history.days and corrects and len(series)):
        return recent
    store = ledger.catalogue.store_of[series[0]]
    first = ledger.label_of(int(history.held_from()[store]))
    if history.can_teach(ledger)[store]:
        return f"the stored history begins on {first}"
    return f"{recent}, since the stored history begins only on {first}. Give all sales to rebuild"


def note_unknown_features(ledger: Ledger, planned: Planned, ordered_for: Integers) -> None:
    settings, runs = ledger.settings, ledger.recent
    rows = ledger.rows_of(runs[runs["period"] >= ordered_for.min()])
    coming = rows.features[rows.periods == ordered_for[rows.series]]
    in_rows = np.array(settings.features)[~np.isnan(coming).all(axis=0)]
    unknown = [
        name
        for name in settings.all_features
        if name not in in_rows and not planned.gives(name, ordered_for)
    ]
    if unknown:
        note(
            f"No coming value of {listing(unknown)}: the usual one is assumed. "
            "Give it in a calendar, or in rows with an empty quantity."
        )


def note_unknown_names(catalogue: Catalogue, planned: Planned, items: pl.DataFrame | None) -> None:
    if unknown := planned.unknown_names(catalogue):
        note(f"The calendar names {listing(unknown, 3)}, which the sales do not have.")
    if planned.no_deliveries.height and (unknown := without_items(planned.no_deliveries, items)):
        note(f"The calendar closes {listing(unknown, 3)}, which no item has as its supplier.")


def note_limits(decided: Decided) -> None:
    """Say what each kind of limit costs on each item's first row."""
    if not len(decided.limits):
        return
    costs = []
    for name, bits in LIMITS.items():
        if (changed := decided.column("remarks")[:, 0] & bits > 0).any():
            cost = decided.limits["cost"][changed, 0].sum()
            limit = "the budget" if name == "budget" else name
            costs.append(f"{limit} {cost:,.2f} ({count(int(changed.sum()), 'order')})")
    if costs:
        note(f"What limits cost the next orders in expected profit: {', '.join(costs)}.")


def note_sparse_stores(ledger: Ledger) -> None:
    if ledger.settings.gaps == "closed" and len(stores := ledger.sparse_stores()):
        where = f" in {listing(stores, 3)}" if any(stores) else ""
        note(
            f"Most {ledger.settings.period}s{where} have no rows, and count as closed. "
            "If they were open and sold nothing, give --gaps zero."
        )


def note_unsold(catalogue: Catalogue, batch: Batch) -> None:
    """Name new items that have stock but no sales, since they may be misspelled."""
    if batch.positions is not None and (len(catalogue.keys) or len(batch.rows.series)):
        unsold = catalogue.places(batch.keys) < 0
        unsold[batch.rows.series] = False
        if unsold.any():
            names = batch.keys["item"].filter(unsold).unique(maintain_order=True)
            note(
                f"Stock was given for {listing(names)}, without sales in that store. "
                "Check the names."
            )


def note_short_starts(ledger: Ledger, settled: Integers) -> None:
    """Say so if a store that had settled nothing begins part-way through a week or month."""
    runs, period = ledger.sales.runs, ledger.settings.frequency
    if period.spans_days:
        days = days_of_runs(runs[settled[runs["store"]] == NEVER])
        if (short_starts(days, len(settled), period) != NEVER).any():
            note(f"The first {period} is not complete, so it is not learned from.")


def note_inferring(keys: pl.DataFrame, inferred: Flags) -> None:
    stores = keys["store"].filter(inferred).unique(maintain_order=True)
    where = f" in {listing(stores, 3)}" if any(stores) else ""
    note(
        f"Sales{where} seem to stop at the orders, so those at or near an order count "
        "as stock-outs. A waste log would be surer. --no-infer-stockouts turns this off."
    )


def note_miscounts(catalogue: Catalogue, miscounted: Flags) -> None:
    if miscounted.any():
        names = catalogue.keys["item"].filter(miscounted).unique(maintain_order=True)
        note(
            f"The last count of {listing(names)} differs widely from the stock book. "
            "The count holds."
        )
