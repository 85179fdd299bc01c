"""No limit is broken, a limit that does not bind changes nothing, and each row says what did."""

import math
import pickle
import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import optimize, stats

from streamnv import Fleet, InputError
from tests.conftest import mostly_slow
from tests.kernels.purchasing.shop import DAYS, fleet_of, orders, random_shop, steady
from tests.shops import day, frame_of

SLACK = 1e-6


def with_terms(sheet, items, suppliers):
    rows = sheet.join(items.drop("on_hand"), on="item").join(suppliers, on="supplier", how="left")
    lead_time = pl.coalesce("lead_time", "lead_time_right", 0)
    night = pl.col("period").cast(pl.Int32) - lead_time
    return rows.with_columns(value=pl.col("order") * pl.col("cost"), night=night, lead=lead_time)


@pytest.mark.parametrize("seed", mostly_slow(range(400), range(40)))
def test_no_limit_is_broken(seed):
    sales, items, suppliers = random_shop(seed)
    budget, horizon = [None, 150, 25][seed % 3], [None, 9][seed % 2]
    fleet = fleet_of(sales, items, suppliers, lead_time=0, shelf_life=2)
    rows = with_terms(fleet.orders(budget=budget, horizon=horizon), items, suppliers)
    order, packs = pl.col("order"), pl.col("order") / pl.col("pack")
    assert rows["order"].is_finite().all() and rows["order"].min() >= 0
    assert rows.filter((packs - packs.round()).abs() > SLACK).is_empty()
    assert rows.filter(order.is_between(0, pl.col("min_order") - SLACK, "none")).is_empty()
    assert rows.filter(order > pl.col("max_stock") + SLACK).is_empty()
    tonight = rows.filter(pl.col("lead") == 0, order > 0, period=day(DAYS))
    assert tonight.filter(order + pl.col("on_hand") > pl.col("max_stock") + SLACK).is_empty()
    lacking = tonight.filter(order + pl.col("on_hand") < pl.col("min_stock") - SLACK)
    assert lacking["note"].str.contains("min_stock gives way").all()
    if seed % 4:  # in a shop that never closes, the dates show which rows go together
        value = pl.col("value").sum().over("supplier", "night")
        assert rows.filter(value > pl.col("max_value") + SLACK).is_empty()
        assert rows.filter(value.is_between(0, pl.col("min_value") - SLACK, "none")).is_empty()
    assert (
        rows.group_by("send_by").agg(pl.col("value").sum())["value"].max()
        <= (budget or math.inf) + SLACK
    )


@pytest.mark.parametrize("seed", mostly_slow(range(60), range(12)))
def test_limits_that_do_not_bind_change_nothing(seed):
    sales, items, suppliers = random_shop(seed)
    items, suppliers = items.drop("min_stock", "max_stock"), suppliers[:, :3]
    free = fleet_of(sales, items, suppliers).orders(horizon=8)
    loose = items.with_columns(max_stock=1e7), suppliers.with_columns(max_value=1e9, min_value=1e-9)
    assert_frame_equal(fleet_of(sales, *loose).orders(horizon=8, budget=1e9), free)


@pytest.mark.parametrize("seed", mostly_slow(range(40), range(8)))
def test_every_row_that_a_limit_changed_says_so_and_from_what(seed):
    sales, items, suppliers = random_shop(4 * seed + 1)
    items, suppliers = items.drop("lead_time"), suppliers.drop("order_cost")
    free = fleet_of(sales, items.drop("min_stock", "max_stock"), suppliers[:, :3]).orders()
    sheet = fleet_of(sales, items, suppliers).orders(budget=120)
    for before, after, note in zip(free["order"], *sheet["order", "note"], strict=True):
        said = re.search(r"(?:cut|raised) from ([\d.]+)", note)
        assert bool(said) == (after != pytest.approx(before))
        assert not said or float(said[1]) == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_store_gets_the_same_sheet_alone_on_threads_and_after_a_pickle(seed):
    sales, items, suppliers = random_shop(seed, "ABC")
    chain, options = (
        fleet_of(sales, items, suppliers, model="stationary"),
        {"budget": 200, "horizon": 5},
    )
    alone = fleet_of(sales.filter(store="B"), items, suppliers, model="stationary", threads=1)
    assert_frame_equal(chain.orders(**options).filter(store="B"), alone.orders(**options))
    assert_frame_equal(pickle.loads(pickle.dumps(chain)).orders(**options), chain.orders(**options))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("limit", ["budget", "max_value"])
def test_a_cut_order_earns_nearly_what_an_integer_program_does(seed, limit):
    rng = np.random.default_rng(seed)
    means, costs, packs = rng.uniform(3, 30, 12), rng.uniform(1, 8, 12), rng.choice([1, 2, 6], 12)
    most = rng.uniform(0.3, 0.7) * costs @ means
    names = [f"item {number:02}" for number in range(12)]
    items = pl.DataFrame({"item": names, "cost": costs, "pack": packs, "supplier": "S"})
    suppliers = pl.DataFrame(
        {"supplier": ["S"], "max_value": most if limit == "max_value" else None}
    )
    fleet = Fleet(10, items=items, suppliers=suppliers, model="stationary")
    fleet.update(frame_of(rng.poisson(means, (1500, 12))))
    ours = np.array(orders(fleet, budget=most if limit == "budget" else None), int)
    unit_gains = 10 * stats.poisson.sf(np.arange(60), means[:, None]) - costs[:, None]
    gains = np.concatenate(
        [row.reshape(-1, pack).sum(1) for row, pack in zip(unit_gains, packs, strict=True)]
    )
    values = (costs * packs).repeat(60 // packs)
    best = optimize.milp(-gains, constraints=(values, 0, most), integrality=1, bounds=(0, 1))
    assert costs @ ours <= most
    assert unit_gains[np.arange(60) < ours[:, None]].sum() > -0.985 * best.fun


def test_the_cost_of_a_limit_is_the_margin_that_it_loses(caplog):
    fleet = steady([10, 10], items={"max_stock": [7, None]}, shelf_life=1)
    assert fleet.orders()["note"].to_list() == [
        "cut from 10 for max_stock, which costs about 18.00",
        "",
    ]
    assert "max_stock 18.00 (1 order)" in caplog.text
    assert fleet.orders()["expected_profit"].to_list() == pytest.approx([42, 60], abs=0.01)


def test_a_budget_goes_to_the_best_margins():
    fleet = steady([10, 10, 10], items={"cost": [8, 2, 4]}, shelf_life=1)
    assert orders(fleet, budget=40) == [0, 10, 5]
    assert orders(fleet, budget=0) == [0, 0, 0] and orders(fleet) == [10, 10, 10]


def test_a_budget_shortens_a_long_cover_before_it_starves_another_supplier():
    items = {"supplier": ["S", None], "cost": [1, 8]}
    fleet = steady([10, 10], {"order_cost": 50}, items)
    assert orders(fleet) == [100, 10] and orders(fleet, budget=120) == [40, 10]


@pytest.mark.parametrize(
    ("budget", "expected"), [(390, [0, 10]), (420, [100, 10]), (410, [100, 5])]
)
def test_a_budget_makes_room_for_a_minimum_that_is_worth_more(budget, expected):
    """The second item earns more for its money, but all of it earns less than the first."""
    items = {"supplier": ["S", None], "cost": [4, 2]}
    assert (
        orders(steady([100, 10], {"min_value": 400}, items, shelf_life=1), budget=budget)
        == expected
    )


def test_a_budget_allows_for_packs_that_overshoot_a_minimum():
    items = {"supplier": ["S", None], "cost": [4, 2], "pack": [7, 1]}
    assert orders(steady([120, 20], {"min_value": 400}, items, shelf_life=1), budget=436) == [
        105,
        8,
    ]


def test_the_nights_of_a_horizon_each_have_the_budget():
    assert orders(steady([10], shelf_life=1), budget=24, horizon=3) == [6, 6, 6]


@pytest.mark.parametrize("lead_time", [0, 2])
def test_stock_limits_hold_for_the_shelf_when_the_delivery_is_in(lead_time):
    limits = {"on_hand": [35, 35], "min_stock": [50, None], "max_stock": [None, 40]}
    sheet = steady([10, 10], items=limits | {"order_every": 5}, lead_time=lead_time).orders()
    assert sheet["order"].to_list() == [15 + 10 * lead_time, 5 + 10 * lead_time]


@pytest.mark.parametrize(
    ("supplier", "items", "budget", "order", "said"),
    [
        (None, {"min_stock": [30], "max_stock": [20]}, None, 20, "min_stock gives way"),
        (None, {"service_level": [0.95]}, 20, 5, "the service level gives way"),
        ({"min_value": 100}, None, 60, 0, "for the budget"),
        ({"min_value": 100, "max_value": 80}, None, None, 0, "no order within the other limits"),
        ({"min_value": 100}, {"max_stock": [20]}, None, 0, "no order within the other limits"),
        ({"max_value": 30}, {"pack": [12]}, None, 0, "max_value"),
        ({"min_value": 50, "max_value": 70}, {"pack": [10]}, None, 0, "no order within the other"),
    ],
)
def test_where_limits_contradict_each_other_the_row_says_which_gave_way(
    supplier, items, budget, order, said
):
    row = steady([10], supplier, items).orders(budget=budget).row(0, named=True)
    assert row["order"] == order and said in row["note"]


def test_packs_are_swapped_to_land_between_a_minimum_and_a_cap():
    fleet = steady([10, 10], {"min_value": 84, "max_value": 84}, {"pack": [5, 8]})
    assert orders(fleet) == [5, 16]


@pytest.mark.parametrize(
    ("supplier", "items", "budget", "said"),
    [
        ({"max_value": 100}, None, None, "max_value gives way"),
        (None, {"max_stock": [20, None]}, None, "max_stock gives way"),
        (None, None, 100, "the budget gives way"),
        ({"min_value": 900}, {"max_stock": [None, 10]}, None, "min_value gives way"),
    ],
)
def test_a_pinned_order_outranks_every_limit(supplier, items, budget, said):
    fleet = steady([10, 10], supplier, items)
    fleet.place(
        pl.DataFrame({"period": [day(DAYS)], "store": "A", "item": "item 00", "order": 50}),
        pin=True,
    )
    pinned, other = fleet.orders(budget=budget).rows(named=True)
    assert pinned["order"] == 50 and said in pinned["note"] and "set by hand" in pinned["note"]
    assert other["order"] == (0 if budget or "max_value" in said else 10)


def test_reserved_units_come_before_better_margins():
    calendar = pl.DataFrame({"date": [day(DAYS)], "item": "item 00", "reserved": 4})
    fleet = steady([10, 10], items={"cost": [8, 2]}, shelf_life=1, calendar=calendar)
    assert orders(fleet, budget=40) == [4, 4]
    assert "some reserved units will be missing" in fleet.orders(budget=20)["note"][0]


@pytest.mark.parametrize("budget", [-1, math.nan, "100", True])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(InputError, match="budget"):
        steady([10]).orders(budget=budget)


@pytest.mark.parametrize("period", ["hour", "day", "week", "month"])
@pytest.mark.parametrize("numbered", [False, True])
def test_every_length_of_period_has_covers_and_purchase_orders(period, numbered):
    unit = {"hour": "1h", "day": "1d", "week": "1w", "month": "1mo"}[period]
    times = pl.datetime_range(day(-2499), day(0), unit, eager=True).tail(61)
    times = times if period == "hour" else times.cast(pl.Date)
    sales = pl.DataFrame({"period": range(61) if numbered else times, "item": "rye", "sales": 10})
    items = pl.DataFrame({"item": ["rye"], "supplier": "S"})
    suppliers = pl.DataFrame({"supplier": ["S"], "min_value": 160, "lead_time": 1})
    fleet = Fleet(
        10,
        4,
        items=items,
        suppliers=suppliers,
        shelf_life=math.inf,
        period=period,
        model="stationary",
    )
    assert fleet.purchase_orders().is_empty()
    fleet.update(sales)
    assert fleet.purchase_orders()["units", "value"].rows() == [(40, 160)]
    assert orders(fleet, horizon=9) == [40, 0, 0, 0] * 2 + [40]


@pytest.mark.parametrize("seed", mostly_slow(range(16), [1, 2]))
def test_a_later_date_gets_what_the_plan_has_for_it_with_vans_and_unpriced_items(seed):
    sales, items, suppliers = random_shop(4 * seed + 1)
    came = np.random.default_rng(seed).choice([9.0, 9.0, 4.0, 0.0, 18.0], sales.height)
    sales = pl.concat([sales, frame_of(np.full(DAYS, 3)).with_columns(item=pl.lit("unpriced"))])
    sales = sales.with_columns(placed=9.0, delivered=np.resize(came, sales.height))
    fleet = fleet_of(sales, items.drop("lead_time", "shelf_life"), suppliers, shelf_life=9)
    plan, later = fleet.orders(horizon=16), fleet.orders(day(DAYS + 9))
    both = later.join(plan, on=["period", "item"])
    assert both.height == later.height and both["order"].equals(both["order_right"])
    assert "unpriced" not in fleet.purchase_orders()["item"]
