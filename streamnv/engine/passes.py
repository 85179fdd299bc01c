"""The passes of the kernels over a fleet's arrays, a run of stores at a time.

The arrays hold settled periods only. The ledger's rows are run on a copy whenever orders are
wanted, so that restating them needs no undoing.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from streamnv.allocation import new_solver
from streamnv.engine.arrays import Arrays, new_workspace
from streamnv.engine.calendar import covering
from streamnv.engine.frames import frozen
from streamnv.engine.ledger import Ledger, Merged
from streamnv.kernels.distribution.histogram import UNITS
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.loops.shelves import Policy, Shelves
from streamnv.kernels.loops.stores import STOCK, Replay, Request, advance, decide_next, take_stock
from streamnv.kernels.policy.decision import DECISION
from streamnv.kernels.rows.gathering import Rows, Workspace
from streamnv.kernels.rows.walk import NEVER, Roster, Walk
from streamnv.kernels.types import Flags, Floats, Integers, Records

_SERIES_A_PART = 2048  # its copy should stay in the cache
_ROWS_WORTH_A_THREAD = 20_000
_NO_REPLAY = Replay(-NEVER, False, True, np.zeros(0), np.zeros(0), np.zeros(0, bool))


class Part(NamedTuple):
    """A run of stores that one thread works on."""

    series: slice
    stores: slice
    arrays: Arrays
    most_items: int

    def copy(self) -> "Part":
        return self._replace(arrays=self.arrays.copy())

    def walk(self, whole: Walk) -> Walk:
        firsts = whole.firsts[self.stores.start : self.stores.stop + 1]
        begins, ends = whole.begins[self.stores], whole.ends[self.stores]
        bounds = whole.fact_bounds[self.stores.start : self.stores.stop + 1]
        return whole._replace(begins=begins, ends=ends, firsts=firsts, fact_bounds=bounds)


class ReplayOptions(NamedTuple):
    """Orders are wanted from period `start` on, and with `floors` their floors too."""

    start: int = NEVER
    closed_loop: bool = False
    floors: bool = False
    marks: bool = True  # a closed loop says what sold out


class Replayed(NamedTuple):
    """For each row: the order before it, that order's floor, and whether it counted as sold out."""

    orders: Floats
    floors: Floats
    sold_out: Flags


class Decided(NamedTuple):
    """For each series: its DECISION, the period that it is for, and the UNITS of that demand."""

    decisions: Records
    periods: Integers
    units: Records


class Passes(NamedTuple):
    ledger: Ledger
    arrays: Arrays
    terms: Records
    confidence: float
    threads: int
    infer_stockouts: bool

    def learn(self, merged: Merged) -> None:
        """Settle the rows that can no longer be restated."""
        walk = self._walk(merged.rows, merged.sequence, merged.spans["begin"], merged.spans["cut"])
        self._in_parts(lambda part: self._advance(part, walk), len(merged.sequence))

    def replay(self, merged: Merged, options: ReplayOptions) -> Replayed:
        """`learn`, and give what came before and of each new row."""
        rows, sequence, spans = merged.rows, merged.sequence, merged.spans
        settling = self._walk(rows, sequence, spans["begin"], spans["cut"])
        rest = self._walk(rows, sequence, spans["cut"], spans["end"])
        count = len(sequence)
        written = (
            np.full(count, np.nan),
            np.full(count * options.floors, np.nan),
            np.zeros(count, bool),
        )
        replay = Replay(options.start, options.closed_loop, options.marks, *written)

        def run(part: Part) -> None:
            self._advance(part, settling, replay)
            self._advance(part.copy(), rest, replay)

        self._in_parts(run, count)
        return Replayed(*(column[merged.stored :] for column in written))

    def decide(
        self, period: int, skip_closed: bool, visit: Callable[[Part, Decided], None] | None = None
    ) -> Decided:
        """Decide `period`, or with `skip_closed` each store's first open one from then on.

        `visit` sees each part once it is current and decided.
        """
        count, walk = len(self.terms), self._unsettled(period)
        decided = Decided(
            np.zeros(count, DECISION), np.zeros(count, np.int64), np.zeros(count, UNITS)
        )

        def run(part: Part) -> None:
            self._advance(part := part.copy(), walk)
            own = Decided(*(column[part.series] for column in decided))
            decide_next(*self._arguments(part, walk), Request(period, skip_closed, *own))
            if visit:
                visit(part, own)

        self._in_parts(run, len(walk.sequence))
        return decided

    def stock(self) -> Records:
        """The STOCK of each series."""
        stock, walk = np.zeros(len(self.terms), STOCK), self._unsettled()

        def run(part: Part) -> None:
            self._advance(part := part.copy(), walk)
            _, roster, shelves, own_walk, policy, work = self._arguments(part, walk)
            take_stock(roster, shelves, own_walk, policy.terms, work, stock[part.series])

        self._in_parts(run, len(walk.sequence))
        return stock

    def solver(self) -> Solver:
        width = self.arrays.series["nodes"].shape[2]
        return new_solver(self.ledger.settings.partitioning, self.confidence, width)

    def _arguments(
        self, part: Part, walk: Walk
    ) -> tuple[Any, Roster, Shelves, Walk, Policy, Workspace]:
        policy = Policy(self.terms[part.series], self.solver(), self.infer_stockouts)
        work = new_workspace(self.ledger.settings, part.most_items)
        return *part.arrays.for_kernels(), part.walk(walk), policy, work

    def _advance(self, part: Part, walk: Walk, replay: Replay = _NO_REPLAY) -> None:
        advance(*self._arguments(part, walk), replay)

    def _unsettled(self, *also: int) -> Walk:
        rows = self.ledger.rows
        sequence, bounds = (
            np.arange(len(rows.series), dtype=np.int32),
            self.ledger.store_bounds(rows.series),
        )
        return self._walk(rows, sequence, bounds[:-1], bounds[1:], *also)

    def _walk(
        self, rows: Rows, sequence: Integers, begins: Integers, ends: Integers, *also: int
    ) -> Walk:
        settings, settled, some = self.ledger.settings, self.arrays.stores["last"], begins < ends
        outermost = rows.periods[sequence[np.concatenate([begins[some], ends[some] - 1])]]
        known = np.concatenate([settled[settled != NEVER], outermost, np.array(also or [], int)])
        return Walk(
            Rows(*map(frozen, rows)),
            sequence,
            begins.copy(),
            ends.copy(),
            self.ledger.catalogue.firsts,
            self.ledger.facts,
            self.ledger.store_bounds(self.ledger.facts["series"]),
            covering(known, settings.period),
            fill_gaps=settings.gaps == "zero",
        )

    def _in_parts(self, job: Callable[[Part], None], rows: int) -> None:
        """Stores share nothing, so any split gives the same result."""
        stores = self.ledger.catalogue.stores
        threads = max(min(self.threads, rows // _ROWS_WORTH_A_THREAD, stores), 1)
        parts = self._parts(2 * threads if threads > 1 else 1)
        if threads == 1:
            for part in parts:
                job(part)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(job, parts))

    def _parts(self, least: int) -> Iterator[Part]:
        firsts = self.ledger.catalogue.firsts
        shares = np.linspace(0, firsts[-1], max(least, firsts[-1] // _SERIES_A_PART) + 1)
        for start, stop in pairwise(dict.fromkeys(np.searchsorted(firsts, shares).tolist())):
            series, stores = slice(int(firsts[start]), int(firsts[stop])), slice(start, stop)
            most_items = int(np.diff(firsts[start : stop + 1]).max())
            yield Part(series, stores, self.arrays.part(series, stores), most_items)
