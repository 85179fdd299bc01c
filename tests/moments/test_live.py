"""Section 5 from a live state, against the raw sample and the engine's own closed forms."""

import numpy as np
import pytest
from scipy import stats

from streamnv import InputError, Newsvendor
from streamnv.domain.settings import PARTITIONINGS
from streamnv.moments import Demand, best_order, best_orders, worst_case_sales
from tests.conftest import mostly_slow

SALES = {
    "counts": lambda random, n: random.negative_binomial(5, 0.3, n),
    "zeros": lambda random, n: random.poisson(4, n) * (random.random(n) < 0.6),
    "kilograms": lambda random, n: random.gamma(3, 0.7, n),
    "thousands": lambda random, n: random.poisson(1e4, n),
    "billions": lambda random, n: random.poisson(1e9, n),
    "a billion and a few": lambda random, n: 10**9 + random.poisson(5, n),
    "constant": lambda random, n: np.full(n, 0.3),
    "never sold": lambda random, n: np.zeros(n),
}


def fitted(sales, sold_out=None, **options):
    nv = Newsvendor(10, 4, **options)
    nv.update_many(sales, sold_out)
    return nv


@pytest.mark.parametrize("kind", SALES)
@pytest.mark.parametrize("partitioning", ["full", "monotone", "adaptive-point"])
@pytest.mark.parametrize("periods", mostly_slow([1, 4, 120], [4]))
def test_the_sample_lies_in_its_own_set(kind, partitioning, periods):
    sales = SALES[kind](np.random.default_rng(periods), periods)
    nv = fitted(sales, partitioning=partitioning)
    demand, slack = Demand.from_newsvendor(nv), 1e-6 * sales.mean()
    assert -slack <= demand.mean - sales.mean() <= nv.step + slack
    plan = best_order(demand, 10, 4)
    assert plan.profit >= 0
    assert plan.sales <= np.minimum(sales + nv.step, plan.order).mean() + slack
    for information in ("moments", "shape"):
        assert worst_case_sales(demand, plan.order, information=information) <= plan.sales + slack


def test_moments_are_the_samples_within_each_partition():
    sales = SALES["zeros"](np.random.default_rng(0), 300)
    nv = fitted(sales)
    demand = Demand.from_newsvendor(nv)
    held = [part for part in nv.partitions() if part.mass]
    inside = np.array([(sales > part.lower) & (sales <= part.upper) for part in held])
    assert demand.ends.tolist() == [0, *(part.upper for part in held)]
    assert demand.first[1:] == pytest.approx((inside * sales).mean(axis=1))
    assert demand.second[1:] == pytest.approx((inside * sales**2).mean(axis=1))
    assert demand.curve[0] == pytest.approx((sales == 0).mean())


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
def test_shape_alone_gives_the_engines_profit_or_less_where_the_curve_was_lowered(partitioning):
    sales = SALES["counts"](np.random.default_rng(1), 20_000)
    nv = fitted(sales, partitioning=partitioning, half_width=2, step=1)
    demand, orders = Demand.from_newsvendor(nv), np.arange(0, 30, 3)
    sold = np.array([worst_case_sales(demand, order, information="shape") for order in orders])
    shortfall = nv.profit_curve(orders)[0] - (10 * sold - 4 * orders)
    assert shortfall.min() >= -1e-6
    assert shortfall.max() <= 0.005 * 10 * sales.mean()


def test_an_untrusted_stretch_is_one_partition():
    nv = fitted([3, 4, 4, 5, 5, 5, 6, 6, 7, 9], partitioning="epsilon", half_width=1, step=1)
    assert Demand.from_newsvendor(nv).ends.tolist() == [0, 10]


@pytest.mark.parametrize("kind", SALES)
@pytest.mark.parametrize("partitioning", ["full", "epsilon"])
def test_stock_outs_leave_the_set_feasible(kind, partitioning):
    wanted, stock = SALES[kind](np.random.default_rng(2), 160).reshape(2, -1)
    sales = np.minimum(wanted, stock)
    demand = Demand.from_newsvendor(fitted(sales, wanted >= stock, partitioning=partitioning))
    assert demand.mean >= sales.mean() * (1 - 1e-6)
    assert 0 <= best_order(demand, 10, 4).order <= demand.values[-1] + 1


def test_stock_outs_are_corrected_towards_the_true_demand():
    random, truth = np.random.default_rng(3), stats.poisson(12)
    wanted, stock = truth.rvs(4000, random_state=random), random.integers(6, 26, 4000)
    sales = np.minimum(wanted, stock)
    demand = Demand.from_newsvendor(fitted(sales, wanted >= stock))
    assert sales.mean() < 11
    assert demand.mean == pytest.approx(truth.mean(), abs=0.2)
    assert best_order(demand, 10, 4).order == truth.ppf(0.6)


def test_two_live_series_take_their_sample_covariance():
    random = np.random.default_rng(4)
    sales = random.poisson(8 * random.gamma(10, 0.1, 200), (2, 200))
    demands = [Demand.from_newsvendor(fitted(series)) for series in sales]
    plan = best_orders(demands, 10, 4, np.cov(sales, bias=True))
    on_the_sample = (10 * np.minimum(sales.T, plan.orders) - 4 * plan.orders).sum(axis=1).mean()
    alone = sum(best_order(demand, 10, 4).profit for demand in demands)
    assert alone - 1e-6 <= plan.profit <= on_the_sample + 1e-6


def test_unusable_states_name_their_cause():
    with pytest.raises(InputError, match="no data yet"):
        Demand.from_newsvendor(Newsvendor(10, 4))
    with pytest.raises(InputError, match="expected a Newsvendor; got list"):
        Demand.from_newsvendor([1, 2])
    with pytest.raises(InputError, match="limit is 2,000; use a coarser step"):
        Demand.from_newsvendor(fitted(np.arange(3000), step=1))
