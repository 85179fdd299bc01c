"""The report of a shop with stock, and what it says of stock-outs. All sales are synthetic."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from streamnv.messages import InputError
from streamnv.report.findings import gather
from tests.report.pages import GROCER, PRICES, Page, daily, number, run

SUNDAY = date(2024, 3, 31)


def test_each_delivery_has_the_figures_of_the_orders_command(grocer, tmp_path):
    run("orders", *GROCER, "-o", tmp_path / "orders.parquet")
    sheet, rows = pl.read_parquet(tmp_path / "orders.parquet"), Page(grocer).rows("sheet")
    assert [tuple(row[:2]) for row in rows] == sheet["item", "supplier"].rows()
    assert [row[2] for row in rows] == [f"{day:%a} {day.day} {day:%b}" for day in sheet["period"]]
    shown = np.array([[number(cell) for cell in row[3:7]] for row in rows])
    wanted = sheet["order", "on_hand", "on_order", "expected_waste"].to_numpy()
    assert shown == pytest.approx(wanted, abs=0.00501)


def test_the_test_is_that_of_the_same_shop(grocer, tmp_path):
    run("backtest", *GROCER, "-o", tmp_path / "backtest.parquet")
    summary, rows = pl.read_parquet(tmp_path / "backtest.parquet"), Page(grocer).rows("backtest")
    assert [row[0] for row in rows] == ["These orders", "Days of cover", "Safety stock"]
    assert [number(row[1]) for row in rows] == pytest.approx(summary["profit"].to_list(), abs=0.5)
    stocks = summary["average_stock"].to_list()
    assert [number(row[4]) for row in rows] == pytest.approx(stocks, abs=0.00501)


def test_the_page_speaks_of_items(grocer, example):
    assert "series" not in Page(grocer).text + Page(example).text


def coming_for(facts, period=None, **terms):
    """Of an item that sells 7 a day, up to a Sunday."""
    sales = daily("rye", [7] * 60).rename({"date": "period"})
    fleet = Fleet(10, 4, lead_time=2, delivery_days="Mon,Thu", **terms)
    fleet.update(sales)
    for after, fact in facts.items():
        fleet.update(pl.DataFrame({"period": SUNDAY + timedelta(after), "item": "rye", **fact}))
    return gather(fleet, sales, period=period).coming[0]


def test_the_projected_stock_is_arithmetic():
    # 10 are left on Sunday and 14 come on Monday. 3 remain for Thursday, whose span needs 28.
    coming = coming_for({0: {"on_hand": 10.0}, 1: {"placed": 14.0}}, shelf_life=np.inf)
    assert coming.deliveries["status", "order"].rows()[:3] == [
        ("Under way", 14),
        ("Send by", 25),
        ("Planned", 21),
    ]
    assert coming.opening[:8, 0] == pytest.approx([24, 17, 10, 28, 21, 14, 7, 21], abs=0.01)
    assert coming.closing[:8, 0] == pytest.approx([17, 10, 3, 21, 14, 7, 0, 14], abs=0.01)
    assert coming.fixed == 7 and (coming.forecast["mean"].round(2) == 7).all()


def test_what_expires_leaves_the_projected_stock():
    # Monday's 50 last until Thursday, when 22 are thrown away.
    coming = coming_for({1: {"placed": 50.0}}, shelf_life=4)
    assert coming.opening[:5, 0] == pytest.approx([50, 43, 36, 29 + 21, 21], abs=0.01)


@pytest.mark.parametrize("count", [4, 30])
def test_a_count_in_the_items_overrules_the_book(count):
    items = pl.DataFrame({"item": ["rye"], "on_hand": [count]})
    coming = coming_for({0: {"on_hand": 10.0}}, shelf_life=9, items=items)
    assert coming.opening[0, 0] == pytest.approx(count)


def test_deliveries_before_a_later_date_count_too():
    coming = coming_for({1: {"placed": 21.0}}, SUNDAY + timedelta(8), shelf_life=np.inf)
    assert coming.deliveries["status"].to_list()[:3] == ["Under way", "Planned", "Send by"]
    assert coming.fixed == 3  # Thursday's order can still react
    assert coming.opening[:8, 0] == pytest.approx([21, 14, 7, 28, 21, 14, 7, 21], abs=0.01)


def test_it_says_where_stock_outs_are_unknown_inferred_and_recorded(report):
    random, fleet, days = np.random.default_rng(0), Fleet(10, 4), []
    for back in range(90, -1, -1):
        sold = random.poisson(30, 6).astype(float)
        sold = np.minimum(sold, fleet.orders()["order"]) if back < 60 else sold
        day = {"period": SUNDAY - timedelta(back), "item": list("abcdef"), "sales": sold}
        days.append(pl.DataFrame(day))
        fleet.update(days[-1])
    follower = pl.concat(days).with_columns(store=pl.lit("Quay"), waste=pl.lit(None, pl.Float64))
    free = follower.with_columns(store=pl.lit("Mill"), sales=random.poisson(30, 546).astype(float))
    logged = free.with_columns(store=pl.lit("Park"), waste=2.0)
    text = report(pl.concat([follower, free, logged])).text
    for words in "inferred in Quay.", "unknown in Mill.", "recorded in Park.":
        assert f"Stock-outs are {words}" in text


def test_a_state_file_gives_the_orders_under_way_and_is_only_read(report, tmp_path):
    terms = *PRICES, "--lead-time", "2", "--shelf-life", "6"
    state, sales = ("--state", tmp_path / "shop.db"), daily("rye", [7] * 60)
    for rows in sales[:-1], sales[-1]:
        rows.write_csv(tmp_path / "new.csv")
        run("orders", tmp_path / "new.csv", *terms, *state, "--place", "-o", tmp_path / "out.csv")
    before = state[1].read_bytes()
    assert report(sales, *state).rows("sheet")[0][:5] == ["rye", "Wed 3 Apr", "7", "0", "7"]
    assert state[1].read_bytes() == before
    with pytest.raises(InputError, match=r"shop\.db has not learned"):
        report(daily("rye", [7] * 61, SUNDAY + timedelta(1)), *state)
