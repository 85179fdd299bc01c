"""How long a period is, and how periods are numbered. Period 0 holds 1970-01-01."""

from enum import StrEnum
from functools import cached_property
from typing import Any

import polars as pl

_DAYS_A_YEAR = 365.25
_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": _DAYS_A_YEAR / 12}
_MICROSECONDS_AN_HOUR = 3_600_000_000
_DAYS_BEFORE_THURSDAY = 3  # weeks start on Monday, and 1970-01-01 was a Thursday


class Period(StrEnum):
    """What one order covers.

    >>> Period("week").count_in(days=365), Period.HOUR.per_week, Period.MONTH.base == "day"
    (52, 168, True)
    """

    HOUR, DAY, WEEK, MONTH = "hour", "day", "week", "month"
    __repr__ = str.__repr__  # messages quote it as users write it

    @cached_property
    def days(self) -> float:
        """Its length, on average."""
        return _DAYS[self]

    @cached_property
    def spans_days(self) -> bool:
        return self.days > 1

    @cached_property
    def per_day(self) -> int:
        return self.count_in(days=1)

    @cached_property
    def per_week(self) -> int:
        return self.count_in(days=7)

    @cached_property
    def per_year(self) -> float:
        return _DAYS_A_YEAR / self.days

    def count_in(self, days: float) -> int:
        """The nearest whole number of periods, and at least one."""
        return max(round(days / self.days), 1)

    @property
    def base(self) -> "Period":
        """The period in which sales are kept, so that nightly pieces add up to a week or month."""
        return Period.DAY if self.spans_days else self

    def number(self, moment: pl.Expr) -> pl.Expr:
        """The number of the period that holds a date or a naive local time."""
        if self is Period.HOUR:
            microseconds = moment.cast(pl.Datetime("us")).to_physical()
            return (microseconds // _MICROSECONDS_AN_HOUR).cast(pl.Int32)
        day = moment.cast(pl.Date)
        if self is Period.MONTH:
            return ((day.dt.year() - 1970) * 12 + day.dt.month() - 1).cast(pl.Int32)
        if self is Period.WEEK:
            return (day.to_physical() + _DAYS_BEFORE_THURSDAY) // 7
        return day.to_physical()

    def start(self, number: pl.Expr) -> pl.Expr:
        """When a numbered period starts: a Datetime for hours, and else a Date."""
        if self is Period.HOUR:
            return (number.cast(pl.Int64) * _MICROSECONDS_AN_HOUR).cast(pl.Datetime("us"))
        if self is Period.MONTH:
            return pl.date(1970 + number // 12, number % 12 + 1, 1)
        days = number * 7 - _DAYS_BEFORE_THURSDAY if self is Period.WEEK else number
        return days.cast(pl.Int32).cast(pl.Date)

    def numbers(self, moments: pl.Series) -> pl.Series:
        return pl.select(self.number(pl.lit(moments))).to_series()

    def starts(self, numbers: Any) -> pl.Series:
        return pl.select(self.start(pl.lit(pl.Series(numbers)))).to_series()

    def first_base_periods(self, numbers: Any) -> Any:
        """The first day, or the hour, of each of an array of numbered periods."""
        return self.base.numbers(self.starts(numbers)).to_numpy() if self.spans_days else numbers

    def place_in_week(self, numbers: Any) -> Any:
        """From 0 for the first period of Monday."""
        return (numbers + _DAYS_BEFORE_THURSDAY * self.per_day) % self.per_week

    def label(self, number: int) -> str:
        """
        >>> Period.WEEK.label(1), Period.HOUR.label(25)
        ('1970-01-05', '1970-01-02 01:00')
        """
        return str(self.starts([int(number)]).item())[:16]
