"""The floor holds, and stock-outs do not trap the order."""

import numpy as np
import pytest

from streamnv import Newsvendor
from tests.newsvendor.cases import empirical_order, fitted, mean_profit


@pytest.mark.parametrize("scale", [1, 0.01, 1000])
def test_the_floor_is_below_the_dkw_bound_of_the_raw_sales_and_near_it(scale):
    values = scale * np.random.default_rng(0).negative_binomial(5, 0.2, 250)
    stocks = scale * np.array([5, 12, 19.5, 30, 200])
    _, floors = fitted(values).profit_curve(stocks)
    points = scale * (np.arange(20_000) + 0.5) / 100
    sure = np.maximum((values > points[:, None]).mean(axis=1) - np.sqrt(np.log(20) / 500), 0)
    bounds = [10 * sure[points < stock].sum() * scale / 100 - 4 * stock for stock in stocks]
    assert (floors <= np.array(bounds) + 1e-9 * scale).all()
    assert floors == pytest.approx(bounds, abs=1e-9 if scale == 1 else 10 * scale)


def test_the_floor_uses_the_sales_as_recorded():
    values, stocks = np.random.default_rng(0).poisson(9, 100).clip(max=10), [4, 9, 12]
    censored, plain = fitted(values, values == 10), fitted(values)
    assert np.array_equal(censored.profit_curve(stocks)[1], plain.profit_curve(stocks)[1])


@pytest.mark.parametrize(
    ("mean", "options"),
    [
        (20, {}),
        (20, {"step": 1}),
        (20, {"step": 4}),
        (20, {"step": 0.25, "half_width": 1}),
        (20, {"window": 100}),
        (20, {"pack": 6}),
        (2000, {}),
        (2000, {"step": 1}),
        (2.0, {}),
        (2.0, {"step": 0.01}),
    ],
)
def test_fed_its_own_sales_it_climbs_out_of_too_little_stock(mean, options):
    demand = np.random.default_rng(0).gamma(8, mean / 8, 500)
    demand = demand.round() if isinstance(mean, int) else demand
    best = empirical_order(demand, 0.3)
    nv, stock, profit = Newsvendor(10, 3, **options), best // 2, 0.0
    for wanted in demand:
        nv.update(min(wanted, stock), sold_out=wanted >= stock)
        profit += min(wanted, stock) - 0.3 * stock
        stock = nv.order()
    assert profit / len(demand) > 0.9 * mean_profit(best, demand, 0.3)
