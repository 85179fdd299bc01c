"""A journal of sales or of stock facts. Adding rows gives a new one, and copies no stored row."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from streamnv.domain.arrays import extremes, ranges
from streamnv.engine.items.catalogue import Catalogue
from streamnv.kernels.compile import prepared
from streamnv.kernels.rows import journal as kernels
from streamnv.kernels.rows.journal import NO_ROOM, OUTCOME, RUN, NewRows
from streamnv.kernels.types import Flags, Integers, Records

_serials = count(1)


class Appended(NamedTuple):
    journal: "Journal"
    first_row: int
    sources: Integers  # for each row from there on: the new row that it holds, or -1
    serial: int
    duplicate: int  # a new row whose item has an earlier one in that base period, or -1
    too_old: int  # how many lie in settled periods, and were left out
    restated: int
    wiped: int  # a store that would lose most items of a day, or -1


@dataclass(frozen=True, eq=False)
class Journal:
    table: kernels.JournalArrays
    length: int  # of the rows that this journal's runs lie in
    # That of the longest journal that shares these rows. Only it may append in place.
    written: list[int]

    @classmethod
    def empty(cls, stores: int, columns: int) -> "Journal":
        bounds = np.zeros(stores + 1, np.int64)
        return cls(kernels.JournalArrays(np.zeros(0, RUN), bounds, *_new_rows(0, columns)), 0, [0])

    @property
    def runs(self) -> Records:
        return self.table.runs

    @cached_property
    def for_kernels(self) -> kernels.JournalArrays:
        return prepared(self.table)

    @cached_property
    def has_returns(self) -> bool:
        return bool(np.count_nonzero(self.runs["returned"]))

    def with_rows(
        self, new: NewRows, catalogue: Catalogue, settled: Integers, replacing: int
    ) -> Appended:
        if not len(new.series):
            return Appended(self, self.length, new.series, 0, -1, 0, 0, -1)
        new = NewRows._make(map(np.ascontiguousarray, new))
        sequence, most_runs = sorted_by(new, catalogue.store_of, catalogue.stores)
        room = len(sequence)
        while True:
            journal = self._with_room(room)
            runs, bounds = (
                np.empty(len(self.runs) + most_runs, RUN),
                np.empty_like(self.table.bounds),
            )
            table, outcomes = (
                kernels.JournalArrays(runs, bounds, *journal.table[2:]),
                np.zeros(1, OUTCOME),
            )
            sources = np.empty(len(table.positions) - journal.length, np.int32)
            marks = np.empty(catalogue.most_items, np.int64)
            by_series = catalogue.store_of, catalogue.positions
            merge = kernels.RowMerge(
                sequence,
                *by_series,
                settled,
                replacing,
                next(_serials),
                journal.length,
                sources,
                marks,
            )
            if (
                found := kernels.merge_rows(journal.for_kernels, table, new, merge, outcomes)
            ) != NO_ROOM:
                break
            (first, last), stored = extremes(new.base_periods), self.runs["base_period"]
            room += _rows_in(self.runs[(first <= stored) & (stored <= last)])
        *outcome, journal.written[0] = outcomes[0].tolist()
        after = Journal(
            kernels.JournalArrays(runs[:found], *table[1:]), journal.written[0], journal.written
        )
        return Appended(after, journal.length, sources, merge.serial, *outcome)

    def only(self, kept: Flags) -> "Journal":
        """The journal with these runs alone. Other rows are freed once they are the most."""
        if kept.all():
            return self
        journal = self._with_runs(self.runs.compress(kept), len(self.table.bounds) - 1)
        is_sparse = len(self.table.positions) > 2 * _rows_in(journal.runs)
        return journal._moved(0) if is_sparse else journal

    def after(self, periods: Integers) -> Flags:
        """The runs that come after their store's period."""
        return self.runs["period"] > periods[self.runs["store"]]

    def between(self, after: Integers, until: Integers) -> Records:
        """The runs after their store's period in `after`, up to that in `until`."""
        return self.runs.compress(self.after(after) & ~self.after(until))

    def rows_between(self, stores: Integers, after: Integers, until: Integers) -> int:
        """How many rows these stores have in the periods after `after`, up to `until`."""
        return kernels.count_rows(self.for_kernels, stores, after, until)

    def renumbered(self, places: Integers, stores: int) -> "Journal":
        """The journal for a larger catalogue, in which each store has one of these places."""
        if stores == len(places):
            return self
        runs = self.runs.copy()
        runs["store"] = places[runs["store"]]
        return self._with_runs(runs, stores)

    def places(self, runs: Records) -> Integers:
        """Where the rows of these runs lie."""
        return ranges(runs["begin"], runs["end"])

    def rows(self, runs: Records, catalogue: Catalogue) -> NewRows:
        """The rows of these runs, each with its series."""
        count, columns = _rows_in(runs), self.table.values.shape[1]
        series, values, sold_out = _new_rows(count, columns)
        rows = NewRows(series, np.empty_like(series), np.empty_like(series), values, sold_out)
        kernels.read_runs(self.for_kernels, runs, catalogue.firsts, catalogue.by_position, rows)
        return rows

    def _with_runs(self, runs: Records, stores: int) -> "Journal":
        bounds = runs["store"].searchsorted(np.arange(stores + 1, dtype=np.int32))
        return replace(self, table=self.table._replace(runs=runs, bounds=bounds))

    def _with_room(self, rows: int) -> "Journal":
        fits = self.written[0] == self.length and self.length + rows <= len(self.table.positions)
        return self if fits else self._moved(rows)

    def _moved(self, room: int) -> "Journal":
        """A copy in new arrays, with enough room that few batches must move it again."""
        length = _rows_in(self.runs)
        rows = _new_rows(length + length // 2 + room, self.table.values.shape[1])
        table = kernels.JournalArrays(self.runs.copy(), self.table.bounds, *rows)
        old, new = (each._replace(values=each.values.ravel()) for each in (self.table, table))
        kernels.move_runs(old, new, table.values.shape[1])
        return Journal(table, length, [length])


def _new_rows(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.empty(rows, np.int32), np.empty((rows, columns)), np.empty(rows, bool)


def _rows_in(runs: Records) -> int:
    return int((runs["end"] - runs["begin"]).sum())


def sorted_by(new: NewRows, group_of: Integers, groups: int) -> tuple[Integers, int]:
    """The rows by their series' group and by time, and how many runs they may make."""
    rows, (first, last) = len(new.series), extremes(new.base_periods)
    span = last - first + 1
    if groups * span > 8 * rows + 1000:
        keys = group_of[new.series].astype(np.int64) * span + (new.base_periods - first)
        return keys.argsort(kind="stable").astype(np.int32), rows
    sequence, starts = np.empty(rows, np.int32), np.zeros(groups * span + 1, np.int32)
    kernels.sort_rows(new.series, new.base_periods, group_of, first, span, starts, sequence)
    return sequence, min(rows, len(starts))
