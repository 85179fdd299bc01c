"""The totals of a whole chain by period, and the calendar with what they say written into it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from streamnv.domain.arrays import as_bytes, concatenated, copied, extremes
from streamnv.domain.periods import Period
from streamnv.engine.calendar.cycles import Calendar, covering, date_rows
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.model import ModelSettings
from streamnv.engine.state.arrays import new_years
from streamnv.engine.state.constants import constants_for
from streamnv.kernels.allocation import for_this_thread
from streamnv.kernels.compile import prepared
from streamnv.kernels.forecast.chain import BLOCK_TOTAL, CHAIN_DATE, ChainScratch, profile_calendar
from streamnv.kernels.rows.calendar import HOLIDAY_KINDS
from streamnv.kernels.rows.totals import (
    LOOK_AHEAD,
    LOOK_BACK,
    SHARE,
    TOTAL,
    replace_runs,
    robust_totals,
)
from streamnv.kernels.types import Integers, Records

NO_SHARES = np.zeros(0, SHARE)


@dataclass(frozen=True, eq=False)
class ChainTotals:
    """The SHAREs by period and group, and the robust TOTALs that follow from them.

    The shares lie in two parts, so that a night copies only those of the last months.
    """

    early: Records
    late: Records
    by_period: Records

    @classmethod
    def of(cls, shares: Records, period: Period) -> "ChainTotals":
        if not len(shares):
            return NO_TOTALS
        return cls(NO_SHARES, shares, _totals_from(int(shares[0][0]), shares, period))

    @property
    def shares(self) -> Records:
        return concatenated(self.early, self.late)

    def with_runs(
        self, old: Records, new: Records, periods: Integers, catalogue: Catalogue, period: Period
    ) -> "ChainTotals":
        """The totals with `new` runs in place of `old` ones, which differ only in these periods."""
        if not len(periods):
            return self
        (first, last), reach = extremes(periods), (LOOK_BACK + LOOK_AHEAD) * period.per_week
        early, late = self.early, self.late
        lacks_some = len(early) and early[-1][0] >= first - reach
        if lacks_some or (len(late) and late[0][0] < first - 4 * reach):
            cut = (shares := self.shares)["period"].searchsorted(first - 2 * reach)
            early, late = shares[:cut], shares[cut:]
        late = _with_runs(late, old, new, first, last, catalogue)
        first -= LOOK_AHEAD * period.per_week
        kept = self.by_period[: self.by_period["period"].searchsorted(first)]
        return ChainTotals(early, late, concatenated(kept, _totals_from(first, late, period)))


NO_TOTALS = ChainTotals(NO_SHARES, NO_SHARES, np.zeros(0, TOTAL))


def _with_runs(
    shares: Records, old: Records, new: Records, first: int, last: int, catalogue: Catalogue
) -> Records:
    groups, columns = catalogue.groups
    changes = np.zeros((last - first + 1) * len(groups), SHARE)
    into = np.empty(len(shares) + len(changes), SHARE)
    return into[: replace_runs(shares, old, new, groups, columns, first, changes, into)]


def _totals_from(first: int, shares: Records, period: Period) -> Records:
    totals = np.empty(max(int(shares[-1][0]) - first + 1, 0) if len(shares) else 0, TOTAL)
    estimates = np.empty(1 + LOOK_BACK, TOTAL)
    return totals[: robust_totals(shares, first, period.per_week, estimates, totals)]


def shares_of(runs: Records, catalogue: Catalogue) -> Records:
    if not len(runs):
        return NO_SHARES
    first, last = int(runs["period"].min()), int(runs["period"].max())
    return _with_runs(NO_SHARES, runs[:0], runs, first, last, catalogue)


def places_of(shares: Records) -> Integers:
    """A number for each share's period and group, in their order."""
    return shares["period"].astype(np.int64) << 16 | shares["group"]


def summed(parts: Iterable[Records], less: Records = NO_SHARES) -> Records:
    """The sum of these shares, without those in which no store sold."""
    shares = concatenated(*parts, less)
    signs = np.where(np.arange(len(shares)) < len(shares) - len(less), 1, -1)
    order = (places := places_of(shares)).argsort(kind="stable")
    firsts = np.flatnonzero(np.diff(places[order], prepend=places[order[:1]] - 1))
    sums = shares.take(order[firsts])
    for name in ("stores", "sales"):
        sums[name] = np.add.reduceat((signs * shares[name])[order], firsts)
    return sums.compress(sums["stores"] > 0)


def profiled(
    first: int, last: int, totals: Records, settings: ModelSettings, numbered: bool
) -> Calendar:
    """A calendar that covers these periods, with the chain's profile and dates written into it."""
    period, country = settings.frequency, settings.country
    if len(totals):
        first, last = min(first, int(totals[0][0])), max(last, int(totals[-1][0]))
    calendar = covering(first, last, period, country)
    if settings.model == "stationary":
        return calendar
    rows, blocks = map(copied, calendar)
    if period == "month" and not numbered:  # a number does not say which month it is
        rows["length"] = period.starts(rows["period"]).dt.days_in_month().to_numpy() / period.days
    totals = totals[1:]  # the first period may be short, or lack stores
    days = rows if period == "day" else rows[:0]
    if period == "hour":
        first, last = (rows["period"][[0, -1]] // 24).tolist()
        days = copied(covering(first, last, Period.DAY, country).periods)
    sizes = len(rows), len(days), len(blocks), date_rows(country), period.per_week
    scratch, memory, blank = for_this_thread(_scratch, len(rows), *sizes)
    memory[:] = blank
    profile_calendar(totals, rows, days, blocks, constants_for(period), scratch)
    return Calendar(rows, blocks)


def _scratch(
    periods: int, days: int, blocks: int, dates: int, week: int
) -> tuple[ChainScratch, np.ndarray, np.ndarray]:
    """Scratch space, the one block of memory that it lies in, and the bytes that clear it."""
    blanks = ChainScratch(
        new_years(1),
        np.zeros(blocks, BLOCK_TOTAL),
        np.zeros(days),
        np.zeros(dates, CHAIN_DATE),
        np.zeros(HOLIDAY_KINDS, CHAIN_DATE),
        np.zeros(5),
        np.zeros(periods),
        np.zeros(periods),
        np.zeros((week, 2)),
    )
    parts = [np.pad(as_bytes(each), (0, -each.nbytes % 8)) for each in blanks]
    memory, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts)]).tolist()
    views = (
        np.ndarray(a.shape, a.dtype, memory, at) for a, at in zip(blanks, starts, strict=False)
    )
    return prepared(ChainScratch(*views)), memory, memory.copy()
