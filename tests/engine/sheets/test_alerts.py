"""Alerts, and stock with expiry dates."""

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from tests.engine.stock.shop import TODAY, codes, row, rows, sales, sheet_row, shop, stock
from tests.shops import day, frame_of


def alerts(fleet):
    return fleet.alerts()["item", "code", "period"].rows()


@pytest.mark.parametrize(("on_hand", "days"), [(0, 1), (15, 2), (21, 3), (28, None), (99, None)])
def test_runs_out_names_the_day(on_hand, days):
    fleet = shop(on_hand)
    assert alerts(fleet) == [("oats", "runs_out", day(TODAY + (days or 0)))] * bool(days)
    fleet.place(row(TODAY + 1, order=30))
    assert codes(fleet) == []


def test_a_shop_without_records_gets_no_alerts_about_stock():
    fleet = Fleet(3, 1, lead_time=3, shelf_life=5)
    assert fleet.alerts().columns == ["store", "item", "code", "period", "message"]
    fleet.update(sales(0, TODAY))
    assert codes(fleet) == [] and fleet.open_orders().is_empty()


@pytest.mark.parametrize("life", [7, np.inf])
@pytest.mark.parametrize("days", [-30, 0, 1, 2, 5, 9, 400])
def test_a_dated_count_sells_up_to_its_date(life, days):
    fleet = shop(shelf_life=life)
    fleet.update(row(TODAY, on_hand=100, expiry=day(TODAY + days)))
    assert stock(fleet)[0] == 100 * (days > 0)
    assert sheet_row(fleet)["order"] == pytest.approx(10 * (days < 4), abs=1)
    wasted = [("oats", "expires", day(TODAY + days))] * (0 < days < 7)
    assert [each for each in alerts(fleet) if each[1] == "expires"] == wasted
    for passed in range(1, 8):
        fleet.update(sales(TODAY + passed))
        assert stock(fleet)[0] == (100 - 10 * passed) * (passed < days)


def test_lots_add_up_and_the_first_to_expire_sells_first():
    fleet = shop(shelf_life=20)
    lots = [
        row(TODAY, on_hand=units, expiry=day(TODAY + days)) for units, days in ((50, 9), (30, 1))
    ]
    fleet.update(rows(*lots, row(TODAY, on_hand=7), sales(TODAY + 1)))
    fleet.update(rows(sales(TODAY + 2), row(TODAY + 2, delivered=25, expiry=day(TODAY + 3))))
    book = fleet.stock().filter(item="oats").row(0)
    assert book[2:] == (50 + 7 + 15, 0, 15, day(TODAY + 3))


@pytest.mark.parametrize("first", range(40, 47))
@pytest.mark.parametrize("days", [1, 2, 9])
@pytest.mark.parametrize("closed", [None, 6])
def test_missing_days_are_those_on_which_the_store_usually_opens(first, days, closed):
    numbers = np.arange(200, 200 + first + days + 2)  # from July on, far from any feast
    is_open, is_gap = numbers % 7 != closed, (numbers - 200 - first) // days == 0
    history = rows(*(row(int(number), sales=9) for number in numbers[is_open]))
    gap = pl.col("period").is_in([day(int(number)) for number in numbers[is_gap]])
    (fleet := Fleet()).update(history.filter(~gap))
    missing = numbers[is_open & is_gap]
    assert alerts(fleet) == [(None, "missing_days", day(int(number))) for number in missing[:1]]
    fleet.update(history.filter(gap))
    assert codes(fleet) == []


def test_a_store_that_lags_the_others_is_missing_days_but_not_one_that_often_closes():
    history = frame_of(np.full(240, 9.0)).filter(pl.col("period") >= day(180))
    lagging = history[:-2].with_columns(store=pl.lit("B"))
    seldom = history.filter(pl.int_range(60) % 11 != 2).with_columns(store=pl.lit("C"))
    (fleet := Fleet()).update(rows(history, lagging, seldom))
    assert fleet.alerts()["store", "period"].rows() == [("B", day(238))]
    fleet.set_calendar(pl.DataFrame({"date": [day(238), day(239)], "store": "B", "closed": True}))
    assert codes(fleet) == []
