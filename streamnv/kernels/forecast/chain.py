"""What the totals of the whole chain say of each block and each date.

It rests on totals that are some weeks old, which a late store or a restated day no longer changes.
So it can be worked out before the stores, and they need nothing of each other.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, kernel
from streamnv.kernels.forecast.profile import (
    MOST_YEARS,
    YEAR_RATE,
    agreed,
    learn_profile,
    median,
    peaks_beyond,
    push,
    shrunk,
    step_beyond,
)
from streamnv.kernels.forecast.state import LONGEST_WINDOW
from streamnv.kernels.rows.calendar import ORDINARY
from streamnv.kernels.types import Floats, Record, Records, record

BLOCKS_BEHIND, DAYS_BEHIND = 3, 35
NEW_CHAIN = 1.2  # once the number of stores changes by this factor, levels do not compare
LARGEST_DATE_EFFECT, LEAST_DATE_EFFECT = 1.5, 0.01
DATE_NOISE_RATE, KIND_RATE = 0.01, 0.05

BLOCK_TOTAL = record(sales="f8", store_periods="f8", most_stores="f8")
CHAIN_DATE = record(effect="f8", trusted="f8", visits="i8")


class ChainScratch(NamedTuple):
    """Scratch space. It starts as zeros, but for `years`, which is one new YEAR."""

    years: Records
    by_block: Records
    levels: Floats  # by day
    dates: Records
    kinds: Records
    around: Floats


@inline
def _profile_blocks(totals: Records, blocks: Records, year: Record, constants: Record) -> None:
    """Write the chain's profile into `blocks`, from the BLOCK_TOTAL of each and a new YEAR."""
    stores, variance = 0.0, constants.store_variance
    for at in range(BLOCKS_BEHIND + LONGEST_WINDOW, len(blocks)):
        total, block = totals[at - BLOCKS_BEHIND], blocks[at]
        if total.most_stores:
            if max(stores, total.most_stores) > NEW_CHAIN * min(stores, total.most_stores):
                for _ in range(LONGEST_WINDOW):
                    push(year, math.nan)
            stores = total.most_stores
        push(year, total.sales / total.store_periods if total.most_stores else math.nan)
        learn_profile(year, blocks[at - BLOCKS_BEHIND - int(constants.window) // 2], constants)
        block.chain_step = step_beyond(year, block, 0.0, variance)
        block.chain_peak, block.chain_lone_peak = peaks_beyond(year, block, 0.0, 0.0, variance)


@inline
def _effect_of(levels: Floats, calendar: Records, at: int, around: Floats) -> float:
    """A day's log sales over the median of the same weekday in the two weeks on each side."""
    if math.isnan(levels[at]):
        return math.nan
    for index, days in enumerate((-14, -7, 7, 14)):
        around[index] = levels[at + days] if calendar[at + days].holiday == ORDINARY else math.nan
    effect = math.log(levels[at] / median(around))
    return (
        effect
        if math.isnan(effect)
        else min(max(effect, -LARGEST_DATE_EFFECT), LARGEST_DATE_EFFECT)
    )


@inline
def _smooth(known: Record, effect: float, rate: float) -> None:
    known.visits += 1
    known.effect += max(1 / known.visits, rate) * (effect - known.effect)


@inline
def _profile_dates(
    levels: Floats,
    calendar: Records,
    dates: Records,
    kinds: Records,
    around: Floats,
) -> None:
    """Write each day's effect into `calendar`: that of its kind of holiday, and its date's own.

    `levels` are the sales of a store on each day, or NaN. The other arrays are scratch.
    """
    noise, days = 0.0, 0
    for at in range(DAYS_BEHIND + 14, len(calendar)):
        past, today = calendar[at - DAYS_BEHIND], calendar[at]
        effect = _effect_of(levels, calendar, at - DAYS_BEHIND, around)
        if not math.isnan(effect):
            date, before = dates[past.day_of_year], dates[past.day_of_year].effect
            if past.holiday != ORDINARY:
                _smooth(kinds[past.holiday], effect, KIND_RATE)
            else:
                days += 1
                noise += max(1 / days, DATE_NOISE_RATE) * (effect**2 - noise)
            _smooth(date, effect, YEAR_RATE)
            date.trusted = date.effect if past.feast else agreed(before, effect, date.effect)
        kind, date = kinds[today.holiday], dates[today.day_of_year]
        effect = shrunk(kind.effect, 0.0, 0.0, noise, kind.visits)
        effect += shrunk(date.trusted, effect, 0.0, noise, min(date.visits, MOST_YEARS))
        today.chain_effect = effect if abs(effect) > LEAST_DATE_EFFECT else 0.0


@kernel
def profile_calendar(
    totals: Records,
    periods: Records,
    days: Records,
    blocks: Records,
    fitted: Records,
    scratch: ChainScratch,
) -> None:
    """Write what the totals say into the blocks, and into any `days` and their periods."""
    first, levels = periods[0].period, scratch.levels
    periods_a_day = 24 if periods[0].outer >= 0 else 1
    for total in totals:
        block = scratch.by_block[periods[total.period - first].block - blocks[0].number]
        block.sales, block.store_periods = (
            block.sales + total.sales,
            block.store_periods + total.stores,
        )
        block.most_stores = max(block.most_stores, total.stores)
        if len(days):
            levels[total.period // periods_a_day - days[0].period] += total.sales / total.stores
    _profile_blocks(scratch.by_block, blocks, scratch.years[0], fitted[0])
    for at in range(len(days)):
        levels[at] = levels[at] or math.nan
    _profile_dates(levels, days, scratch.dates, scratch.kinds, scratch.around)
    for period in periods[: len(periods) * (periods_a_day > 1)]:
        period.chain_effect = days[period.period // periods_a_day - days[0].period].chain_effect
