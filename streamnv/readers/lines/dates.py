"""The trading day and the period of each row, and the rows whose dates seem mistyped."""

import numpy as np
import polars as pl

from streamnv.domain import dates
from streamnv.domain.arrays import Flags
from streamnv.domain.dates import Days
from streamnv.domain.periods import Period
from streamnv.messages import InputError, note
from streamnv.readers.lines.preorders import LONGEST_NOTICE, are_preorders
from streamnv.readers.lines.screening import Screening
from streamnv.readers.options import ReadOptions, minutes_after_midnight
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column
from streamnv.readers.values.times import DAY, Times, parse_clocks, parse_times


def needs_clock(options: ReadOptions) -> bool:
    return options.frequency is Period.HOUR or options.day_starts is not None


def period_of(days: Days, clock: Days, options: ReadOptions) -> Days:
    """The number of each row's base period."""
    per_day = options.frequency.per_day
    return days if per_day == 1 else days * per_day + clock // (DAY // per_day)


def read_times(columns: dict[str, Column], screening: Screening, options: ReadOptions) -> Times:
    date = columns["date"]
    times = parse_times(date, options)
    screening.leave_out_clutter(times.bad, date)
    screening.reject(times.bad, date, "is not a date")
    if "time" in columns and not is_timed(times):
        clocks = parse_clocks(columns["time"])
        unknown = columns["time"].rows_where(clocks.is_null())
        if needs_clock(options):
            screening.reject(unknown, columns["time"], "is not a time of day")
        clock = columns["time"].spread(clocks.fill_null(0))
        times = times._replace(clock=clock, has_clock=~unknown)
    # One time is enough, since spreadsheets leave it off at midnight.
    if options.frequency is Period.HOUR and screening.good().any() and not times.has_clock.any():
        raise InputError(
            f"{screening.table.name} has no times of day, which --period hour needs. "
            "If they have their own column, name it with --time"
        )
    return times


def is_timed(times: Times) -> bool:
    """Whether any time is not midnight, which is how spreadsheets write a plain date."""
    return bool(times.has_clock.any() and times.clock.any())


def trading_time(table: Table, times: Times, options: ReadOptions) -> tuple[Days, Days]:
    """The day and the seconds into it, for days that begin at --day-starts."""
    shift = minutes_after_midnight(options.day_starts) * 60
    if not shift or options.frequency is Period.HOUR:
        return times.day, times.clock
    if not is_timed(times):
        note(f"{table.name} has no times of day, so --day-starts moves no sale.")
        return times.day, times.clock
    days_back, clock = np.divmod(np.where(times.has_clock, times.clock - shift, 0), DAY)
    return times.day + days_back, clock


def check_dates(days: Days, column: Column, screening: Screening) -> None:
    """Reject the rows that lie far off, and point out a few that may be a year off."""
    good = screening.good()
    dated = days if good.all() else days[good]
    if (mistyped := dates.far_off(dated)) is not None:
        screening.reject(_among(good, mistyped.rows), column, mistyped.problem)
        good, dated = _among(good, ~mistyped.rows), dated[~mistyped.rows]
    dates.check_span(screening.table.name, dated)
    odd = dates.far_off(dated, gap=dates.ODD_GAP)
    if odd is not None and 10 * odd.rows.sum() <= len(dated):
        note(f"{column.quote_first(_among(good, odd.rows))} {odd.problem}. Check its year.")


def reject_future(
    days: Days,
    sold: Flags,
    column: Column,
    screening: Screening,
    period: Period,
    today: int,
    lines: pl.DataFrame | None = None,
) -> None:
    """Reject the sales that lie in the future, and apart from the others.

    Those that the `lines` show to be pre-orders may lie a little apart.
    """
    if days.max(initial=0) > today:
        sold = sold & screening.good()
        if (mistyped := dates.in_future(days[sold], period, today)) is not None:
            rows = _among(sold, mistyped.rows)
            if lines is not None:
                is_ahead = _among(sold, are_preorders(lines.filter(sold), today).to_numpy())
                rows &= ~is_ahead | (days > today + LONGEST_NOTICE)
            screening.reject(rows, column, mistyped.problem)


def _among(rows: Flags, picked: Flags) -> Flags:
    """A flag for every row, from the flags that `picked` has for the marked `rows` alone."""
    marked = np.zeros(len(rows), bool)
    marked[rows] = picked
    return marked
