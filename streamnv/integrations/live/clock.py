"""Event times as minutes since 1970, and the days, hours and periods that hold them.

Sales are kept by base period: the day, or the hour for hourly periods.
"""

import re
from datetime import UTC, date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import polars as pl

from streamnv.domain.periods import Period
from streamnv.integrations.live.events import Rejected
from streamnv.messages import InputError, note
from streamnv.readers.options import check_timezone, minutes_after_midnight
from streamnv.readers.values.days import FIRST_YEAR, LAST_YEAR

HOUR, DAY = 60, 1440
_EPOCH = date(1970, 1, 1).toordinal()
_NOT_A_TIME = "time is not a time such as 2024-03-01T09:30:00"
_OUT_OF_RANGE = f"time is not within {FIRST_YEAR} to {LAST_YEAR}"
_LONGEST_DATE = len("2024-03-01")
_ZONE_NAME = re.compile(r"\[[\w/+-]{1,40}\]$")  # as Java writes it
_UNIX = re.compile(r"([1-4]\d{9})(?:\d{3}){0,3}(?:\.\d+)?", re.A)
_UNITS = {"m": 1, "h": HOUR, "d": DAY}
_LONGEST_ALLOWANCE = 31 * DAY


def allowance_minutes(duration: str | None, period: Period) -> int:
    """How long a period stays open past its end.

    >>> allowance_minutes("2h", Period.DAY), allowance_minutes(None, Period.HOUR)
    (120, 10)
    """
    if duration is None:
        return 10 if period is Period.HOUR else HOUR
    match = re.fullmatch(r"(\d{1,6})([mhd])", "0m" if duration == "0" else duration)
    if not match or (minutes := int(match[1]) * _UNITS[match[2]]) > _LONGEST_ALLOWANCE:
        raise InputError(f"--allow-late must be like 15m, 2h or 1d, up to 31d; got {duration!r}")
    return minutes


class Clock:
    """Reads event times by the rules of the file reader, and numbers their base periods.

    >>> clock = Clock(Period.DAY, "Europe/Paris", "04:00")
    >>> clock.label(clock.base_period(clock.minute("2024-03-02T02:30Z")))
    '2024-03-01'
    """

    def __init__(self, period: Period, timezone: str | None, day_starts: str | None) -> None:
        check_timezone(timezone)
        self.period, self.timezone, self.day_starts = period, timezone, day_starts
        self.base = self.period.base
        self.base_minutes = DAY // self.period.per_day
        self._zone = None if timezone is None else ZoneInfo(timezone)
        shift = minutes_after_midnight(day_starts)
        self._origin = _EPOCH * DAY + (0 if period is Period.HOUR else shift)
        self._may_be_utc = timezone is None

    def minute(self, time: str | float) -> int:
        """The local minute, less --day-starts. A bare date stands for the middle of its day."""
        try:
            moment = _parse(time)
            if not isinstance(moment, datetime):
                return self._midday(moment)
            if self._zone is not None and moment.tzinfo is not None:
                moment = moment.astimezone(self._zone)
        except (ValueError, OverflowError):
            raise Rejected(_NOT_A_TIME) from None
        if self._may_be_utc:
            self._mention_utc(moment)
        return moment.toordinal() * DAY + moment.hour * HOUR + moment.minute - self._origin

    def minute_of_count(self, time: str | float) -> int:
        """A count with a bare date is taken at the end of its day."""
        minute = self.minute(time)
        return minute if isinstance(_parse(time), datetime) else minute + DAY // 2

    def day_named(self, date_or_time: str | float) -> int:
        """The day of a date as it is written, such as an expiry date, in days since 1970."""
        try:
            day = _parse(date_or_time)
        except (ValueError, OverflowError):
            raise Rejected(_NOT_A_TIME) from None
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise Rejected(_OUT_OF_RANGE)
        return day.toordinal() - _EPOCH

    def _midday(self, day: date) -> int:
        if self.period is Period.HOUR:
            raise Rejected("time has no time of day, which --period hour needs")
        return (day.toordinal() - _EPOCH) * DAY + DAY // 2

    def _mention_utc(self, first: datetime) -> None:
        self._may_be_utc = False
        if first.tzinfo is UTC:
            note("Times are in UTC. --timezone gives the shop's own days.")

    def base_period(self, minute: int) -> int:
        return minute // self.base_minutes

    def check_year(self, base_period: int) -> None:
        first, last = date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31)
        if not first.toordinal() <= self.day_of(base_period) + _EPOCH <= last.toordinal():
            raise Rejected(_OUT_OF_RANGE)

    def day_of(self, base_period: int) -> int:
        return base_period // self.period.per_day

    def whole_days(self, earlier: int, later: int) -> int:
        """The days from one base period to another, rounded down."""
        return (later - earlier) // self.period.per_day

    def first_of_period(self, base_period: int) -> int:
        """The first base period of the period that holds this one."""
        return _first_day(base_period, self.period) if self.period.spans_days else base_period

    def label(self, base_period: int) -> str:
        return _label(self.base, base_period)


def _parse(time: str | float) -> date:
    """A datetime, or a date if the time has no time of day.

    >>> [str(_parse(time)) for time in (1709251200123, "20240301", "2024-03-01 09:30 UTC")]
    ['2024-03-01 00:00:00+00:00', '2024-03-01', '2024-03-01 09:30:00+00:00']
    """
    if isinstance(time, str) and len(time) > _LONGEST_DATE and time[4] == "-":
        try:  # the usual case, and a hot one: contextlib.suppress would double its cost
            return datetime.fromisoformat(time)
        except ValueError:
            time = _ZONE_NAME.sub("", time.strip()).replace(" UTC", "Z")
    text = time if isinstance(time, str) else str(int(time))
    if match := _UNIX.fullmatch(text):
        return datetime.fromtimestamp(int(match[1]), UTC)
    return (date if len(text) <= _LONGEST_DATE else datetime).fromisoformat(text)


@lru_cache(4096)
def _first_day(day: int, period: Period) -> int:
    number = period.number(Period.DAY.start(pl.lit(day)))
    return pl.select(period.start(number).to_physical()).item()


_label = lru_cache(4096)(Period.label)
