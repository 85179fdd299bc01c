"""The totals of a whole chain by period, and the calendar with what they say written into it."""

from collections.abc import Iterable
from operator import is_

import numpy as np

from streamnv.engine.arrays import new_years
from streamnv.engine.calendar import Calendar, covering, date_rows
from streamnv.engine.constants import constants_for
from streamnv.engine.frames import frozen
from streamnv.engine.model import ModelSettings
from streamnv.kernels.rows.calendar import HOLIDAY_KINDS
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.rows.totals import TOTAL, add_totals
from streamnv.kernels.seasonal.chain import BLOCK_TOTAL, CHAIN_DATE, profile_blocks, profile_dates
from streamnv.kernels.types import Integers, Records
from streamnv.numeric import copied

NO_TOTALS = np.zeros(0, TOTAL)
_NEW_YEAR = new_years(1)
_last: tuple[tuple[object, ...], Calendar] | None = None


def totals_of(rows: Rows, sequence: Integers, store_of: Integers, sign: int = 1) -> Records:
    """`sequence` is by store and time. With a sign of -1, the totals take those rows back."""
    if not len(sequence):
        return NO_TOTALS
    totals = _from_to(int(rows.periods.min()), int(rows.periods.max()))
    add_totals(rows, sequence, store_of, sign, totals)
    return totals


def change_of_totals(rows: Rows, stored: int, sequence: Integers, store_of: Integers) -> Records:
    """When `sequence` takes the place of the first `stored` rows. Earlier periods stay alike."""
    if stored == len(rows.periods):
        return NO_TOTALS
    totals = _from_to(int(rows.periods[stored:].min()), int(rows.periods.max()))
    add_totals(rows, np.arange(stored, dtype=np.int32), store_of, -1, totals)
    add_totals(rows, sequence, store_of, 1, totals)
    return totals


def totals_in_order(rows: Rows, store_of: Integers, sign: int = 1) -> Records:
    """Of rows that are by store and time."""
    sequence = np.arange(len(rows.series), dtype=np.int32)
    return totals_of(Rows(*map(frozen, rows)), sequence, store_of, sign)


def summed(parts: Iterable[Records]) -> Records:
    """Without the periods in which no store sold."""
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


def profiled(numbers: Integers, totals: Records, settings: ModelSettings) -> Calendar:
    """A calendar that covers these periods."""
    period, country = settings.period, settings.country
    calendar = covering(np.concatenate([numbers, totals["period"]]), period, country)
    if settings.model == "stationary":
        return calendar
    # A night asks for the same one several times.
    global _last
    sources, last = (calendar, totals, settings), _last
    if last is None or not all(map(is_, sources, last[0])):
        _last = last = sources, _with_profile(*sources)
    return last[1]


def _with_profile(calendar: Calendar, totals: Records, settings: ModelSettings) -> Calendar:
    period = settings.period
    rows, blocks = map(copied, calendar)
    at = rows["block"][totals["period"] - rows["period"][0]] - blocks["number"][0]
    by_block = np.zeros(len(blocks), BLOCK_TOTAL)
    by_block["sales"] = np.bincount(at, totals["sales"], len(blocks))
    by_block["store_periods"] = np.bincount(at, totals["stores"], len(blocks))
    np.maximum.at(by_block["most_stores"], at, totals["stores"].astype(float))
    profile_blocks(by_block, blocks, copied(_NEW_YEAR), constants_for(period))
    if period in ("day", "hour"):
        _add_date_effects(rows, totals, settings)
    return Calendar(rows, blocks)


def _add_date_effects(rows: Records, totals: Records, settings: ModelSettings) -> None:
    periods_a_day, days = 24 if settings.period == "hour" else 1, rows
    if periods_a_day > 1:
        days = covering(rows["period"] // periods_a_day, "day", settings.country).periods.copy()
    at = totals["period"] // periods_a_day - days["period"][0]
    levels = np.bincount(at, totals["sales"] / totals["stores"], len(days)).astype(float)
    levels[levels == 0] = np.nan
    dates, kinds = (
        np.zeros(size, CHAIN_DATE) for size in (date_rows(settings.country), HOLIDAY_KINDS)
    )
    profile_dates(levels, days, dates, kinds, np.zeros(4))
    rows["chain_effect"] = days["chain_effect"][rows["period"] // periods_a_day - days["period"][0]]
