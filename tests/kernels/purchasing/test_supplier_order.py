"""A supplier's whole order, beside closed forms and dynamic programs."""

import math

import numpy as np
import polars as pl
import pytest

from benchmarks import suppliers as benchmark
from benchmarks.small_shops import Case, run_shops
from streamnv import Fleet, InputError
from tests.kernels.purchasing.shop import DAYS, orders, steady
from tests.shops import day, frame_of


@pytest.mark.parametrize(
    ("case", "optimum"),
    [
        (Case((5,), 14, order_cost=25), 17.9935),
        (Case((5,), 14, units=(25, math.inf)), 14.1632),
        (Case((2, 2), 19, order_cost=10), 14.9363),
        (Case(("gamma",), 2, shelf_life=2, waste_cost=10, newest_first=0.5), 3.4678),
        (Case(("gamma",), 2, shelf_life=3, waste_cost=10, newest_first=1), 3.2895),
        (Case((5,), 4, delays=(0.75,)), 6.1290),
        (Case((5,), 19, 2, delays=(0.9,)), 9.8822),
    ],
)
def test_the_dynamic_programs_agree_with_independent_ones(case, optimum):
    assert case.optimum() == pytest.approx(optimum, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cases", "most"),
    [(benchmark.SUPPLIER_CASES, 0.03), (benchmark.NEWEST_CASES, 0.04), (benchmark.VAN_CASES, 0.05)],
    ids=["terms", "newest first", "vans"],
)
def test_a_closed_loop_comes_near_the_optimum(cases, most):
    run = run_shops(cases, 6, (365, 100, 400))
    assert np.mean(run.costs / [case.optimum() for case in cases]) - 1 < most and not run.broken


@pytest.mark.parametrize("cycle", [2, 4, 7, 15, 33])
@pytest.mark.parametrize("daily", [[10], [3, 20, 7]])
def test_steady_demand_gets_the_economic_order_quantity(daily, cycle):
    fleet = steady(daily, {"order_cost": cycle**2 * 0.1 * sum(daily) / 2})
    sheet = fleet.orders()
    assert sheet["order"].to_list() == [cycle * units for units in daily]
    assert set(sheet["covers_until"]) == {day(DAYS + cycle - 1)}
    planned = fleet.orders(horizon=2 * cycle + 1).filter(pl.col("order") > 0)
    assert sorted(set(planned["period"])) == [day(DAYS + number * cycle) for number in range(3)]


@pytest.mark.parametrize("terms", [{"order_cost": 60}, {"min_value": 400}])
def test_a_skipped_supplier_keeps_its_rows_and_says_why(terms):
    sheet = steady([1, 50], terms, {"on_hand": [0.5, 500]}, holding_cost=0.5).orders()
    assert sheet["order"].to_list() == [0, 0] and "would not pay yet" in sheet["note"][0]


def test_a_minimum_is_met_by_covering_all_items_longer():
    assert orders(steady([5, 10], {"min_value": 4 * 15 * 6})) == [30, 60]


def test_a_minimum_is_made_up_with_what_keeps():
    assert orders(steady([10, 10], {"min_value": 200}, {"shelf_life": [1, math.inf]})) == [10, 40]


@pytest.mark.parametrize(("fee", "order"), [(59, 10), (61, 0)])
def test_fresh_goods_come_if_their_margin_pays_the_fee(fee, order):
    assert orders(steady([10], {"order_cost": fee}, shelf_life=1)) == [order]


@pytest.mark.parametrize(("minimum", "order"), [(96, 24), (104, 0)])
def test_fresh_goods_are_topped_up_if_their_margin_pays_the_waste(minimum, order):
    assert orders(steady([10], {"min_value": minimum}, shelf_life=1)) == [order]


def test_no_cover_outlasts_the_goods():
    assert orders(steady([10], {"order_cost": 100}, shelf_life=4)) == [40]


def test_a_cover_ends_on_a_delivery_day():
    fleet = steady([10], {"order_cost": 50, "delivery_days": "Mon"})
    sheet = fleet.orders(horizon=28)
    assert sheet["order"].to_list() in ([70] * 4, [140, 0] * 2)
    assert (
        orders(steady([10], {"order_cost": 98, "delivery_days": "Mon"}), horizon=28) == [140, 0] * 2
    )


def test_a_pinned_order_brings_the_van_and_counts_towards_the_minimum():
    fleet = steady([10, 10], {"min_value": 400}, {"on_hand": [100, 30]})
    assert orders(fleet) == [0, 0]
    fleet.place(
        pl.DataFrame({"period": [day(DAYS)], "store": "A", "item": "item 00", "order": 60}),
        pin=True,
    )
    assert orders(fleet) == [60, 40]


def test_a_service_level_calls_a_van_that_would_not_pay():
    assert orders(steady([1], {"order_cost": 500}, shelf_life=5)) == [0]
    assert orders(steady([1], {"order_cost": 500}, shelf_life=5, service_level=0.9)) == [5]


def test_placing_the_sheet_and_asking_again_gives_the_same_orders():
    fleet = steady([3, 20], {"order_cost": 30, "min_value": 500, "lead_time": 2})
    fleet.place(sheet := fleet.orders(horizon=20))
    assert fleet.orders(horizon=20)["order"].equals(sheet["order"])


def test_a_doubt_about_one_book_asks_for_a_count_and_sends_for_no_van():
    sold = np.full((DAYS + 3, 5), 10)
    sold[DAYS:, 0] = 0
    counts = np.where(np.arange(DAYS + 3) == DAYS - 1, 200.0, np.nan)
    items = pl.DataFrame({"item": [f"item {number:02}" for number in range(5)], "supplier": "S"})
    first_orders = []
    for suppliers in (None, pl.DataFrame({"supplier": ["S"], "min_value": 400})):
        fleet = Fleet(10, 4, items=items, suppliers=suppliers, shelf_life=math.inf)
        fleet.update(frame_of(sold, on_hand=counts))
        assert "count_it" in fleet.alerts()["code"]
        first_orders.append(orders(fleet)[0])
    assert first_orders[0] > 0 == first_orders[1]


def test_an_items_term_overrules_its_suppliers_and_a_stores_row_the_general_one():
    items = pl.DataFrame(
        {
            "item": ["item 00", "item 01", "item 02"],
            "supplier": ["S", "S", None],
            "lead_time": [None, 0, None],
        }
    )
    suppliers = pl.DataFrame(
        {"supplier": "S", "store": [None, "B"], "lead_time": [2, 4], "max_value": [24, None]}
    )
    fleet = Fleet(10, 4, items=items, suppliers=suppliers, lead_time=1)
    fleet.update(pl.concat(frame_of(np.full((DAYS, 3), 10), store) for store in "AB"))
    sheet = fleet.orders()
    assert sheet["period"].to_list() == [day(DAYS + lead) for lead in (2, 0, 1, 4, 0, 1)]
    assert sheet["order"].to_list() == [3, 3, 10] * 2


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"name": ["S"], "lead_time": 1}, "needs the column supplier"),
        ({"supplier": ["S"]}, "some of lead_time"),
        ({"supplier": ["S", "S"], "lead_time": 1}, "twice"),
        ({"supplier": ["S", None], "lead_time": 1}, "missing"),
        ({"supplier": ["S"], "order_cost": -1}, "below zero"),
        ({"supplier": ["S"], "min_value": math.inf}, "finite"),
        ({"supplier": ["S"], "lead_time": 1.5}, "lead_time of 'S'"),
        ({"supplier": ["S"], "delivery_days": "Someday"}, "delivery_days of 'S'"),
    ],
)
def test_a_bad_supplier_table_is_refused_and_changes_nothing(columns, message):
    fleet = steady([10], {"min_value": 200})
    with pytest.raises(InputError, match=message):
        fleet.set_prices(10, 4, suppliers=pl.DataFrame(columns))
    assert orders(fleet) == [50]


def test_terms_and_closures_that_hold_for_nothing_are_named(caplog):
    suppliers = pl.DataFrame({"supplier": ["s", "S"], "store": [None, "Z"], "min_value": 200})
    calendar = pl.DataFrame({"date": [day(DAYS)], "supplier": "T", "closed": True})
    fleet = steady([10], calendar=calendar)
    fleet.set_prices(
        10, 4, items=pl.DataFrame({"item": ["item 00"], "supplier": "S"}), suppliers=suppliers
    )
    assert orders(fleet) == [10]
    assert all(part in caplog.text for part in ("No item has 's'", "name 'Z'", "closes 'T'"))


@pytest.mark.parametrize("seed", range(20))
def test_the_delivery_before_a_suppliers_closure_covers_it(seed):
    rng = np.random.default_rng(seed)
    weekdays, lead_time = [range(7), (0, 3), (4,)][seed % 3], int(rng.integers(3))
    closed = {
        int(number)
        for start in rng.integers(DAYS, DAYS + 20, 2)
        for number in range(start, start + rng.integers(1, 16))
    }
    calendar = pl.DataFrame({"date": [*map(day, closed)], "supplier": "S", "closed": True})
    names = ",".join(day(number).strftime("%a") for number in weekdays)
    supplier = {"lead_time": lead_time, "delivery_days": names}
    fleet = steady([10, 10], supplier, {"supplier": ["S", "T"]}, calendar=calendar)
    days = [n for n in range(DAYS + lead_time, DAYS + 99) if n % 7 in weekdays and n not in closed]
    sheet = fleet.orders(horizon=40)
    ours = sheet.filter(item="item 00")["period", "order"].rows()
    assert ours == list(zip(map(day, days), 10 * np.diff(days), strict=False))[: len(ours)]
    assert len(ours) == sum(number < DAYS + lead_time + 40 for number in days)
    assert sheet.filter(item="item 01")["order"].to_list() == [10] * 40


def test_a_closure_holds_for_fresh_goods_one_store_and_after_loading(tmp_path):
    calendar = pl.DataFrame(
        {"date": day(DAYS), "store": [None, "B"], "supplier": "S", "closed": [True, False]}
    )
    fleet = Fleet(
        10, 4, items=pl.DataFrame({"item": ["item 00"], "supplier": "S"}), calendar=calendar
    )
    fleet.update(pl.concat(frame_of(np.full(DAYS, 10), store) for store in "AB"))
    fleet.save(tmp_path / "shop.db")
    for period in (None, day(DAYS)):
        sheet = Fleet.load(tmp_path / "shop.db").orders(period)
        assert sheet["period", "order"].rows() == [(day(DAYS + 1), 10), (day(DAYS), 10)]
    assert fleet.forecast()["mean"].to_list() == pytest.approx([10, 10], abs=0.01)
