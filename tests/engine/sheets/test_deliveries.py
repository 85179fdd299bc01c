"""When deliveries are due, plans over a horizon, and the terms that a fleet is given."""

import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError, read_items
from tests.grocer import GROCER, run_shop
from tests.kernels.stock.shelf import demand_of
from tests.shops import day, frame_of

DEMAND = demand_of(70, [4, 30])
NO_SUNDAYS = np.where(np.arange(70)[:, None] % 7 == 6, np.nan, DEMAND)


def fleet_of(sales, **options):
    fleet = Fleet(10, 4, **options)
    fleet.update(frame_of(sales))
    return fleet


def due(fleet, **options):
    return [
        (period - day(0)).days
        for period in fleet.orders(**options).filter(item="item 01")["period"]
    ]


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({}, [29]),  # the sales end on Monday, day 28
        ({"lead_time": 2}, [31]),
        ({"lead_time": 2, "delivery_days": ["Mon", "Thu"]}, [31]),
        ({"lead_time": 3, "delivery_days": "mon thu"}, [35]),
        ({"lead_time": 5}, [35]),  # Sunday is closed
        ({"delivery_days": "Sun"}, [35]),
    ],
)
def test_when_the_next_delivery_goes_on_sale(terms, days):
    assert due(fleet_of(NO_SUNDAYS[:29], **terms)) == days


def test_the_night_before_a_closed_day_also_orders_for_that_days_night():
    assert due(fleet_of(NO_SUNDAYS[:34], lead_time=1)) == [35, 36]
    assert due(fleet_of(NO_SUNDAYS[:34])) == [35]


def test_order_every_counts_from_the_last_order():
    sheets = run_shop(Fleet(10, 4, lead_time=1, shelf_life=9, order_every=4), DEMAND[:52], 9)[2]
    assert [(sheet["period"][0] - day(0)).days for sheet in sheets] == [43] + [47] * 4 + [
        51
    ] * 4 + [55]


def test_the_stock_columns_come_only_with_stock():
    nine = fleet_of(DEMAND).orders().columns
    assert fleet_of(DEMAND, delivery_days="Mon", min_order=3).orders().columns == nine
    for terms in (
        {"lead_time": 1},
        {"items": pl.DataFrame({"item": ["item 00"], "shelf_life": 2})},
    ):
        more = ["on_hand", "on_order", "covers_until", "expected_waste", "send_by"]
        assert fleet_of(DEMAND, **terms).orders().columns == nine + more


def test_one_periods_goods_keep_their_order_beside_goods_that_keep():
    items = pl.DataFrame({"item": ["item 00"], "shelf_life": 5, "lead_time": 2})
    plain = fleet_of(DEMAND).orders()[1]
    assert_frame_equal(fleet_of(DEMAND, items=items).orders()[1].select(plain.columns), plain)


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({}, [70, 71, 72, 73, 74, 75]),
        (GROCER, [73, 77]),
        ({"shelf_life": 3, "order_every": 3}, [70, 73]),
    ],
)
def test_a_weeks_plan_is_each_sheet_in_turn(terms, days):
    fleet = fleet_of(np.vstack([NO_SUNDAYS[:69], DEMAND[69:] * np.nan]), **terms)
    plan = fleet.orders(horizon=7)
    assert due(fleet, horizon=7) == days
    for number in days:
        assert_frame_equal(fleet.orders(day(number)), plan.filter(period=day(number)))
    fleet.place(plan)
    assert_frame_equal(fleet.orders(horizon=7), plan)


def test_placing_does_not_change_its_own_sheet_but_does_the_next():
    fleet = fleet_of(DEMAND, **GROCER)
    sheet, later = fleet.orders(), fleet.orders(day(77))
    assert "no stock is on record" in sheet["note"][0]
    fleet.place(sheet.with_columns(pl.col("order") * 2))
    assert_frame_equal(fleet.orders(), sheet)
    assert (fleet.orders(day(77))["order"] < later["order"]).all()


def test_the_stock_of_the_items_table_is_a_count():
    counted = fleet_of(DEMAND, **GROCER)
    counted.update(frame_of(DEMAND).tail(2).select("period", "store", "item", on_hand=150))
    items = pl.DataFrame({"item": ["item 00", "item 01"], "on_hand": 150})
    assert_frame_equal(fleet_of(DEMAND, items=items, **GROCER).orders(), counted.orders())


def test_replay_gives_each_nights_sheet_in_one_run_or_in_pieces():
    _, sent, sheets = run_shop(Fleet(10, 4, **GROCER), DEMAND, 6)
    placed = pl.concat(sheets).unique(["period", "item"], keep="last")
    placed = placed.select("period", "store", "item", placed="order")
    history = pl.concat([*sent, placed], how="diagonal")
    rows = (
        Fleet(10, 4, **GROCER)
        .replay(history)
        .drop_nulls("sales")
        .filter(pl.col("period") >= day(42))
    )
    assert rows["due", "order"].rows() == pl.concat(sheets)["period", "order"].rows()
    fleet, early = Fleet(10, 4, **GROCER), pl.col("period") < day(55)
    fleet.update(history.filter(early | pl.col("placed").is_not_null()))
    assert_frame_equal(
        fleet.replay(history.filter(~early)).drop_nulls("sales"), rows.filter(~early)
    )


BAD = [
    ("lead_time", -1),
    ("lead_time", 1.5),
    ("lead_time", 367),
    ("lead_time", math.inf),
    ("shelf_life", 0),
    ("shelf_life", 4000),
    ("shelf_life", "long"),
    ("holding_cost", -0.1),
    ("delivery_days", "Mon,Funday"),
    ("delivery_days", 3),
    ("order_every", 0),
    ("min_order", -2),
    ("service_level", 1),
    ("service_level", 95),
]


@pytest.mark.parametrize(("name", "value"), BAD)
def test_a_bad_term_is_refused_and_names_its_item(name, value, tmp_path):
    fleet = fleet_of(DEMAND[:9], **GROCER)
    before, items = pickle.dumps(fleet), pl.DataFrame({"item": ["bun", "rye"], name: [None, value]})
    with pytest.raises(InputError, match=f"{name} must be"):
        fleet.set_prices(10, 4, **{name: value})
    with pytest.raises(InputError, match=f"{name} of 'rye' must be"):
        fleet.set_prices(10, 4, items=items)
    items.write_csv(tmp_path / "items.csv")
    with pytest.raises(InputError, match=f"line 3.*{name}.*'rye'"):
        read_items(tmp_path / "items.csv")
    assert pickle.dumps(fleet) == before


def test_weekdays_need_days_or_hours():
    with pytest.raises(InputError, match="order_every"):
        Fleet(10, 4, period="week", delivery_days="Mon")
    with pytest.raises(InputError, match="'rye'"):
        Fleet(10, 4, period="month", items=pl.DataFrame({"item": ["rye"], "delivery_days": "Mon"}))


def test_terms_mean_the_same_from_keywords_frames_and_files(tmp_path):
    terms = {"lead_time": 2, "shelf_life": math.inf, "holding_cost": 0.5, "service_level": 0.99}
    sheet = fleet_of(DEMAND, delivery_days=("Thu", "Fri", "Sat"), **terms).orders(horizon=7)
    table = {"item": ["item 00", "item 01"], "delivery_days": [["Thu", "Fri", "Sat"]] * 2} | terms
    (tmp_path / "items.csv").write_text(
        "Item;Lead time (days);Shelf life;Holding cost;Service level;Delivery days\n"
        "item 00;2;inf;0,50 €;99%;Thu-Sat\nitem 01;2;INF;0,5;0,99;Do, Fr, Sa\n",
        "utf-8",
    )
    for items in (pl.DataFrame(table), pd.DataFrame(table), read_items(tmp_path / "items.csv")):
        fleet = fleet_of(DEMAND, items=items, lead_time=9, delivery_days="Mon")
        assert_frame_equal(pickle.loads(pickle.dumps(fleet)).orders(horizon=7), sheet)


def test_new_prices_say_which_terms_they_drop(caplog):
    fleet = fleet_of(DEMAND, **GROCER)
    fleet.set_prices(10, 4, lead_time=2)
    assert "defaults: shelf_life, holding_cost, delivery_days" in caplog.text
