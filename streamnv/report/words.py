"""Numbers and dates as a planner reads them."""

from calendar import monthrange
from datetime import date, timedelta

Moment = date | int  # when a period begins, or its number if the sales have no dates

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
_TICKS = _BRIEF | {"hour": "{0.day} {0:%b %H:%M}", "day": "{0.day} {0:%b}"}
_NONE = "\N{EN DASH}"


def heading(moment: Moment, period: str) -> str:
    """A period's name in full.

    >>> heading(date(2024, 6, 3), "week")
    'the week of 3 June 2024'
    """
    return _named(moment, period, _HEADINGS)


def brief(moment: Moment, period: str) -> str:
    """A period's name in a table.

    >>> brief(date(2024, 6, 3), "day")
    'Mon 3 Jun'
    """
    return _named(moment, period, _BRIEF)


def tick(moment: Moment, period: str) -> str:
    """A period's name on a chart's axis."""
    return _named(moment, period, _TICKS)


def _named(moment: Moment, period: str, patterns: dict[str, str]) -> str:
    return f"{period} {moment}" if isinstance(moment, int) else patterns[period].format(moment)


def deadline(moment: Moment, period: str) -> str:
    """When the period that begins at this moment ends.

    >>> deadline(date(2024, 6, 3), "week"), deadline(30, "day")
    ('9 June', 'the end of day 30')
    """
    if isinstance(moment, int):
        return f"the end of {period} {moment}"
    if period == "hour":
        return "{0.day} {0:%B, %H:%M}".format(moment + timedelta(hours=1))
    return "{0.day} {0:%B}".format(_last_day(moment, period))


def span(first: Moment, last: Moment, period: str) -> str:
    """The time from the start of one period to the end of another.

    >>> span(date(2024, 6, 3), date(2024, 6, 10), "week"), span(23, 29, "day")
    ('3 Jun to 16 Jun 2024', 'day 23 to day 29')
    """
    if isinstance(first, int) or isinstance(last, int):
        return " to ".join(brief(moment, period) for moment in dict.fromkeys([first, last]))
    last = _last_day(last, period)
    year = f" {first.year}" * (first.year != last.year)
    start = f"{first.day} {first:%b}{year} to " * (first != last)
    return f"{start}{last.day} {last:%b %Y}"


def _last_day(moment: date, period: str) -> date:
    days = {"week": 7, "month": monthrange(moment.year, moment.month)[1]}.get(period, 1)
    return moment + timedelta(days - 1)


def times(number: int) -> str:
    return {1: "once", 2: "twice"}.get(number, f"{number:,} times")


def per(period: str) -> str:
    return "an hour" if period == "hour" else f"a {period}"


def amount(value: float | None) -> str:
    """An estimate, without decimals from 1,000 on.

    >>> amount(12353.2), amount(-0.001)
    ('12,353', '0.00')
    """
    return _NONE if value is None else f"{value:z,.{0 if abs(value) >= 1000 else 2}f}"


def money(value: float | None) -> str:
    """A sum of money to the cent, as on an order.

    >>> money(12353.2)
    '12,353.20'
    """
    return _NONE if value is None else f"{value:z,.2f}"


def rough(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def percent(share: float | None) -> str:
    return _NONE if share is None else f"{share:.1%}"
