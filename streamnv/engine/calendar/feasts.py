"""The days that are expected to stand out each year: a country's holidays, or the usual feasts."""

import re
import warnings
from collections import Counter
from datetime import date, timedelta
from functools import cache
from typing import Any, NamedTuple

from dateutil.easter import easter

from streamnv.kernels.rows import calendar as kinds
from streamnv.kernels.rows.calendar import (
    DAYS_OF_YEAR,
    FIRST_DAY_OF_YEAR,
    FIRST_FEAST,
    FIRST_HOLIDAY,
)
from streamnv.messages import InputError

# Without a country: the days around Easter, Ascension, Whitsun and Corpus Christi, and around the
# fourth Thursday of November. Whether a store cares is learned like any other date.
_FROM_EASTER = (-3, -2, -1, 0, 1, 2, 38, 39, 40, 48, 49, 50, 51, 59, 60, 61)
_FROM_THANKSGIVING = (-1, 0, 1, 2)
# Stored states know a holiday that moves by its first date in these years.
_REFERENCE_YEARS = range(2024, 2031)
_MOST_A_YEAR = 20  # some countries list every Sunday
_FAR = 14  # days
_DAY = timedelta(1)


class Feast(NamedTuple):
    row: int  # among a store's dates
    kind: int = kinds.ORDINARY


class Anchor(NamedTuple):
    """A block that moves with a feast. `day` is when shoppers buy for it."""

    day: date
    far: bool  # it moves by weeks
    blocks_after: int = 0


def checked_country(code: object) -> str:
    """
    >>> checked_country("de-by")
    'DE-BY'
    """
    if isinstance(code, str) and re.fullmatch(r"[A-Za-z]{2}([-_]\w+)?", code.strip()):
        country = code.strip().upper().replace("_", "-", 1)
        try:
            _listed(country, _REFERENCE_YEARS[0])
            return country
        except NotImplementedError:
            pass
    raise InputError(
        f"country must be an ISO 3166 code that the holidays package knows, such as JP, or DE-BY "
        f"with a region; got {code!r}"
    )


def day_of_year(day: date) -> int:
    return 31 * (day.month - 1) + day.day - 1


def feasts(country: str | None, year: int) -> dict[date, Feast]:
    """The feasts of one year, with the days before and after each holiday."""
    if country is None:
        days = [easter(year) + timedelta(days) for days in _FROM_EASTER]
        days += [_thanksgiving(year) + timedelta(days) for days in _FROM_THANKSGIVING]
        return {day: Feast(FIRST_FEAST + number) for number, day in enumerate(days)}
    found, moving = {}, _moving(country)
    for offset, kind in ((1, kinds.DAY_AFTER), (-1, kinds.EVE), (0, kinds.HOLIDAY)):
        for name, day in _holidays(country, year).items():
            row = FIRST_DAY_OF_YEAR + day_of_year(day + offset * _DAY)
            if name in moving:
                row = FIRST_HOLIDAY + (day_of_year(moving[name].day) + offset) % DAYS_OF_YEAR
            on_weekend = kind == kinds.HOLIDAY and day.weekday() >= 5
            found[day + offset * _DAY] = Feast(row, kinds.WEEKEND_HOLIDAY if on_weekend else kind)
    return found


def anchors(country: str | None, year: int) -> list[Anchor | None]:
    """The year's moving blocks, in the same order each year. None is one that the year lacks."""
    found: list[Anchor | None] = [Anchor(date(year, 12, 23), False, at) for at in (-1, 0, 1)]
    if country is None:
        found += [Anchor(easter(year) - 2 * _DAY, True, at) for at in (-1, 0, 1)]
        return [*found, Anchor(_thanksgiving(year), False)]
    days = _holidays(country, year)
    return found + [
        usual._replace(day=days[name] - _DAY) if name in days else None
        for name, usual in _moving(country).items()
    ]


def _thanksgiving(year: int) -> date:
    return date(year, 11, 22 + (3 - date(year, 11, 22).weekday()) % 7)


def _listed(country: str, year: int) -> Any:
    import holidays  # slow to import, and needed only with a country

    code, _, region = country.partition("-")
    with warnings.catch_warnings(action="ignore"):  # of years beyond a lunar calendar's table
        return holidays.country_holidays(code, region or None, [year], language="en_US")


@cache
def _holidays(country: str, year: int) -> dict[tuple[str, int], date]:
    """The year's holidays, by name and by their number among the days of that name."""
    listed, seen = _listed(country, year), Counter[str]()
    found = {}
    for day in sorted(listed):
        for name in listed.get_list(day):
            name = re.sub(r" \(estimated\)|, estimated", "", name)
            found[name, seen[name]] = day
            seen[name] += 1
    return {key: day for key, day in found.items() if seen[key[0]] <= _MOST_A_YEAR}


@cache
def _moving(country: str) -> dict[tuple[str, int], Anchor]:
    """The holidays without a fixed date. First days lead, and among them those that move far."""
    dates: dict[tuple[str, int], list[date]] = {}
    for year in _REFERENCE_YEARS:
        for name, day in _holidays(country, year).items():
            dates.setdefault(name, []).append(day)
    moves = {name: [day_of_year(day) for day in days] for name, days in dates.items()}
    found = {
        name: Anchor(dates[name][0], max(days) - min(days) > _FAR)
        for name, days in moves.items()
        if len(set(days)) > 1
    }
    return dict(sorted(found.items(), key=lambda pair: (pair[0][1], not pair[1].far, pair[1].day)))
