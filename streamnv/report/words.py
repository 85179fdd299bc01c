"""Numbers and dates as a planner reads them."""

from calendar import monthrange
from datetime import date, datetime, timedelta

_HEADINGS = {
    "hour": "{0:%A} {0.day} {0:%B %Y, %H:%M}",
    "day": "{0:%A} {0.day} {0:%B %Y}",
    "week": "the week of {0.day} {0:%B %Y}",
    "month": "{0:%B %Y}",
}
_BRIEF = {
    "hour": "{0:%a %H:%M}",
    "day": "{0:%a} {0.day} {0:%b}",
    "week": "{0.day} {0:%b}",
    "month": "{0:%b %Y}",
}
_NONE = "\N{EN DASH}"


def heading(moment: date | datetime, period: str) -> str:
    """A period's name in full.

    >>> heading(date(2024, 6, 3), "week")
    'the week of 3 June 2024'
    """
    return _HEADINGS[period].format(moment)


def brief(moment: date | datetime, period: str) -> str:
    """A period's name in a table.

    >>> brief(date(2024, 6, 3), "day")
    'Mon 3 Jun'
    """
    return _BRIEF[period].format(moment)


def deadline(moment: date | datetime, period: str) -> str:
    """When the period that begins at this moment ends.

    >>> deadline(date(2024, 6, 3), "week"), deadline(datetime(2024, 6, 3, 9), "hour")
    ('9 June', '3 June, 10:00')
    """
    if period == "hour":
        return "{0.day} {0:%B, %H:%M}".format(moment + timedelta(hours=1))
    days = {"day": 1, "week": 7, "month": monthrange(moment.year, moment.month)[1]}[period]
    return "{0.day} {0:%B}".format(moment + timedelta(days - 1))


def day(moment: date | datetime) -> str:
    return f"{moment.day} {moment:%b %Y}"


def per(period: str) -> str:
    return "an hour" if period == "hour" else f"a {period}"


def amount(value: float | None) -> str:
    """A sum of money, without cents from 1,000 on.

    >>> amount(12353.2), amount(-0.001)
    ('12,353', '0.00')
    """
    return _NONE if value is None else f"{value:z,.{0 if abs(value) >= 1000 else 2}f}"


def rough(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def percent(share: float | None) -> str:
    return _NONE if share is None else f"{share:.1%}"
