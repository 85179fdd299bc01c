"""Periods as consecutive integers, and back."""

from typing import Any

import polars as pl

_MICROSECONDS_AN_HOUR = 3_600_000_000
_DAYS_BEFORE_THURSDAY = 3  # weeks start on Monday, and 1970-01-01 was a Thursday


def grain(period: str) -> str:
    """The unit in which sales are kept, so that nightly pieces add up to a week or a month."""
    return "hour" if period == "hour" else "day"


def to_index(moment: pl.Expr, period: str) -> pl.Expr:
    """Number the period that holds a date or a naive local time. Period 0 holds 1970-01-01."""
    if period == "hour":
        ticks = moment.cast(pl.Datetime("us")).to_physical()
        return (ticks // _MICROSECONDS_AN_HOUR).cast(pl.Int32)
    day = moment.cast(pl.Date)
    if period == "month":
        return ((day.dt.year() - 1970) * 12 + day.dt.month() - 1).cast(pl.Int32)
    if period == "week":
        return (day.to_physical() + _DAYS_BEFORE_THURSDAY) // 7
    return day.to_physical()


def to_start(index: pl.Expr, period: str) -> pl.Expr:
    """When a numbered period starts: a Datetime for hours, else a Date."""
    if period == "hour":
        return (index.cast(pl.Int64) * _MICROSECONDS_AN_HOUR).cast(pl.Datetime("us"))
    if period == "month":
        return pl.date(1970 + index // 12, index % 12 + 1, 1)
    days = index * 7 - _DAYS_BEFORE_THURSDAY if period == "week" else index
    return days.cast(pl.Int32).cast(pl.Date)


def first_ticks(indexes: Any, period: str) -> Any:
    """The first day, or the hour, of each of an array of numbered periods."""
    if period == grain(period):
        return indexes
    return pl.select(to_start(pl.lit(pl.Series(indexes)), period)).to_series().to_physical()


def label(index: int, period: str) -> str:
    """
    >>> label(1, "week"), label(25, "hour")
    ('1970-01-05', '1970-01-02 01:00')
    """
    return str(pl.select(to_start(pl.lit(int(index)), period)).item())[:16]
