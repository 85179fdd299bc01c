"""A shop that follows the sheet, beside the same shop told its true demand."""

import logging
import pickle
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks import following as benchmark
from streamnv import Fleet, InputError, backtest
from streamnv.kernels.stock.following import ENOUGH_EVIDENCE, GRID
from streamnv.storage.older.migrations import migrated
from tests.conftest import mostly_slow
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


@pytest.mark.parametrize("seed", mostly_slow(range(4), [0]))
def test_a_follower_keeps_its_profit_whatever_its_habit(seed):
    demand = frame_of(demand_of(240, [15, 30, 60, 120], seed)).rename({"sales": "demand"})
    kept, best = (benchmark.year_of(demand, told) for told in ("sales alone", "true demand"))
    assert (kept["profit"] / best["profit"]).min() > 0.96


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


def test_a_store_that_is_looked_at_seldom_gives_the_same_orders_in_any_pieces():
    demand = demand_of(90, np.arange(10, 30))
    nightly, at_once, replaying = Fleet(10, 4), Fleet(10, 4), Fleet(10, 4)
    sent = pl.concat(follow(nightly, demand, history=58)[1])
    at_once.update(sent)
    replaying.replay(sent)
    assert nightly.orders()["note"].str.contains("inferred").all()
    assert_frame_equal(at_once.orders(), nightly.orders())
    assert_frame_equal(replaying.orders(), nightly.orders())


def replayed(frame, **options):
    return Fleet(10, 4, **options).replay(frame)["order"].to_numpy()


@pytest.mark.parametrize("seed", range(3))
def test_free_demand_is_seldom_touched(seed):
    frame = frame_of(demand_of(400, [2, 10, 50], seed))
    assert np.mean(replayed(frame) != replayed(frame, infer_stockouts=False)) < 0.02


@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize("items", [1, 4])
@pytest.mark.parametrize("seed", mostly_slow(range(1, 5), [1]))
def test_steady_stores_that_follow_nothing_lose_nothing(period, items, seed):
    stores = benchmark.steady_stores(period, items, seed=seed)
    assert benchmark.cost_of_inferring(stores).mean() < 0.005


@pytest.mark.parametrize("seed", mostly_slow(range(4), [0]))
def test_an_alarm_ends_once_the_sales_ignore_the_order(seed):
    demand = np.random.default_rng(seed).normal(1000, 50, (220, 4)).round()
    fleet = Fleet(10, 4)
    follow(fleet, demand[:100])
    assert fleet.orders()["note"].str.contains("inferred").all()
    fleet.update(frame_of(demand).filter(pl.col("period") >= day(100)))
    sheet = fleet.orders()
    assert not sheet["note"].str.contains("inferred").any()
    assert sheet["order"].is_between(980, 1050).all()


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize("case", [0.5, 6, 10])
def test_demand_by_the_case_is_no_follower(model, case):
    frame = frame_of(case * np.random.default_rng(0).poisson([2, 3, 5], (300, 3)))
    orders = (replayed(frame, model=model, infer_stockouts=infer) for infer in (True, False))
    assert np.mean(np.not_equal(*orders)) < 0.02


@pytest.mark.parametrize(
    ("habit", "ceiling", "ratio"),
    [(0, 0, 1), (1, 0, 0.95), (2, 0, 0.86), (3, 1, 1), (4, 2, 1), (5, 1, 1)],
)
def test_a_follower_of_format_4_stays_known_by_its_habit(habit, ceiling, ratio):
    old = np.zeros(2, [("evidence", "f8", 3), ("fits", "f8", 6), ("marks_left", "i8")])
    old["evidence"][:, ceiling], old["fits"] = [4.01, 4], -5.0 * (np.arange(6) != habit)
    stored = migrated({"stores/following": [old]}, 4, "day", False, np.zeros(0))
    (new,) = stored["stores/following"]
    assert new["evidence"].shape == (2, len(GRID))
    assert (new["strongest"] > ENOUGH_EVIDENCE).tolist() == [True, False]
    found = GRID[new["evidence"][0].argmax()]
    assert (found.ratio, found.starved == 1) == (pytest.approx(ratio), habit == 5)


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
