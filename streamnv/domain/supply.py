"""The terms of supply: their names, limits and spellings."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags, Floats
from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_LEAD_TIME, MAX_SALES, MAX_SHELF_LIFE
from streamnv.messages import InputError

DEFAULTS: dict[str, Any] = {
    "lead_time": 0,
    "shelf_life": 1,
    "holding_cost": None,
    "delivery_days": None,
    "order_every": 1,
    "min_order": 0,
    "service_level": None,
    "newest_first": 0,
}
YEARLY_HOLDING_RATE = 0.25  # of the cost, for goods that keep
EVERY_DAY = "daily"
# These terms count periods, unless a column such as `lead_time_unit` names one of the units.
DURATIONS = ("lead_time", "shelf_life", "order_every")
UNIT_COLUMNS = tuple(f"{name}_unit" for name in DURATIONS)
WORKING_DAY = "working day"  # Monday to Friday
TIME_UNITS = {"hour": 1 / 24, "day": 1, WORKING_DAY: 7 / 5, "week": 7}  # in days
TIME_UNITS |= {"month": Period.MONTH.days, "year": 12 * Period.MONTH.days}

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GERMAN_DAYS = ("montag", "dienstag", "mittwoch", "donnerstag", "freitag", "samstag", "sonntag")


def _whole(values: Floats, least: int, most: int) -> Flags:
    return (values == np.floor(values)) & (values >= least) & (values <= most)


def _quantity(values: Floats) -> Flags:
    return (values >= 0) & (values <= MAX_SALES)


RULES: dict[str, tuple[Callable[[Floats], Flags], str]] = {
    "lead_time": (
        lambda values: _whole(values, 0, MAX_LEAD_TIME),
        f"a whole number of periods from 0 to {MAX_LEAD_TIME:,}",
    ),
    "shelf_life": (
        lambda values: _whole(values, 1, MAX_SHELF_LIFE) | (values == np.inf),
        f"a whole number of periods from 1 to {MAX_SHELF_LIFE:,}, or inf for goods that keep",
    ),
    "holding_cost": (_quantity, "a number from 0 up"),
    "order_every": (
        lambda values: _whole(values, 1, MAX_LEAD_TIME),
        f"a whole number of periods from 1 to {MAX_LEAD_TIME:,}",
    ),
    "min_order": (_quantity, "a number from 0 up"),
    "service_level": (
        lambda values: (values >= 0) & (values < 1),
        "a share below 1, such as 0.95",
    ),
    "newest_first": (lambda values: (values >= 0) & (values <= 1), "a share from 0 to 1"),
}
DAYS_RULE = f"weekdays such as Mon,Thu or Mon-Fri, or {EVERY_DAY}"


def checked_term(name: str, value: Any) -> Any:
    """A term as it is stored: a number, weekdays as text, or None where it is not given."""
    if value is None:
        return None
    if name == "delivery_days":
        if (days := weekdays(value)) is None:
            raise InputError(f"{name} must be {DAYS_RULE}; got {value!r}")
        return days
    allowed, rule = RULES[name]
    try:
        number = np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not allowed(np.array(number)):
        raise InputError(f"{name} must be {rule}; got {value!r}")
    return number


def in_periods(name: str, values: pl.Series, units: pl.Series, period: Period) -> pl.Series:
    """A duration as whole periods, rounded so that no order comes late or is kept too long.

    >>> in_periods("lead_time", pl.Series([10, 2]), pl.Series(["day", None]), Period.WEEK).to_list()
    [2.0, 2.0]
    """
    days = units.replace_strict(TIME_UNITS, default=None, return_dtype=pl.Float64)
    periods = (values * days / period.days).round(6)
    whole = periods.ceil() if name == "lead_time" else periods.floor().clip(lower_bound=1)
    return whole.zip_with((periods > 0).fill_null(False), values.cast(pl.Float64)).alias(name)


def weekdays(value: Any) -> str | None:
    """The days in one spelling, or None if they cannot be read.

    >>> weekdays(["thursday", "Mo"]), weekdays("Sat - Mon"), weekdays("Mon,Fun")
    ('Mon,Thu', 'Mon,Sat,Sun', None)
    """
    parts = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(part, str) for part in parts):
        return None
    text = re.sub(r"\s*[-\u2013]\s*", "-", " ".join(parts).lower().replace(".", " ")).strip()
    if text in (EVERY_DAY, "all", "every day"):
        return EVERY_DAY
    days: set[int] = set()
    for word in re.findall(r"[^\s,;/|+&]+", text.replace(" and ", " ")):
        first, last = (_day_number(end) for end in (word.partition("-")[0], word.split("-", 1)[-1]))
        if first is None or last is None:
            return None
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return ",".join(_DAYS[day][:3].title() for day in sorted(days)) or None


def _day_number(word: str) -> int | None:
    names = (*_DAYS, *_GERMAN_DAYS)
    found = (number % 7 for number, name in enumerate(names) if name.startswith(word))
    return next(found, None) if len(word) > 1 else None


def day_bits(days: str | None) -> int:
    """A bit a weekday from Monday, or 0 for every day."""
    named = (days or "").lower().split(",")
    return sum(1 << number for number, name in enumerate(_DAYS) if name[:3] in named)
