"""The totals of a whole chain by period, and the calendar with what they say written into it."""

from collections.abc import Iterable

import numpy as np

from streamnv.domain.arrays import copied
from streamnv.domain.periods import Period
from streamnv.engine.calendar.cycles import Calendar, covering, date_rows
from streamnv.engine.model import ModelSettings
from streamnv.engine.state.arrays import new_years
from streamnv.engine.state.constants import constants_for
from streamnv.kernels.forecast.chain import BLOCK_TOTAL, CHAIN_DATE, ChainScratch, profile_calendar
from streamnv.kernels.rows.calendar import HOLIDAY_KINDS
from streamnv.kernels.rows.totals import TOTAL, replace_runs
from streamnv.kernels.types import Integers, Records

NO_TOTALS = np.zeros(0, TOTAL)
_NEW_YEAR = new_years(1)


def with_runs(totals: Records, old: Records, new: Records, periods: Integers) -> Records:
    """The totals with `new` runs in place of `old` ones, which differ only in these periods."""
    if not len(periods):
        return totals
    first = int(periods.min())
    scratch = np.zeros(int(periods.max()) - first + 1, TOTAL)
    into = np.empty(len(totals) + len(scratch), TOTAL)
    return into[: replace_runs(totals, old, new, first, scratch, into)]


def totals_of(runs: Records) -> Records:
    return with_runs(NO_TOTALS, runs[:0], runs, runs["period"])


def summed(parts: Iterable[Records]) -> Records:
    """The sum of these totals, without the periods in which no store sold."""
    if not (parts := [part for part in parts if len(part)]):
        return NO_TOTALS
    first = min(int(part["period"][0]) for part in parts)
    totals = _from_to(first, max(int(part["period"][-1]) for part in parts))
    stores, sales = totals["stores"], totals["sales"]
    for part in parts:
        at = part["period"] - first
        stores[at] += part["stores"]
        sales[at] += part["sales"]
    return totals if stores.min() > 0 else totals[stores > 0]


def _from_to(first: int, last: int) -> Records:
    totals = np.zeros(last - first + 1, TOTAL)
    totals["period"] = np.arange(first, last + 1)
    return totals


def profiled(first: int, last: int, totals: Records, settings: ModelSettings) -> Calendar:
    """A calendar that covers these periods, with the chain's profile and dates written into it."""
    period, country = settings.frequency, settings.country
    if len(totals):
        first, last = min(first, int(totals[0][0])), max(last, int(totals[-1][0]))
    calendar = covering(first, last, period, country)
    if settings.model == "stationary":
        return calendar
    rows, blocks = map(copied, calendar)
    days = rows if period == "day" else rows[:0]
    if period == "hour":
        first, last = (rows["period"][[0, -1]] // 24).tolist()
        days = copied(covering(first, last, Period.DAY, country).periods)
    dates, kinds = (np.zeros(size, CHAIN_DATE) for size in (date_rows(country), HOLIDAY_KINDS))
    by_block, levels = np.zeros(len(blocks), BLOCK_TOTAL), np.zeros(len(days))
    scratch = ChainScratch(copied(_NEW_YEAR), by_block, levels, dates, kinds, np.zeros(4))
    profile_calendar(totals, rows, days, blocks, constants_for(period), scratch)
    return Calendar(rows, blocks)
