"""Items and stores that stop selling and come back, in a shop that stocks what the sheet says."""

import math

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from tests.conftest import mostly_slow
from tests.shops import day, frame_of

HISTORY, AFTERWARDS = 60, 40


def share_served(demand, marks, **options):
    """Of the first item's demand in the last three weeks."""
    fleet, served = Fleet(3, 1, **options), []
    fleet.update(frame_of(demand[:HISTORY]))
    for number in range(HISTORY, len(demand)):
        sheet = fleet.orders(day(number))
        sales = np.minimum(demand[number], stock := sheet["order"].to_numpy())
        told = {"sales": sales, "sold_out": marks & (sales == stock)}
        fleet.update(sheet.select("period", "store", "item").with_columns(**told))
        served.append(sales[0])
    return sum(served[-21:]) / demand[-21:, 0].sum()


AWAY = [
    (away, items, whole) for away in (180, 9, 45, 400) for items, whole in ((3, 0), (1, 1), (3, 1))
]


@pytest.mark.parametrize("marks", [False, True], ids=["sales alone", "marks"])
@pytest.mark.parametrize("case", mostly_slow(AWAY, AWAY[:3]), ids=str)
def test_what_comes_back_is_found_again(case, marks):
    away, items, whole_store = case
    demand = np.random.default_rng(away).poisson(30, (HISTORY + 30 + away + AFTERWARDS, items))
    demand[-AFTERWARDS - away : -AFTERWARDS, : items if whole_store else 1] = 0
    assert share_served(demand.astype(float), marks) > 0.85


def test_the_stationary_model_finds_it_too():
    demand = np.random.default_rng(0).poisson(30, (500, 2)).astype(float)
    demand[300:400, 0] = 0
    assert share_served(demand, True, model="stationary") > 0.85


def test_trials_grow_rarer_as_the_square_root_of_the_pause():
    sales = np.random.default_rng(0).poisson(10, (700, 2)).astype(float)
    sales[100:, 0] = 0
    orders = Fleet(3, 1).replay(frame_of(sales)).filter(item="item 00")["order"].to_numpy()
    # The integral of 1 / sqrt(2 x 1/3 x pause / (0.15 x 10)), from a pause of 100 to 600.
    assert orders[200:].sum() == pytest.approx(3 * (math.sqrt(600) - 10), abs=2)
    assert orders[200:].max() == 1


def test_a_store_that_brings_items_back_by_itself_gets_no_trials():
    sales = np.random.default_rng(0).poisson(10, (400, 3)).astype(float)
    sales[100:, 0] = sales[50:150, 1] = 0
    orders = Fleet(3, 1).replay(frame_of(sales)).filter(item="item 00")["order"]
    assert orders[:150].tail(20).sum() > 0 and orders[151:].sum() == 0


@pytest.mark.parametrize("mean", [5, 10, 80])
@pytest.mark.parametrize("zeros", [1, 2])
@pytest.mark.parametrize("lead_time", [1, 3])
def test_a_zero_or_two_do_not_stop_the_weeks_order(mean, zeros, lead_time):
    def order(sales):
        terms = {"lead_time": lead_time, "order_every": 7, "holding_cost": 0.01}
        fleet = Fleet(2.5, 1.5, shelf_life=math.inf, **terms)
        fleet.update(frame_of(sales))
        return fleet.orders()["order"][0]

    sales = np.random.default_rng(0).poisson(mean, (63, 2)).astype(float)
    usual, sales[-zeros:, 0] = order(sales), 0
    assert 0.7**zeros * usual < order(sales) <= 1.05 * usual


def test_after_one_zero_most_busy_items_are_expected_to_sell():
    sales = np.random.default_rng(0).poisson(40, (60, 2)).astype(float)
    sales[-1, 0] = 0
    fleet = Fleet()
    fleet.update(frame_of(sales))
    means = fleet.forecast().select(pl.col("mean") / 40)["mean"]
    assert 0.6 < means[0] < 0.8 < means[1]
