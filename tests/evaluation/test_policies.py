"""The rivals' closed forms against linear programs, and the backtest interface against loops."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from streamnv import InputError
from streamnv.evaluation.policies import POLICIES, policy_orders
from streamnv.kernels.policy import baselines

RATIOS = (0.03, 0.2, 0.5, 0.8, 0.97)
SAMPLES = {
    "right-skewed": np.random.default_rng(1).negative_binomial(2, 0.2, 60),
    "left-skewed": 14 - np.random.default_rng(2).binomial(14, 0.12, 60),
    "intermittent": np.random.default_rng(3).poisson(6, 60) * (np.arange(60) % 3 > 0),
}
samples = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)


def next_order(policy, history, ratio, pack=0):
    return policy_orders(policy, [*history, 0], ratio, pack=pack)[-1]


def tally(sample):
    values, counts = np.unique(sample, return_counts=True)
    return values.astype(float), counts.astype(float)


def moment_sales(policy, sample, order):
    """The least sales over a fine grid, whose far points carry variance at almost no mass."""
    z = np.concatenate([np.arange(0, 40, 0.05), np.geomspace(40, 1e5, 300)])

    def features(x):
        below, above = np.minimum(x - sample.mean(), 0) ** 2, np.maximum(x - sample.mean(), 0) ** 2
        second = [below + above] if policy == "scarf" else [below, above]
        return np.array([np.ones(x.size), x, *second])

    scale = 1 + z  # keeps the far columns within the solver's range
    rows, wanted = features(z) / scale, features(sample).mean(axis=1)
    return linprog(np.minimum(z, order) / scale, A_eq=rows, b_eq=wanted).fun


def transport_sales(sample, radius, order):
    """The least sales over every plan that moves the sample by at most the radius."""
    values, counts = tally(sample)
    z = np.arange(sample.min(), sample.max() + 0.25, 0.5)
    return linprog(
        np.tile(np.minimum(z, order), values.size),
        A_ub=[np.abs(values[:, None] - z).ravel()],
        b_ub=[radius],
        A_eq=np.kron(np.eye(values.size), np.ones(z.size)),
        b_eq=counts / counts.sum(),
    ).fun


def closed_form_sales(policy, sample, order):
    values, counts = tally(sample)
    if policy == "scarf":
        return baselines.scarf_sales(sample.mean(), sample.var(), order)
    if policy == "natarajan":
        return baselines.natarajan_sales(baselines.spread_of(values, counts), order)
    if policy == "wasserstein":
        radius = baselines.wasserstein_radius(values, counts)
        return baselines.ball_sales(values, counts, radius, order)
    return np.minimum(sample, order).mean()


@samples
@pytest.mark.parametrize("policy", ["scarf", "natarajan"])
def test_moment_bounds_equal_the_linear_program(policy, sample):
    for order in sample.mean() * np.array([0.3, 0.55, 0.7, 0.9, 1, 1.1, 1.4, 1.8, 2.5]):
        expected = moment_sales(policy, sample, order)
        assert closed_form_sales(policy, sample, order) == pytest.approx(expected, abs=2e-3)


@samples
@pytest.mark.parametrize("radius", [0.0, 0.1, 0.8, 30.0])
def test_wasserstein_bound_equals_the_transport_program(sample, radius):
    for order in np.arange(0, sample.max() + 2, 2.5):
        sales = baselines.ball_sales(*tally(sample), radius, order)
        assert sales == pytest.approx(transport_sales(sample, radius, order), abs=1e-7)


@samples
@pytest.mark.parametrize("policy", ["empirical", "scarf", "wasserstein", "natarajan"])
@pytest.mark.parametrize("pack", [0, 1, 4, 2.5])
def test_no_order_has_a_better_worst_case(policy, sample, pack):
    candidates = np.arange(0, 60, pack or 0.1)
    sales = np.array([closed_form_sales(policy, sample, order) for order in candidates])
    for ratio in RATIOS:
        order = next_order(policy, sample, ratio, pack)
        profit = closed_form_sales(policy, sample, order) - ratio * order
        assert profit >= (sales - ratio * candidates).max() - 1e-9
        assert pack == 0 or order % pack == 0


def test_scarf_gives_the_example_of_gallego_and_moon():
    # Mean 900, deviation 122, price 50.30, cost 35.10, salvage 25: they order 925.
    ratio = (35.10 - 25) / (50.30 - 25)
    assert next_order("scarf", [900 - 122, 900 + 122], ratio, pack=1) == 925


@pytest.mark.parametrize("truth", [stats.nbinom(5, 0.2), stats.poisson(3), stats.bernoulli(0.4)])
def test_wasserstein_radius_covers_the_truth_without_being_loose(truth):
    draws, z = truth.rvs((400, 250), random_state=0), np.arange(150)
    distance = np.abs((draws[:, :, None] <= z).mean(axis=1) - truth.cdf(z)).sum(axis=1)
    radius = np.array([baselines.wasserstein_radius(*tally(row)) for row in draws])
    assert (distance <= radius).mean() >= 0.93
    assert (distance <= radius / 2).mean() < 0.93


def plain_order(policy, seen, slots, ratio):
    if not seen:
        return 0.0
    if policy in ("last-week", "weekday-quantile"):
        same = [value for t, value in enumerate(seen) if slots[t] == slots[len(seen)]] or seen
        seen = same[-1:] if policy == "last-week" else same[-12:]
    elif policy != "empirical":
        return next_order(policy, seen, ratio, pack=1)
    return np.quantile(seen, 1 - ratio, method="inverted_cdf")


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("warm_up", [None, (20, 5, 9)])
def test_many_series_match_a_plain_loop_over_earlier_periods(policy, warm_up):
    random = np.random.default_rng(4)
    lengths, ratios = (130, 0, 40), (0.25, 0.5, 0.625)
    demand = [random.poisson(12, length) for length in lengths]
    slots = [np.sort(random.choice(160, length, replace=False)) % 7 for length in lengths]
    expected = []
    for series, length in enumerate(lengths):
        seen = []
        for t in range(length):
            expected.append(plain_order(policy, seen, slots[series], ratios[series]))
            closed = warm_up and t >= warm_up[series]
            seen.append(min(demand[series][t], expected[-1]) if closed else demand[series][t])
    flat = {"lengths": lengths, "slots": np.concatenate(slots), "warm_up": warm_up}
    assert (
        policy_orders(policy, np.concatenate(demand), ratios, pack=1, **flat).tolist() == expected
    )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("value", [0.0, 0.1, 7.0, 1e15])
def test_constant_demand_is_ordered_exactly(policy, value):
    assert policy_orders(policy, [value] * 30, 0.3)[1:] == pytest.approx([value] * 29)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"policy": "oracle"}, "policy must be one of"),
        ({"demand": [1, np.nan]}, "demand must lie between"),
        ({"demand": [1, -2]}, "got -2"),
        ({"ratio": 1}, "strictly between"),
        ({"ratio": [0.2, 0.3]}, "ratio must be one number"),
        ({"lengths": [1, 2]}, "lengths add up to 3"),
        ({"slots": [0, 168]}, "slots must lie between"),
        ({"warm_up": 1.5}, "whole numbers"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        policy_orders(**{"policy": "scarf", "demand": [1, 2], "ratio": 0.5} | change)
