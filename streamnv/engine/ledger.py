"""Restating: each store's last periods stay as rows, so that a later export may replace them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.engine.catalogue import Catalogue, Moves
from streamnv.engine.frames import Batch, frozen
from streamnv.engine.model import ModelSettings
from streamnv.kernels.rows import ledger as kernels
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.rows.walk import NEVER
from streamnv.kernels.types import Flags, Integers, Records
from streamnv.messages import InputError, note
from streamnv.numeric import ranges
from streamnv.settings import MAX_GAP_DAYS, MAX_SPAN_DAYS, RESTATABLE_PERIODS


class Merged(NamedTuple):
    """A batch among the stored rows. Nothing has changed until `ledger` replaces the old one."""

    ledger: "Ledger"
    moves: Moves | None
    rows: Rows  # the stored ones, and then the batch's
    stored: int
    sequence: Integers  # those that count, by store and time
    spans: Records


@dataclass(frozen=True, eq=False)
class Ledger:
    """The series of a fleet, and its rows that have not settled, in order of store and time."""

    settings: ModelSettings
    catalogue: Catalogue
    rows: Rows
    numbered: bool = False  # periods are plain integers

    @classmethod
    def empty(cls, settings: ModelSettings) -> "Ledger":
        return cls(settings, Catalogue.of(), no_rows(len(settings.features)))

    def merge(self, batch: Batch, settled: Integers, whole_days: bool) -> Merged:
        """`settled` is each store's last period that can no longer change.

        A row replaces the stored one of its item. With `whole_days`, it replaces its store's day.
        """
        if self.catalogue.stores and batch.numbered != self.numbered:
            raise InputError("periods must be dates throughout, or integers throughout")
        check_span(self.rows.ticks, batch.rows.ticks, self.settings.period)
        catalogue, places, moves = self.catalogue.including(batch.keys)
        stored, rows = self.rows, batch.rows
        if moves:
            stored = stored._replace(series=moves.series[stored.series])
            settled, known = np.full(catalogue.stores, NEVER, np.int64), settled
            settled[moves.stores] = known
        if places[-1] != len(places) - 1:  # both are sorted, so otherwise nothing moves
            rows = rows._replace(series=places[rows.series])
        if count := len(stored.series):
            rows = Rows(*(np.concatenate(pair) for pair in zip(stored, rows, strict=True)))
        rows = Rows(*map(frozen, rows))
        marks = np.full(catalogue.keys.height, -1, np.int64)
        how = kernels.Merge(count, whole_days, catalogue.store_of, settled, marks)
        sequence, spans = _reconcile(rows, how, catalogue)
        unsettled = take(rows, sequence[ranges(spans["cut"], spans["end"])])
        after = Ledger(self.settings, catalogue, unsettled, batch.numbered)
        return Merged(after, moves, rows, count, sequence, spans)

    def only(self, series: Flags) -> "Ledger":
        """The ledger of some whole stores."""
        rows = take(self.rows, series[self.rows.series])
        rows = rows._replace(series=(series.cumsum(dtype=np.int32) - 1)[rows.series])
        return replace(self, catalogue=Catalogue.of(self.catalogue.keys.filter(series)), rows=rows)

    def latest(self) -> int | None:
        """The last period with sales."""
        traded = self.rows.periods[~np.isnan(self.rows.sales)]
        return int(traded.max()) if len(traded) else None

    def next_period(self) -> int:
        """The one after the last with sales, or else the first with coming features."""
        latest, coming = self.latest(), self.rows.periods
        return latest + 1 if latest is not None else int(coming.min()) if len(coming) else 0

    def unsettled_ticks(self) -> pl.DataFrame:
        """Each `store` and `tick` that can still be restated."""
        stores = self.catalogue.store_of[self.rows.series]
        pairs = pl.DataFrame({"store": stores, "tick": self.rows.ticks}).unique(maintain_order=True)
        return pairs.with_columns(self.catalogue.store_names.gather(pairs["store"]))

    def finished(self) -> "Ledger":
        """Without a last week or month that stops short."""
        short = unfinished(self.rows, self.catalogue, self.settings.period)
        return replace(self, rows=take(self.rows, ~short)) if short.any() else self

    def store_bounds(self) -> Integers:
        """Where each store's rows begin, and where the last one's end."""
        stores = self.catalogue.store_of[self.rows.series]
        return np.concatenate([[0], np.bincount(stores, minlength=self.catalogue.stores).cumsum()])


def _reconcile(rows: Rows, how: kernels.Merge, catalogue: Catalogue) -> tuple[Integers, Records]:
    sequence = _sorted(rows, catalogue)
    spans, outcomes = np.zeros(catalogue.stores, kernels.SPAN), np.zeros(1, kernels.OUTCOME)
    outcomes["duplicate"] = -1
    kernels.reconcile(rows, sequence, how, RESTATABLE_PERIODS, spans, outcomes)
    duplicate, too_old, restated = outcomes[0].tolist()
    if duplicate >= 0:
        store, item = catalogue.keys.row(rows.series[duplicate])
        raise InputError(
            f"row {duplicate - how.stored}: item {item!r} of store {store!r} has an earlier row in "
            "the same period. Add them up first, as read_sales does"
        )
    if too_old:
        note(
            f"Left out {too_old:,} of {len(rows.sales) - how.stored:,} totals as too old: only a "
            f"store's last {RESTATABLE_PERIODS} periods can be restated."
        )
    if restated and how.whole_days:
        note(f"Restated {restated:,} of the recent totals.")
    return sequence, spans


def _sorted(rows: Rows, catalogue: Catalogue) -> Integers:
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


def take(rows: Rows, picked: np.ndarray) -> Rows:
    return Rows(*(column[picked] for column in rows))


def check_span(stored: Integers, new: Integers, period: str) -> None:
    """One mistyped year must not become centuries of zeros, or the date of the next order."""
    grain = periods.grain(period)
    ticks_a_day = 24 if grain == "hour" else 1
    ends = np.array([new.min(), new.max()])
    problem = f"span more than {MAX_SPAN_DAYS:,} days"
    if ends[1] - ends[0] <= MAX_SPAN_DAYS * ticks_a_day:
        known = np.concatenate([ends, stored.max(keepdims=True) if len(stored) else ends])
        # A sample of the rows nearly always shows that there is no such gap.
        for sample in (new[:: len(new) // 999 + 1], new):
            ticks = np.union1d(known, sample)
            gaps = np.flatnonzero(np.diff(ticks) > MAX_GAP_DAYS * ticks_a_day)
            if not len(gaps):
                return
        ends, problem = ticks[gaps[0] : gaps[0] + 2], f"jump by more than {MAX_GAP_DAYS:,} days"
    first, last = (periods.label(tick, grain) for tick in ends)
    raise InputError(f"the sales {problem}, from {first} to {last}. Is a year mistyped?")


def unfinished(rows: Rows, catalogue: Catalogue, period: str) -> np.ndarray:
    """The daily rows of a last week or month that stops short, and so would read as a slump."""
    if period == periods.grain(period) or not len(rows.series):
        return np.zeros(len(rows.series), bool)
    number, tick = pl.col("number"), pl.col("tick")
    frame = pl.DataFrame(
        {"store": catalogue.store_of[rows.series], "number": rows.periods, "tick": rows.ticks}
    ).with_columns(pl.when(pl.Series(~np.isnan(rows.sales))).then(pl.col("number", "tick")))
    own_period = "store", "number"
    frame = frame.with_columns(
        left=periods.to_start(number + 1, period).to_physical() - 1 - tick.max().over(own_period),
        daily=tick.n_unique().over(own_period) > 1,
        last=number == number.max().over("store"),
    )
    earlier = ~pl.col("last")
    usual = pl.col("left").filter(earlier).max().clip(lower_bound=2 if period == "month" else 0)
    short = pl.col("last") & ((pl.col("left") > usual) & pl.col("daily").any()).over("store")
    return frame.select(short.fill_null(False)).to_series().to_numpy()
