"""Where each period falls in the week, the month and the year."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.domain.periods import Period
from streamnv.engine.calendar.feasts import (
    REFERENCE_YEARS,
    Anchor,
    feasts,
    holiday_anchors,
    usual_anchors,
)
from streamnv.kernels.rows import calendar as kinds
from streamnv.kernels.rows.calendar import (
    BLOCK,
    CALENDAR,
    DAYS_OF_YEAR,
    FIRST_DAY_OF_YEAR,
    FIRST_HOLIDAY,
    PEAKS,
    SEASONS,
)
from streamnv.kernels.types import Integers, Records

_LEAD_IN_DAYS, _LEAD_IN_BLOCKS = (
    64,
    8,
)  # the yearly profile looks back so far before the first period
_ROUND = 256
_CHRISTMAS_BLOCKS = 3  # the first anchors
_HOLIDAYS = (kinds.HOLIDAY, kinds.WEEKEND_HOLIDAY)
_WEEKS_BEFORE_1970 = 200_000  # keeps the numbers of blocks above 0


class Calendar(NamedTuple):
    periods: Records
    blocks: Records


def seasonal_factors(period: Period) -> int:
    """How many a series keeps. Hours have one for each hour of the day and one for each weekday."""
    return 24 + 7 if period is Period.HOUR else period.per_week


def date_rows(country: str | None) -> int:
    """How many dates a store keeps."""
    return FIRST_HOLIDAY + DAYS_OF_YEAR * (country is not None)


def covering(first: int, last: int, period: Period, country: str | None) -> Calendar:
    """Consecutive periods that include these and the week after. Do not change them."""
    first, last = (
        first - max(period.count_in(_LEAD_IN_DAYS), _LEAD_IN_BLOCKS),
        last + period.per_week + 1,
    )
    # Round ends let one calendar serve night after night.
    return calendar_of(first - first % _ROUND, last | (_ROUND - 1), period, country)


@lru_cache(maxsize=8)
def calendar_of(first: int, last: int, period: Period, country: str | None) -> Calendar:
    """Just these periods. Do not change them."""
    calendar, numbers = np.zeros(last - first + 1, CALENDAR), np.arange(first, last + 1)
    days = period.starts(numbers).cast(pl.Date)
    calendar["period"], calendar["slot"] = numbers, period.place_in_week(numbers)
    calendar["block"] = _block_numbers(days, period)
    calendar["inner"] = calendar["outer"] = calendar["like"] = calendar["day_of_month"] = -1
    calendar["length"] = 1
    if period == "hour":
        calendar["inner"], calendar["outer"] = calendar["slot"] % 24, 24 + calendar["slot"] // 24
        by_day = covering(first // 24, last // 24, Period.DAY, country).periods
        of_day = by_day[numbers // 24 - by_day["period"][0]]
        calendar["holiday"] = of_day["holiday"]
        calendar["like"] = np.where(of_day["like"] < 0, -1, 24 + of_day["like"])
    elif period == "day":
        calendar["inner"] = calendar["slot"]
        _add_dates(calendar, days, country)
    blocks = _blocks(calendar["block"], days, period, country)
    blocks["begin"] = first + calendar["block"].searchsorted(blocks["number"])
    blocks["end"] = first + calendar["block"].searchsorted(blocks["number"], "right")
    return Calendar(calendar, blocks)


def _add_dates(calendar: Records, days: pl.Series, country: str | None) -> None:
    month, day = (part.to_numpy().astype(int) - 1 for part in (days.dt.month(), days.dt.day()))
    left = days.dt.days_in_month().to_numpy() - 1 - day
    calendar["day_of_month"] = np.where((left < 2) & (day > 26), 30 - left, day)
    calendar["day_of_year"] = FIRST_DAY_OF_YEAR + 31 * month + day
    calendar["feast"] = ((month == 11) & (day >= 21)) | ((month == 0) & (day < 3))
    first = days[0]
    for year in range(first.year, days[-1].year + 2):
        for today, feast in feasts(country, year).items():
            at = (today - first).days
            if 0 <= at < len(calendar) and calendar["holiday"][at] not in _HOLIDAYS:
                of_day = calendar[at]
                of_day["day_of_year"], of_day["holiday"], of_day["like"] = feast
                of_day["feast"] = True


def _block_numbers(days: pl.Series, period: Period) -> Integers:
    if period.unit == "week":
        return period.numbers(days).to_numpy() + _WEEKS_BEFORE_1970
    months = 12 * days.dt.year().to_numpy() + days.dt.month().to_numpy() - 1
    quarter = np.digitize(days.dt.day().to_numpy(), (8, 16, 24))
    return months if period == "month" else 4 * months + quarter


def _blocks(numbers: Integers, days: pl.Series, period: Period, country: str | None) -> Records:
    numbers, starts = np.unique(numbers, return_index=True)
    blocks, years = np.zeros(len(numbers), BLOCK), range(days[0].year, days[-1].year + 1)
    blocks["number"] = numbers
    if period.unit == "week":
        blocks["season"] = days[starts].dt.offset_by("3d").dt.week().to_numpy() - 1
    else:
        blocks["season"] = numbers % (12 if period == "month" else 48)
    blocks["peak"] = blocks["season"]
    if period == "month":
        blocks["feast"] = blocks["season"] == 11
        return blocks

    def mark(at: Integers, field: str, value: int) -> None:
        at = at - numbers[0]
        blocks[field][at[(at >= 0) & (at < len(blocks))]] = value

    # A feast's own date has its effect already, unless the periods are weeks.
    if period.unit != "week":
        blocks["feast"] = np.isin(blocks["season"], (46, 47, 0))
    elif country is not None:
        listed = [day for year in years for day, each in feasts(country, year).items() if each.kind]
        mark(_blocks_of(Anchor(listed, False), period), "feast", True)
    anchors = usual_anchors(years) + (holiday_anchors(country, years) if country else [])
    for number, peak in _peaks(country, period):
        mark(at := _blocks_of(anchors[number], period), "peak", peak)
        mark(at, "feast", True)
    return blocks


def _blocks_of(anchor: Anchor, period: Period) -> Integers:
    return _block_numbers(pl.Series(anchor.days, dtype=pl.Date), period) + anchor.blocks_after


@cache
def _peaks(country: str | None, period: Period) -> list[tuple[int, int]]:
    """The number and the place of each anchor that has one. Of two in one block, the last holds.

    The usual anchors have the same places in any country. The others go to the first of its
    holidays that have a block of their own in some years.
    """
    usual = usual_anchors(REFERENCE_YEARS)
    anchors = usual + (holiday_anchors(country, REFERENCE_YEARS) if country else [])
    peaks: dict[int, int] = {}
    taken: set[int] = set()
    for number, anchor in enumerate(anchors):
        free = [peak for peak in range(SEASONS, PEAKS) if peak not in peaks.values()]
        if free and (anchor.far or period.unit == "week"):
            blocks = set(_blocks_of(anchor, period).tolist())
            if not blocks <= taken:
                peaks[number] = SEASONS + number if number < len(usual) else free[-1]
                taken |= blocks

    def precedence(number: int) -> tuple[bool, bool, int]:
        """Christmas leads. Eid or the Orthodox Easter beats Easter, but a third Monday does not."""
        return number < _CHRISTMAS_BLOCKS, number >= len(usual) and anchors[number].far, -number

    return [(number, peaks[number]) for number in sorted(peaks, key=precedence)]
