"""A column of dates, with or without times, as local time."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from streamnv.domain.arrays import Flags
from streamnv.messages import note
from streamnv.readers.options import ReadOptions
from streamnv.readers.values.cells import Column, encode
from streamnv.readers.values.days import parse_day, settle_order

DAY = 86_400

_CLOCK = (
    r"(?<hour>[0-9]{1,2})(?::(?<minute>[0-5][0-9])(?::(?<second>[0-5][0-9]|60)(?:[.,][0-9]+)?)?)"
)
_OFFSET = r"(?:(?<sign>[-+])(?<hours>[0-9]{2}|[0-9]):?(?<minutes>[0-9]{2})?)?"
_AFTER_CLOCK = (
    r"\s*(?:(?<half>[ap])\.?\s?m\.?)?\s*(?<utc>z|utc|gmt)?\s*"
    + _OFFSET
    + r"\s*(?:[a-z]{2,5}|\[.*\])?$"
)
_DAY_AND_CLOCK = r"(?i)^(?<day>.*?)(?:t|,?\s+(?:at\s+|-\s+)?)" + _CLOCK + _AFTER_CLOCK
_CLOCK_ALONE = r"(?i)^(?:.*[t\s])??" + _CLOCK + "?" + _AFTER_CLOCK

_EXCEL_EPOCH = 25_569  # the serial number of 1970-01-01
_SERIAL = r"^[2-7][0-9]{4}(?:[.,][0-9]+)?$"
_UNIX = r"^([1-4][0-9]{9})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?$"


class Times(NamedTuple):
    """Local time for each row: days since 1970, and seconds into the day."""

    day: NDArray[np.int32]
    clock: NDArray[np.int32]
    bad: Flags
    has_clock: Flags


def parse_times(column: Column, options: ReadOptions) -> Times:
    parts = column.values.to_frame().with_columns(
        pl.col("text").str.extract_groups(_DAY_AND_CLOCK).struct.unnest()
    )
    written = _days(column, parts["day"].fill_null(parts["text"]), options.date_order)
    text = pl.col("text")
    serial = pl.when(text.str.contains(_SERIAL)).then(text.str.replace(",", ".")).cast(pl.Float64)
    unix = text.str.extract(_UNIX).cast(pl.Int64)
    has_clock = pl.col("hour").is_not_null()
    parsed = parts.select(
        seconds=pl.coalesce(
            pl.lit(written) * DAY + pl.when(has_clock).then(_clock_seconds()).otherwise(0),
            ((serial - _EXCEL_EPOCH) * DAY).round().cast(pl.Int64),
            unix,
        ),
        offset=pl.when(unix.is_not_null()).then(0).otherwise(_offset_seconds()),
        has_clock=has_clock | unix.is_not_null() | (serial % 1 > 0).fill_null(False),
    )
    seconds = _local_seconds(column, parsed, options.timezone)
    clocks = (seconds % DAY).fill_null(0).cast(pl.Int32)
    return Times(
        column.spread((seconds // DAY).fill_null(0).cast(pl.Int32)),
        column.spread(clocks) if clocks.sum() else np.zeros(len(column.codes), np.int32),
        column.rows_where(seconds.is_null()),
        column.rows_where(parsed["has_clock"]),
    )


def parse_clocks(column: Column) -> pl.Series:
    """Seconds after midnight, or null, for each distinct value of a column of times or hours."""
    text = pl.col("text")
    share_of_day = pl.when(text.str.contains(r"^0[.,][0-9]+$")).then(text.str.replace(",", "."))
    parts = column.values.to_frame().with_columns(
        text.str.extract_groups(_CLOCK_ALONE).struct.unnest()
    )
    from_share = (share_of_day.cast(pl.Float64) * DAY).round().cast(pl.Int64)
    return parts.select(pl.coalesce(from_share, _clock_seconds()).cast(pl.Int32)).to_series()


def looks_like_dates(cells: pl.Series) -> bool:
    """Whether most of the first cells are dates that could not be mere numbers."""
    if cells.dtype != pl.String:
        return cells.dtype in (pl.Date, pl.Datetime)
    text = cells.head(50).drop_nulls().str.strip_chars()
    days = text.str.extract(_DAY_AND_CLOCK).fill_null(text)
    dated = filter(_is_day, days.filter(days.cast(pl.Float64, strict=False).is_null()))
    return len([*dated]) * 2 > len(days)


def is_date(header: str) -> bool:
    """Whether a header is a date, with or without a time.

    >>> is_date("2024-03-04 00:00:00"), is_date("Mar 2024"), is_date("Size 10")
    (True, True, False)
    """
    return bool(re.search(r"\d\d", header)) and _is_day(re.sub(r"[T ]\d\d?:\d\d.*", "", header))


def _is_day(text: str) -> bool:
    return bool(parse_day(text, "dmy") or parse_day(text, "mdy"))


def _days(column: Column, days: pl.Series, order: str | None) -> pl.Series:
    """Days since 1970. Even among millions of times the days are few, so Python parses them."""
    days = days.zip_with(~days.str.contains(_UNIX), pl.Series([""]))
    texts, codes = encode(days)
    iso = texts.str.extract(r"^((?:19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2})$")
    parsed = iso.str.to_date("%Y-%m-%d", strict=False)
    others = parsed.is_null().arg_true()
    rest = texts.gather(others).to_list()
    if not order and (order := settle_order(rest, lambda text: column.quote(days == text))):
        column.table.habits["date_order"] = order
    found = pl.Series([parse_day(text, order or "dmy") for text in rest], dtype=pl.Date)
    return parsed.scatter(others, found).cast(pl.Int64).gather(codes)


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64)


def _clock_seconds() -> pl.Expr:
    hour, half = _number("hour"), pl.col("half").str.to_lowercase()
    hour = (
        pl.when(half.is_null() & (hour <= 24))
        .then(hour)
        .when(hour <= 12)
        .then(hour % 12 + 12 * (half == "p"))
    )
    return (
        hour * 3600
        + _number("minute").fill_null(0) * 60
        + _number("second").fill_null(0).clip(0, 59)
    )


def _offset_seconds() -> pl.Expr:
    size = _number("hours") * 3600 + _number("minutes").fill_null(0) * 60
    signed = pl.when(pl.col("sign") == "-").then(-size).otherwise(size)
    return pl.coalesce(signed, pl.when(pl.col("utc").is_not_null()).then(0))


def _local_seconds(column: Column, parsed: pl.DataFrame, timezone: str | None) -> pl.Series:
    """Local time in seconds since 1970. Only a time with an offset moves to `timezone`."""
    if timezone is None:
        if (parsed["offset"] == 0).all() and (parsed["offset"] == 0).any():
            note(f"{column.table.name}: times are in UTC. --timezone gives the shop's own days.")
        return parsed["seconds"]
    if parsed["offset"].is_null().all():
        note(f"{column.table.name}: no time has an offset, so --timezone moves none.")
    utc = ((pl.col("seconds") - pl.col("offset")) * 1000).cast(pl.Datetime("ms", "UTC"))
    local = utc.dt.convert_time_zone(timezone).dt.replace_time_zone(None).dt.epoch("s")
    return parsed.select(pl.coalesce(local, "seconds")).to_series()
