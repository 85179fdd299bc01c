"""The calendar that a state learns with, with what the chain's totals say written into it."""

from streamnv.domain.arrays import extremes
from streamnv.engine.calendar.chain import ChainTotals, profiled
from streamnv.engine.calendar.cycles import Calendar
from streamnv.engine.state.basis import Basis
from streamnv.engine.state.columns import Columns
from streamnv.kernels.types import NEVER, Integers


class Calendars:
    """A cached calendar. It covers all periods that were ever needed, so one serves a night."""

    def __init__(self, columns: Columns) -> None:
        self.needed: range = range(0)
        self._kept: tuple[ChainTotals, range, Calendar] | None = None  # with its totals and periods
        self.include_learned(columns)

    def include_learned(self, columns: Columns) -> None:
        last = columns.last_periods
        self.include(last[last != NEVER])
        if "stores" in columns.stores.blanks:  # a store's block may lie before a long closure
            stores = columns.stores.read("stores", columns.all_stores)
            self.include(stores["last_learned"][stores["block"] > 0])

    def include(self, periods: Integers) -> None:
        if len(periods):
            self.extend(*extremes(periods))

    def extend(self, first: int, last: int) -> None:
        known = self.needed or range(first, last + 1)
        self.needed = range(min(first, known.start), max(last + 1, known.stop))

    def of(self, basis: Basis) -> Calendar:
        settings, first = basis.ledger.settings, self.needed.start
        week = settings.frequency.per_week
        last = self.needed.stop + basis.planned.longest_closure(week) + week
        if self._kept is not None:
            chain, covered, calendar = self._kept
            if chain is basis.chain and first in covered and last in covered:
                return calendar
        last += week  # tonight's sheet will reach further than last night's
        calendar = profiled(first, last, basis.chain.by_period, settings, basis.ledger.numbered)
        self._kept = basis.chain, range(first, last + 1), calendar
        return calendar

    def agree(self, old: Basis, new: Basis, until: int) -> bool:
        """Whether both have the same calendar up to `until`. Late sales may change it."""
        if old.chain is new.chain:
            return True
        before, after = self.of(old), self.of(new)
        periods = until - before.periods["period"].item(0) + 1
        blocks = before.periods["block"].item(periods - 1) - before.blocks["number"].item(0) + 1
        return all(
            one[:size].tobytes() == other[:size].tobytes()
            for one, other, size in zip(before, after, (periods, blocks), strict=True)
        )
