"""Strategies and helpers that the tests of one series share."""

from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from streamnv import Newsvendor

FIXED = ("full", "semi-full", "monotone")

counts = st.lists(st.integers(0, 14), min_size=1, max_size=16)
weights = st.lists(st.integers(0, 90).map(lambda tenths: tenths / 10), min_size=1, max_size=12)
sales = counts | weights
# Zeros, counts, kilograms and outliers, mixed.
wild_sales = st.lists(
    st.integers(0, 30) | st.integers(0, 3000).map(lambda n: n / 16) | st.integers(0, 10**7),
    min_size=1,
    max_size=30,
)
grids = st.sampled_from([(1, 1), (1, 2), (1, 3), (2, 2), (0.5, 1), (0.5, 3), (0.3, 0.6)]).map(
    lambda grid: {"step": grid[0], "half_width": grid[1]}
)
terms = st.fixed_dictionaries(
    {
        "price": st.just(10),
        "cost": st.sampled_from([1, 2.5, 4, 5, 7.3, 9]),
        "salvage": st.sampled_from([0, 0.5, -2]),
        "pack": st.sampled_from([None, 0, 1, 3, 0.5]),
        "window": st.sampled_from([None, None, 1, 3, 7]),
    }
)


def fitted(values, sold_out=None, *, price=10, cost=4, **options):
    nv = Newsvendor(price, cost, **options)
    nv.update_many(values, sold_out)
    return nv


def snapshot(nv):
    """Everything that a user can see, in a form that compares with ==."""
    arrays = {name: array.tolist() for name, array in vars(nv.estimates()).items()}
    return nv.order(), nv.decision(), nv.partitions(), nv.step, nv.half_width, arrays


def empirical_order(values, ratio):
    """The smallest order that is best for the sample itself, where `ratio` is c/p."""
    return np.sort(values)[len(values) - 1 - int(Fraction(str(ratio)) * len(values))]


def mean_profit(order, demand, ratio):
    """At a price of 1."""
    return np.minimum(demand, order).mean() - ratio * order
