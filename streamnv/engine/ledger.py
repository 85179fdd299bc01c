"""Restating: each store's last periods stay as rows, so that a later export may replace them."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.engine.catalogue import Catalogue, Moves
from streamnv.engine.chain import NO_TOTALS, change_of_totals, summed, totals_in_order
from streamnv.engine.facts import NO_FACTS, merged_facts, moved
from streamnv.engine.frames import Batch, frozen, joined, of_series, take
from streamnv.engine.model import ModelSettings
from streamnv.engine.short_periods import unfinished
from streamnv.kernels.rows import ledger as kernels
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.rows.walk import NEVER
from streamnv.kernels.types import Flags, Integers, Records
from streamnv.messages import InputError, note
from streamnv.numeric import ranges
from streamnv.settings import MAX_GAP_DAYS, MAX_SPAN_DAYS, RESTATABLE_PERIODS

# What a new row replaces: its item's stored row, or its store's whole day. Only "any days" may
# replace most of a day's items with nothing.
Restating = Literal["items", "days", "any days"]
_TOO_OLD = f"as too old: only a store's last {RESTATABLE_PERIODS} periods can be restated."


class TooOld(NamedTuple):
    """What a batch has for periods that have settled."""

    rows: int
    facts: Records

    def mention(self, batch: Batch) -> None:
        if len(self.facts):
            note(f"Left out {len(self.facts):,} of {len(batch.facts):,} stock figures {_TOO_OLD}")
        if self.rows:
            note(f"Left out {self.rows:,} of {len(batch.rows.sales):,} totals {_TOO_OLD}")


class Merged(NamedTuple):
    """A batch among the stored rows. Nothing has changed until `ledger` replaces the old one."""

    ledger: "Ledger"
    moves: Moves | None
    rows: Rows  # the stored ones, and then the batch's
    stored: int
    sequence: Integers  # those that count, by store and time
    spans: Records
    too_old: TooOld
    new_facts: tuple[Integers, Integers]  # their series and periods


@dataclass(frozen=True, eq=False)
class Ledger:
    """A fleet's series, and its rows and stock facts that have not settled, by store and time."""

    settings: ModelSettings
    catalogue: Catalogue
    rows: Rows
    numbered: bool = False  # periods are plain integers
    facts: Records = field(default_factory=lambda: NO_FACTS)
    totals: Records = field(default_factory=lambda: NO_TOTALS)  # of all rows, settled or not

    @classmethod
    def empty(cls, settings: ModelSettings) -> "Ledger":
        return cls(settings, Catalogue.of(), no_rows(len(settings.features)))

    def merge(
        self, batch: Batch, settled: Integers, restating: Restating, keep: int = RESTATABLE_PERIODS
    ) -> Merged:
        """`settled` is each store's last period that can no longer change.

        All but each store's last `keep` periods are due to settle.
        """
        self.check_kind_of_periods(batch)
        check_span(
            _ticks(self.rows, self.facts), _ticks(batch.rows, batch.facts), self.settings.period
        )
        catalogue, places, moves = self.catalogue.including(batch.keys)
        stored, rows, stored_facts, facts = self.rows, batch.rows, self.facts, batch.facts
        if moves:
            stored = stored._replace(series=moves.series[stored.series])
            stored_facts = moved(stored_facts, moves.series)
            settled, known = np.full(catalogue.stores, NEVER, np.int64), settled
            settled[moves.stores] = known
        if places[-1] != len(places) - 1:  # both are sorted, so otherwise nothing moves
            rows, facts = rows._replace(series=places[rows.series]), moved(facts, places)
        timely = facts["period"] > settled[catalogue.store_of[facts["series"]]]
        new_facts = facts["series"], facts["period"]
        facts, old_facts = merged_facts(stored_facts, facts[timely], catalogue), facts[~timely]
        if count := len(stored.series):
            rows = joined(stored, rows)
        rows = Rows(*map(frozen, rows))
        marks = np.full(catalogue.keys.height, -1, np.int64)
        how = kernels.Merge(count, restating != "items", catalogue.store_of, settled, marks)
        sequence, spans, old_rows = _reconcile(rows, how, catalogue, keep, restating == "any days")
        unsettled = take(rows, sequence[ranges(spans["cut"], spans["end"])])
        totals = self.totals
        if self.settings.model == "seasonal":
            totals = summed([totals, change_of_totals(rows, count, sequence, catalogue.store_of)])
        after = Ledger(self.settings, catalogue, unsettled, batch.numbered, facts, totals)
        return Merged(
            after, moves, rows, count, sequence, spans, TooOld(old_rows, old_facts), new_facts
        )

    def check_kind_of_periods(self, batch: Batch) -> None:
        if self.catalogue.stores and batch.numbered != self.numbered:
            raise InputError("periods must be dates throughout, or integers throughout")

    def without_rows(self, gone: Flags) -> "Ledger":
        """They leave the chain's totals too."""
        return self.with_rows(take(self.rows, ~gone), self.catalogue)

    def with_rows(self, rows: Rows, catalogue: Catalogue) -> "Ledger":
        """With other unsettled rows, by store and time, in its own and in the chain's totals."""
        totals = self.totals
        if self.settings.model == "seasonal":
            before = totals_in_order(self.rows, self.catalogue.store_of, -1)
            totals = summed([totals, before, totals_in_order(rows, catalogue.store_of)])
        return replace(self, catalogue=catalogue, rows=rows, totals=totals)

    def without_facts_up_to(self, settled: Integers) -> "Ledger":
        """Once each store's periods up to these have settled."""
        if not len(self.facts):
            return self
        stores = self.catalogue.store_of[self.facts["series"]]
        return replace(self, facts=self.facts[self.facts["period"] > settled[stores]])

    def only(self, series: Flags) -> "Ledger":
        """The ledger of some whole stores."""
        rows, facts = of_series(self.rows, self.facts, series)
        catalogue = Catalogue.of(self.catalogue.keys.filter(series))
        return replace(self, catalogue=catalogue, rows=rows, facts=facts)

    def latest(self) -> int | None:
        """The last period with sales."""
        traded = ~np.isnan(self.rows.sales)
        return int(self.rows.periods.max(where=traded, initial=NEVER)) if traded.any() else None

    def next_period(self) -> int:
        """The one after the last with sales, or else the first with coming features or stock."""
        if (latest := self.latest()) is not None:
            return latest + 1
        coming = np.concatenate([self.rows.periods, self.facts["period"]])
        return int(coming.min()) if len(coming) else 0

    def unsettled_ticks(self) -> pl.DataFrame:
        """Each `store` and `tick` that can still be restated."""
        stores = self.catalogue.store_of[self.rows.series]
        pairs = pl.DataFrame({"store": stores, "tick": self.rows.ticks}).unique(maintain_order=True)
        return pairs.with_columns(self.catalogue.store_names.gather(pairs["store"]))

    def finished(self) -> "Ledger":
        """Without a last week or month that stops short."""
        if self.settings.period in ("hour", "day"):
            return self
        short = unfinished(self.rows, self.catalogue, self.settings.period)
        return replace(self, rows=take(self.rows, ~short)) if short.any() else self

    def sparse_stores(self) -> list[str]:
        """Those whose last periods with rows lie far apart, and not on a few fixed weekdays."""
        numbers = self.rows.periods
        if not len(numbers) or numbers.max() - numbers.min() < 3 * (RESTATABLE_PERIODS // 2 + 1):
            return []
        traded = ~np.isnan(self.rows.sales)
        stores, numbers = self.catalogue.store_of[self.rows.series[traded]], numbers[traded]
        first = np.flatnonzero(np.diff(numbers, prepend=0) | np.diff(stores, prepend=-1))
        stores, numbers = stores[first], numbers[first]
        far = (np.diff(stores, prepend=-1) == 0) & (np.diff(numbers, prepend=0) > 2)
        sparse = np.bincount(stores, far, self.catalogue.stores) > RESTATABLE_PERIODS // 2
        if sparse.any() and self.settings.period == "day":
            weekdays = np.unique(7 * stores + numbers % 7) // 7
            sparse &= np.bincount(weekdays, minlength=len(sparse)) > 3
        return self.catalogue.store_names.filter(sparse).to_list() if sparse.any() else []

    def store_bounds(self, series: Integers) -> Integers:
        """Where each store's rows or facts begin, and where the last one's end."""
        # Though only the stores are in order, each first series parts those before from the rest.
        return np.searchsorted(series, self.catalogue.firsts.astype(series.dtype))


def _ticks(rows: Rows, facts: Records) -> Integers:
    return np.concatenate([rows.ticks, facts["tick"]]) if len(facts) else rows.ticks


def _reconcile(
    rows: Rows, how: kernels.Merge, catalogue: Catalogue, keep: int, may_wipe: bool
) -> tuple[Integers, Records, int]:
    sequence = _sorted(rows, catalogue)
    spans, outcomes = np.zeros(catalogue.stores, kernels.SPAN), np.zeros(1, kernels.OUTCOME)
    outcomes["duplicate"] = outcomes["wiped"] = -1
    kernels.reconcile(rows, sequence, how, keep, spans, outcomes)
    duplicate, too_old, restated, wiped = outcomes[0].tolist()
    if duplicate >= 0:
        store, item = catalogue.keys.row(rows.series[duplicate])
        raise InputError(
            f"row {duplicate - how.stored}: item {item!r} of store {store!r} has an earlier row in "
            "the same period. Add them up first, as read_sales does"
        )
    if wiped >= 0 and not may_wipe:
        store = catalogue.keys["store"][int(rows.series[wiped])]
        raise InputError(
            f"these sales would replace most items of a day in store {store!r} with nothing. "
            "Give a log of waste or stock-outs as --stock. To replace the day, give --replace-days"
        )
    if restated and how.whole_days:
        note(f"Restated {restated:,} of the recent totals.")
    return sequence[: spans["end"].max(initial=0)], spans, too_old


def _sorted(rows: Rows, catalogue: Catalogue) -> Integers:
    if not len(rows.ticks):
        return np.zeros(0, np.int32)
    earliest = int(rows.ticks.min())
    span = int(rows.ticks.max()) - earliest + 1
    if catalogue.stores * span > 8 * len(rows.ticks) + 1000:
        return np.lexsort((rows.ticks, catalogue.store_of[rows.series])).astype(np.int32)
    sequence, starts = np.empty_like(rows.ticks), np.zeros(catalogue.stores * span + 1, np.int32)
    kernels.sort_rows(rows, catalogue.store_of, earliest, span, starts, sequence)
    return sequence


def no_rows(features: int) -> Rows:
    numbers = np.zeros(0, np.int32)
    return Rows(numbers, numbers, numbers, np.zeros(0), np.zeros(0, bool), np.zeros((0, features)))


def check_span(stored: Integers, new: Integers, period: str) -> None:
    """One mistyped year must not become centuries of zeros, or the date of the next order."""
    if not len(new):
        return
    grain = periods.grain(period)
    ticks_a_day = 24 if grain == "hour" else 1
    ends = np.array([new.min(), new.max()])
    known = np.concatenate([ends, stored.max(keepdims=True) if len(stored) else ends])
    if np.ptp(known) <= MAX_GAP_DAYS * ticks_a_day:
        return
    problem = f"span more than {MAX_SPAN_DAYS:,} days"
    if ends[1] - ends[0] <= MAX_SPAN_DAYS * ticks_a_day:
        # A sample of the rows nearly always shows that there is no such gap.
        for sample in (new[:: len(new) // 999 + 1], new):
            ticks = np.union1d(known, sample)
            gaps = np.flatnonzero(np.diff(ticks) > MAX_GAP_DAYS * ticks_a_day)
            if not len(gaps):
                return
        ends, problem = ticks[gaps[0] : gaps[0] + 2], f"jump by more than {MAX_GAP_DAYS:,} days"
    first, last = (periods.label(tick, grain) for tick in ends)
    raise InputError(f"the sales {problem}, from {first} to {last}. Is a year mistyped?")
