"""Section 5.2 against the paper's program written out, solved for every candidate order."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from streamnv import InputError
from streamnv.moments import Demand, best_order, best_orders
from tests.moments.test_moments import plain_constraints, random_demand

UNIFORM = Demand.from_mass(range(5), [0.2] * 5, [4], [0.05] * 5)
COIN = Demand.from_mass([0, 1], [0.5, 0.5], [1], [0, 0])


def plain_profit(demands, covariance, prices, costs, orders):
    outcomes = np.array(list(product(*(demand.values for demand in demands))))
    deviations = outcomes - [demand.first.sum() for demand in demands]
    equal, at_least = [(deviations[:, 0] * deviations[:, 1], covariance)], []
    for item, demand in enumerate(demands):
        marginal = demand.values[:, None] == outcomes[:, item]
        for into, found in zip((equal, at_least), plain_constraints(demand, "both"), strict=True):
            into += [(row @ marginal, bound) for row, bound in found]
    (a_eq, b_eq), (a_ge, b_ge) = (map(np.array, zip(*c, strict=True)) for c in (equal, at_least))
    revenue = linprog(np.minimum(outcomes, orders) @ prices, -a_ge, -b_ge, a_eq, b_eq).fun
    return revenue - np.dot(costs, orders)


@pytest.mark.parametrize("covariance", [-1.99, 0.0, 1.0, 1.99])
def test_orders_match_a_search_over_the_papers_program(covariance):
    demands, prices, costs = [UNIFORM, UNIFORM], [10, 6], [3, 4]
    profits = {
        orders: plain_profit(demands, covariance, prices, costs, orders)
        for orders in product(range(5), repeat=2)
    }
    plan = best_orders(demands, prices, costs, [[2, covariance], [covariance, 2]])
    assert plan.profit == pytest.approx(max(profits.values()))
    assert profits[tuple(plan.orders)] == pytest.approx(plan.profit)


def test_a_covariance_that_ties_the_items_together_raises_the_worst_case():
    tied = best_orders([UNIFORM, UNIFORM], [10, 6], [3, 4], [[2, 2], [2, 2]])
    assert tied.profit > best_orders([UNIFORM, UNIFORM], [10, 6], [3, 4]).profit + 0.1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("covariance", [None, np.full((3, 3), np.nan)])
def test_without_covariances_it_equals_the_single_item_answers(seed, covariance):
    demands = [random_demand(seed + 10 * item)[0] for item in range(3)]
    prices, costs, packs = (10, 5, 8), (2, 3, 7), (1, 2, 0)
    alone = [
        best_order(demand, price, cost, salvage=1, pack=pack)
        for demand, price, cost, pack in zip(demands, prices, costs, packs, strict=True)
    ]
    plan = best_orders(demands, prices, costs, covariance, salvage=1, pack=packs)
    assert plan.orders == pytest.approx([single.order for single in alone])
    assert plan.profit == pytest.approx(sum(single.profit for single in alone))


def test_too_many_outcomes_are_refused_before_anything_is_allocated():
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit is 10,000"):
            best_orders([UNIFORM] * 9, 10, 4)
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("demands", "covariance", "cause"),
    [
        ([COIN, COIN], [[0.25, 0.3], [0.3, 0.25]], "items 0 and 1 .* allow -0.25 to 0.25"),
        ([COIN] * 3, 0.45 * np.eye(3) - 0.2, "no distribution has them all at once"),
        ([COIN, COIN], [[0.25, 0], [0, 0.3]], "item 1 a variance of 0.3, but its moments give"),
        ([COIN, COIN], [[0.25, 0], [0.1, 0.25]], "symmetric"),
        ([COIN, COIN], [0.1], "2 x 2 matrix"),
        ([COIN, Demand([0, 1], [1], [0.5], [0.9], [0, 0])], None, "item 1: no probabilities"),
        ([], None, "one or more Demand"),
    ],
)
def test_an_impossible_problem_names_its_cause(demands, covariance, cause):
    with pytest.raises(InputError, match=cause):
        best_orders(demands, 10, 4, covariance)


def test_a_problem_near_the_limit_is_solved():
    random = np.random.default_rng(0)
    sales = random.integers(0, 50, 2000) + random.integers(0, 50, (2, 2000))
    values = np.arange(99)
    masses = [np.bincount(series, minlength=99) / 2000 for series in sales]
    demands = [Demand.from_mass(values, mass, values[2::4], 0.9 * mass) for mass in masses]
    plan = best_orders(demands, 10, 4, np.cov(sales, bias=True))
    on_the_sample = (10 * np.minimum(sales.T, plan.orders) - 4 * plan.orders).sum(axis=1).mean()
    assert 0.99 * on_the_sample <= plan.profit <= on_the_sample + 1e-6
