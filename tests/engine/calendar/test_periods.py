"""Which period is ordered for, and what a period without rows means."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, InputError
from streamnv.domain.settings import MODELS
from tests.shops import day, frame_of


def fleet_of(frame, **options):
    fleet = Fleet(10, 4, **options)
    fleet.update(frame)
    return fleet


def next_order(frame, **options):
    return fleet_of(frame, **options).orders().select("period", "order", "periods").row(0)


def without_sundays(days):
    return frame_of(np.where(np.arange(days) % 7 == 6, np.nan, 20))


@pytest.mark.parametrize("model", MODELS)
def test_a_weekday_on_which_the_store_never_opens_gets_no_order(model):
    up_to_saturday = without_sundays(27)
    assert next_order(up_to_saturday, model=model) == (day(28), 20, 24)
    sunday = fleet_of(up_to_saturday, model=model).orders(day(27))
    assert sunday["order"][0] == 0 and "closed" in sunday["note"][0]


def test_a_weekday_that_has_not_come_round_is_not_taken_for_closed():
    assert next_order(without_sundays(6)) == (day(6), 20, 6)


def test_a_long_closure_does_not_close_any_weekday():
    sales = np.full(71, 20.0)
    sales[35:70] = np.nan
    assert next_order(frame_of(sales)) == (day(71), 20, 36)


def test_with_gaps_zero_a_day_without_rows_is_a_zero():
    sales = np.where(np.arange(27) % 7 == 6, 0, 20)
    filled, explicit = fleet_of(without_sundays(27), gaps="zero"), fleet_of(frame_of(sales))
    assert filled.orders().equals(explicit.orders())
    assert filled.orders().select("period", "order", "periods").row(0) == (day(27), 0, 27)


def test_a_store_that_has_gone_silent_is_pointed_out():
    frame = pl.concat([frame_of([5] * 60, "open"), frame_of([5] * 30, "silent")])
    assert [bool(note) for note in fleet_of(frame).orders()["note"]] == [False, True]


def test_days_add_up_to_weeks_and_months():
    assert next_order(frame_of([3] * 70), period="week") == (day(70), 21, 10)
    months = next_order(frame_of([1] * 366), period="month", model="stationary")
    assert months == (date(2025, 1, 1), pytest.approx(30.5, abs=0.5), 12)


def test_an_unfinished_week_is_not_read_as_a_slump(caplog):
    assert next_order(frame_of([3] * 72), period="week") == (day(77), 21, 10)
    assert "not complete" in caplog.text
    assert next_order(without_sundays(69), period="week") == (
        day(70),
        pytest.approx(120, rel=0.02),
        10,
    )


def test_hours_follow_the_time_of_day_and_skip_the_night():
    hours = [
        datetime(2024, 1, 1, hour) + timedelta(days) for days in range(28) for hour in (8, 9, 12)
    ]
    frame = pl.DataFrame({"period": hours, "item": "tea", "sales": [40, 10, 80] * 28})
    fleet = fleet_of(frame, period="hour")
    assert fleet.orders()["period"][0] == datetime(2024, 1, 29, 8)
    orders = [
        fleet.orders(f"2024-01-29 {hour}:00")["order"][0] for hour in ("08", "09", "12", "03")
    ]
    assert orders == pytest.approx([40, 10, 80, 0], rel=0.15)


@pytest.mark.parametrize("period", ["2024-01-10", "2031-01-01", "soon", "01/02/2024"])
def test_a_period_that_cannot_be_ordered_for_is_refused(period):
    with pytest.raises(InputError, match=period):
        fleet_of(frame_of([5] * 10)).orders(period)
