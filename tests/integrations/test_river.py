import pickle
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from river import (
    base,
    checks,
    dummy,
    evaluate,
    feature_extraction,
    linear_model,
    metrics,
    preprocessing,
    stats,
    tree,
    utils,
)
from scipy.stats import nbinom

from streamnv import InputError, Newsvendor
from streamnv.integrations.river import NewsvendorCost, NewsvendorOrder, NewsvendorRegressor
from tests.conftest import ROOT


def linear():
    return preprocessing.StandardScaler() | linear_model.LinearRegression()


def running_mean():
    return dummy.StatisticRegressor(stats.Mean())


class Recorder(base.Regressor):
    """Always forecasts the same, and keeps what it is taught."""

    def __init__(self, forecast=20.0):
        self.forecast, self.taught = forecast, []

    def learn_one(self, x, y, w=1.0):
        self.taught.append((y, w))

    def predict_one(self, x):
        return self.forecast


def synthetic_days(scale=1.0, days=1000):
    """Features, demand, and the distribution that it was drawn from."""
    rng = np.random.default_rng(0)
    features = [{"weekend": day % 7 >= 5, "promotion": rng.random() < 0.15} for day in range(days)]
    means = scale * np.array([20 + 25 * x["weekend"] + 40 * x["promotion"] for x in features])
    truth = nbinom(20, 20 / (20 + means))
    return features, truth.rvs(random_state=rng), truth


def orders_of(model, features, demand, stock_limits_sales=False):
    orders = []
    for x, wanted in zip(features, demand, strict=True):
        orders.append(stock := model.predict_one(x))
        ran_out = stock_limits_sales and wanted >= stock
        model.learn_one(x, stock if ran_out else wanted, sold_out=ran_out)
    return np.array(orders)


def lost_profit(orders, demand, cost):
    return np.mean((10 - cost) * demand - (10 * np.minimum(demand, orders) - cost * orders))


@pytest.mark.parametrize(
    "model",
    [
        NewsvendorRegressor(10, 4),
        NewsvendorRegressor(10, 4, forecast=linear(), window=50, pack=2),
        NewsvendorRegressor(10, 4, forecast=tree.HoeffdingTreeRegressor(leaf_prediction="mean")),
    ],
    ids=["plain", "pipeline forecast", "tree forecast"],
)
def test_passes_every_river_check(model):
    assert not model._unit_test_skips()
    checks.check_estimator(model)


@pytest.mark.parametrize(
    "options", [{}, {"salvage": 1, "window": 30, "pack": 6}, {"partitioning": "semi-full"}]
)
def test_without_a_forecast_the_orders_are_newsvendors(options):
    features, demand, _ = synthetic_days(days=300)
    sales, ran_out = demand.clip(max=50), demand >= 50
    model, statistic = NewsvendorRegressor(10, 4, **options), NewsvendorOrder(10, 4, **options)
    assert model.predict_one({}) == statistic.get() == 0
    expected = Newsvendor(10, 4, **options).update_many(sales, ran_out)
    for x, y, flag, order in zip(features, sales, ran_out, expected, strict=True):
        model.learn_one(x, y, sold_out=flag)
        statistic.update(y, flag)
        assert model.predict_one(x) == statistic.get() == order


@pytest.mark.parametrize("cost", [1, 4, 8])
@pytest.mark.parametrize("scale", [1, 1000])
def test_a_forecast_comes_near_the_best_possible_where_features_matter(scale, cost):
    features, demand, truth = synthetic_days(scale)
    plain, informed = (
        lost_profit(
            orders_of(NewsvendorRegressor(10, cost, forecast=f), features, demand), demand, cost
        )
        for f in (None, linear())
    )
    assert informed < 0.75 * plain
    assert informed < 1.4 * lost_profit(truth.ppf(1 - cost / 10), demand, cost)


@pytest.mark.parametrize("scale", [0.005, 0.05, 1])
def test_a_useless_forecast_does_little_harm(scale):
    features, demand, _ = synthetic_days(scale)
    plain, wrapped = (
        lost_profit(orders_of(NewsvendorRegressor(10, 3, forecast=f), features, demand), demand, 3)
        for f in (None, running_mean())
    )
    assert wrapped < 1.1 * plain


@pytest.mark.parametrize("cost", [1, 4, 8])
def test_fed_its_own_sales_from_no_stock_it_still_learns_demand(cost):
    features, demand, truth = synthetic_days()
    model = NewsvendorRegressor(10, cost, forecast=linear())
    orders = orders_of(model, features, demand, stock_limits_sales=True)
    best = truth.ppf(1 - cost / 10)
    assert lost_profit(orders, demand, cost) < 1.4 * lost_profit(best, demand, cost)
    weekday = model.forecast.predict_one({"weekend": False, "promotion": False})
    assert weekday == pytest.approx(20, rel=0.2)


def test_a_stockout_does_not_teach_the_forecast_that_demand_was_low():
    model = NewsvendorRegressor(10, 4, forecast=Recorder())
    for sales in np.random.default_rng(0).poisson(20, 200):
        model.learn_one({}, sales)
    before = model.predict_one({})
    for sales in [0, 2, 5] * 10 + [30, 1000]:
        model.learn_one({}, sales, sold_out=True)
        assert model.forecast.taught[-1][0] > max(sales, 18)
        assert model.predict_one({}) >= before - 1


@pytest.mark.parametrize("value", [0, 7, 7.5, 100_000])
def test_steady_sales_give_that_order(value):
    model = NewsvendorRegressor(10, 4, forecast=running_mean())
    assert model.predict_one({}) == 0
    orders = orders_of(model, [{}] * 200, [value] * 200)
    assert orders[1:] == pytest.approx(value, rel=0.05)


def test_an_outlier_and_a_shift_do_not_spoil_the_orders():
    rng = np.random.default_rng(0)
    demand = np.r_[rng.poisson(20, 100), 10**9, rng.poisson(20, 100), rng.poisson(20_000, 600)]
    orders = orders_of(NewsvendorRegressor(10, 4, forecast=Recorder()), [{}] * 801, demand)
    assert orders[101:201] == pytest.approx(21, abs=3)
    assert orders[-100:] == pytest.approx(20_036, rel=0.01)


def test_sales_far_below_the_forecast_are_not_taken_for_no_demand():
    model = NewsvendorRegressor(10, 9.6, forecast=Recorder(1000.0))
    for sales in ([1000] * 150 + [900] * 8) * 2:
        model.learn_one({}, sales)
    assert 850 < model.predict_one({}) <= 1000


def test_packs_are_chosen_by_profit_and_not_by_nearness():
    orders = []
    for cost in (1, 9):
        model = NewsvendorRegressor(10, cost, forecast=Recorder(14.0), pack=12)
        for sales in [13, 14, 15] * 30:
            model.learn_one({}, sales)
        orders.append(model.predict_one({}))
    assert orders == [24, 12]  # the second pack sells two units: 20 for a cost of 12, or of 108


@pytest.mark.parametrize(("pack", "unit", "multiple"), [(None, 1, 1), (6, 1, 6), (0.5, 0.37, 0.5)])
def test_orders_come_in_packs_and_are_never_negative(pack, unit, multiple):
    features, demand, _ = synthetic_days(0.2, days=200)
    model = NewsvendorRegressor(10, 8, forecast=linear(), pack=pack)
    orders = orders_of(model, features, demand * unit)
    assert not (orders % multiple).any()
    assert orders.min() == 0 < orders.max()


@pytest.mark.parametrize("delay", [None, 1])
@pytest.mark.parametrize("forecast", [None, linear_model.LinearRegression()])
def test_progressive_validation_passes_stockouts_through_a_pipeline(forecast, delay):
    features, demand, _ = synthetic_days(days=200)
    rows = [(x, min(y, 30), {"sold_out": y >= 30}) for x, y in zip(features, demand, strict=True)]
    model = preprocessing.StandardScaler() | NewsvendorRegressor(10, 2, forecast=forecast)
    model, by_hand, expected = model.clone(), model.clone(), NewsvendorCost(10, 2)
    for x, y, keywords in rows:
        expected.update(y, by_hand.predict_one(x))
        by_hand.learn_one(x, y, **keywords)
    score = evaluate.progressive_val_score(rows, model, NewsvendorCost(10, 2), delay=delay)
    assert score.get() == pytest.approx(expected.get())
    assert model.predict_one({"weekend": True, "promotion": True}) > 30


def test_other_keywords_reach_the_forecast_or_are_noted_once(caplog):
    model = NewsvendorRegressor(10, 4, forecast=Recorder())
    rows = [({}, 7, {"w": 2.0, "soldout": True}) for _ in range(3)]
    evaluate.progressive_val_score(rows, model, NewsvendorCost(10, 4))
    assert model.forecast.taught == [(7, 2.0)] * 3
    notes = [message for message in caplog.messages if "ignores" in message]
    assert notes == ["NewsvendorRegressor ignores the keywords 'soldout'."]


@pytest.mark.parametrize("forecast", [None, linear()])
@pytest.mark.parametrize(("y", "sold_out"), [(-1, False), (np.nan, False), ("7", False), (7, "no")])
def test_bad_input_changes_nothing(forecast, y, sold_out):
    model = NewsvendorRegressor(10, 4, forecast=forecast).clone()
    model.learn_one({"a": 1}, 5)
    before = pickle.dumps(model)
    with pytest.raises(InputError):
        model.learn_one({"a": 2}, y, sold_out=sold_out)
    assert pickle.dumps(model) == before


def test_bad_parameters_and_forecasts_are_refused():
    for kind in (NewsvendorRegressor, NewsvendorCost, NewsvendorOrder):
        with pytest.raises(InputError, match="below price"):
            kind(4, 10)
    with pytest.raises(InputError, match="river regressor"):
        NewsvendorRegressor(10, 4, forecast=linear_model.LogisticRegression())
    with pytest.raises(InputError, match="pack"):
        NewsvendorRegressor(10, 4, forecast=linear(), pack=-1)
    with pytest.raises(InputError, match="the forecast is nan"):
        NewsvendorRegressor(10, 4, forecast=Recorder(np.nan)).learn_one({}, 7)


def test_a_pickled_model_carries_on_and_a_clone_starts_afresh():
    features, demand, _ = synthetic_days(days=100)
    model = NewsvendorRegressor(10, 4, forecast=linear())
    first = orders_of(model, features, demand)
    restored, clone = pickle.loads(pickle.dumps(model)), model.clone()
    assert np.array_equal(orders_of(clone, features, demand), first)
    assert np.array_equal(orders_of(restored, features, demand), orders_of(model, features, demand))


def test_the_metric_is_the_profit_lost():
    metric = NewsvendorCost(10, 4, salvage=1)
    both = metric.clone() + metrics.MAE()
    last_two = utils.Rolling(NewsvendorCost, window_size=2, price=10, cost=4, salvage=1)
    for demand, order in [(7, 5), (5, 7), (6, 6)]:  # loses 2 x 6, 2 x 3 and nothing
        for each in (metric, both, last_two):
            each.update(demand, order)
    assert (metric.get(), last_two.get()) == pytest.approx((6, 3))
    assert both.get() == pytest.approx([6, 4 / 3])
    assert not metric.bigger_is_better


def test_the_statistic_keeps_one_order_a_group():
    by_item = feature_extraction.TargetAgg(by="item", how=NewsvendorOrder(10, 4))
    for item, sales in [("bun", 7), ("rye", 30)] * 5:
        by_item.learn_one({"item": item}, sales)
    assert by_item.transform_one({"item": "bun"}) == {"y_order_by_item": 7}
    assert by_item.transform_one({"item": "rye"}) == {"y_order_by_item": 30}


def test_the_example_runs_and_its_forecast_pays(capsys):
    runpy.run_path(str(ROOT / "examples" / "river_pipeline.py"))
    plain, informed = map(float, re.findall(r"loses (\S+)", capsys.readouterr().out))
    assert informed < plain / 2


def test_the_integrations_package_imports_nothing():
    code = "import sys, streamnv.integrations; sys.exit(len({'river', 'numba'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
