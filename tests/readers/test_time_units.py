"""Weekly and monthly dates, dates in parts, and durations. All rows are synthetic."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, read_items, read_sales

MONDAY = date(2024, 6, 24)
PRICES = "--price 3 --cost 1"


def write(days, header="Date", units=70):
    Path("sales.csv").write_text(f"{header},Item,Qty\n" + "".join(f"{d},a,{units}\n" for d in days))


def first_row(result):
    assert result.status == 0, result.err
    return str(result.frame[0, "period"]), result.frame[0, "order"]


@pytest.mark.parametrize("weekday", range(7))
def test_weeks_start_on_the_day_that_the_dates_show(run, weekday):
    last = MONDAY + timedelta(weekday)
    write(days := [last - timedelta(weeks=back) for back in range(60, -1, -1)])
    expected = str(last + timedelta(7)), 70
    assert first_row(run(f"orders sales.csv {PRICES} --state s.db")) == expected
    assert first_row(run(f"orders sales.csv {PRICES} --period week --country DE")) == expected
    (fleet := Fleet(3, 1, period="week")).update(read_sales("sales.csv", period="week"))
    assert fleet.orders()[0, "period"] == last + timedelta(7)
    write([last + timedelta(7)])
    assert first_row(run("orders sales.csv --state s.db"))[0] == str(last + timedelta(14))
    write(days, "Week ending")
    assert first_row(run(f"orders sales.csv {PRICES}")) == (str(last + timedelta(1)), 70)


@pytest.mark.parametrize("day", ["1d", "15d", "end"])
def test_monthly_dates_are_months(run, day):
    firsts = pl.date_range(date(2022, 1, 1), date(2024, 3, 1), "1mo", eager=True)
    write(
        firsts.dt.month_end() if day == "end" else firsts.dt.offset_by(day).dt.offset_by("-1d"),
        units=300,
    )
    assert first_row(run(f"orders sales.csv {PRICES}")) == ("2024-04-01", pytest.approx(300, 0.05))


def test_a_weekly_stall_keeps_its_days(run):
    write([MONDAY - timedelta(weeks=back) for back in range(20)])
    result = run(f"orders sales.csv {PRICES} --lead-time 2")
    assert first_row(result) == ("2024-07-01", 70) and "--period week" in result.err


@pytest.mark.parametrize(
    ("header", "cells", "day"),
    [
        ("year,month", "2023,11", "2023-11-01"),
        ("Anio,Mes", "2023,ene", "2023-01-01"),
        ("Month,Year", "March,2024", "2024-03-01"),
        ("Year,Month,Day", "2024,2,29", "2024-02-29"),
        ("Year,Month,Day", "2024,Feb,29", "2024-02-29"),
        ("Jahr,KW", "2021,1", "2021-01-04"),
        ("Year,Month,Week", "2024,6,W26", "2024-06-24"),
        ("Week", "202405", "2024-01-29"),
        ("Week", "2024-05", "2024-01-29"),
        ("Week no", "KW 5/2024", "2024-01-29"),
        ("Month", "202405", "2024-05-01"),
        ("Month", "05/2024", "2024-05-01"),
        ("Week,Date", "26,2024-06-26", "2024-06-26"),
        ("Week", "2024-06-23", "2024-06-23"),
    ],
)
def test_dates_in_parts(read, header, cells, day):
    assert read(f"{header},Item,Qty\n{cells},a,5\n") == [(day, "", "a", 5)]


def fleet_with(file, header, cell, period="day", last=MONDAY):
    items = read_items(file(f"item,price,cost,{header}\na,3,1,{cell}\n"))
    step = 7 if period == "week" else 1
    days = [last - timedelta(step * back) for back in range(30)]
    fleet = Fleet(items=items, period=period)
    fleet.update(pl.DataFrame({"period": days, "item": "a", "sales": 10}))
    return fleet


@pytest.mark.parametrize(
    ("header", "cell", "period", "days"),
    [
        ("Lead time (weeks)", "2", "day", 15),
        ("lead_time_in_weeks", "1.5", "day", 12),
        ("Lieferzeit (Monate)", "1", "day", 32),
        ("Lead time", "2 weeks", "day", 15),
        ("Lead time (weeks)", "3d", "day", 4),
        ("Lead time [h]", "36", "day", 3),
        ("Lead time (weeks)", "2", "week", 21),
        ("LeadTimeDays", "10", "week", 21),
        ("Lead time", "2", "week", 21),
    ],
)
def test_durations_are_converted(file, header, cell, period, days):
    assert fleet_with(file, header, cell, period).orders()[0, "period"] == MONDAY + timedelta(days)


@pytest.mark.parametrize("working_days", [1, 3, 5, 7])
@pytest.mark.parametrize("weekday", range(7))
def test_working_days_skip_the_weekend_on_any_night(file, weekday, working_days):
    night = MONDAY + timedelta(weekday)
    fleet = fleet_with(file, "Lead time (business days)", working_days, last=night)

    def arrival(sent):
        return np.busday_offset(sent, working_days, roll="backward").item() + timedelta(1)

    assert fleet.orders()[0, "period"] == arrival(night)
    days = [night + timedelta(ahead) for ahead in range(20)]
    tonight = [day for day in days if arrival(night) <= day < arrival(night + timedelta(1))]
    assert fleet.orders(send_now=True)["period"].to_list() == tonight
    fleet.update_items(pl.DataFrame({"item": ["a"], "lead_time": 2}))
    assert fleet.orders()[0, "period"] == night + timedelta(3)


def test_a_calendar_that_fixes_other_weeks_is_named_with_a_remedy(caplog):
    sundays = [MONDAY - timedelta(7 * back + 1) for back in range(12)]
    sales = pl.DataFrame({"period": sundays, "item": "a", "sales": 70})
    calendar = pl.DataFrame({"date": [sundays[5]], "promo": [1]})
    Fleet(3, 1, period="week", calendar=calendar).update(sales)
    assert "by the week from Sunday" in caplog.text and "set_calendar" in caplog.text
    (fleet := Fleet(3, 1, period="week")).update(sales)
    fleet.set_calendar(calendar)
    assert fleet.orders()[0, "period"] == sundays[0] + timedelta(7)
