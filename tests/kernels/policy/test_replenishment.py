"""The order on demand paths, against arithmetic, a plain simulation and known optima."""

import math
import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from benchmarks import replenishment
from benchmarks.optimum import ZIPKIN, least_cost
from streamnv import Fleet
from tests.grocer import GROCER, run_shop
from tests.kernels.stock.shelf import Shelf, demand_of
from tests.shops import day, frame_of

MODELS = pytest.mark.parametrize("model", ["seasonal", "stationary"])
POISSON = np.random.default_rng(0).permutation(stats.poisson(5).ppf((np.arange(994) + 0.5) / 994))


def fleet_of(sales, price=10, cost=4, **options):
    fleet = Fleet(price, cost, **options)
    fleet.update(frame_of(sales))
    return fleet


def tell(fleet, number, **facts):
    fleet.update(pl.DataFrame({"period": [day(number)], "store": "A", "item": "item 00"} | facts))


def first(fleet, **options):
    return fleet.orders(**options).row(0, named=True)


@MODELS
@pytest.mark.parametrize(
    ("life", "counted", "placed", "order"),
    [
        (math.inf, 0, 0, 21),  # Thursday to Saturday, as the next delivery is on Sunday
        (math.inf, 30, 0, 12),  # 21 of them are gone by Thursday
        (math.inf, 10, 20, 12),
        (math.inf, 0, 30, 5),  # Monday's sales are lost, not owed
        (5, 100, 0, 14),  # counted on Sunday, they last until Thursday
        (3, 100, 100, 14),  # as does Tuesday's delivery
        (2, 0, 0, 14),
    ],
)
def test_seven_a_day_is_arithmetic(model, life, counted, placed, order):
    terms = {"lead_time": 3, "shelf_life": life, "delivery_days": "Thu,Sun", "holding_cost": 0.3}
    fleet = fleet_of([7] * 28, model=model, **terms)
    tell(fleet, 27, on_hand=counted)
    tell(fleet, 29, placed=placed)
    row = first(fleet)
    assert (row["period"], row["order"]) == (day(31), order)
    assert (row["on_hand"], row["on_order"]) == (counted, placed)
    assert row["covers_until"] == day(32 if life == 2 else 33)
    assert ("too rare" in row["note"]) == (life == 2)


def test_an_order_that_arrives_off_the_schedule_counts():
    fleet = fleet_of([7] * 28, shelf_life=30, delivery_days="Mon", holding_cost=0.3)
    assert first(fleet)["order"] == 49
    tell(fleet, 32, placed=100)
    assert first(fleet)["order"] == 28


@MODELS
@pytest.mark.parametrize("life", [3, 5, math.inf])
def test_the_figures_are_those_of_a_plain_simulation(model, life):
    fleet = fleet_of(
        POISSON, model=model, lead_time=1, shelf_life=life, holding_cost=0.3, order_every=3
    )
    tell(fleet, 993, on_hand=14)
    row, rng, figures = first(fleet), np.random.default_rng(1), np.zeros(3)
    for demand in rng.poisson(5, (4000, 4)):
        shelf = Shelf(life)
        shelf.receive(993, 14)
        for number, wanted in enumerate(demand, 994):
            shelf.receive(number, row["order"] * (number == 995))
            sold, waste = shelf.take(wanted), shelf.throw_out(number)
            profit = 6 * sold - 4 * waste - 0.3 * len(shelf.units)
            figures += np.array([sold, waste, profit]) * (number >= 995) / 4000
    found = [row[f"expected_{name}"] for name in ("sales", "waste", "profit")]
    assert found == pytest.approx(figures.tolist(), rel=0.03, abs=0.25)
    assert 0.8 * figures[2] < row["profit_floor"] < figures[2]


def test_value_iteration_gives_zipkins_optimum():
    mass = replenishment.DEMANDS["Poisson"]
    found = [least_cost(mass, lead, math.inf, (9, 0, 1), 12) for lead in (1, 2)]
    assert found == pytest.approx(ZIPKIN["Poisson"][9][:2], abs=0.006)


def test_costs_come_close_to_the_optimum(monkeypatch):
    monkeypatch.setattr(replenishment, "SCORED", 400)
    mass = replenishment.DEMANDS["gamma"]
    perishable = {"demand": "gamma", "lost": 10, "lead_time": 1, "cost": 7.0, "holding_cost": 1.0}
    perishable |= {"shelf_life": 2.0, "optimum": least_cost(mass, 1, 2, (10, 7, 1), 12)}
    cases = [replenishment.zipkin_cases()[[3, 13, 22]], pl.DataFrame(perishable)]
    assert replenishment.excess_costs(pl.concat(cases, how="diagonal")).max() < 0.04


@pytest.mark.parametrize("life", [1, 4])
@pytest.mark.parametrize("level", [0.5, 0.85, 0.96])
def test_a_service_level_is_the_least_order_that_meets_it(life, level):
    free = first(fleet_of(POISSON, 10, 9, model="stationary", shelf_life=life, holding_cost=2))
    row = first(
        fleet_of(
            POISSON, 10, 9, model="stationary", shelf_life=life, holding_cost=2, service_level=level
        )
    )
    fills = np.cumsum(stats.poisson(5).sf(np.arange(30))) / 5
    assert row["order"] == max(free["order"], 1 + np.searchsorted(fills, level))
    assert ("service level" in row["note"]) == (row["order"] > free["order"])


@pytest.mark.parametrize("life", [1, 2])
@pytest.mark.parametrize(("least", "pack", "order"), [(3, 1, 7), (9, 1, 9), (9, 4, 12), (60, 1, 0)])
def test_an_order_is_nothing_or_at_least_the_minimum(life, least, pack, order):
    row = first(fleet_of([7] * 30, shelf_life=life, min_order=least, pack=pack, holding_cost=0.1))
    assert (row["order"], "minimum" in row["note"]) == (order, order == 0)


def test_a_service_level_outweighs_a_minimum_that_does_not_pay():
    for life in (1, 2):
        assert (
            first(fleet_of([7] * 30, shelf_life=life, min_order=60, service_level=0.9))["order"]
            == 60
        )


def test_salvage_and_a_longer_life_raise_the_order_and_holding_lowers_it():
    def order(**terms):
        return first(fleet_of(POISSON * 10, **{"shelf_life": 2, "order_every": 2} | terms))["order"]

    assert order(holding_cost=2) < order() < order(salvage=3.5)
    assert order() < order(shelf_life=3) <= order(shelf_life=365)


def test_goods_that_keep_cost_a_quarter_a_year_to_hold():
    for period, a_year in (("day", 365), ("week", 52)):
        given = fleet_of(POISSON, shelf_life=math.inf, period=period, holding_cost=1 / a_year)
        assert_frame_equal(
            fleet_of(POISSON, shelf_life=math.inf, period=period).orders(), given.orders()
        )


def test_a_slow_mover_with_a_long_life_is_stocked_only_if_it_will_sell_in_time():
    sales = 1.0 * (np.arange(1000) % 25 == 24)
    assert [first(fleet_of(sales, shelf_life=life))["order"] for life in (3, 365)] == [0, 1]


@MODELS
@pytest.mark.parametrize("terms", [{}, {"shelf_life": math.inf}, {"service_level": 0.99}])
def test_an_item_that_no_longer_sells_gets_at_most_a_trial_until_it_does(model, terms):
    sales = demand_of(300, [5, 5])
    sales[210:, 0] = 0
    fleet = fleet_of(sales, 3, 1.5, salvage=1.45, model=model, **terms)
    assert first(fleet)["order"] <= 1 and "no longer sells" in first(fleet)["note"]
    tell(fleet, 300, sales=4)
    assert first(fleet)["order"] > 1


def test_a_long_closure_stops_no_item():
    sales = demand_of(300, [5, 5])
    sales[200:] = 0
    assert "no longer" not in first(fleet_of(sales))["note"]


def test_long_gaps_that_are_usual_do_not_stop_an_item():
    sales = np.column_stack([np.arange(990) % 100 == 0, np.full(990, 5)])
    assert "no longer" not in first(fleet_of(sales, shelf_life=math.inf))["note"]


@MODELS
def test_a_shop_that_starts_with_too_little_finds_its_demand(model):
    demand = demand_of(160, [30])
    demand[:14] = 8
    fleet = Fleet(10, 4, model=model, **GROCER)
    fleet.update(frame_of(demand[:14], sold_out=[True] * 14))
    rows = run_shop(fleet, demand, 6, history=14, marks=False)[0].tail(42)
    assert rows["sold"].sum() > 0.9 * rows["demand"].sum()


def test_the_same_state_gives_the_same_sheet_on_any_number_of_threads():
    sales = pl.concat(frame_of(demand_of(30, [3] * 300, seed), f"S{seed}") for seed in range(4))
    fleets = [Fleet(10, 4, threads=threads, **GROCER) for threads in (1, 2)]
    for fleet in fleets:
        fleet.update(sales)
    alone = Fleet(10, 4, **GROCER)
    alone.update(sales.filter(store="S3"))
    sheet, before = fleets[0].orders(), pickle.dumps(fleets[0])
    assert sheet.equals(fleets[1].orders()) and sheet.equals(pickle.loads(before).orders())
    assert sheet.filter(store="S3").equals(alone.orders()) and before == pickle.dumps(fleets[0])


@pytest.mark.parametrize("seed", range(12))
def test_wild_terms_and_sales_give_a_sound_sheet(seed):
    rng = np.random.default_rng(seed)
    period = ("day", "hour", "week", "month")[seed % 4]
    sales = rng.poisson(2, (60, 8)) * 10 ** rng.choice([-3.0, 0, 0, 2, 9], 8)
    frame = frame_of(sales, sold_out=rng.random(sales.shape) < 0.3).with_columns(
        pl.col("period").cast(pl.Int32) - 19_700
    )
    items = (
        frame.select("item")
        .unique()
        .sort("item")
        .with_columns(
            lead_time=rng.choice([0, 1, 7, 120, 366], 8),
            shelf_life=rng.choice([1, 2, 9, 365, 3660, np.inf], 8),
            order_every=rng.choice([1, 1, 3, 366], 8),
            min_order=rng.choice([0, 5], 8),
            service_level=rng.choice([0, 0.999], 8),
            pack=rng.choice([0, 1, 6], 8),
            delivery_days=rng.choice(["daily", "Sun" if seed % 4 < 2 else "daily"], 8),
        )
    )
    fleet = Fleet(
        10, 4, items=items, period=period, model=("seasonal", "stationary")[seed // 4 % 2]
    )
    fleet.update(frame.filter(pl.col("period") % 7 != 3))
    for options in ({}, {"horizon": 30}, {"period": 100}):
        sheet = fleet.orders(**options).join(items, on="item")
        fleet.place(sheet if period in ("day", "hour") else sheet.clear())
        order, waste = pl.col("order"), pl.col("expected_waste")
        assert sheet["item"].n_unique() == 8
        assert sheet.select(
            (
                order.is_finite() & (waste >= 0) & ((order == 0) | (order >= pl.col("min_order")))
            ).all()
            & (pl.col("profit_floor") <= pl.col("expected_profit") + 1e-9 * order + 1e-9).all()
            & (pl.col("period") >= 83 + pl.col("lead_time")).all()
        ).item()
