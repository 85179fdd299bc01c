"""The passes of the kernels over a fleet's arrays, a run of stores at a time.

Unless the arrays are current already, the ledger's rows are run on a copy of them whenever orders
are wanted.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from streamnv.allocation import ESTIMATED, shared_solver
from streamnv.engine.arrays import Arrays, new_workspace
from streamnv.engine.calendar import LEAST_IDLE, SLOTS
from streamnv.engine.chain import profiled
from streamnv.engine.frames import frozen, take
from streamnv.engine.ledger import Ledger, Merged
from streamnv.engine.plan import Planned
from streamnv.engine.scratch import new_outlook, new_paths, new_simulation
from streamnv.engine.short_periods import short_starts
from streamnv.kernels.distribution.histogram import UNITS
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.loops.forecasts import Forecasts, forecast_demand
from streamnv.kernels.loops.sheets import Request, decide_sheet
from streamnv.kernels.loops.shelves import Policy, Shelves
from streamnv.kernels.loops.stocktaking import STOCK, take_stock
from streamnv.kernels.loops.stores import Replay, advance
from streamnv.kernels.policy.decision import DECISION
from streamnv.kernels.rows.gathering import Rows, Workspace
from streamnv.kernels.rows.walk import NEVER, Roster, Walk
from streamnv.kernels.types import Flags, Floats, Integers, Records
from streamnv.returns import less_cancellations

_SERIES_A_PART = 2048  # its copy should stay in the cache
_ROWS_WORTH_A_THREAD = 20_000
_ROWS_LIKE_PATHS = 40  # an order on demand paths takes as long as learning so many rows
_DRAWN_BEYOND = 14  # periods after the next delivery; from there on, a path has one steady rate
_REACH = ("lead_time", "order_every", "shelf_life")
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
        own = whole._replace(begins=begins, ends=ends, firsts=firsts, fact_bounds=bounds)
        return own._replace(short_starts=whole.short_starts[self.stores])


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


class Wanted(NamedTuple):
    """Which deliveries to decide."""

    now: int  # the period after the latest sales
    first: int = NEVER  # by default, the next that can be ordered
    horizon: int = 0


class Decided(NamedTuple):
    """For each series: a row of DECISIONs, and the UNITS of demand at its first delivery."""

    decisions: Records  # the `period` of an unused one is NEVER
    units: Records


class Passes(NamedTuple):
    ledger: Ledger
    arrays: Arrays
    terms: Records
    planned: Planned
    chain: Records  # its totals
    confidence: float
    threads: int
    infer_stockouts: bool
    is_current: bool = False  # the arrays have learned the ledger's rows

    def learn(self, merged: Merged) -> None:
        """Settle the rows that can no longer be restated."""
        walk = self.settling(merged)
        self.in_parts(lambda part: self.advance(part, walk), len(merged.sequence))

    def settling(self, merged: Merged) -> Walk:
        return self._walk(merged.rows, merged.sequence, merged.spans["begin"], merged.spans["cut"])

    def replay(self, merged: Merged, options: ReplayOptions) -> Replayed:
        """`learn`, and give what came before and of each new row."""
        rows, sequence, spans = merged.rows, merged.sequence, merged.spans
        # A closed loop must not see what the chain would have sold with other stock.
        chain = (
            self.chain[self.chain["period"] < options.start] if options.closed_loop else self.chain
        )
        whole = self._replace(chain=chain)._walk(rows, sequence, spans["begin"], spans["end"])
        settling, rest = (
            whole._replace(ends=spans["cut"].copy()),
            whole._replace(begins=spans["cut"].copy()),
        )
        count = len(rows.sales)
        written = (
            np.full(count, np.nan),
            np.full(count * options.floors, np.nan),
            np.zeros(count, bool),
        )
        replay = Replay(options.start, options.closed_loop, options.marks, *written)

        def run(part: Part) -> None:
            self.advance(part, settling, replay)
            self.advance(part.copy(), rest, replay)

        self.in_parts(run, count)
        return Replayed(*(column[merged.stored :] for column in written))

    def decide(
        self, wanted: Wanted, visit: Callable[[Part, Decided], None] | None = None
    ) -> Decided:
        """`visit` sees each part once it is current and decided."""
        terms, period = self.terms, self.ledger.settings.period
        lead, every, life = (terms[name].max(initial=0).item() for name in _REACH)
        wait = self.planned.longest_wait(every, SLOTS[period])
        drawn_beyond = _DRAWN_BEYOND * (life > 1) * (4 if period == "hour" else 1)
        furthest = max(wanted.now + lead, wanted.first) + wanted.horizon + 3 * wait + drawn_beyond
        walk, periods = self.unsettled(wanted.now, furthest), furthest - wanted.now
        rows = max(wanted.horizon, min(lead, SLOTS[period]) + 1)
        decided = Decided(np.zeros((len(terms), rows), DECISION), np.zeros(len(terms), UNITS))
        decided.decisions["period"] = NEVER

        def run(part: Part) -> None:
            part = self._up_to_date(part, walk)
            own = Decided(*(column[part.series] for column in decided))
            outlook = new_outlook(periods, part.most_items)
            simulation = new_simulation(periods) if life > 1 else None
            request = Request(*wanted, drawn_beyond, *own)
            decide_sheet(*self._arguments(part, walk), request, outlook, simulation)
            if visit:
                visit(part, own)

        self.in_parts(run, len(walk.sequence) + _ROWS_LIKE_PATHS * len(terms) * (life > 1))
        return decided

    def forecast(self, now: int, horizon: int, levels: Floats, cumulative: bool) -> Forecasts:
        count, walk = len(self.terms), self.unsettled(now, now + horizon)
        means, quantiles = np.zeros((count, horizon)), np.zeros((count, horizon, len(levels)))

        def run(part: Part) -> None:
            part = self._up_to_date(part, walk)
            model, roster, _, own_walk, policy, work = self._arguments(part, walk)
            outlook = new_outlook(horizon, part.most_items).units
            paths = new_paths(horizon) if cumulative and len(levels) else None
            own = Forecasts(now, 1 - levels, means[part.series], quantiles[part.series])
            forecast_demand(model, roster, own_walk, policy.solver, work, outlook, paths, own)

        self.in_parts(run, len(walk.sequence) + count * horizon)
        return Forecasts(now, 1 - levels, means.cumsum(1) if cumulative else means, quantiles)

    def stock(self) -> Records:
        """The STOCK of each series."""
        stock, walk = np.zeros(len(self.terms), STOCK), self.unsettled()

        def run(part: Part) -> None:
            part = self._up_to_date(part, walk)
            _, roster, shelves, own_walk, policy, work = self._arguments(part, walk)
            take_stock(roster, shelves, own_walk, policy.terms, work, stock[part.series])

        self.in_parts(run, len(walk.sequence))
        return stock

    def solver(self) -> Solver:
        width = self.arrays.series["nodes"].shape[2]
        return shared_solver(self.ledger.settings.partitioning, self.confidence, width, ESTIMATED)

    def _arguments(
        self, part: Part, walk: Walk
    ) -> tuple[Any, Roster, Shelves, Walk, Policy, Workspace]:
        policy = Policy(self.terms[part.series], self.solver(), self.infer_stockouts)
        work = new_workspace(
            self.ledger.settings, part.most_items, walk.blocks, self.infer_stockouts
        )
        return *part.arrays.for_kernels(), part.walk(walk), policy, work

    def advance(self, part: Part, walk: Walk, replay: Replay = _NO_REPLAY) -> None:
        advance(*self._arguments(part, walk), replay)

    def _up_to_date(self, part: Part, walk: Walk) -> Part:
        if not self.is_current:
            self.advance(part := part.copy(), walk)
        return part

    def unsettled(self, *also: int) -> Walk:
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
        closure = self.planned.longest_closure(SLOTS[settings.period])
        numbers = np.concatenate([settled[settled != NEVER], outermost, np.array(also or [], int)])
        numbers = np.concatenate([numbers, numbers + closure + SLOTS[settings.period]])
        catalogue, stores = self.ledger.catalogue, self.arrays.stores.get("stores")
        plan = self.planned.for_kernels(catalogue, settings.all_features, numbers, closure)
        if stores is not None:  # a store's block may lie before a long closure
            numbers = np.concatenate([numbers, stores["last_learned"][stores["block"] > 0]])
        if len(rows.sales) and np.fmin.reduce(rows.sales) < 0:
            own, sales = take(rows, sequence), rows.sales.copy()
            sales[sequence] = less_cancellations(own.series, own.periods, own.sales)
            rows = rows._replace(sales=sales)
        return Walk(
            Rows(*map(frozen, rows)),
            sequence,
            begins.copy(),
            ends.copy(),
            catalogue.firsts,
            self.ledger.facts,
            self.ledger.store_bounds(self.ledger.facts["series"]),
            *profiled(numbers, self.chain, settings),
            plan,
            self.short_starts(rows, sequence),
            fill_gaps=settings.gaps == "zero",
            least_idle=LEAST_IDLE[settings.period],
        )

    def short_starts(self, rows: Rows, sequence: Integers) -> Integers:
        """Those of the stores that have settled nothing yet."""
        catalogue, period = self.ledger.catalogue, self.ledger.settings.period
        new = self.arrays.stores["last"] == NEVER
        if period not in ("week", "month") or not new.any():
            return np.full(catalogue.stores, NEVER, np.int32)
        own = sequence[new[catalogue.store_of[rows.series[sequence]]]]
        return short_starts(take(rows, own), catalogue, period)

    def in_parts(
        self, job: Callable[[Part], None], rows: int, parts: Iterable[Part] | None = None
    ) -> None:
        """Stores share nothing, so any split gives the same result."""
        stores = self.ledger.catalogue.stores
        threads = max(min(self.threads, rows // _ROWS_WORTH_A_THREAD, stores), 1)
        parts = self.parts(2 * threads if threads > 1 else 1) if parts is None else parts
        if threads == 1:
            for part in parts:
                job(part)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(job, parts))

    def parts(self, least: int = 1) -> Iterator[Part]:
        firsts = self.ledger.catalogue.firsts
        count, sizes = max(least, int(firsts[-1]) // _SERIES_A_PART), np.diff(firsts)
        cuts = firsts.searchsorted(np.arange(count + 1) * int(firsts[-1]) / count)
        for start, stop in pairwise(dict.fromkeys(cuts.tolist())):
            series, stores = slice(int(firsts[start]), int(firsts[stop])), slice(start, stop)
            yield Part(series, stores, self.arrays.part(series, stores), int(sizes[stores].max()))
