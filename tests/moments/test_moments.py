"""Section 5's programs against the paper's dual, enumeration and known distributions."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from streamnv import InputError
from streamnv.moments import Demand, best_order, value_of_shape, worst_case_sales
from tests.conftest import mostly_slow

KINDS = ("moments", "shape", "both")
seeds = pytest.mark.parametrize("seed", range(6))


def random_demand(seed, size=8, scale=1.0, shift=0.0):
    """A demand with two partitions, and a curve whose every tail is below the true one."""
    random = np.random.default_rng(seed)
    values = np.sort(random.choice(np.arange(1, 2 * size), size, replace=False)) * scale + shift
    mass = random.dirichlet(np.ones(size))
    curve = mass * random.uniform(0.5, 1, size)
    return Demand.from_mass(values, mass, values[[size // 2 - 1, -1]], curve), mass


def plain_constraints(demand, information):
    """(19) written out: the equalities and the lower bounds, each as (row, bound)."""
    z, equal, at_least = demand.values, [(np.ones(demand.values.size), 1.0)], []
    for i, end in enumerate(demand.ends):
        inside = (z <= end) & (z > (demand.ends[i - 1] if i else -1))
        if information != "shape":
            equal += [(z * inside, demand.first[i]), (z**2 * inside, demand.second[i])]
        if information != "moments":
            tails = [inside & (z >= start) for start in z[inside]]
            at_least += [(tail * 1.0, demand.curve[tail].sum()) for tail in tails]
    return equal, at_least


def corners(demand, information):
    """Every corner of the set, by solving each square subsystem. No optimiser is involved."""
    equal, at_least = plain_constraints(demand, information)
    at_least += [(row, 0.0) for row in np.eye(demand.values.size)]
    for tight in combinations(at_least, demand.values.size - len(equal)):
        matrix, bound = map(np.array, zip(*equal, *tight, strict=True))
        if np.linalg.matrix_rank(matrix) == len(matrix):
            mass = np.linalg.solve(matrix, bound)
            if all(row @ mass >= least - 1e-9 for row, least in at_least):
                yield mass


@seeds
@pytest.mark.parametrize("information", KINDS)
def test_worst_case_is_the_worst_corner_of_the_set(seed, information):
    demand, truth = random_demand(seed, size=6 if information == "shape" else 8)
    extremes = np.array(list(corners(demand, information)))
    for order in (0, 2.5, 6, 9, 20):
        sold = np.minimum(demand.values, order)
        sales = worst_case_sales(demand, order, information=information)
        assert sales == pytest.approx((extremes @ sold).min(), abs=1e-6)
        assert sales <= truth @ sold + 1e-9


@seeds
def test_relaxed_form_equals_the_printed_dual(seed):
    demand, _ = random_demand(seed)
    equal, at_least = plain_constraints(demand, "both")
    matrix, bound = map(np.array, zip(*equal[1:], *at_least, strict=True))
    for order in (2, 7, 12):
        dual = linprog(-bound, A_ub=matrix.T, b_ub=np.minimum(demand.values, order))
        assert worst_case_sales(demand, order, relaxed=True) == pytest.approx(-dual.fun)


@seeds
@pytest.mark.parametrize("information", KINDS)
@pytest.mark.parametrize("relaxed", mostly_slow([False, True], [False]))
def test_best_order_beats_every_other_candidate(seed, information, relaxed):
    demand, _ = random_demand(seed)
    options = {"information": information, "relaxed": relaxed}
    orders = np.arange(19)
    sales = np.array([worst_case_sales(demand, order, **options) for order in orders])
    cost = 2 + 1.5 * seed
    profits = 10 * sales + 1 * (orders - sales) - cost * orders
    for pack in (1, 3):
        plan = best_order(demand, 10, cost, salvage=1, pack=pack, **options)
        assert plan.order % pack == 0
        assert plan.profit == pytest.approx(profits[::pack].max(), abs=1e-6)
    assert best_order(demand, 10, cost, salvage=1, pack=0, **options).profit >= profits.max() - 1e-6


def test_moments_on_a_fine_grid_give_scarfs_order():
    values, mean, deviation, ratio = np.arange(0, 100, 0.25), 20, 6, 0.2
    demand = Demand(values, values[-1:], [mean], [mean**2 + deviation**2], 0 * values)
    plan = best_order(demand, 1, ratio, information="moments")
    odds = np.sqrt((1 - ratio) / ratio)
    assert plan.order == pytest.approx(mean + deviation / 2 * (odds - 1 / odds), abs=0.25)
    assert plan.profit == pytest.approx((1 - ratio) * mean - deviation * ratio * odds, abs=1e-3)


def test_value_of_shape_on_a_case_worked_by_hand():
    # The curve is the true uniform mass, so shape alone sells 2.25 of an order of 3. Mean 2.5 and
    # variance 1.25 also fit the mass (1/6, 1/2, 0, 1/3), which sells 13/6. Of an order of 2,
    # shape sells 1.75, and the mass (1/3, 0, 1/2, 1/6) sells 5/3.
    demand = Demand.from_mass([1, 2, 3, 4], [0.25] * 4, [4], [0.25] * 4)
    assert value_of_shape(demand, 10, 4) == pytest.approx(10 * (2.25 - 13 / 6))
    assert value_of_shape(demand, 10, 6) == pytest.approx(10 * (1.75 - 5 / 3))


@seeds
@pytest.mark.parametrize(("scale", "shift"), [(1e-5, 0), (1e9, 0), (100, 1e5)])
def test_shape_and_moments_work_in_any_unit(seed, scale, shift):
    demand, truth = random_demand(seed, scale=scale, shift=shift)
    best = max(10 * truth @ np.minimum(demand.values, q) - 4 * q for q in demand.values)
    plan = best_order(demand, 10, 4)
    assert best_order(demand, 10, 4, information="shape").profit <= plan.profit <= best * (1 + 1e-9)
    if not shift:
        in_units = best_order(random_demand(seed)[0], 10, 4, pack=0)
        assert plan.profit / scale == pytest.approx(in_units.profit, rel=1e-6)


GOOD = {"values": [1, 2, 3], "ends": [3], "first": [2], "second": [4.5], "curve": [0.2] * 3}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"values": [1, 3, 2]}, "rising order"),
        ({"values": [1, np.nan, 3]}, "values must be finite"),
        ({"values": np.arange(5000)}, "limit is 2,000"),
        ({"ends": [2]}, "the last must be the largest"),
        ({"first": [1, 1]}, "first must be a flat list of length 1"),
        ({"curve": [0.5] * 3}, "at most 1"),
        ({"second": [7]}, "from 1 to 3 have first moment 2 and second moment 7"),
        ({"curve": [0, 0, 0.9]}, "curve puts more probability high in the partition from 1 to 3"),
        ({"first": [4], "second": [8]}, "total probability of at least 2"),
        ({"first": [1], "second": [2.5], "curve": [0] * 3}, "total probability below 1"),
    ],
)
def test_unusable_information_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        best_order(Demand(**GOOD | change), 10, 4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cost": 11}, "between salvage and price"),
        ({"price": "ten"}, "between salvage and price"),
        ({"pack": -1}, "pack must be finite"),
        ({"information": "all"}, "information must be one of"),
        ({"demand": [1, 2, 3]}, "must be a Demand"),
    ],
)
def test_bad_arguments_name_their_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        best_order(**{"demand": Demand(**GOOD), "price": 10, "cost": 4} | change)
