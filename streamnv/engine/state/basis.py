"""All that learning depends on, beside the state itself."""

from functools import lru_cache
from operator import is_
from typing import NamedTuple

import numpy as np

from streamnv.domain.arrays import extremes
from streamnv.engine.calendar.chain import ChainTotals
from streamnv.engine.calendar.cycles import Calendar
from streamnv.engine.calendar.planned import Planned
from streamnv.engine.rows.facts import entries_of
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.short_periods import days_of_runs, short_starts
from streamnv.engine.state.columns import Columns
from streamnv.engine.state.constants import LEAST_IDLE
from streamnv.kernels.compile import prepared
from streamnv.kernels.rows.inputs import Inputs
from streamnv.kernels.rows.journal import mark_changed
from streamnv.kernels.types import NEVER, Flags, Integers, Records


class Basis(NamedTuple):
    ledger: Ledger
    terms: Records
    planned: Planned
    chain: ChainTotals
    confidence: float
    infer_stockouts: bool

    def is_same(self, other: "Basis") -> bool:
        return all(map(is_, self[:4], other[:4])) and self[4:] == other[4:]

    def changed_stores(self, new: "Basis", after: Integers, until: Integers) -> Flags:
        """The stores that would learn the periods after `after`, up to `until`, in another way."""
        ledger, store_of = self.ledger, self.ledger.catalogue.store_of
        if self.planned is not new.planned or self[4:] != new[4:]:
            return np.ones(len(after), bool)
        changed = np.zeros(len(after), bool)
        if self.terms is not new.terms:  # tonight's stock has no part in learning
            for name in set(self.terms.dtype.names or ()) - {"on_hand", "on_order"}:
                changed[store_of[self.terms[name] != new.terms[name]]] = True
        if ledger.sales is not new.ledger.sales:
            sales = ledger.sales.for_kernels, new.ledger.sales.for_kernels
            mark_changed(*sales, after, _reach(ledger, _reach(new.ledger, until)), changed)
        if ledger.stock is not new.ledger.stock:
            mark_changed(
                ledger.stock.for_kernels, new.ledger.stock.for_kernels, after, until, changed
            )
        return changed

    def inputs(
        self, columns: Columns, calendar: Calendar, starts: Integers, furthest: int
    ) -> Inputs:
        """The kernels' inputs, for learning from `starts` on and looking up to `furthest`."""
        ledger, settings, catalogue = self.ledger, self.ledger.settings, self.ledger.catalogue
        closure = self.planned.longest_closure(week := settings.frequency.per_week)
        first, last = min(extremes(starts)[0], furthest), furthest + closure + week
        plan = self.planned.for_kernels(catalogue, settings.all_features, first, last, week)
        shorts: Integers = _none_short(catalogue.stores)
        if settings.frequency.spans_days:
            runs = ledger.sales.runs[starts[ledger.sales.runs["store"]] == NEVER]
            shorts = short_starts(days_of_runs(runs), catalogue.stores, settings.frequency)
        by_store = catalogue.firsts, catalogue.positions, columns.placement.first_slots
        inputs = Inputs(
            ledger.net_sales.for_kernels,
            ledger.stock.for_kernels,
            entries_of(ledger.stock),
            *by_store,
            columns.series_at,
            calendar.periods,
            plan,
            shorts,
            fill_gaps=settings.gaps == "zero",
            least_idle=LEAST_IDLE[settings.period],
        )
        return prepared(inputs)


def _reach(ledger: Ledger, until: Integers) -> Integers:
    """Each store's last period that bears on what it has learned up to `until`.

    A return may cancel a sale, and only later weeks or months show whether the first was whole.
    """
    if not (ledger.sales.has_returns or ledger.settings.frequency.spans_days):
        return until
    looks_back = (ledger.settled == NEVER) & (ledger.settings.frequency.spans_days)
    looks_back[ledger.sales.runs["store"][ledger.sales.runs["returned"]]] = True
    return np.where(looks_back, -NEVER, until)


@lru_cache(maxsize=4)
def _none_short(stores: int) -> Integers:
    return np.full(stores, NEVER, np.int32)
