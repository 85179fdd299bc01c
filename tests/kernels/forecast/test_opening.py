"""A day without rows teaches a closure as a day of zeros does, but a missing export does not."""

from datetime import date, timedelta

import holidays
import numpy as np
import polars as pl
import pytest
from dateutil.easter import easter

from streamnv import Fleet

START, USUAL = date(2021, 11, 1), 40


def history(end, is_closed, rows="none"):
    days = pl.date_range(START, end, eager=True, closed="left")
    closed = np.array([is_closed(day) for day in days])
    sales = np.random.default_rng(0).integers(USUAL - 1, USUAL + 2, len(days)) * ~closed
    frame = pl.DataFrame({"period": days, "item": "loaf", "sales": 1.0 * sales})
    return frame if rows == "zeros" else frame.filter(~closed)


def orders(sales, horizon=1, **options):
    fleet = Fleet(3, 1, infer_stockouts=False, **options)
    fleet.update(sales)
    return fleet.orders(horizon=horizon)["order"].to_list()


def between(first, last):
    return lambda day: first <= (day.month, day.day) <= last


@pytest.mark.parametrize("rows", ["none", "zeros"])
@pytest.mark.parametrize("country", [None, "GB-ENG"])
@pytest.mark.parametrize(
    ("first", "days", "is_closed"),
    [
        (date(2024, 12, 25), 2, between((12, 25), (12, 26))),
        (date(2022, 12, 25), 2, between((12, 25), (12, 26))),
        (date(2024, 12, 24), 3, between((12, 24), (12, 26))),
        (date(2024, 7, 14), 1, between((7, 14), (7, 14))),
        (date(2025, 8, 1), 14, between((8, 1), (8, 14))),
        (date(2025, 4, 18), 4, lambda day: -2 <= (day - easter(day.year)).days <= 1),
    ],
    ids=["Christmas", "once", "three days", "any date", "summer break", "Easter"],
)
def test_a_closure_that_recurs_gets_no_order(first, days, is_closed, country, rows):
    sales = history(first - timedelta(1), is_closed, rows)
    before, *closed, after = orders(sales, days + 2, country=country)
    assert closed == [0] * days
    assert [before, after] == pytest.approx([USUAL, USUAL], abs=2)


def test_a_holiday_that_was_never_seen_is_closed_like_the_others():
    listed = holidays.country_holidays("DE", "BY")
    sales = history(date(2022, 10, 3), lambda day: day in listed or day.weekday() == 6)
    assert orders(sales, 3, country="DE-BY") == [0, pytest.approx(USUAL, abs=2)]  # from Sunday on


@pytest.mark.parametrize("country", [None, "GB-ENG"])
@pytest.mark.parametrize(
    ("first", "days"),
    [
        (date(2022, 6, 20), 1),
        (date(2022, 6, 20), 3),
        (date(2022, 12, 25), 2),  # it traded then the year before
        (date(2021, 12, 24), 10),
        (date(2021, 12, 24), 120),
    ],
)
def test_a_missing_export_or_a_long_closure_does_not_come_back(first, days, country):
    def is_missing(day):
        return 0 <= (day - first).days < days

    for end in first + timedelta(days + 1), first + timedelta(364):
        found = orders(history(end, is_missing), days + 7, country=country)
        assert found == pytest.approx([USUAL] * (days + 7), abs=2)


def test_a_slow_shop_is_not_taken_for_closed_on_its_days_without_a_sale():
    sales = history(date(2024, 12, 25), between((12, 25), (12, 25)))
    slow = 1.0 + np.random.default_rng(0).poisson(1, sales.height) ** 2
    assert orders(sales.with_columns(sales=slow))[0] > 0


def test_hours_without_rows_on_holidays():
    listed = holidays.country_holidays("DE", "BY")
    days = history(date(2022, 10, 3), lambda day: day in listed)
    hours = pl.concat(
        days.with_columns(pl.col("period").cast(pl.Datetime) + timedelta(hours=hour))
        for hour in (9, 10)
    )
    found = orders(hours, 48, period="hour", country="DE-BY")
    assert found == [0, 0, *[pytest.approx(USUAL, abs=2)] * 2]
