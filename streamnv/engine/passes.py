"""The passes of the kernels over a fleet's arrays, a run of stores at a time.

The arrays hold settled periods only. The ledger's rows are run on a copy whenever orders are
wanted, so that restating them needs no undoing.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamnv.allocation import new_solver
from streamnv.engine.arrays import Arrays, new_tile, new_workspace
from streamnv.engine.calendar import covering
from streamnv.engine.frames import frozen
from streamnv.engine.ledger import Ledger, Merged
from streamnv.kernels.distribution.histogram import UNITS
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.loops.stores import Replay, Request, advance, decide_next
from streamnv.kernels.loops.tiles import advance_in_tiles, fits_tiles
from streamnv.kernels.policy.decision import DECISION
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.rows.walk import NEVER, Walk
from streamnv.kernels.types import Floats, Integers, Records

_SERIES_A_PART = 2048  # its copy should stay in the cache
_ROWS_WORTH_A_THREAD = 20_000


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
        return whole._replace(begins=begins, ends=ends, firsts=firsts)


class ReplayOptions(NamedTuple):
    """Orders are wanted from period `start` on, and with `floors` their floors too."""

    start: int = NEVER
    closed_loop: bool = False
    floors: bool = False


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

    def learn(self, merged: Merged) -> None:
        """Settle the rows that can no longer be restated."""
        walk = self._walk(merged.rows, merged.sequence, merged.spans["begin"], merged.spans["cut"])
        self._in_parts(lambda part: self._advance(part, walk, None), len(merged.sequence))

    def replay(self, merged: Merged, options: ReplayOptions) -> tuple[Floats, Floats]:
        """`learn`, and give the order placed before each new row, and its floor."""
        rows, sequence, spans = merged.rows, merged.sequence, merged.spans
        settling = self._walk(rows, sequence, spans["begin"], spans["cut"])
        rest = self._walk(rows, sequence, spans["cut"], spans["end"])
        orders = np.full(len(sequence), np.nan)
        floors = np.full(len(orders) * options.floors, np.nan)

        def run(part: Part) -> None:
            terms, start = self.terms[part.series], options.start
            replay = Replay(terms, self.solver(), start, options.closed_loop, orders, floors)
            self._advance(part, settling, replay)
            self._advance(part.copy(), rest, replay)

        self._in_parts(run, len(sequence))
        return orders[merged.stored :], floors[merged.stored :]

    def decide(
        self, period: int, skip_closed: bool, visit: Callable[[Part, Decided], None] | None = None
    ) -> Decided:
        """Decide `period`, or with `skip_closed` each store's first open one from then on.

        `visit` sees each part once it is current and decided.
        """
        rows, bounds, count = self.ledger.rows, self.ledger.store_bounds(), len(self.terms)
        sequence = np.arange(len(rows.series), dtype=np.int32)
        walk = self._walk(rows, sequence, bounds[:-1], bounds[1:], period)
        decided = Decided(
            np.zeros(count, DECISION), np.zeros(count, np.int64), np.zeros(count, UNITS)
        )

        def run(part: Part) -> None:
            self._advance(part := part.copy(), walk, None)
            own = Decided(*(column[part.series] for column in decided))
            request = Request(self.terms[part.series], self.solver(), period, skip_closed, *own)
            work = new_workspace(self.ledger.settings, part.most_items)
            decide_next(*part.arrays.for_kernels(), part.walk(walk), work, request)
            if visit:
                visit(part, own)

        self._in_parts(run, len(sequence))
        return decided

    def solver(self) -> Solver:
        width = self.arrays.series["nodes"].shape[2]
        return new_solver(self.ledger.settings.partitioning, self.confidence, width)

    def _advance(self, part: Part, walk: Walk, replay: Replay | None) -> None:
        settings, arguments = self.ledger.settings, (*part.arrays.for_kernels(), part.walk(walk))
        if settings.model == "stationary" and fits_tiles(walk, replay):
            advance_in_tiles(*arguments, new_tile(part.most_items), replay)
        else:
            advance(*arguments, new_workspace(settings, part.most_items), replay)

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
