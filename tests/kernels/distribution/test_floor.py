"""The profit floor against the true expected profit of known distributions."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.floor import NEGATIVE_BINOMIAL, TRUTHS, simulate
from streamnv import Newsvendor
from streamnv.domain.settings import PARTITIONINGS
from tests.conftest import mostly_slow


def test_the_simulations_truth_equals_closed_forms():
    orders = np.array([0.5, 7, 40])
    lomax_sales = 20 * (1 - (1 + orders / 10) ** -0.5)
    sold = [np.minimum(np.arange(400), q) @ NEGATIVE_BINOMIAL.pmf(np.arange(400)) for q in orders]
    assert TRUTHS["heavy-tailed"].profit(orders, 0) == pytest.approx(lomax_sales, rel=1e-4)
    assert TRUTHS["censored"].profit(orders, 0) == pytest.approx(sold)
    assert TRUTHS["all or nothing"].best_profit(0.2) == pytest.approx(12 * (0.5 - 0.2))


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("ratio", mostly_slow([0.2, 0.5, 0.8], [0.5]))
def test_the_floor_holds_at_its_level_from_20_to_5000_periods(name, ratio):
    trials = simulate(TRUTHS[name], ratio, trials=100)
    assert trials.coverage(trials.floor).min() >= 0.95


@pytest.mark.parametrize("name", TRUTHS)
def test_the_floor_is_not_vacuous(name):
    # The automatic grid stretches to cover a heavy tail, and the floor gives up a cell a sale.
    step = 1 if name == "heavy-tailed" else None
    trials = simulate(TRUTHS[name], 0.2, trials=20, sizes=(5_000,), step=step)
    assert trials.floor[:, -1].mean() >= 0.6 * TRUTHS[name].best_profit(0.2)


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
def test_the_floor_holds_under_every_partitioning(partitioning):
    trials = simulate(TRUTHS["multimodal"], 0.2, 60, (20, 250), partitioning=partitioning)
    assert trials.coverage(trials.floor).min() >= 0.95


@pytest.mark.parametrize("confidence", [0.5, 0.8, 0.95])
def test_on_two_point_demand_it_fails_as_often_as_the_binomial_says(confidence):
    periods, runs = 50, 2000
    trials = simulate(TRUTHS["all or nothing"], 0.1, runs, (periods,), confidence=confidence)
    slack = np.sqrt(-np.log(1 - confidence) / (2 * periods))
    expected = stats.binom.cdf(periods * (0.5 + slack), periods, 0.5)
    error = 3 * np.sqrt(expected * (1 - expected) / runs)
    assert trials.coverage(trials.floor)[0] == pytest.approx(expected, abs=error)
    assert expected >= confidence


@pytest.mark.parametrize("name", ["negative binomial", "kilograms", "intermittent"])
def test_the_floor_holds_for_every_order_at_once(name):
    truth, held = TRUTHS[name], []
    for sales in truth.draw((200, 60), np.random.default_rng(1)):
        nv = Newsvendor(1, 0.5, confidence=0.8)
        nv.update_many(sales)
        orders = np.linspace(0, sales.max(), 40)
        held.append((nv.profit_curve(orders)[1] <= truth.profit(orders, 0.5) + 1e-9).all())
    assert np.mean(held) >= 0.8


def test_it_certifies_three_quarters_of_the_best_profit_after_250_periods():
    truth = TRUTHS["negative binomial"]
    assert (NEGATIVE_BINOMIAL.mean(), NEGATIVE_BINOMIAL.var()) == pytest.approx((20, 100))
    assert simulate(truth, 0.5, 400, (250,)).floor.mean() >= 0.75 * truth.best_profit(0.5)


def test_the_expected_profit_is_no_bound():
    trials = simulate(TRUTHS["negative binomial"], 0.5, 200, (250,))
    assert trials.coverage(trials.estimate)[0] < 0.8
