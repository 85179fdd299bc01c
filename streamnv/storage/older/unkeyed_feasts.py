"""The places of a country's feasts in a state that does not say: formats 3 and 4.

They followed from the list in the `holidays` package, by the rules below. Which release of it
wrote the state is not known, so the installed one must stand in.
"""

import re
from collections import Counter
from datetime import date, timedelta

from streamnv.domain.periods import Period
from streamnv.engine.calendar.feasts import day_of_year, listed_in
from streamnv.engine.calendar.places import FIRST_DAY, LAST_DAY, Places

_Dates = dict[tuple[str, int], list[date]]  # by a holiday's name and its number in the year


def unkeyed_places(country: str, period: Period) -> Places:
    if period == "month":
        return Places([], [])
    years = [_holidays(country, year) for year in range(2024, 2031)]
    moving: _Dates = {}
    for year in years:
        for key, day in year.items():
            moving.setdefault(key, []).append(day)
    moving = {key: days for key, days in moving.items() if _span(days)}
    days = [FIRST_DAY + timedelta(at) for at in range((LAST_DAY - FIRST_DAY).days + 1)]
    rows = {day: 32 + day_of_year(day) for day in days}
    for offset in (1, -1, 0):
        for year in years:
            for key, day in year.items():
                rows[day + timedelta(offset)] = (
                    424 + (day_of_year(moving[key][0]) + offset) % 372
                    if key in moving
                    else 32 + day_of_year(day + timedelta(offset))
                )
    peaks = _peaks(days, moving, period == "week")
    return Places([rows[day] for day in days] * (period == "day"), peaks)


def _peaks(days: list[date], moving: _Dates, weekly: bool) -> list[int]:
    def block_and_season(day: date) -> tuple[int, int]:
        if weekly:
            return (day - FIRST_DAY).days // 7, day.isocalendar().week - 1
        season = 4 * (day.month - 1) + min(day.day // 8, 3)
        return 48 * (day.year - FIRST_DAY.year) + season, season

    ranked = sorted(moving, key=lambda key: (key[1], _span(moving[key]) <= 14, moving[key][0]))
    anchors = [
        (peak, day - timedelta(1), 0)
        for peak, key in zip(range(56, 64), ranked, strict=False)
        for day in moving[key]
        if weekly or _span(moving[key]) > 14
    ]
    for year in range(2024, 2031) if weekly else ():
        anchors += [(54 + after, date(year, 12, 23), after) for after in (-1, 0, 1)]
    peaks = dict(map(block_and_season, days))
    for peak, day, after in sorted(anchors, reverse=True):  # of two in one block, the first holds
        if (block := block_and_season(day)[0] + after) in peaks:
            peaks[block] = peak
    return list(peaks.values())


def _span(days: list[date]) -> int:
    return max(map(day_of_year, days)) - min(map(day_of_year, days))


def _holidays(country: str, year: int) -> dict[tuple[str, int], date]:
    code, _, region = country.partition("-")
    listed, seen, found = listed_in(code, region or None, [year]), Counter[str](), {}
    for day in sorted(listed):
        for name in listed.get_list(day):
            name = re.sub(r" \(estimated\)|, estimated", "", name)
            found[name, seen[name]] = day
            seen[name] += 1
    return {key: day for key, day in found.items() if seen[key[0]] <= 20}
