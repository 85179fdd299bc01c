"""A shop that follows the sheet, beside the same shop told its true demand."""

import logging
import pickle
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError, backtest
from tests.kernels.stock.shelf import demand_of, follow
from tests.shops import day, frame_of

DEMAND = demand_of(200, [4, 12, 30, 60])
HABITS = {"exact": {}, "spoils": {"spoils": 0.05}, "strays": {"strays": 0.15}}


@cache
def shop(told, habit="exact", **options):
    fleet = Fleet(10, 4, **options)
    return fleet, *follow(fleet, DEMAND, told, **HABITS[habit])


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("told", ["sales", "waste", "placed", "delivered"])
def test_a_follower_keeps_its_profit(told, habit):
    assert shop(told, habit)[1] > 0.97 * shop("demand", habit)[1]


def test_a_follower_of_the_stationary_model_keeps_its_profit():
    assert shop("sales", model="stationary")[1] > 0.95 * shop("demand", model="stationary")[1]


def test_without_the_inference_it_loses_its_trade():
    fleet, profit, _ = shop("sales", infer_stockouts=False)
    assert profit < 0.9 * shop("demand")[1]
    assert not fleet.orders()["note"].str.contains("inferred").any()


def test_the_inference_is_said_once_and_stays_on_the_sheet(caplog):
    fleet = Fleet(10, 4)
    with caplog.at_level(logging.WARNING):
        follow(fleet, DEMAND[:100])
        sheet = pickle.loads(pickle.dumps(fleet)).orders()
    assert caplog.text.count("seem to stop at the orders") == 1
    assert sheet["note"].str.contains("inferred").all()


@pytest.mark.parametrize("told", ["sales", "waste"])
def test_nightly_pieces_equal_one_run(told):
    nightly, _, sent = shop(told, "spoils")
    at_once = Fleet(10, 4)
    at_once.update(pl.concat(sent, how="diagonal_relaxed"))
    assert_frame_equal(at_once.orders(), nightly.orders())


def replayed(frame, **options):
    return Fleet(10, 4, **options).replay(frame)["order"].to_numpy()


@pytest.mark.parametrize("seed", range(3))
def test_free_demand_is_seldom_touched(seed):
    frame = frame_of(demand_of(400, [2, 10, 50], seed))
    assert np.mean(replayed(frame) != replayed(frame, infer_stockouts=False)) < 0.02


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize("sales", [1, 7, 20, 500])
def test_sales_that_never_varied_say_nothing(model, sales):
    fleet = Fleet(10, 4, model=model)
    fleet.update(frame_of(np.full((30, 3), sales)))
    assert fleet.orders().select("order", "note").unique().rows() == [(sales, "")]


def test_a_quiet_season_is_no_follower_to_the_stationary_model():
    year = (1 + 0.3 * np.cos(np.arange(730) / 58)) * np.resize(
        [0.8, 0.9, 0.9, 1, 1.1, 1.1, 1.2], 730
    )
    frame = frame_of(np.random.default_rng(0).poisson(np.outer(year, np.arange(20, 100, 2))))
    scored = backtest(frame, 10, 4, model="stationary", baselines=()).orders
    assert scored["sold_out"].mean() < 0.02


def test_sales_that_repeat_their_week_say_nothing():
    frame = frame_of(np.resize([10, 10, 10, 10, 10, 20, 20], 150))
    assert (replayed(frame) == replayed(frame, infer_stockouts=False)).all()


def test_a_count_that_found_stock_beats_the_inference():
    frame = pl.concat(shop("sales")[2])
    assert (replayed(frame) != replayed(frame, infer_stockouts=False)).any()
    counted = frame.with_columns(on_hand=1)
    assert (replayed(counted) == replayed(counted, infer_stockouts=False)).all()


def test_a_log_of_leftovers_alone_is_taken_at_its_word():
    frame = pl.concat(shop("waste")[2], how="diagonal_relaxed")
    assert (replayed(frame) == replayed(frame, infer_stockouts=False)).all()


@pytest.mark.parametrize("told", ["sales", "waste", "placed"])
def test_a_follower_reopens_after_closed_days(told):
    demand = DEMAND[:120].copy()
    demand[70:76] = 0
    fleet = Fleet(10, 7)
    sent = follow(fleet, demand, told)[1]
    assert sum(frame["sales"].sum() for frame in sent[-28:]) > 0.6 * demand[-28:].sum()


@pytest.mark.parametrize("closed", [1, 2, 5])
def test_a_follower_that_closes_before_it_is_noticed_reopens(closed):
    demand = DEMAND[:100].copy()
    demand[42 : 42 + closed] = 0
    sent = follow(Fleet(10, 7), demand)[1]
    assert sum(frame["sales"].sum() for frame in sent[-28:]) > 0.6 * demand[-28:].sum()


def test_a_closing_day_with_a_waste_log_of_zeros_gets_no_order():
    sales, waste = DEMAND[:139].copy(), np.full((139, 4), 9.0)
    sales[6::7] = waste[6::7] = sales[100:103] = waste[100:103] = 0
    fleet = Fleet(10, 7)
    fleet.update(frame_of(sales, waste=waste))
    assert fleet.orders(day(139))["order"].sum() == 0


def test_a_follower_that_opens_on_its_day_off_is_not_taken_for_closed():
    sales = DEMAND[:70, 2:].astype(float)
    sales[6::7] = np.nan
    sales[69] = 0  # it was ordered nothing for that Sunday
    fleet = Fleet(10, 7)
    fleet.update(frame_of(sales))
    assert (fleet.orders()["order"] > 10).all()


def test_an_item_that_never_sells_is_tried_for_a_week():
    sales = np.column_stack([DEMAND[:30, 2], np.zeros(30)])
    marks = np.zeros((30, 2), bool)
    marks[0, 1] = True
    orders = replayed(frame_of(sales, sold_out=marks)).reshape(30, 2)[:, 1]
    assert orders.tolist() == [0] + [1] * 7 + [0] * 22


def test_a_follower_that_strays_keeps_the_profit_of_steady_demand():
    profits = np.zeros(2)
    for seed in range(3):
        demand = np.random.default_rng(seed).normal(1000, 50, (250, 1)).round()
        profits += [
            follow(Fleet(10, 7), demand, told, strays=0.15)[0] for told in ("sales", "demand")
        ]
    assert profits[0] > 0.9 * profits[1]


def score(frame, **options):
    return backtest(frame, 10, 4, baselines=(), **options).summary.row(0, named=True)


def test_a_closed_loop_without_marks_is_the_shop_that_sends_sales_alone():
    options = {"start": day(42), "closed_loop": True, "withhold_marks": True}
    for infer in (True, False):
        profit = score(frame_of(DEMAND), infer_stockouts=infer, **options)["profit"]
        assert profit == pytest.approx(shop("sales", infer_stockouts=infer)[1])
    with pytest.raises(InputError, match="closed loop"):
        score(frame_of(DEMAND), withhold_marks=True)


def test_the_backtest_says_how_much_rests_on_stock_outs(caplog):
    marks = np.arange(len(DEMAND)) % 4 == 0
    with caplog.at_level(logging.WARNING):
        result = backtest(frame_of(DEMAND, sold_out=marks), 10, 4, baselines=())
    sold = result.orders.select(sold=pl.min_horizontal("order", "sales"))["sold"]
    share = sold.filter(result.orders["sold_out"]).sum() / sold.sum()
    assert result.summary["censored_share"][0] == pytest.approx(share)
    assert "25% of the scored sales were cut off" in caplog.text
