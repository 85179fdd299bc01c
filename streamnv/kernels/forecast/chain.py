"""What the totals of the whole chain say of each block and each date.

It rests on totals that are some weeks old, which a late store or a restated day no longer changes.
So it can be worked out before the stores, and they need nothing of each other.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, kernel
from streamnv.kernels.forecast.last_year import SETTLED, averaged_over_years, log_growth
from streamnv.kernels.forecast.lasting import NEARLY_ALL, lasting_rate, recurring_share
from streamnv.kernels.forecast.profile import (
    MOST_YEARS,
    YEAR_RATE,
    learn_profile,
    median,
    peaks_beyond,
    push,
    step_beyond,
)
from streamnv.kernels.forecast.shrinkage import agreed, shrunk
from streamnv.kernels.forecast.state import LONGEST_WINDOW
from streamnv.kernels.rows.calendar import ORDINARY, SEASONS
from streamnv.kernels.types import Floats, Record, Records, record

BLOCKS_BEHIND, DAYS_BEHIND = 3, 35
MONTHS = 12
NEW_CHAIN = 1.2  # if the number of stores changes by this factor, earlier levels are dropped
LARGEST_DATE_EFFECT, LEAST_DATE_EFFECT = 1.5, 0.01
DATE_NOISE_RATE, KIND_RATE, WEEKDAY_RATE = 0.01, 0.05, 0.05

BLOCK_TOTAL = record(sales="f8", exposure="f8", most_stores="f8")
CHAIN_DATE = record(effect="f8", latest="f8", trusted="f8", visits="i8")


class ChainScratch(NamedTuple):
    """Scratch space. It starts as zeros, but for `years`, which is one new YEAR."""

    years: Records
    by_block: Records
    levels: Floats  # by day
    dates: Records
    kinds: Records
    around: Floats
    ratios: Floats  # by period
    lasting: Floats  # by period
    weekdays: Floats  # the sales and the expected sales of each place in the week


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
        push(year, total.sales / total.exposure if total.most_stores else math.nan)
        learn_profile(year, blocks[at - BLOCKS_BEHIND - int(constants.window) // 2], constants)
        block.chain_step = step_beyond(year, block, 0.0, variance)
        block.chain_peak, block.chain_lone_peak = peaks_beyond(year, block, 0.0, 0.0, variance)


@inline
def _effect_of(levels: Floats, calendar: Records, at: int, around: Floats) -> float:
    """A day's log sales over the median of the same weekday in the two weeks on each side.

    The median includes the day itself, so that a step in the level is not taken for its effect.
    """
    if math.isnan(levels[at]):
        return math.nan
    for index, days in enumerate((-14, -7, 0, 7, 14)):
        around[index] = math.nan if days and calendar[at + days].feast else levels[at + days]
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
            date = dates[past.day_of_year]
            if past.holiday != ORDINARY:
                _smooth(kinds[past.holiday], effect, KIND_RATE)
            else:
                days += 1
                noise += max(1 / days, DATE_NOISE_RATE) * (effect**2 - noise)
            _smooth(date, effect, YEAR_RATE)
            before = effect if past.feast and date.visits == 1 else date.latest
            date.trusted, date.latest = agreed(before, effect, date.effect), effect
        kind, date = kinds[today.holiday], dates[today.day_of_year]
        effect = shrunk(kind.effect, 0.0, 0.0, noise, kind.visits)
        effect += shrunk(date.trusted, effect, 0.0, noise, min(date.visits, MOST_YEARS))
        today.is_guess = date.visits == 0
        today.chain_effect = effect if abs(effect) > LEAST_DATE_EFFECT else 0.0


@inline
def _measure(
    totals: Records, periods: Records, first_block: int, scratch: ChainScratch, rate: float
) -> None:
    """Add up the blocks, and set each period's sales over their trailing mean.

    Both allow for the weekday, or for a month's length.
    """
    sales = exposure = 0.0
    for total in totals:
        at, level = total.period - periods[0].period, total.sales / total.stores
        weekday, factor = scratch.weekdays[periods[at].slot], periods[at].length
        if len(scratch.weekdays) > 1 and weekday[0] > 0:
            factor = weekday[0] / weekday[1]
        block = scratch.by_block[periods[at].block - first_block]
        block.sales += total.sales
        block.exposure += total.stores * factor
        block.most_stores = max(block.most_stores, total.stores)
        if exposure * rate > SETTLED:
            scratch.ratios[at] = level / (factor * sales / exposure)
            weekday[0] = (1 - WEEKDAY_RATE) * weekday[0] + level
            weekday[1] = (1 - WEEKDAY_RATE) * weekday[1] + sales / exposure
        sales, exposure = (1 - rate) * sales + level, (1 - rate) * exposure + factor


@inline
def _borne_out(ratios: Floats, at: int, year: int) -> float:
    """Clip a ratio to those of its neighbours and of a year before, to drop a one-off."""
    if year == MONTHS:  # a whole month is a season
        return ratios[at]
    low, high = math.inf, 0.0
    for other in (at - 1, at + 1, at - year):
        if other >= 0 and ratios[other] > 0:
            low, high = min(low, ratios[other]), max(high, ratios[other])
    return min(max(ratios[at], low), high) * (ratios[at] > 0)


@inline
def _move(ratios: Floats, at: int, constants: Record) -> float:
    return log_growth(ratios[at], constants) if at >= 0 and ratios[at] > 0 else 0.0


@inline
def _set_lasting_rates(scratch: ChainScratch, first: int, constants: Record) -> None:
    """Write each period's `lasting_rate`, from the latest year of totals that have settled."""
    year, total, rises, falls = int(constants.ratio_lag), 0.0, 0.0, 0.0
    behind = max(year // 10 + 1, BLOCKS_BEHIND)
    for at in range(first, len(scratch.ratios) - behind):
        new, old = _move(scratch.ratios, at, constants), _move(scratch.ratios, at - year, constants)
        total += new - old
        rises += max(new, 0.0) ** 2 - max(old, 0.0) ** 2
        falls += min(new, 0.0) ** 2 - min(old, 0.0) ** 2
        if at - first > NEARLY_ALL * year:
            scratch.lasting[at + behind] = lasting_rate(total, rises, falls)


@inline
def _profile_ratios(
    periods: Records, blocks: Records, scratch: ChainScratch, constants: Record
) -> None:
    """Write the ratios of earlier years. Those are 52 weeks apart, so that weekdays match."""
    year = int(constants.ratio_lag)
    for at in range(year, len(periods)):
        before, ratio = periods[at - year].chain_ratio, _borne_out(scratch.ratios, at - year, year)
        if ratio > 0:
            share = recurring_share(log_growth(ratio, constants), scratch.lasting[at])
            ratio = 1 + share * (ratio - 1)
        block = blocks[periods[at].block - blocks[0].number]
        then = blocks[periods[at - year].block - blocks[0].number]
        has_moved = block.peak != then.peak and max(block.peak, then.peak) >= SEASONS  # a feast
        if (before > 0 or ratio > 0) and not has_moved:
            periods[at].chain_ratio = ratio = averaged_over_years(before or ratio, ratio or before)
            block.chain_growth += log_growth(ratio, constants) / (block.end - block.begin)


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
    levels, periods_a_day = scratch.levels, 24 if periods[0].outer >= 0 else 1
    for total in totals[: len(totals) * (len(days) > 0)]:
        levels[total.period // periods_a_day - days[0].period] += total.sales / total.stores
    _measure(totals, periods, blocks[0].number, scratch, fitted[0].trailing_rate)
    if len(totals):
        _set_lasting_rates(scratch, totals[0].period - periods[0].period, fitted[0])
    _profile_ratios(periods, blocks, scratch, fitted[0])
    _profile_blocks(scratch.by_block, blocks, scratch.years[0], fitted[0])
    for at in range(len(days)):
        levels[at] = levels[at] or math.nan
    _profile_dates(levels, days, scratch.dates, scratch.kinds, scratch.around)
    for period in periods[: len(periods) * (periods_a_day > 1)]:
        day = days[period.period // periods_a_day - days[0].period]
        period.chain_effect, period.is_guess = day.chain_effect, day.is_guess
