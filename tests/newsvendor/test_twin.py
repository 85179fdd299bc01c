"""After every update, a series agrees with a fit from scratch."""

from fractions import Fraction
from itertools import groupby
from operator import itemgetter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from streamnv import Newsvendor
from streamnv.kernels.distribution.grid import CELLS
from tests.newsvendor.cases import FIXED, fitted, grids, sales, terms, wild_sales
from tests.twins.distribution import ADAPTIVE, Twin


def assert_close(ours, theirs, tolerance=1e-8):
    theirs = np.array(theirs, float)
    np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def twin_of(nv, values, sold_out=None, **options):
    """On the grid that was given, or else on the one that the engine chose."""
    if "step" not in options:
        origin, step = Fraction(nv.estimates().z[0]), Fraction(nv.step)
        options |= {"origin": origin, "step": step, "top": origin + CELLS * step}
    options.setdefault("half_width", options["step"] * round(nv.half_width / nv.step))
    return Twin(values, sold_out, **options)


def check_estimators(nv, twin):
    estimates, nodes = nv.estimates(), twin.nodes
    assert_close(estimates.z, nodes)
    assert_close(estimates.cdf, [twin.cdf(z) for z in nodes])
    for order, ours in enumerate([estimates.density, estimates.slope, estimates.curvature]):
        theirs = [float(twin.estimate(order, z)) for z in nodes]
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)
    assert_close(estimates.B, twin.zeros_of(1))
    assert_close(estimates.C, twin.zeros_of(2))


def check_curve(nv, twin, tolerance=1e-8):
    partitions = nv.partitions()
    assert [partition.shape for partition in partitions] == [line.shape for line in twin.curve]
    for field in ("lower", "upper", "mass", "intercept", "slope", "area"):
        ours, theirs = (
            [getattr(part, field) for part in side] for side in (partitions, twin.curve)
        )
        assert_close(ours, theirs, tolerance)
    for partition, line in zip(partitions, twin.curve, strict=True):
        assert not line.area or partition.end == pytest.approx(float(line.end), tolerance)


def check_decision(nv, twin, tolerance=1e-8):
    decision = nv.decision()
    assert decision.order == nv.order()
    assert decision.periods == twin.n
    if "stocking a little more" in decision.note:
        assert decision.order > twin.order()
    else:
        # Where the curve ends in a point, a rounding error moves the order by its square root.
        assert_close(decision.order, twin.order(), 1e-4)
    assert_close(decision.expected_sales, twin.expected_sales(decision.order), tolerance)
    assert_close(decision.expected_profit, twin.expected_profit(decision.order), 10 * tolerance)
    assert_close(decision.profit_floor, twin.profit_floor(decision.order), 1e-7)


def check_regions(nv, twin):
    regions = nv.trusted_regions()
    assert_close(regions.U1, twin.trusted_intervals(1))
    assert_close(regions.U2, twin.trusted_intervals(2))
    assert_close(regions.probability, twin.probability())


def test_worked_example():
    nv = fitted([3, 4, 4, 5, 5, 5, 6, 6, 7, 9], step=1, half_width=1)
    estimates = nv.estimates()
    assert_close(estimates.density * 20, [0, 0, 1, 3, 5, 5, 3, 1, 1, 1, 0, 0, 0])
    assert_close(estimates.slope * 40, [0, 1, 3, 4, 2, -2, -4, -2, 0, -1, -1, 0, 0])
    assert_close(estimates.curvature * 80, [1, 3, 3, -1, -6, -6, 0, 4, 1, -1, 1, 1, 0])
    assert estimates.B.tolist() == [0, 8, 11, 12]
    assert estimates.C.tolist() == [6, 12]


@pytest.mark.parametrize("partitioning", FIXED)
@settings(max_examples=40)
@given(sales, grids, terms)
def test_a_series_agrees_with_the_twin_after_every_update(partitioning, values, grid, terms):
    options = grid | terms | {"partitioning": partitioning}
    nv = Newsvendor(**options)
    for seen, value in enumerate(values, 1):
        nv.update(value)
        twin = twin_of(nv, values[:seen], **options)
        check_estimators(nv, twin)
        check_curve(nv, twin)
        check_decision(nv, twin)


@settings(max_examples=20)
@given(wild_sales, st.sampled_from([None, 2, 5, 12]), st.sampled_from(FIXED))
def test_automatic_grid_agrees_with_the_twin(values, window, partitioning):
    options = {"price": 10, "cost": 3.7, "pack": 0, "window": window, "partitioning": partitioning}
    nv = Newsvendor(**options)
    for seen, value in enumerate(values, 1):
        nv.update(value)
        twin = twin_of(nv, values[:seen], **options)
        check_estimators(nv, twin)
        check_curve(nv, twin)
        assert_close(nv.order(), twin.order(), 1e-4)


@pytest.mark.parametrize("window", [None, 40, 200])
def test_counts_stay_exact_while_the_grid_moves(window):
    rng = np.random.default_rng(1)
    levels = np.r_[np.full(150, 5000.0), np.linspace(5000, 9000, 150), np.linspace(9000, 50, 200)]
    values = rng.poisson(levels).tolist()
    options = {"price": 10, "cost": 3.7, "pack": 0, "window": window}
    nv, grids_used = Newsvendor(**options), set()
    for seen, value in enumerate(values, 1):
        nv.update(value)
        grids_used.add((nv.step, nv.estimates().z[0]))
        if seen % 100 == 0:
            twin = twin_of(nv, values[:seen], **options)
            check_estimators(nv, twin)
            assert_close(nv.order(), twin.order(), 1e-6)
    assert len(grids_used) > 4


@pytest.mark.parametrize("half_width", [{}, {"half_width": 4}, {"half_width": 100}])
def test_a_given_step_agrees_with_the_twin_as_the_grid_grows(half_width):
    values = [0, 60, 64, 250, 255, 256, 256, 257, 520, 700]
    options = {"price": 10, "cost": 1.3, "pack": 0, "step": 1, **half_width}
    nv = Newsvendor(**options)
    for seen, value in enumerate(values, 1):
        nv.update(value)
        twin = twin_of(nv, values[:seen], **options)
        check_curve(nv, twin)
        check_decision(nv, twin)
        assert "capped" not in nv.decision().note


def has_chance_tie(twin):
    """Whether unequal weights cancel in f' or f''. The engine rounds them, so either sign goes."""
    *met, unseen = twin.weighted
    groups = [list(group) for _, group in groupby(met, itemgetter(1))]
    return any(
        sum(weight * times * twin.influence(order, z, demand) for demand, weight, times in group)
        for order in (1, 2)
        for z in twin.zeros_of(order)
        for group in [*groups, [unseen]]
    )


@pytest.mark.parametrize("partitioning", FIXED)
@settings(max_examples=30)
@given(sales, st.lists(st.booleans(), min_size=16, max_size=16), grids, terms)
def test_stockouts_agree_with_kaplan_meier(partitioning, values, flags, grid, terms):
    options = grid | terms | {"partitioning": partitioning, "cost": terms["cost"] + 0.0137}
    nv = Newsvendor(**options)
    for seen, value in enumerate(values, 1):
        nv.update(value, flags[seen - 1])
        twin = twin_of(nv, values[:seen], flags[:seen], **options)
        for partition in nv.partitions():
            ends = [twin.step * round(z / twin.step) for z in (partition.lower, partition.upper)]
            assert_close(partition.mass, twin.cdf(ends[1]) - twin.cdf(ends[0]), 1e-6)
        if not has_chance_tie(twin):
            check_curve(nv, twin, 1e-6)
            check_decision(nv, twin, 1e-6)


def test_the_twins_kaplan_meier_is_scipys():
    rng = np.random.default_rng(2)
    demand, stock = rng.poisson(8, 200), rng.integers(4, 14, 200)
    ran_out = demand >= stock
    twin = Twin(
        np.minimum(demand, stock).tolist(), ran_out.tolist(), price=2, cost=1, step=1, half_width=1
    )
    # "At least d" is "above d - 1".
    theirs = stats.ecdf(stats.CensoredData(demand[~ran_out], right=stock[ran_out] - 1)).cdf
    assert_close(theirs.evaluate(np.arange(13)), [twin.cdf(z) for z in range(13)])


@pytest.mark.parametrize("partitioning", ADAPTIVE)
@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    history=st.sampled_from([0, 60, 600, 3000]),
    grid=st.sampled_from([(1, 1), (1, 2), (1, 3), (2, 4), (0.5, 2)]),
    bounds=st.sampled_from([None, (0.002, 0.0005, 0.0001), (0, 0, 0)]),
    confidence=st.sampled_from([0.6, 0.95, 0.999]),
    terms=terms,
)
def test_adaptive_sets_agree_with_the_twin(
    partitioning, seed, history, grid, bounds, confidence, terms
):
    values = np.random.default_rng(seed).negative_binomial(8, 0.5, history + 3).tolist()
    options = terms | {
        "partitioning": partitioning,
        "step": grid[0],
        "half_width": grid[1],
        "derivative_bounds": bounds,
        "confidence": confidence,
        "window": terms["window"] and 200 * terms["window"],
    }
    nv = fitted(values[:history], **options)
    for seen in range(history + 1, len(values) + 1):
        nv.update(values[seen - 1])
        twin = twin_of(nv, values[:seen], **options)
        check_regions(nv, twin)
        check_curve(nv, twin)
        check_decision(nv, twin)


@pytest.mark.parametrize("partitioning", ADAPTIVE)
@pytest.mark.parametrize("stock", [np.inf, 24])
def test_adaptive_sets_agree_with_the_twin_on_a_large_sample(partitioning, stock):
    rng = np.random.default_rng(3)
    demand, stocks = rng.binomial(60, 0.3, 6000), stock + rng.integers(0, 12, 6000)
    values, flags = np.minimum(demand, stocks).tolist(), (demand >= stocks).tolist()
    options = {"price": 10, "cost": 1.3, "step": 2, "half_width": 4, "partitioning": partitioning}
    options["derivative_bounds"] = (0.002, 0.0002, 0.00002)
    nv, twin = Newsvendor(**options), Twin(values, flags, **options)
    for value, flag in zip(values, flags, strict=True):
        nv.update(value, flag)
    check_curve(nv, twin, 1e-4)
    check_decision(nv, twin, 1e-4)
    assert nv.order() > 0
    if partitioning != "epsilon":
        assert any("con" in partition.shape for partition in nv.partitions())
