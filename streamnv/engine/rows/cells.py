"""A user's pandas or polars columns as numbers, periods and names."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from streamnv.domain.arrays import extremes
from streamnv.domain.periods import Period
from streamnv.kernels.types import Flags, Floats, Integers
from streamnv.messages import InputError

_FIRST_DAY, _LAST_DAY = ((date(year, 1, 1) - date(1970, 1, 1)).days for year in (1700, 9000))


def to_polars(frame: Any, what: str, columns: tuple[str, ...]) -> pl.DataFrame:
    """The frame in polars, with the values of these columns. Converting needs no pyarrow."""
    if isinstance(frame, pl.DataFrame):
        return frame
    if not type(frame).__module__.startswith("pandas") or not hasattr(frame, "columns"):
        raise InputError(f"{what} must be a polars or pandas DataFrame; got {type(frame).__name__}")
    if frame.columns.has_duplicates:
        raise InputError(f"{what} has two columns of the same name")
    others = [pl.Series(str(name), [None] * len(frame)) for name in frame if name not in columns]
    return pl.DataFrame(
        [_from_pandas(frame[name]) for name in dict.fromkeys(columns) if name in frame] + others
    )


def _from_pandas(column: Any) -> pl.Series:
    if getattr(column.dtype, "tz", None):
        column = column.dt.tz_localize(None)
    elif str(column.dtype).startswith("period"):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(column.name, column.to_numpy(), nan_to_null=True)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return pl.Series(column.name, column.to_numpy("datetime64[us]"))
    try:
        if column.name == "aliases":
            lists = [list(map(str, cell)) if np.ndim(cell) else None for cell in column]
            return pl.Series("aliases", lists, pl.List(pl.String))
        if column.name == "delivery_days":  # a list of days cannot be factorized
            column = column.map(
                lambda days: ",".join(days) if type(days) in (list, tuple) else days
            )
        codes, values = column.factorize()
        distinct = pl.Series(column.name, values.tolist(), strict=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the column {column.name!r} holds values of mixed kinds") from error
    if distinct.null_count():
        raise InputError(f"the column {column.name!r} holds values of mixed kinds")
    return distinct.extend_constant(None, 1)[np.where(codes < 0, len(distinct), codes)]


def refuse(bad: Flags, column: pl.Series, problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"row {row}: {column.name} {column[row]!r} {problem}")


def to_numbers(column: pl.Series) -> Floats:
    if column.dtype == pl.Float64:
        return column.to_numpy()
    if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
        raise InputError(f"the column {column.name!r} must hold numbers; it holds {column.dtype}")
    return column.cast(pl.Float64).to_numpy()


def to_periods(column: pl.Series, period: Period) -> tuple[Integers, Integers]:
    """The day (or the hour) of each row, and its period, as numbers."""
    if column.null_count():
        refuse(column.is_null().to_numpy(), column, "is missing")
    base, is_dated = period.base, isinstance(column.dtype, pl.Date)
    times = column if is_dated else _times(column, period)
    if is_dated and base is Period.DAY:
        base_periods = times.cast(pl.Int32).to_numpy()
    else:
        base_periods = base.numbers(times).to_numpy()
    first, end = _FIRST_DAY * base.per_day, _LAST_DAY * base.per_day
    earliest, latest = extremes(base_periods)
    if not first <= earliest <= latest < end:
        refuse((base_periods < first) | (base_periods >= end), column, "is far off")
    return base_periods, period.numbers(times).to_numpy() if period.spans_days else base_periods


def days_of(base_periods: Integers, period: Period) -> Integers:
    return base_periods if period.per_day == 1 else base_periods // period.per_day


def _times(column: pl.Series, period: Period) -> pl.Series:
    """A column of anything but dates, as dates or naive local times."""
    if column.dtype.is_integer():
        days = column.cast(pl.Float64).to_numpy() * period.days
        refuse((days <= _FIRST_DAY) | (days >= _LAST_DAY), column, "is too large; give dates")
        return period.starts(column.cast(pl.Int64))
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        text = column.cast(pl.String).str.replace("T", " ", literal=True)
        shapes = ("%Y-%m-%d", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M")
        read = pl.coalesce(pl.lit(text).str.to_datetime(shape, strict=False) for shape in shapes)
        times = pl.select(read).to_series()
        unread = times.is_null() | ~text.str.contains(r"^\d{4}-")
        refuse(unread.to_numpy(), column, "is not a date such as 2024-03-01")
        return times
    if column.dtype == pl.Datetime:
        return column.dt.replace_time_zone(None)
    raise InputError(f"period must hold dates, times or integers; it holds {column.dtype}")


def names(column: pl.Series) -> pl.Series:
    """Names as text: 7 and "7" are one item."""
    if column.dtype == pl.String:
        return column
    if column.dtype.is_float() and (column == column.floor()).all():
        column = column.cast(pl.Int64, strict=False)
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        raise InputError(f"{column.name} must hold text or numbers; it holds {column.dtype}")
    return column.cast(pl.String)
