"""The statements of Sections 3 and 4, on `Newsvendor` itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from streamnv import InputError, Newsvendor
from streamnv.domain.settings import PARTITIONINGS
from tests.newsvendor.cases import FIXED, counts, empirical_order, fitted, grids, sales, terms

DENSITIES = {
    "normal": stats.norm(50, 10),
    "gamma": stats.gamma(6, scale=6),
    "beta": stats.beta(5, 4, scale=90),
}


def ideal_sample(density, size):
    """Evenly spaced quantiles: the density itself, without sampling noise."""
    return density.ppf((np.arange(size) + 0.5) / size)


def learnt(values, **options):
    """Unlike `update_many`, this solves for no order on the way."""
    nv = Newsvendor(10, 4, **options)
    for value in values.tolist():
        nv.update(value)
    return nv


def area_above(partitions, points):
    total = np.zeros(len(points))
    for part in partitions:
        start = np.clip(points, part.lower, part.end)
        middle = (start + part.end) / 2
        total += (part.end - start) * (part.intercept + part.slope * (middle - part.lower))
    return total


def shapes_by_cell(nv):
    return {z: part.shape for part in nv.partitions() for z in np.arange(part.lower, part.upper)}


def padded(array):
    return np.pad(array, (0, 100 - len(array)))


@given(sales, grids)
def test_lemma_1_a_derivative_is_zero_or_at_least_one_count(values, grid):
    estimates, span = fitted(values, **grid).estimates(), 2 * grid["half_width"]
    for derivative, zeros, least in (
        (estimates.slope, estimates.B, 1 / (span**2 * len(values))),
        (estimates.curvature, estimates.C, 1 / (span**3 * len(values))),
    ):
        assert (abs(derivative[~np.isin(estimates.z, zeros)]) >= least * (1 - 1e-12)).all()
        assert (derivative[np.isin(estimates.z, zeros)] == 0).all()


@given(counts, st.integers(1, 14), st.integers(1, 3))
def test_proposition_2_monotonicity_changes_only_on_b_near_the_new_value(values, new, half_width):
    nv = fitted(values, step=1, half_width=half_width)
    before = np.sign(padded(nv.estimates().slope))
    nv.update(new)
    after = np.sign(padded(nv.estimates().slope))
    assert (before * after >= 0).all()  # a sign turns only by way of B
    changed = np.flatnonzero(before != after)
    assert ((new - 2 * half_width <= changed) & (changed < new + 2 * half_width)).all()


@given(counts, st.integers(1, 14), st.integers(1, 3))
def test_proposition_3_convexity_changes_only_on_c_or_where_it_was_slight(values, new, half_width):
    nv = fitted(values, step=1, half_width=half_width)
    before = padded(nv.estimates().curvature)
    nv.update(new)
    after = padded(nv.estimates().curvature)
    offset = np.arange(100) - new
    near = (-3 * half_width <= offset) & (offset < 3 * half_width)
    centre = (-half_width <= offset) & (offset < half_width)
    slight = before < (2 - 1e-9) / ((2 * half_width) ** 3 * len(values))
    assert np.array_equal((before >= 0) & (after < 0), centre & (before >= 0) & slight)
    assert np.array_equal((before <= 0) & (after > 0), near & ~centre & (before == 0))


@pytest.mark.parametrize("partitioning", FIXED)
@given(st.lists(st.integers(0, 40), min_size=1), st.integers(1, 40), st.integers(1, 3))
def test_partitions_away_from_a_new_value_keep_their_shape(partitioning, values, new, half_width):
    nv = fitted(values, step=1, half_width=half_width, partitioning=partitioning)
    before = shapes_by_cell(nv)
    nv.update(new)
    after = shapes_by_cell(nv)
    for z in {*before, *after} - set(range(new - 3 * half_width, new + 3 * half_width)):
        assert before.get(z) == after.get(z)


@pytest.mark.parametrize("name", DENSITIES)
def test_definition_1_and_lemma_2_on_known_densities(name):
    density, points = DENSITIES[name], np.linspace(0, 110, 221)
    true_sales = np.minimum(ideal_sample(density, 5000), points[:, None]).mean(axis=1)
    sample = ideal_sample(density, 200_000)
    profits = []
    for partitioning in ("monotone", "semi-full", "full"):
        nv = learnt(sample, partitioning=partitioning, step=0.5, half_width=1.5)
        # The allowance is for the smoothing bias of the estimated ends.
        assert (area_above(nv.partitions(), points) <= density.sf(points) + 1e-3).all()
        profits.append(nv.profit_curve(points)[0])
    monotone, semi_full, full = profits
    assert (monotone <= semi_full + 0.01).all() and (semi_full <= full + 0.01).all()
    assert monotone.max() < semi_full.max() < full.max()
    true_profits = 10 * true_sales - 4 * points
    assert (full <= true_profits + 0.01).all()  # Proposition 1
    assert full.max() > 0.95 * true_profits.max()


@pytest.mark.parametrize("partitioning", FIXED)
@given(sales, grids)
def test_the_curve_is_never_negative_and_invents_no_mass(partitioning, values, grid):
    partitions = fitted(values, partitioning=partitioning, **grid).partitions()
    assert sum(part.mass for part in partitions) == pytest.approx(np.mean(np.array(values) > 0))
    for part in partitions:
        assert 0 <= part.lower <= part.end <= part.upper + 1e-9
        assert min(part.intercept, part.intercept + part.slope * (part.end - part.lower)) > -1e-9
        if part.shape == "non-increasing":
            assert part.area <= part.mass
        else:
            assert part.area == pytest.approx(part.mass)


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
@given(sales, st.sampled_from([1, 100]), grids, terms)
def test_the_order_equals_a_brute_force_search(partitioning, values, repeats, grid, terms):
    options = grid | terms | {"partitioning": partitioning, "derivative_bounds": (0.01,) * 3}
    nv = fitted(values * repeats, **options)
    pack = pack_in_use(values * repeats, terms)
    profits, _ = nv.profit_curve(np.arange(0, 24, pack or 0.01))
    assert nv.decision().expected_profit >= profits.max() - 1e-7
    if pack:
        assert nv.order() == pytest.approx(pack * np.argmax(profits > profits.max() - 1e-9))


def pack_in_use(values, terms):
    if terms["pack"] is not None:
        return terms["pack"]
    sold = [value for value in values[-(terms["window"] or 0) :] if value]
    return int(10 * sum(value % 1 > 0 for value in sold) <= len(sold))


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
@given(sales, st.sampled_from([1, 30]), st.sampled_from([None, 0, 4]))
def test_the_order_never_falls_as_the_price_rises(partitioning, values, repeats, pack):
    orders = [
        fitted(values * repeats, price=price, partitioning=partitioning, pack=pack).order()
        for price in (4.01, 5, 6, 8, 12, 16, 40, 4000)
    ]
    assert orders == sorted(orders)


@given(st.lists(st.sampled_from([0, 5, 10, 20]), min_size=1), st.sampled_from([1, 2.5, 5, 8]))
def test_where_the_curve_is_the_histogram_the_order_is_the_empirical_one(values, cost):
    nv = fitted(values, cost=cost, step=1, half_width=1)
    assert nv.order() == empirical_order(values, cost / 10)


def test_salvage_acts_as_a_lower_price_and_cost():
    values = np.random.default_rng(0).gamma(4, 5, 200)
    with_salvage, shifted = fitted(values, salvage=3), fitted(values, price=7, cost=1)
    assert with_salvage.decision() == shifted.decision()
    assert with_salvage.order() > fitted(values).order()


def test_proposition_4_orders_nothing_when_the_curve_is_too_light():
    nv = fitted(np.random.default_rng(0).poisson(20, 500), cost=8, partitioning="monotone")
    assert sum(part.area for part in nv.partitions()) < 0.8
    assert nv.order() == 0
    assert "keeps too little" in nv.decision().note


@pytest.mark.parametrize("partitioning", PARTITIONINGS[3:])
def test_too_little_data_is_said_in_the_note(partitioning):
    decision = fitted([18, 25, 21, 16, 22], partitioning=partitioning).decision()
    assert decision.order == 0
    assert "too little data" in decision.note


def test_estimated_derivative_bounds_are_said_to_be_approximate():
    for bounds in (None, (0.01, 0.01, 0.01)):
        nv = fitted([3, 4, 5], partitioning="adaptive-uniform", derivative_bounds=bounds)
        assert nv.trusted_regions().approximate == (bounds is None)
        assert ("approximate" in nv.decision().note) == (bounds is None)


def test_fixed_partitioning_has_no_trusted_regions():
    with pytest.raises(InputError, match="adaptive"):
        fitted([3, 4, 5]).trusted_regions()


def normal_sample_fit(seed, size, partitioning):
    """Normal demand (50, 10), with its true derivative bounds."""
    values = np.random.default_rng(seed).normal(50, 10, size).clip(0)
    bounds = (2.42e-3, 3.99e-4, 5.51e-5)
    return learnt(values, partitioning=partitioning, step=1, half_width=5, derivative_bounds=bounds)


@pytest.mark.parametrize(
    ("partitioning", "size"), [("adaptive-uniform", 20_000), ("adaptive-point", 5000)]
)
def test_propositions_7_and_8_trusted_regions_have_the_true_signs(partitioning, size):
    right = 0
    for seed in range(20):
        nv = normal_sample_fit(seed, size, partitioning)
        estimates, regions = nv.estimates(), nv.trusted_regions()
        assert regions.U1
        agree = []
        for intervals, ours, truth in (
            (regions.U1, estimates.slope, 50 - estimates.z),
            (regions.U2, estimates.curvature, abs(estimates.z - 50) - 10),
        ):
            agree += [(ours * truth)[int(a) : int(b)].min() >= 0 for a, b in intervals]
        right += all(agree)
    assert right >= 19


@pytest.mark.parametrize("partitioning", PARTITIONINGS[3:])
def test_propositions_9_and_10_the_true_profit_exceeds_the_worst_case(partitioning):
    demand = ideal_sample(DENSITIES["normal"], 5000)
    for seed in range(20):
        decision = normal_sample_fit(seed, 10_000, partitioning).decision()
        true_profit = 10 * np.minimum(demand, decision.order).mean() - 4 * decision.order
        assert 0 < decision.expected_profit <= true_profit


def test_propositions_9_and_10_probability_bounds():
    def probability(partitioning, confidence):
        options = {"partitioning": partitioning, "confidence": confidence}
        return fitted([7] * 3, step=1, half_width=2, **options).trusted_regions().probability

    assert probability("adaptive-uniform", 0.95) == pytest.approx(0.855)
    assert probability("epsilon", 0.95) == pytest.approx(0.95)
    # The support (5, 9] is cut into two partitions.
    assert probability("adaptive-point", 0.99) == pytest.approx(1 - 2 * 0.0494)
    assert probability("adaptive-point", 0.5) == 0


def test_section_4_3_point_convergence_certifies_more_than_epsilon_on_little_data():
    values = np.random.default_rng(0).negative_binomial(5, 0.2, 1000)
    certified = fitted(values, partitioning="adaptive-point").certified_profits()
    assert certified["adaptive-point"] > max(certified["epsilon"], 10)
    for partitioning, profit in certified.items():
        assert fitted(values, partitioning=partitioning).decision().expected_profit == profit
