"""How long a period is, and how periods are numbered. Period 0 holds 1970-01-01."""

from enum import StrEnum
from functools import cached_property
from typing import Any

import polars as pl

_DAYS_A_YEAR = 365.25
_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": _DAYS_A_YEAR / 12}
_MICROSECONDS_AN_HOUR = 3_600_000_000
_THURSDAY = 3  # the weekday of 1970-01-01, counted from Monday
_FEWEST_SPACED = 4  # so many dates show that they lie a week or a month apart


class Period(StrEnum):
    """What one order covers.

    >>> Period("week").count_in(days=365), Period.HOUR.per_week, Period.MONTH.base == "day"
    (52, 168, True)
    """

    HOUR, DAY, WEEK, MONTH = "hour", "day", "week", "month"
    # Where weekly sales show that their weeks do not start on Monday.
    TUESDAY, WEDNESDAY, THURSDAY = "week from Tuesday", "week from Wednesday", "week from Thursday"
    FRIDAY, SATURDAY, SUNDAY = "week from Friday", "week from Saturday", "week from Sunday"
    __repr__ = str.__repr__  # messages quote it as users write it

    @classmethod
    def week_from(cls, weekday: int) -> "Period":
        """The week that starts on this day, counted from Monday."""
        return _WEEKS[weekday % 7]

    @cached_property
    def unit(self) -> "Period":
        """The period without regard to the day on which it starts."""
        return Period.WEEK if self in _WEEKS else self

    @cached_property
    def first_weekday(self) -> int:
        return _WEEKS.index(self) if self in _WEEKS else 0

    @cached_property
    def _days_before_thursday(self) -> int:
        """Of the week that holds 1970-01-01, which was a Thursday."""
        return (_THURSDAY - self.first_weekday) % 7

    @cached_property
    def days(self) -> float:
        """Its length, on average."""
        return _DAYS[self.unit]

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
        if self.unit is Period.WEEK:
            return (day.to_physical() + self._days_before_thursday) // 7
        return day.to_physical()

    def start(self, number: pl.Expr) -> pl.Expr:
        """When a numbered period starts: a Datetime for hours, and else a Date."""
        if self is Period.HOUR:
            return (number.cast(pl.Int64) * _MICROSECONDS_AN_HOUR).cast(pl.Datetime("us"))
        if self is Period.MONTH:
            return pl.date(1970 + number // 12, number % 12 + 1, 1)
        days = number * 7 - self._days_before_thursday if self.unit is Period.WEEK else number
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
        return (numbers + _THURSDAY * self.per_day) % self.per_week

    def label(self, number: int) -> str:
        """
        >>> Period.WEEK.label(1), Period.HOUR.label(25)
        ('1970-01-05', '1970-01-02 01:00')
        """
        return str(self.starts([int(number)]).item())[:16]


_WEEKS = [period for period in Period if period.startswith("week")]


def spacing_of(days: pl.Series, name_ends: bool = False) -> Period | None:
    """The week or the month, if each of these dates stands for one. They may name its end.

    >>> spacing_of(pl.Series([3, 10, 17, 31])), spacing_of(pl.Series([30, 58, 89, 119]))
    ('week from Sunday', 'month')
    """
    dates = days.unique().drop_nulls().sort().cast(pl.Date)
    gaps = dates.to_physical().diff().drop_nulls()
    if len(dates) < _FEWEST_SPACED:
        return None
    if (gaps % 7 == 0).all() and gaps.min() == 7:
        return Period.week_from(dates[0].weekday() + name_ends)
    is_regular = dates.dt.day().n_unique() == 1 or (dates == dates.dt.month_end()).all()
    return Period.MONTH if is_regular and (gaps <= 31).any() else None
