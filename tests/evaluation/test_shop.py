"""The backtest's shop, against a plain one that uses the public calls."""

import math

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError, backtest
from tests.grocer import GROCER, run_shop
from tests.kernels.stock.shelf import demand_of
from tests.shops import WEEK, day, frame_of, ragged_chain

DEMAND = demand_of(100, [1, 6, 30])


@pytest.mark.parametrize("closed_on_sundays", [False, True])
@pytest.mark.parametrize("marks", [True, False])
@pytest.mark.parametrize(
    "terms",
    [
        GROCER,
        {"lead_time": 1, "shelf_life": 2},
        {"lead_time": 2, "shelf_life": 1},
        {"shelf_life": math.inf, "order_every": 5, "holding_cost": 0.1},
    ],
)
def test_the_closed_loop_is_a_shop_that_orders_and_places_every_night(
    terms, marks, closed_on_sundays
):
    demand = np.where(closed_on_sundays & (np.arange(100)[:, None] % 7 == 6), np.nan, DEMAND)
    options = {"start": day(43), "closed_loop": True, "withhold_marks": not marks, "baselines": ()}
    result = backtest(frame_of(demand), 10, 4, **options, **terms)
    rows = run_shop(Fleet(10, 4, **terms), demand, terms["shelf_life"], 43, marks)[0]
    rows = rows.filter(pl.col("period") >= result.orders["period"].min())
    open_rows, ours = rows.drop_nans("demand"), result.summary.row(0, named=True)
    assert result.orders["order", "on_hand"].rows() == open_rows["order", "on_hand"].rows()
    sold, waste, carried = rows["sold", "waste", "on_hand"].sum().row(0)
    assert ours["profit"] == pytest.approx(
        6 * sold - 4 * waste - terms.get("holding_cost", 0) * carried
    )
    assert ours["average_stock"] == pytest.approx(open_rows["on_hand"].mean())
    assert ours["fill_rate"] == pytest.approx(sold / open_rows["demand"].sum())


@pytest.mark.parametrize(
    "options", [{}, {"closed_loop": True}, {"features": ["promo"]}, {"period": "week"}]
)
def test_one_period_is_a_special_case_of_the_shop(options, monkeypatch):
    options = {"baselines": ["days-of-cover"]} | options
    fast = backtest(ragged_chain(140), 10, 4, **options)
    monkeypatch.setattr("streamnv.evaluation.backtests.needs_a_shop", lambda *_: True)
    general = backtest(ragged_chain(140), 10, 4, **options)
    assert_frame_equal(general.orders.drop("waste", "on_hand"), fast.orders)
    assert_frame_equal(general.summary, fast.summary)


def test_a_later_sale_changes_no_earlier_delivery():
    changed = DEMAND.copy()
    changed[70:] *= 3
    before, after = (
        backtest(frame_of(sales), 10, 4, **GROCER).orders for sales in (DEMAND, changed)
    )
    ordered = pl.col("period") <= day(72)
    assert before.filter(ordered)["order"].equals(after.filter(ordered)["order"])
    assert not before["order"].equals(after["order"])


def test_the_rules_are_exact_on_a_week_that_repeats():
    sales = frame_of(np.round(10 * WEEK)[np.arange(120) % 7])
    terms = {"shelf_life": math.inf, "holding_cost": 0.5, "delivery_days": "Mon"}
    summary = backtest(sales.head(119), 10, 4, start=day(63), **terms).summary
    assert summary["policy"].to_list() == ["streamnv", "days-of-cover", "safety-stock"]
    left = 70 - np.cumsum(np.round(10 * WEEK))
    assert summary[1:]["fill_rate", "average_stock"].rows() == [(1, pytest.approx(left.mean()))] * 2


def test_we_beat_both_rules_and_reach_the_floor():
    summary = backtest(
        frame_of(demand_of(250, [1, 6, 30])), 10, 4, closed_loop=True, **GROCER
    ).summary
    assert summary["mismatch_cost"].arg_min() == 0 and summary["floor_held"][0] == 1


def test_what_cannot_be_tested_is_refused():
    with pytest.raises(InputError, match="days-of-cover"):
        backtest(frame_of(DEMAND), 10, 4, baselines=["scarf"], **GROCER)
    with pytest.raises(InputError, match="no delivery arrives"):
        backtest(frame_of(DEMAND), 10, 4, lead_time=90)
