"""Suppliers and shoppers in the backtest, beside closed forms and a recount of its orders."""

import math

import numpy as np
import polars as pl
import pytest

from benchmarks import supplier_rules as benchmark
from streamnv import backtest
from tests.kernels.stock.shelf import demand_of
from tests.shops import day, frame_of


def result_of(demand, supplier, leads=None, **options):
    names = [f"item {number:02}" for number in range(demand.shape[1])]
    items = pl.DataFrame({"item": names, "supplier": "S", "lead_time": leads})
    tables = {"items": items, "suppliers": pl.DataFrame([{"supplier": "S"} | supplier])}
    options = {"shelf_life": math.inf, "holding_cost": 0.1, "closed_loop": True} | options
    return backtest(frame_of(demand), 10, 4, start=day(60), **tables, **options)


def test_steady_demand_costs_what_the_economic_order_quantity_does():
    """A fee of 37.5 makes five days the best cycle: a fifth of that a day, and 60 units a night."""
    summary = result_of(np.full((120, 3), 10), {"order_cost": 37.5}).summary
    costs = dict(summary["policy", "mismatch_cost"].rows())
    assert list(costs) == ["streamnv", "days-of-cover", "safety-stock", "fixed-cycle"]
    assert costs["fixed-cycle"] == pytest.approx(60 * (7.5 + 6))
    assert costs["streamnv"] == pytest.approx(60 * (7.5 + 6), rel=0.01)
    assert costs["safety-stock"] == pytest.approx(60 * 37.5)


def test_an_order_pays_one_fee_though_its_lines_come_on_different_days():
    result = result_of(demand_of(130, [4, 9]), {"order_cost": 20}, [0, 2], baselines=())
    rows = result.orders.with_columns(
        night=pl.col("period").cast(int) - 2 * (pl.col("item") == "item 01")
    )
    orders, delivered = rows.filter(pl.col("order") > 0)["night"].n_unique(), rows["order"].sum()
    sold = delivered - rows.group_by("item").last()["on_hand"].sum()
    expected = 6 * sold - 0.1 * rows["on_hand"].sum() - 20 * orders
    assert result.summary["profit"][0] == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["days-of-cover", "safety-stock", "fixed-cycle"])
def test_the_rules_keep_to_the_cap_and_the_minimum(rule):
    demand = np.full((100, 2), 10)
    capped = result_of(demand, {"max_value": 40}, baselines=[rule]).summary
    assert capped["fill_rate"].to_list() == [0.5, 0.5]
    assert (
        result_of(demand, {"min_value": 400}, baselines=[rule]).summary["average_stock"].min() >= 20
    )
    unreachable = result_of(demand, {"min_value": 99, "max_value": 90}, baselines=[rule]).summary
    assert unreachable["fill_rate"].to_list() == [0, 0]


@pytest.mark.parametrize("life", [2, 4])
@pytest.mark.parametrize("share", [0, 1])
def test_the_shop_wastes_what_a_shelf_of_lots_does(share, life):
    demand = demand_of(130, [6])
    rows = backtest(
        frame_of(demand), 10, 2, shelf_life=life, newest_first=share, baselines=()
    ).orders
    lots, wasted = [0.0] * (life - 1), []
    for order, wanted in rows["order", "sales"].rows():
        lots.append(order)
        for at in sorted(range(life), reverse=bool(share)):
            sold = min(wanted, lots[at])
            lots[at], wanted = lots[at] - sold, wanted - sold
        wasted.append(lots.pop(0))
    assert rows["waste"].to_list() == wasted and (sum(wasted) > 0 or not share)


def test_mixed_shoppers_waste_more_than_those_who_take_the_oldest_and_less_than_the_others():
    def waste(share):
        options = {"shelf_life": 3, "newest_first": share, "baselines": ["safety-stock"]}
        return backtest(frame_of(demand_of(200, [6, 20])), 10, 4, **options).summary["waste"][1]

    assert waste(0) < waste(0.5) < waste(1)


@pytest.mark.slow
def test_real_demand_costs_less_than_with_either_tuned_rule(public_data):
    public_data("m5.csv.gz")
    sales = benchmark.one_supplier("m5")
    ours, *rules = benchmark.costs_of(sales, *next(benchmark.set_ups(sales))[1:])
    assert ours < min(rules)
