"""The automatic grid suits any scale of demand."""

import numpy as np
import pytest

from streamnv import Newsvendor
from streamnv.domain.settings import PARTITIONINGS
from tests.newsvendor.cases import empirical_order, fitted, mean_profit

DEMANDS = {
    "counts near 0.1": lambda rng, size: rng.poisson(0.1, size),
    "counts near 3": lambda rng, size: rng.poisson(3, size),
    "counts near 100,000": lambda rng, size: rng.poisson(100_000, size),
    "spread counts near 100,000": lambda rng, size: rng.gamma(10, 10_000, size).round(),
    "kilograms": lambda rng, size: rng.gamma(6, 0.4, size).round(3),
    "tonnes": lambda rng, size: rng.gamma(6, 0.0004, size),
    "exponential": lambda rng, size: rng.exponential(10, size),
    "lognormal": lambda rng, size: rng.lognormal(0, 1, size),
    "dozens": lambda rng, size: 12 * rng.poisson(4, size),
    "tenths": lambda rng, size: rng.poisson(6, size) / 10,
    "a standing order": lambda rng, size: np.where(
        rng.random(size) < 0.6, 2.3, rng.gamma(4, 1, size)
    ),
}


def mean_profits(draw, ratio):
    """Ours and the empirical quantile's, on fresh demand, over ten samples."""
    rng = np.random.default_rng(0)
    demand, samples = draw(rng, 50_000), [draw(rng, 500) for _ in range(10)]
    ours = [fitted(sample, price=1, cost=ratio).order() for sample in samples]
    theirs = [empirical_order(sample, ratio) for sample in samples]
    return [np.mean([mean_profit(q, demand, ratio) for q in side]) for side in (ours, theirs)]


@pytest.mark.parametrize("ratio", [0.02, 0.2, 0.5, 0.8, 0.95])
@pytest.mark.parametrize("name", DEMANDS)
def test_earns_about_what_the_empirical_quantile_earns(name, ratio):
    ours, theirs = mean_profits(DEMANDS[name], ratio)
    assert ours >= (0.98 if ratio <= 0.8 else 0.95) * theirs


@pytest.mark.parametrize("ratio", [0.02, 0.5, 0.95])
def test_a_very_heavy_tail_costs_little_beside_mean_demand(ratio):
    ours, theirs = mean_profits(lambda rng, size: rng.lognormal(0, 2, size), ratio)
    assert theirs - ours < 0.01 * np.exp(2)


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
@pytest.mark.parametrize("value", [0, 5e-324, 1e-9, 0.1, 1, 7.5, 100_000, 1e15])
def test_one_value_gives_a_finite_decision(partitioning, value):
    nv = fitted([value], partitioning=partitioning)
    decision = nv.decision()
    assert 0 <= decision.order <= value * (1 + 1e-9) + 1e-99
    assert np.isfinite([decision.expected_profit, decision.profit_floor]).all()
    assert np.isfinite(nv.estimates().curvature).all()
    assert np.isfinite([part.slope for part in nv.partitions()]).all()


@pytest.mark.parametrize("cost", [0.1, 4, 9.9])
@pytest.mark.parametrize("window", [None, 7])
def test_steady_sales_give_that_order(cost, window):
    for value in (0, 1, 7, 300, 100_000):
        assert fitted([value] * 30, cost=cost, window=window).order() == value
    for value in (0.1, 2.3, 7.5):
        order = fitted([value] * 30, cost=cost, window=window).order()
        assert order == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
def test_no_data_and_zeros_give_no_order(partitioning):
    nv = Newsvendor(10, 4, partitioning=partitioning)
    assert (nv.order(), nv.partitions()) == (0, [])
    assert "no data" in nv.decision().note
    assert not nv.update_many([0] * 300).any()
    assert "too unlikely" in nv.decision().note


@pytest.mark.parametrize("window", [None, 60, 400])
@pytest.mark.parametrize("at", [0, 1, 5, 100, 127, 128, 700])
@pytest.mark.parametrize("name", ["counts near 3", "counts near 100,000", "kilograms"])
def test_one_huge_outlier_does_not_spoil_later_orders(name, at, window):
    values = DEMANDS[name](np.random.default_rng(at), 1000).astype(float)
    spoilt = values.copy()
    spoilt[at] = 1e12
    clean, orders = (Newsvendor(10, 4, window=window).update_many(v) for v in (values, spoilt))
    later = slice(max(at, 30), None)
    assert abs(orders - clean)[later].max() <= max(values.std(), name == "counts near 3")
    assert abs(orders - clean)[later].mean() <= 0.05 * values.std()


@pytest.mark.parametrize("start", [0, 300])
def test_a_few_huge_outliers_do_not_cost_the_resolution(start):
    values = np.random.default_rng(0).poisson(20, 600)
    values[start::16] = 1_000_000
    assert abs(fitted(values).order() - empirical_order(values, 0.4)) <= 1
    assert "capped" in fitted(values, cost=0.1).decision().note


def shifted(before, after, length):
    rng = np.random.default_rng(0)
    return np.r_[rng.poisson(before, length), rng.poisson(after, 4 * length)]


@pytest.mark.parametrize("length", [10, 100, 1000])
def test_follows_a_thousandfold_rise(length):
    values = shifted(20, 20_000, length)
    assert fitted(values).order() == pytest.approx(empirical_order(values, 0.4), rel=0.005)


@pytest.mark.parametrize("length", [100, 1000])
def test_a_thousandfold_fall_is_followed_to_a_cell_and_the_note_says_so(length):
    nv = fitted(shifted(20_000, 20, length))
    assert 0 < nv.order() <= nv.step <= 128
    assert "give a step or a window" in nv.decision().note
    assert fitted(shifted(20_000, 20, length), step=1).order() == pytest.approx(22, abs=1)


@pytest.mark.parametrize("window", [7, 60, 300])
@pytest.mark.parametrize("levels", [(20, 20_000), (20_000, 20), (0.1, 100), (100, 0.1)])
def test_a_window_forgets_a_thousandfold_shift(levels, window):
    values = shifted(*levels, 1000)
    orders = Newsvendor(10, 4, window=window).update_many(values)
    for end in range(1000 + window, 5000, 97):
        kept = values[end - window : end]
        allowed = 1 + 0.25 * kept.std()
        assert abs(orders[end - 1] - empirical_order(kept, 0.4)) <= allowed


@pytest.mark.parametrize("window", [1, 7, 60, 300])
@pytest.mark.parametrize("name", DEMANDS)
def test_a_window_holds_exactly_its_last_values(name, window):
    rng = np.random.default_rng(1)
    values = np.r_[1000 * DEMANDS[name](rng, 400), DEMANDS[name](rng, 400)]
    estimates = fitted(values, window=window).estimates()
    inside = estimates.z[(estimates.z > 0) & (estimates.cdf < 1)]
    theirs = [np.mean(values[-window:] <= z) for z in inside]
    assert estimates.cdf[np.isin(estimates.z, inside)] == pytest.approx(theirs)
    assert estimates.cdf[-1] == 1
    assert estimates.z[np.argmax(estimates.cdf == 1)] <= values[-window:].max() * 1.2 + 1e-9


@pytest.mark.parametrize("window", [None, 5, 200])
@pytest.mark.parametrize("seed", range(8))
def test_wild_changes_of_scale_never_count_a_sale_above_its_cell(seed, window):
    """The floor rests on this: outliers may be counted too low, and nothing too high."""
    rng = np.random.default_rng(seed)
    nv, values = Newsvendor(10, 4, window=window), np.empty(0)
    for _ in range(12):
        draw, size = rng.choice(list(DEMANDS.values())), rng.choice([1, 3, 20, 150])
        batch = draw(rng, size) * 10.0 ** rng.integers(-3, 5)
        assert np.isfinite(nv.update_many(batch, rng.random(size) < 0.1 * (seed % 2))).all()
        values = np.r_[values, batch][-(window or 0) :]
        estimates = nv.estimates()
        true_cdf = (values <= estimates.z[:, None]).mean(axis=1)
        assert (estimates.cdf >= true_cdf - 1e-12).all()
        assert (np.diff(estimates.cdf) >= 0).all() and estimates.cdf[-1] == 1
        assert estimates.cdf[0] == pytest.approx(np.mean(values == 0))


@pytest.mark.parametrize(
    "grid", [{"step": 0.25}, {"half_width": 1.1}, {"step": 2, "half_width": 6}]
)
def test_a_given_step_or_half_width_never_changes(grid):
    nv = fitted(shifted(20, 20_000, 100), **grid)
    assert {name: getattr(nv, name) for name in grid} == pytest.approx(grid)
