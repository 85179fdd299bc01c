"""Table 3, Lemma 3 and Proposition 11 as printed, against the linear program.

They hold for the relaxed program when the curve keeps each partition's mass. The tests named
`fails` pin a case in which the printed claim is false.
"""

import numpy as np
import pytest
from scipy.optimize import linprog

from streamnv.moments import Demand, value_of_shape, worst_case_sales

LOW, HIGH = 3, 7
VALUES = np.arange(LOW, HIGH + 1)
seeds = pytest.mark.parametrize("seed", range(10))


def table_3(order, previous_end=LOW - 1):
    """The candidates for (u1, s1, s2)."""
    alone = [(0, order / HIGH, 0), (0, 0, order / HIGH**2)]
    if order <= previous_end:
        return [(order, 0, 0), *alone]
    if order < HIGH:
        width, squares = HIGH - LOW, HIGH**2 - LOW**2
        return [
            (LOW, 0, 0),
            *alone,
            (LOW * (HIGH - order) / width, (order - LOW) / width, 0),
            (LOW * (HIGH**2 - LOW * order) / squares, 0, (order - LOW) / squares),
        ]
    ends = HIGH + LOW
    return [(LOW, 0, 0), (0, 1, 0), (0, 0, 1 / HIGH), (HIGH * LOW / ends, 0, 1 / ends)]


def information(seed, area=1.0):
    """(pi, e1, e2) of one partition, with `area` times its true mass under the curve."""
    mass = 0.6 * np.random.default_rng(seed).dirichlet(np.ones(VALUES.size))
    return np.array([area * mass.sum(), mass @ VALUES, mass @ VALUES**2])


def program_24(known, order):
    """Only the total area counts in (24), as if the curve lay on the lowest value."""
    demand = Demand(VALUES, [HIGH], known[1], known[2], known[0] * (VALUES == LOW))
    return worst_case_sales(demand, order, relaxed=True)


def multipliers(known, order):
    """The optimal (u1, s1, s2), with (23) imposed at every value."""
    return linprog(-known, A_ub=VALUES[:, None] ** [0, 1, 2], b_ub=np.minimum(VALUES, order)).x


def first_moment_matters(known):
    return known[1] * (HIGH + LOW) - known[2] >= HIGH * LOW * known[0]


@seeds
@pytest.mark.parametrize("area", [0.3, 0.8, 1.0, 1.3])
def test_table_3_holds_the_optimum_of_the_relaxed_program(seed, area):
    known = information(seed, area)
    for order in (1, 2, 3, 4, 5.5, 7, 9):
        assert (table_3(order) @ known).max() == pytest.approx(program_24(known, order))


def test_table_3_fails_for_an_order_between_two_partitions():
    known, order = information(0), LOW - 0.5
    assert (table_3(order) @ known).max() == pytest.approx(known[0] * LOW)
    assert program_24(known, order) == pytest.approx(known[0] * order)


def test_table_3_fails_for_the_equalities_of_19():
    demand = Demand.from_mass(VALUES, [0, 0.25, 0.5, 0.25, 0], [HIGH], [1, 0, 0, 0, 0])
    assert (np.array(table_3(5)) @ [1, 5, 25.5]).max() == pytest.approx(4)
    assert worst_case_sales(demand, 5) == pytest.approx(4.75)


@seeds
def test_lemma_3_holds_when_the_curve_keeps_the_mass(seed):
    known = information(seed)
    assert first_moment_matters(known)
    assert multipliers(known, 2) == pytest.approx([2, 0, 0])
    assert multipliers(known, 8) == pytest.approx([0, 1, 0])
    for order in (3.5, 5, 5.9, 6.1, 6.9):
        area, first, second = multipliers(known, order)
        assert second == pytest.approx(0)
        assert (area >= first) == (order / LOW <= (1 + HIGH) / (1 + LOW))


@seeds
def test_cases_b_of_lemma_3_need_a_curve_with_more_area_than_the_true_mass(seed):
    assert all(first_moment_matters(information(seed, area)) for area in (0.1, 0.5, 1.0))
    known = information(seed, area=1.25)
    assert not first_moment_matters(known)
    assert multipliers(known, 5)[1] == pytest.approx(0)
    assert multipliers(known, 8)[1] == pytest.approx(0)


def test_lemma_3_fails_when_the_curve_loses_mass():
    known = information(0, area=0.5)  # as monotone partitioning does
    assert multipliers(known, 2) == pytest.approx([0, 2 / HIGH, 0])
    assert multipliers(known, 4) == pytest.approx([0, 4 / HIGH, 0])


def three_partitions(mass):
    """Values 2 to 10 in threes, knowing only each partition's moments and total mass."""
    curve = np.zeros(9)
    curve[::3] = np.reshape(mass, (3, 3)).sum(axis=1)
    return Demand.from_mass(np.arange(2, 11), mass, [4, 7, 10], curve)


def proposition_11(demand, order):
    """Whether the paper calls shape the more valuable."""
    area, lows, highs = demand.curve[::3], demand.values[::3], demand.ends
    if order < lows[0] or order >= highs[-1]:
        return order < lows[0]
    i = np.searchsorted(highs, order)
    shape = area[: i + 1] @ lows[: i + 1] + area[i + 1 :].sum() * order
    return shape > demand.first[:i].sum() + (demand.first[i:] * order / highs[i:]).sum()


def lead_of_shape(demand, order, relaxed):
    shape, moments = (
        worst_case_sales(demand, order, information=kind, relaxed=relaxed)
        for kind in ("shape", "moments")
    )
    return shape - moments


@seeds
def test_proposition_11_holds_for_the_relaxed_program(seed):
    demand = three_partitions(np.random.default_rng(seed).dirichlet(np.ones(9)))
    for order in range(1, 13):
        assert proposition_11(demand, order) == (lead_of_shape(demand, order, relaxed=True) > 0)


def test_proposition_11_fails_for_the_equalities_of_19():
    demand = three_partitions(np.full(9, 1 / 9))
    assert proposition_11(demand, 1)
    assert lead_of_shape(demand, 1, relaxed=False) == pytest.approx(0, abs=1e-9)
    assert proposition_11(demand, 3)
    assert lead_of_shape(demand, 3, relaxed=False) < -0.1


def test_the_lead_of_shape_at_a_high_cost_comes_from_the_relaxation():
    # Demand is never below 2, so an order of 2 earns the same under any probability distribution.
    demand = three_partitions(np.full(9, 1 / 9))
    assert value_of_shape(demand, 10, 9.5) == pytest.approx(0, abs=1e-7)
    assert value_of_shape(demand, 10, 9.5, relaxed=True) == pytest.approx(1)
