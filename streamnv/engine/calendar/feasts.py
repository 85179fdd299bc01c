"""The days that are expected to stand out each year: the usual feasts, and a country's holidays."""

import re
import warnings
from collections import Counter
from datetime import date, timedelta
from functools import cache
from statistics import mode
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

# The usual feasts: the days around Easter, Ascension, Whitsun and Corpus Christi, and around the
# fourth Thursday of November. Whether a store cares is learned like any other date.
_FROM_EASTER = (-3, -2, -1, 0, 1, 2, 38, 39, 40, 48, 49, 50, 51, 59, 60, 61)
_FROM_THANKSGIVING = (-1, 0, 1, 2)
# These years show whether a holiday moves, and stored states know a feast by its dates in them.
REFERENCE_YEARS = range(2024, 2031)
# The package's days off for some people only, such as Carnival in Brazil.
_LESSER_CATEGORIES = ("bank", "de_facto", "government", "optional")
_MOST_A_YEAR = 20  # some countries list every Sunday
_FAR = 14  # days
_DAY = timedelta(1)


class Feast(NamedTuple):
    row: int  # among a store's dates
    kind: int = kinds.ORDINARY
    like: int = -1  # the weekday that it may resemble


class Anchor(NamedTuple):
    """A block that moves with a feast. `days` are when shoppers buy for it, one a year at most."""

    days: list[date]
    far: bool  # it moves by weeks
    blocks_after: int = 0


class _Holiday(NamedTuple):
    name: str
    number: int  # among the year's days of that name
    public: bool


def checked_country(code: object) -> str:
    """The package's own code for a country or region, from any of its names for it.

    >>> checked_country("de-by"), checked_country("gbr_scotland")
    ('DE-BY', 'GB-SCT')
    """
    if isinstance(code, str) and (country := _known_country(code.strip())):
        return country
    raise InputError(
        f"country must be an ISO 3166 code that the holidays package knows, such as JP, or DE-BY "
        f"with a region; got {code!r}"
    )


@cache
def _known_country(code: str) -> str | None:
    if not (parts := re.fullmatch(r"([A-Za-z]{2,3})(?:[-_](.+))?", code)):
        return None
    try:
        listed = _listed(parts[1].upper(), None)
        if not (region := parts[2]):
            return str(listed.country)
        codes = dict(listed.subdivisions_aliases) | {each: each for each in listed.subdivisions}
        codes = {name.upper().casefold(): each for name, each in codes.items()}
        region = codes.get(region.upper().casefold(), region.upper())
        _listed(listed.country, region)  # it also takes some former codes, which it does not list
    except (NotImplementedError, AttributeError, TypeError):  # the last two for a name like "MON"
        return None
    return f"{listed.country}-{region}"


def day_of_year(day: date) -> int:
    return 31 * (day.month - 1) + day.day - 1


def feasts(country: str | None, year: int) -> dict[date, Feast]:
    """The feasts of one year, with the days before and after each public holiday.

    Where two fall on one day, a public holiday holds, then its eve, its next day, a usual feast and
    a lesser holiday.
    """
    usual = {day: Feast(row) for day, row in _usual_rows(year).items()}
    if country is None:
        return usual
    days, rows = _holidays(country, year), _rows(country)

    def row_of(holiday: _Holiday, offset: int) -> int:
        fixed = FIRST_DAY_OF_YEAR + day_of_year(days[holiday] + offset * _DAY)
        return rows.get((holiday, offset), fixed)

    found = {day: Feast(row_of(each, 0)) for each, day in days.items() if not each.public} | usual
    for offset in (1, -1, 0):
        for holiday in (each for each in days if each.public):
            day = days[holiday] + offset * _DAY
            found[day] = Feast(row_of(holiday, offset), *_kind_and_like(country, day, offset))
    return found


def _kind_and_like(country: str, day: date, offset: int) -> tuple[int, int]:
    """A holiday may sell like the weekend's last day, and its eve like the last working day."""
    if offset > 0:
        return kinds.DAY_AFTER, -1
    listed, weekday = _listed(*_parted(country), day.year), day.weekday()
    weekend = [at for at in range(7) if listed.is_weekend(day + (at - weekday) * _DAY)]
    rest = max((at for at in weekend if (at + 1) % 7 not in weekend), default=6)
    if offset == 0:
        kind, like = kinds.WEEKEND_HOLIDAY if weekday in weekend else kinds.HOLIDAY, rest
    elif weekday in weekend:
        kind, like = kinds.EVE, (rest - 1) % 7 if weekday == rest else weekday
    else:
        before = ((rest - back) % 7 for back in range(1, 7))
        kind, like = kinds.EVE, next(at for at in before if at not in weekend)
    return kind, -1 if like == weekday else like


def usual_anchors(years: range) -> list[Anchor]:
    """Three blocks for Christmas, three for Easter and one for Thanksgiving."""
    christmas = [date(year, 12, 23) for year in years]
    good_friday = [easter(year) - 2 * _DAY for year in years]
    return [
        *(Anchor(christmas, False, at) for at in (-1, 0, 1)),
        *(Anchor(good_friday, True, at) for at in (-1, 0, 1)),
        Anchor([_thanksgiving(year) for year in years], False),
    ]


def holiday_anchors(country: str, years: range) -> list[Anchor]:
    """One for each of the country's moving holidays, in the same order for any years."""
    listed = [_holidays(country, year) for year in years]
    return [
        Anchor([days[holiday] - _DAY for days in listed if holiday in days], _is_far(dates))
        for holiday, dates in _moving(country).items()
    ]


def _thanksgiving(year: int) -> date:
    return date(year, 11, 22 + (3 - date(year, 11, 22).weekday()) % 7)


@cache
def _usual_rows(year: int) -> dict[date, int]:
    days = [easter(year) + timedelta(days) for days in _FROM_EASTER]
    days += [_thanksgiving(year) + timedelta(days) for days in _FROM_THANKSGIVING]
    return {day: FIRST_FEAST + number for number, day in enumerate(days)}


@cache
def _rows(country: str) -> dict[tuple[_Holiday, int], int]:
    """The row of each moving holiday, and of the days before (-1) and after (1).

    One that is always the same usual feast has that feast's row.
    """
    rows, free = {}, iter(range(FIRST_HOLIDAY, FIRST_HOLIDAY + DAYS_OF_YEAR))
    for holiday, days in _moving(country).items():
        for offset in (-1, 0, 1) if holiday.public else (0,):
            usual = {_usual_rows(day.year).get(day + offset * _DAY) for day in days}
            if row := (len(usual) == 1 and usual.pop()) or next(free, None):
                rows[holiday, offset] = row
    return rows


def _is_far(days: list[date]) -> bool:
    return max(map(day_of_year, days)) - min(map(day_of_year, days)) > _FAR


@cache
def _moving(country: str) -> dict[_Holiday, list[date]]:
    """The holidays without a fixed date, by their claim to one of the few moving blocks."""
    dates: dict[_Holiday, list[date]] = {}
    for year in REFERENCE_YEARS:
        for holiday, day in _holidays(country, year).items():
            dates.setdefault(holiday, []).append(day)

    def rank(holiday: _Holiday) -> tuple[Any, ...]:
        is_rare = 2 * len(days := dates[holiday]) < len(REFERENCE_YEARS)
        is_short = holiday._replace(number=1) not in dates  # the great feasts last several days
        return is_rare, holiday.number, not _is_far(days), not holiday.public, is_short, days

    moving = (each for each, days in dates.items() if len(set(map(day_of_year, days))) > 1)
    return {holiday: dates[holiday] for holiday in sorted(moving, key=rank)}


@cache
def _holidays(country: str, year: int) -> dict[_Holiday, date]:
    """The year's holidays. A whole country also has those that most of its regions keep."""
    code, region = _parted(country)
    public, listed = _named(code, region, year), _listed(code, region)
    if region is None and _shared(code, REFERENCE_YEARS[0]):  # listing many regions is slow
        public |= _shared(code, year)
    lesser: dict[date, list[str]] = {}
    for category in _LESSER_CATEGORIES:
        if category in listed.supported_categories:
            lesser |= _named(code, region, year, category)
    # A lesser holiday is the same one in a year in which it meets a public one, so it stays.
    return _numbered(public, True) | _numbered(lesser, False)


@cache
def _shared(code: str, year: int) -> dict[date, list[str]]:
    """The days that are holidays in most regions but not in the whole, by their commonest name."""
    regions = [_named(code, region, year) for region in _listed(code, None).subdivisions]
    counts, everywhere = Counter(day for each in regions for day in each), _named(code, None, year)
    return {
        day: [mode(name for each in regions for name in each.get(day, ()))]
        for day, count in counts.items()
        if 2 * count > len(regions) and day not in everywhere
    }


def _numbered(names: dict[date, list[str]], public: bool) -> dict[_Holiday, date]:
    found, seen = {}, Counter[str]()
    for day in sorted(names):
        for name in names[day]:
            name = re.sub(r" \(estimated\)|, estimated", "", name)
            found[_Holiday(name, seen[name], public)] = day
            seen[name] += 1
    return {each: day for each, day in found.items() if seen[each.name] <= _MOST_A_YEAR}


def _parted(country: str) -> tuple[str, str | None]:
    code, _, region = country.partition("-")
    return code, region or None


def _named(
    code: str, region: str | None, year: int, category: str | None = None
) -> dict[date, list[str]]:
    listed = listed_in(code, region, [year], category)
    return {day: listed.get_list(day) for day in listed}


@cache
def _listed(code: str, region: str | None, year: int = REFERENCE_YEARS[0]) -> Any:
    """For its regions, categories and weekend. Some releases set the weekend by the year."""
    return listed_in(code, region, [year])


def listed_in(code: str, region: str | None, years: list[int], category: str | None = None) -> Any:
    import holidays  # slow to import, and needed only with a country

    with warnings.catch_warnings(action="ignore"):  # of years beyond a lunar calendar's table
        return holidays.country_holidays(
            code, region, years, expand=False, language="en_US", categories=category
        )
