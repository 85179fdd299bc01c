"""Fed only what its own stock sold, a policy must still find the right order."""

import numpy as np
import pytest
from scipy import stats

from streamnv import Fleet, backtest
from streamnv.domain.settings import MODELS
from tests.shops import day, frame_of


def closed_loop(demand, first_stock, ratio, model, warm_up=1):
    sold_out = np.zeros(demand.shape, bool)
    sold_out[:warm_up] = demand[:warm_up] >= first_stock
    frame = frame_of(np.where(sold_out, first_stock, demand), sold_out=sold_out)
    options = {"start": day(warm_up), "closed_loop": True, "baselines": (), "model": model}
    return (
        backtest(frame, 1, ratio, **options).orders["order"].to_numpy().reshape(-1, demand.shape[1])
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("ratio", [0.2, 0.5, 0.8])
@pytest.mark.parametrize(("first_stock", "warm_up"), [(20, 1), (20, 40), (0, 1), (0, 40)])
def test_orders_climb_to_the_critical_quantile(model, ratio, first_stock, warm_up):
    truth = stats.nbinom(20, 1 / 3)
    orders = closed_loop(truth.rvs((365, 20), random_state=0), first_stock, ratio, model, warm_up)
    assert orders[-100:].mean() == pytest.approx(truth.ppf(1 - ratio), rel=0.06)


@pytest.mark.parametrize("model", MODELS)
def test_a_rise_in_demand_is_found_behind_stock_outs(model):
    means = np.where(np.arange(500) < 100, 20, 40)[:, None]
    orders = closed_loop(np.random.default_rng(0).poisson(means, (500, 10)), 20, 0.3, model)
    assert orders[-50:].mean() == pytest.approx(stats.poisson.ppf(0.7, 40), rel=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_the_note_says_when_more_is_stocked_to_learn(model):
    fleet = Fleet(10, 4, model=model)
    fleet.update(frame_of([10] * 30, sold_out=[True] * 30))
    row = fleet.orders().row(0, named=True)
    assert row["order"] > 10 and "stock-outs" in row["note"]
    assert row["profit_floor"] <= 10 * 10 - 4 * row["order"]  # no more than was ever sold


def test_a_store_that_was_closed_for_weeks_is_stocked_again():
    demand = np.random.default_rng(0).poisson(40, (200, 3))
    demand[100:130] = 0
    orders = closed_loop(demand, 40, 0.5, "seasonal")
    assert orders[115:128].max() <= 1 and orders[140:].min() > 30
