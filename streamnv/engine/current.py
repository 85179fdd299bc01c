"""Keeping a fleet's arrays current from night to night.

The arrays that count hold settled periods only, so that restating the later ones needs no undoing.
But orders need those later periods too. A fleet that is asked for orders again and again therefore
keeps a second set of arrays, in which they are learned. Each new period is then learned once in
either set, and only a restatement has the last seven learned anew.

The large arrays change little in seven periods. They are held once, at their current values, with
the difference that turns them back.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from streamnv.engine.arrays import Arrays, Named
from streamnv.engine.calendar import Calendar
from streamnv.engine.ledger import Ledger, Merged
from streamnv.engine.passes import Part, Passes
from streamnv.kernels.rows.differences import GROUP, apply_difference, find_difference
from streamnv.kernels.rows.walk import NEVER, Walk
from streamnv.kernels.types import Flags, Integers, Records
from streamnv.numeric import as_rows, copied

# Ordering changes none of these.
_HELD_ONCE = ("nodes", "years", "spares", "books", "sellings", "tallies", "rings")
_FEW_SERIES = 2000  # whose memory matters less than the time that a difference takes
_MOST_PERIODS = 7  # in a batch, to be worth learning twice


class Difference(NamedTuple):
    ends: Integers
    places: Integers
    values: Integers

    @classmethod
    def between(cls, one: np.ndarray, other: np.ndarray) -> "Difference":
        words = _words(one)
        ends = np.empty(math.ceil(len(words) / GROUP), np.int64)
        places, values = (np.empty(len(words) + 1, kind) for kind in (np.uint8, words.dtype))
        count = find_difference(words, _words(other), ends, places, values)
        return cls(ends, places[:count].copy(), values[:count].copy())

    def apply(self, array: np.ndarray) -> None:
        apply_difference(_words(array), *self)


def _words(array: np.ndarray) -> Integers:
    return array.reshape(-1).view(np.int32 if array[:1].nbytes % 8 else np.int64)


class Current:
    """While it lasts, the settled arrays that are held once have their current values."""

    def __init__(self, passes: Passes) -> None:
        settled = passes.arrays
        self._once = [
            name
            for name, array in settled.series.items()
            if name in _HELD_ONCE and len(array) > _FEW_SERIES
        ]
        own = {
            name: a if name in self._once else np.empty_like(a)
            for name, a in settled.series.items()
        }
        self.arrays = Arrays(own, {name: np.empty_like(a) for name, a in settled.stores.items()})
        self._parts = list(passes.parts())
        self._differences: dict[int, dict[str, Difference]] = {}
        self._advance(
            passes, None, passes.unsettled(), np.ones(passes.ledger.catalogue.stores, bool)
        )

    def holds_for(self, passes: Passes) -> bool:
        """Whether those would learn what has been learned here."""
        terms, others = self._basis[0], [*self._basis[1:]]
        alike = terms is passes.terms or _are_alike(terms, passes.terms)
        return alike and others == [passes.planned, passes.infer_stockouts, passes.confidence]

    def learn(self, passes: Passes, merged: Merged) -> None:
        """In place of `Passes.learn`. The batch has no new series."""
        ledger, last = passes.ledger, self.arrays.stores["last"]
        store_of, restated = ledger.catalogue.store_of, np.zeros(len(last), bool)
        rows, new = merged.rows, slice(merged.stored, None)
        for series, periods in ((rows.series[new], rows.periods[new]), merged.new_facts):
            if len(periods) and periods.min() <= last.max():
                restated[store_of[series[periods <= last[store_of[series]]]]] = True
        restated[store_of[rows.series[rows.sales < 0]]] = True  # it may cancel an earlier sale
        walk = passes.unsettled()
        restated |= not _agree_up_to(
            self._calendar, Calendar(walk.calendar, walk.blocks), last.max()
        )
        self._advance(passes, passes.settling(merged), walk, restated, store_of[rows.series[new]])

    def turn(self) -> None:
        """The arrays that are held once, from current to settled or back."""
        for part in self._parts:
            for name, difference in self._differences[part.series.start].items():
                difference.apply(part.arrays.series[name])

    def _advance(
        self,
        passes: Passes,
        settling: Walk | None,
        walk: Walk,
        anew: Flags,
        with_rows: Integers | None = None,
    ) -> None:
        """Stores that are to be learned `anew` start again from their settled arrays."""
        changed = anew.copy()
        if with_rows is not None:
            changed[with_rows] = True

        def run(part: Part) -> None:
            key, current = part.series.start, self.arrays.part(part.series, part.stores)
            once = {name: copied(current.series[name]) for name in self._once}
            for name, difference in self._differences.get(key, {}).items():
                difference.apply(once[name])
            settled = Arrays(part.arrays.series | once, part.arrays.stores)
            if settling is not None:
                passes.advance(part._replace(arrays=settled), settling)
            if anew[part.stores].any():
                _copy_into(current.series | current.stores, settled.series | settled.stores)
            passes.advance(part._replace(arrays=current), walk)
            self._differences[key] = {
                name: Difference.between(current.series[name], once[name]) for name in self._once
            }

        parts = [part for part in self._parts if changed[part.stores].any()]
        passes.in_parts(run, len(walk.sequence), parts)
        self._basis = passes.terms, passes.planned, passes.infer_stockouts, passes.confidence
        self._calendar = Calendar(walk.calendar, walk.blocks)


def _copy_into(target: Named, source: Named) -> None:
    for name, array in source.items():
        as_rows(target[name])[:] = as_rows(array)


def _are_alike(terms: Records, others: Records) -> bool:
    """Tonight's stock has no part in learning."""
    return all(
        (terms[name] == others[name]).all() for name in set(terms.dtype.names or ()) - {"on_hand"}
    )


def _agree_up_to(old: Calendar, new: Calendar, last: int) -> bool:
    """A store that sends its old sales late changes what the chain's totals say."""
    if last == NEVER:
        return True
    count = last - old.periods["period"][0] + 1
    blocks = old.periods["block"][count - 1] - old.blocks["number"][0] + 1
    return all(
        one[:size].tobytes() == other[:size].tobytes()
        for one, other, size in zip(old, new, (count, blocks), strict=True)
    )


class Learned:
    """A fleet's settled arrays, and the current ones for as long as they hold."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays  # not all settled: see `Current`
        self._current: Current | None = None
        self._ledger: Ledger | None = None  # that they are current for
        self._was_read = False

    def settled(self) -> Arrays:
        """They may be changed."""
        if self._current is not None:
            self._current.turn()
            self._current = None
        return self.arrays

    @contextmanager
    def rewound(self) -> Iterator[None]:
        """For reading the settled arrays without giving up the current ones."""
        current = self._current
        self.settled()
        try:
            yield
        finally:
            if current is not None:
                current.turn()
            self._current = current

    def for_reading(self, passes: Passes, may_keep: bool) -> Passes:
        """A single reading, as in a nightly job, is not worth a second set of arrays."""
        if not (may_keep and self._holds(passes.ledger, passes)):
            self.settled()
            if may_keep and self._was_read:
                self._current, self._ledger = Current(passes), passes.ledger
            self._was_read = True
        if self._current is None:
            return passes
        return passes._replace(arrays=self._current.arrays, is_current=True)

    def learn(self, before: Ledger, passes: Passes, merged: Merged) -> Ledger:
        """Settle what is due, and give the ledger without that."""
        is_short = len(merged.rows.series) - merged.stored <= _MOST_PERIODS * len(passes.terms)
        if self._current is not None and is_short and self._holds(before, passes):
            self._current.learn(passes, merged)
        else:
            self.settled()
            passes.learn(merged)
        self._ledger = passes.ledger.without_facts_up_to(self.arrays.stores["last"])
        return self._ledger

    def _holds(self, ledger: Ledger, passes: Passes) -> bool:
        return (
            self._current is not None and ledger is self._ledger and self._current.holds_for(passes)
        )
