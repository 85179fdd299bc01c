"""The numbering of periods, against Python's own calendar."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv.domain.periods import Period

HOURS = np.random.default_rng(0).integers(-200_000, 900_000, 500).tolist()
MOMENTS = [datetime(1970, 1, 1, 0, 30) + timedelta(hours=hours) for hours in HOURS]
STARTS = {
    "hour": lambda moment: moment.replace(minute=0),
    "day": lambda moment: moment.date(),
    "month": lambda moment: moment.date().replace(day=1),
} | {
    Period.week_from(day): lambda at, day=day: at.date() - timedelta((at.weekday() - day) % 7)
    for day in range(7)
}


@pytest.mark.parametrize("period", Period)
def test_a_moment_lies_in_the_period_of_its_number(period):
    numbers = period.numbers(pl.Series(MOMENTS))
    assert period.starts(numbers).to_list() == [*map(STARTS[period], MOMENTS)]


def test_the_week_begins_on_monday():
    days, hours = (
        each.numbers(pl.Series(MOMENTS)).to_numpy() for each in (Period.DAY, Period.HOUR)
    )
    assert Period.DAY.place_in_week(days).tolist() == [moment.weekday() for moment in MOMENTS]
    expected = [24 * moment.weekday() + moment.hour for moment in MOMENTS]
    assert Period.HOUR.place_in_week(hours).tolist() == expected
