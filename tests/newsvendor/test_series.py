"""However the values arrive, and whatever is refused or copied, the state is the same."""

import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnv import InputError, Newsvendor
from streamnv.domain.settings import PARTITIONINGS
from tests.newsvendor.cases import fitted, snapshot, terms, wild_sales

HISTORY = [3, 0, 4.5, 9, 5, 5]
BAD_DEMANDS = [
    *(float("nan"), float("inf"), -1, -1e-9, 1e16, 10**400, "7", "", b"7", None, 3j, [7]),
    *(np.float32("nan"), np.int8(-1), np.complex128(3), np.timedelta64(3), np.array([7, 8])),
    *(np.datetime64(7, "ns"), Decimal("NaN"), Decimal("sNaN"), Decimal("-1"), pd.NA),
]


def assert_one_by_one_equals_batches(values, flags, cut, **options):
    single, batched, orders = Newsvendor(**options), Newsvendor(**options), []
    for value, flag in zip(values, flags, strict=True):
        single.update(value, flag)
        orders.append(single.order())
    parts = [batched.update_many(values[p], flags[p]) for p in (slice(cut), slice(cut, None))]
    assert np.concatenate(parts).tolist() == orders
    assert snapshot(batched) == snapshot(single)


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
@settings(max_examples=30)
@given(wild_sales, st.integers(0, 30), st.sampled_from([0, 0.3]), terms)
def test_update_equals_update_many(partitioning, values, cut, sold_out_rate, terms):
    flags = (np.random.default_rng(cut).random(len(values)) < sold_out_rate).tolist()
    assert_one_by_one_equals_batches(values, flags, cut, partitioning=partitioning, **terms)


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
@pytest.mark.parametrize("options", [{}, {"step": 2}, {"half_width": 40}, {"window": 150}])
def test_update_equals_update_many_while_the_grid_changes(partitioning, options):
    rng = np.random.default_rng(0)
    values = rng.gamma(9, np.linspace(20, 60, 600)).round().tolist()
    options = {"partitioning": partitioning, "derivative_bounds": (1e-6, 1e-8, 1e-10), **options}
    flags = (rng.random(600) < np.linspace(-0.1, 0.1, 600)).tolist()
    assert_one_by_one_equals_batches(values, flags, 50, price=10, cost=1, **options)


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
def test_looking_changes_nothing(partitioning):
    values = np.random.default_rng(0).gamma(4, 5, 200)
    watched = Newsvendor(10, 4, partitioning=partitioning)
    for value in values:
        watched.update(value, value > 40)
        snapshot(watched), watched.certified_profits(), watched.profit_curve([20])
    assert snapshot(watched) == snapshot(fitted(values, values > 40, partitioning=partitioning))


@pytest.mark.parametrize("bad", BAD_DEMANDS, ids=lambda bad: f"{bad!r:.24}")
def test_bad_demand_is_refused_and_changes_nothing(bad):
    nv = fitted(HISTORY, step=0.5)
    before = pickle.dumps(nv)
    with pytest.raises(InputError):
        nv.update(bad)
    with pytest.raises(InputError):
        nv.update_many([1000, 2, bad])
    assert pickle.dumps(nv) == before


@pytest.mark.parametrize(
    ("values", "sold_out"),
    [
        *((values, None) for values in (7, None, "77", {7, 8}, {7: 8}, [[7], [8]], np.array(7))),
        (np.ma.array([7, 8], mask=[False, True]), None),
        (np.array([7, 8], "datetime64[ns]"), None),
        (pd.Series([7, None], dtype="Int64"), None),
        (pl.Series([7, None]), None),
        *(([7, 8], flags) for flags in ([True], [0, 2], ["no", "no"], "no", [True, None], 0.5)),
        ([7, 8], [0, float("nan")]),
        ([7, 8], pd.Series([True, None], dtype="boolean")),
    ],
)
def test_a_bad_batch_is_refused_and_changes_nothing(values, sold_out):
    nv = fitted(HISTORY)
    before = pickle.dumps(nv)
    with pytest.raises(InputError):
        nv.update_many(values, sold_out)
    assert pickle.dumps(nv) == before


@pytest.mark.parametrize("sold_out", ["no", "", 2, float("nan"), None, [True], pd.NA])
def test_a_bad_flag_is_refused_and_changes_nothing(sold_out):
    nv = fitted(HISTORY, step=0.5)
    before = pickle.dumps(nv)
    with pytest.raises(InputError, match="sold_out"):
        nv.update(1000, sold_out)
    assert pickle.dumps(nv) == before


def test_a_grid_too_large_is_refused_and_changes_nothing():
    nv = fitted(HISTORY, step=0.001)
    before = pickle.dumps(nv)
    with pytest.raises(InputError, match="grid is too large"):
        nv.update(1e9)
    with pytest.raises(InputError, match="grid is too large"):
        nv.update_many([50, 1e9])
    assert pickle.dumps(nv) == before


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        (name, bad)
        for name, bads in {
            "price": [4, 3, float("nan"), float("inf"), "10", None, Fraction(7, 2)],
            "cost": [0, -1, 10, Decimal("NaN")],
            "salvage": [4, 5, float("-inf")],
            "partitioning": ["Full", None, 0, ["full"]],
            "step": [0, -1, float("nan"), "1", 1e-300],
            "half_width": [0, -1, float("inf"), 1e-300],
            "window": [0, -1, 2.5, 10**9, "7"],
            "confidence": [0, 0.4, 1, 95],
            "pack": [-1, 1e-300, float("nan"), "6"],
            "derivative_bounds": [1, (1, 1), (1, -1, 1), "abc", ("1", 1, 1), (1, None, 1)],
        }.items()
        for bad in bads
    ],
)
def test_a_bad_option_is_named(name, bad):
    with pytest.raises(
        InputError, match="step" if name == "half_width" and bad == 1e-300 else name
    ):
        Newsvendor(**{"price": 10, "cost": 4, name: bad})


@pytest.mark.parametrize(("step", "half_width"), [(2, 3), (2, 0.5), (1e-6, 100)])
def test_a_half_width_must_be_a_modest_multiple_of_the_step(step, half_width):
    with pytest.raises(InputError, match="half_width"):
        Newsvendor(10, 4, step=step, half_width=half_width)


@pytest.mark.parametrize("window", [None, 2])
@pytest.mark.parametrize(
    "value",
    [
        *(-0.0, True, np.True_, np.int8(7), np.uint64(7), np.float16(7.5), np.float32(7.5)),
        *(np.float64(7.5), np.int64(7), Decimal("7.5"), Fraction(15, 2)),
    ],
    ids=repr,
)
def test_any_kind_of_number_counts_as_its_value(value, window):
    expected = snapshot(fitted([abs(float(value))] * 3, window=window))
    nv = Newsvendor(10, 4, window=window)
    for _ in range(3):
        nv.update(value, np.False_)
    assert snapshot(nv) == expected
    assert snapshot(fitted([value] * 3, window=window)) == expected


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "kind",
    [
        *(tuple, iter, read_only, pd.Series, pl.Series),
        lambda values: np.repeat(values, 2)[::2],
        lambda values: np.array(values, ">f4"),
        lambda values: np.array(values, object),
        lambda values: dict(enumerate(values)).values(),
    ],
)
def test_any_kind_of_sequence_will_do(kind):
    values, flags = [3.0, 0.0, 4.5, 9.0], [False, False, True, False]
    assert snapshot(fitted(kind(values), kind(flags))) == snapshot(fitted(values, flags))


@pytest.mark.parametrize("empty", [[], (), iter([]), np.empty(0), pl.Series([], dtype=pl.Int64)])
def test_an_empty_batch_changes_nothing(empty):
    nv = fitted(HISTORY, step=1)
    before = pickle.dumps(nv)
    assert nv.update_many(empty, []).shape == (0,)
    assert pickle.dumps(nv) == before


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda nv: pickle.loads(pickle.dumps(nv))]
)
@pytest.mark.parametrize(
    "options", [{}, {"window": 20}, {"step": 0.1}, {"partitioning": "adaptive-point"}]
)
@pytest.mark.parametrize("cut", [0, 150])
def test_a_copy_carries_on_alone(duplicate, options, cut):
    values = np.random.default_rng(0).gamma(4, np.linspace(2, 20, 300))
    original = Newsvendor(10, 4, **options)
    for value in values[:cut]:
        original.update(value, value > 30)
    before, twin = snapshot(original), duplicate(original)
    assert snapshot(twin) == before
    for value in values[cut:]:
        twin.update(value, value > 30)
    assert snapshot(original) == before
    assert snapshot(twin) == snapshot(fitted(values, values > 30, **options))
