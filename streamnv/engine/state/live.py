"""The one live state. It learns each period once, and is corrected from snapshots.

A store's state is at its last settled period until an answer needs the later ones. Before it goes
on, it takes a snapshot. If a correction or new prices then change what it has learned, it rewinds:
it restores the snapshot, and learns the settled periods since then just as it did before.

So that this stays short, a store takes another snapshot every few weeks. That one replaces the
first as soon as its periods have settled.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from streamnv.domain.arrays import extremes
from streamnv.engine.items.catalogue import Growth
from streamnv.engine.orders.decided import Decided
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.state.arrays import Named
from streamnv.engine.state.basis import Basis
from streamnv.engine.state.calendars import Calendars
from streamnv.engine.state.columns import Columns
from streamnv.engine.state.constants import LONGEST_COVER
from streamnv.engine.state.scratch import (
    new_outlook,
    new_purchasing,
    new_simulation,
    new_solvers,
    new_workspace,
)
from streamnv.engine.state.snapshots import NONE, SERIES_AT_ONCE, Snapshots
from streamnv.kernels.compile import prepared
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.learning import Replay
from streamnv.kernels.loops.night import learn_and_decide
from streamnv.kernels.loops.store_sheet import Request
from streamnv.kernels.policy.terms import has_limits, may_skip
from streamnv.kernels.types import NEVER, Integers, Records

_SNAPSHOT_PERIODS = 21  # between two of a store. Longer keeps more rows, and shorter more snapshots
_ROWS_WORTH_A_THREAD = 20_000
_ROWS_LIKE_PATHS = 10  # an order on demand paths takes as long as learning so many rows
_PARTS_A_THREAD = 4  # so that none waits long for the last
_MOST_ROWS_A_PART = 1_000_000  # an interrupt is heard only between parts
_NO_NUMBERS, _NO_FLOATS = np.zeros(0, np.int32), np.zeros(0)
_NO_REPLAY = prepared(
    Replay(-NEVER, False, True, 0, _NO_NUMBERS, _NO_FLOATS, _NO_FLOATS, np.zeros(0, bool))
)
_NO_REQUEST = Request(0, 0, 0, np.inf, 0, np.zeros(0, np.int64), _NO_FLOATS, *Decided.of(0, 1))


class LiveState:
    basis: Basis  # once it has followed one

    def __init__(self, columns: Columns) -> None:
        """Start from columns that have learned the settled periods, and no later one."""
        self.columns, self.threads, stores = columns, 1, columns.catalogue.stores
        self._snapshots, self._next_snapshots = Snapshots(stores), Snapshots(stores)
        self._calendars = Calendars(columns)

    def follow(self, basis: Basis) -> None:
        """Take a new basis with the same series, and learn what has settled in its ledger."""
        if (old := getattr(self, "basis", None)) is not None and old.is_same(basis):
            return
        last = self.columns.last_periods
        if old is not None and np.count_nonzero(stale := last > old.ledger.settled):
            if self._calendars.agree(old, basis, extremes(last)[1]):
                stale &= old.changed_stores(basis, self._snapshots.periods, last)
            if np.count_nonzero(stale):
                self.rewind(np.flatnonzero(stale))
        self._take(basis)
        if old is None or basis.terms is not old.terms:
            self._write_terms()
        self._settle()

    def grow(self, growth: Growth, terms: Records) -> None:
        """Add series. `terms` has theirs too."""
        self.columns.grow(growth)
        self.basis = self.basis._replace(ledger=self.basis.ledger.grown(growth), terms=terms)
        self._write_terms(growth.new_series)
        self._snapshots, self._next_snapshots = (
            snapshots.renumbered(growth.stores, growth.after.stores)
            for snapshots in (self._snapshots, self._next_snapshots)
        )

    def rewind(self, stores: Integers) -> None:
        """Take these stores back to their last settled periods."""
        if not hasattr(self, "basis"):
            return
        is_ahead = self.columns.last_periods > self.basis.ledger.settled
        if len(stores := stores[is_ahead[stores]]):
            self._in_small_parts(partial(self._snapshots.restore, self.columns), stores)
            self.columns.note_change()
        self._settle()

    def overwrite(self, series: Integers, arrays: Named, of_stores: Named | None = None) -> None:
        """Replace what these series, and perhaps their stores, had learned from settled periods."""
        columns = self.columns
        self.rewind(stores := np.unique(columns.catalogue.store_of[series]))
        self._snapshots.drop(np.isin(columns.all_stores, stores))
        for name, array in arrays.items():
            columns.series.write(name, columns.slots[series], array)
        for name, array in (of_stores or {}).items():
            columns.stores.write(name, stores, array)
        columns.note_change()
        self._calendars.include_learned(columns)

    def trimmed_ledger(self) -> Ledger:
        """Drop the rows that no rewinding needs from the basis' ledger, and return it."""
        ledger = self.basis.ledger.after(self._starts())
        self.basis = self.basis._replace(ledger=ledger)
        return ledger

    def catch_up(
        self,
        stores: Integers,
        replay: Replay = _NO_REPLAY,
        request: Request = _NO_REQUEST,
        ahead: tuple[int, int] | None = None,
    ) -> None:
        """Have these stores learn all their periods, and decide what is requested."""
        last, taken = self.columns.last_periods, self._snapshots.periods[stores]
        # Each store has its own turn, which spreads the work over the nights.
        is_due = (last[stores] + stores) // _SNAPSHOT_PERIODS > (
            taken + stores
        ) // _SNAPSHOT_PERIODS
        is_due &= self._next_snapshots.periods[stores] == NONE
        for snapshots, due in ((self._snapshots, taken == NONE), (self._next_snapshots, is_due)):
            if np.count_nonzero(due):
                self._in_small_parts(partial(snapshots.take, self.columns, last), stores[due])
        self._learn(stores, last, np.full(len(last), -NEVER - 1), replay, request, ahead)

    def replay(self, basis: Basis, replay: Replay) -> None:
        """`follow` a basis with a new batch, and learn all of it."""
        stores = self.columns.all_stores
        self.rewind(stores)
        self._take(basis)
        self._settle(replay)
        self.catch_up(stores, replay)
        if replay.closed_loop:  # it has learned other sales than those in the ledger
            self.rewind(stores)

    def run(
        self,
        job: Callable[[Context, Integers], None],
        stores: Integers,
        rows: int,
        ahead: tuple[int, int] | None = None,
    ) -> None:
        """Call the job for parts of the stores. They share nothing, so any split gives the same.

        `rows` is the size of the work, and `ahead` its first and its last coming period.
        """
        if not len(stores):
            return
        basis, columns, settings = self.basis, self.columns, self.basis.ledger.settings
        if ahead is not None:
            self._calendars.extend(*ahead)
        calendar = self._calendars.of(basis)
        inputs = basis.inputs(columns, calendar, self._starts(), self._calendars.needed.stop)
        fixed = inputs, columns.terms.views["terms"], basis.infer_stockouts

        def in_context(part: Integers) -> None:
            solvers = new_solvers(settings, basis.confidence)
            items = columns.catalogue.most_items
            work = new_workspace(settings, items, calendar.blocks)
            job(Context(*columns.for_kernels, *fixed, solvers, work), part)

        self._in_parts(in_context, stores, rows, rows // _MOST_ROWS_A_PART)

    def has_followed(self, ledger: Ledger) -> bool:
        """Whether the state is on this ledger. After an interrupt it may be behind."""
        return not hasattr(self, "basis") or np.array_equal(
            self.basis.ledger.settled, ledger.settled
        )

    def _take(self, basis: Basis) -> None:
        self.basis = basis
        self._calendars.include(basis.ledger.sales.runs["period"])

    def _settle(self, replay: Replay = _NO_REPLAY) -> None:
        """Learn up to the ledger's settled periods, and keep only the snapshots that serve."""
        settled, last = self.basis.ledger.settled, self.columns.last_periods
        if np.count_nonzero(is_settled := last <= settled):
            if len(behind := np.flatnonzero(last < settled)):
                self._learn(behind, last, settled, replay)
            self._next_snapshots.drop(is_settled)
            self._snapshots.drop(is_settled & (self._snapshots.periods != settled))
        if np.count_nonzero(is_ready := self._next_snapshots.periods <= settled):
            self._snapshots.take_over(self._next_snapshots, is_ready)

    def _learn(
        self,
        stores: Integers,
        last: Integers,
        until: Integers,
        replay: Replay,
        request: Request = _NO_REQUEST,
        ahead: tuple[int, int] | None = None,
    ) -> None:
        periods = ahead[1] - ahead[0] if ahead else 0
        items, is_limited = self.columns.catalogue.most_items, len(request.limits) > 0
        keeps = is_limited or self.longest_terms[2] > 1 or self._names_suppliers

        def job(context: Context, part: Integers) -> None:
            simulation = new_simulation(periods, items) if keeps else None
            purchasing = new_purchasing(periods, items, self.longest_cover) if is_limited else None
            scratch = new_outlook(periods, items), simulation, purchasing
            learn_and_decide(context, part, until, replay, request, *scratch)

        sales = self.basis.ledger.sales  # few rows need no counting
        rows = sales.rows_between(stores, last, until) if sales.length > _ROWS_WORTH_A_THREAD else 0
        rows += request.figures.shape[1] * (_ROWS_LIKE_PATHS if keeps else 1)
        try:
            self.run(job, stores, rows, ahead)
        finally:  # also after an interrupt
            self.columns.note_change()

    def _starts(self) -> Integers:
        """The period after which each store may have to learn again."""
        return np.minimum(self._snapshots.periods, self.columns.last_periods)

    def _write_terms(self, series: Integers | slice = slice(None)) -> None:
        terms = self.basis.terms
        self.columns.terms.write("terms", self.columns.slots[series], terms[series])
        reach = "lead_time", "order_every", "shelf_life"
        self.longest_terms = tuple(terms[name].max(initial=0).item() for name in reach)
        self.has_totals_on_order = bool((terms["on_order"] > 0).any())
        self.has_limits, self._names_suppliers = (
            bool(has_limits(terms).any()),
            bool(terms["supplier"].any()),
        )
        skips = may_skip(terms).any()
        self.longest_cover = LONGEST_COVER[self.basis.ledger.settings.period] * bool(skips)

    def _in_small_parts(self, job: Callable[[Integers], None], stores: Integers) -> None:
        series = int(self.columns.catalogue.sizes[stores].sum())
        self._in_parts(job, stores, series, series // SERIES_AT_ONCE)

    def _in_parts(
        self, job: Callable[[Integers], None], stores: Integers, rows: int, least: int
    ) -> None:
        threads = max(min(self.threads, rows // _ROWS_WORTH_A_THREAD, len(stores)), 1)
        parts = self.columns.placement.parts(
            stores, max(least, _PARTS_A_THREAD * threads * (threads > 1))
        )
        if threads == 1:
            for part in parts:
                job(part)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(job, parts))
