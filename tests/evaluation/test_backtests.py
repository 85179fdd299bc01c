import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, InputError, backtest, read_sales
from streamnv.domain.settings import MODELS
from streamnv.evaluation.history import history_of
from streamnv.evaluation.policies import POLICIES
from streamnv.evaluation.trials import Setting, by_period
from streamnv.fleet.replays import period_number, terms_for
from tests.shops import day, frame_of, ragged_chain

CHAIN = ragged_chain()
CUT = day(50)
LATER = pl.col("period") >= CUT
CHANGED = CHAIN.with_columns(
    sales=pl.when(LATER).then(3.3 * pl.col("sales") + 1).otherwise("sales"),
    sold_out=pl.col("sold_out") ^ LATER,
)


@pytest.mark.parametrize("closed_loop", [False, True])
@pytest.mark.parametrize("options", [{"model": "stationary"}, {}, {"features": ["promo"]}])
def test_changing_later_data_changes_no_earlier_order(options, closed_loop):
    before, after = (
        backtest(frame, 10, 4, closed_loop=closed_loop, baselines=(), **options).orders
        for frame in (CHAIN, CHANGED)
    )
    same = before["order"] == after["order"]
    assert same.filter(before["period"] <= CUT).all()
    assert not same.all()


@pytest.mark.parametrize("name", [*POLICIES, "safety-stock"])
def test_nor_does_it_change_an_earlier_order_of_a_baseline(name):
    orders = []
    for frame in (CHAIN, CHANGED):
        fleet = Fleet(10, 4)
        history = history_of(frame, fleet.settings)
        terms = terms_for(fleet, history.batch.keys)[0]
        setting = Setting(history.batch, terms, period_number(fleet, day(28)), False, True)
        early = np.flatnonzero(history.frame["period"].is_between(day(28), CUT))
        orders.append(by_period(fleet, setting, early).rival(name).delivered)
    assert orders[0].tolist() == orders[1].tolist()


def test_the_figures_follow_from_the_orders():
    result = backtest(CHAIN, 10, 4, salvage=1, start=day(30))
    order, sales = pl.col("order"), pl.col("sales")
    sold = pl.min_horizontal(order, sales)
    rows = result.orders.with_columns(profit=10 * sold + (order - sold) - 4 * order)
    profit = pl.col("profit")
    series = rows.group_by("store", "item").agg(
        deviation=profit.std(ddof=0), held=profit.mean() >= pl.col("profit_floor").mean()
    )
    expected = rows.select(
        profit.sum(),
        profit_rate=profit.sum() / (4 * order.sum()),
        profit_deviation=series["deviation"].mean(),
        waste=1 - sold.sum() / order.sum(),
        fill_rate=sold.sum() / sales.sum(),
        mismatch_cost=(3 * (order - sold) + 6 * (sales - sold)).sum(),
        floor_held=series["held"].mean(),
        censored_share=sold.filter("sold_out").sum() / sold.sum(),
        average_stock=0,
    )
    assert result.summary["policy"].to_list() == ["streamnv", *POLICIES]
    assert result.summary.drop("policy").row(0) == pytest.approx(expected.row(0))
    assert rows["period"].min() == day(30)


def test_same_day_last_week_is_what_it_says():
    sales = np.random.default_rng(0).poisson(20, (60, 2))
    summary = backtest(frame_of(sales), 10, 4, baselines=["last-week"]).summary
    last_week = sales[21:-7]
    assert summary["profit"][1] == (10 * np.minimum(last_week, sales[28:]) - 4 * last_week).sum()


@pytest.mark.parametrize("model", MODELS)
def test_the_closed_loop_equals_a_loop_written_by_hand(model):
    demand = np.random.default_rng(0).poisson(15, (45, 2))
    fleet, placed = Fleet(10, 4, model=model), []
    fleet.update(frame_of(demand[:10]))
    for today in frame_of(demand).partition_by("period")[10:]:
        stock = fleet.orders()["order"]
        placed += stock.to_list()
        sales = pl.col("sales")
        fleet.update(today.with_columns(sales=sales.clip(0, stock), sold_out=sales >= stock))
    result = backtest(frame_of(demand), 10, 4, start=day(10), closed_loop=True, model=model)
    assert result.orders["order"].to_list() == placed


def test_days_without_a_row_are_scored_as_zeros():
    sales = np.full((40, 2), 5.0)
    sales[35, 1] = np.nan
    scored = backtest(frame_of(sales), 10, 4).orders
    assert scored.filter(sales=0).select("period", "item", "order").rows() == [
        (day(35), "item 01", 5)
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"start": "2030-01-01"}, "sales end"), ({"baselines": ["luck"]}, "luck")],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        backtest(CHAIN, 10, 4, **options)


def test_one_period_cannot_be_tested():
    with pytest.raises(InputError, match="two periods"):
        backtest(frame_of([5]), 10, 4)


def test_on_the_bakery_data_it_beats_every_baseline(public_data):
    summary = backtest(read_sales(public_data("bakery.csv.gz")), 10, 4, start="2018-07-01").summary
    assert summary["profit"].arg_max() == 0
    assert summary["floor_held"][0] >= 0.95
