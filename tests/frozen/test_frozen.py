"""Today's advice beside that of release 1.1.0, on long synthetic scenarios."""

from functools import cache

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from tests.conftest import mostly_slow
from tests.frozen import goods_that_keep, one_period
from tests.frozen.freeze import ESTIMATES, frozen

ROW = ["night", "store", "item"]


STATIONARY = [name for name in one_period.SCENARIOS if name.startswith("stationary")]
SEASONAL = [name for name in (*one_period.SCENARIOS, "unmarked") if name not in STATIONARY]


@cache
def sheets(name):
    """Today's and the frozen ones."""
    now = (
        one_period.run_unmarked()
        if name == "unmarked"
        else one_period.run(one_period.SCENARIOS[name]())
    )
    return now.sort(ROW), frozen(name).sort(ROW)


@pytest.mark.parametrize(
    "name", mostly_slow(STATIONARY + SEASONAL, ["bakery", "stationary", "weekly"])
)
def test_the_sheets_have_the_same_rows(name):
    now, then = (sheet.select(*ROW, "period", "periods") for sheet in sheets(name))
    assert_frame_equal(now, then)


@pytest.mark.parametrize("name", mostly_slow(STATIONARY, ["stationary"]))
def test_the_papers_model_gives_99_in_100_orders_notes_and_estimates_as_it_did(name):
    now, then = sheets(name)
    assert np.isclose(now["order"], then["order"], rtol=1e-9).mean() >= 0.99
    assert now["cost"].sum() == pytest.approx(then["cost"].sum(), rel=0.001)
    assert (now["note"] == then["note"]).mean() >= 0.99
    for figure in ESTIMATES:
        ours, theirs = (sheet[figure].filter(then[figure].is_not_null()) for sheet in (now, then))
        assert np.isclose(ours, theirs, rtol=0.01, atol=0.01).mean() >= 0.99, figure


@pytest.mark.parametrize("name", mostly_slow(SEASONAL, ["bakery", "weekly"]))
def test_the_seasonal_model_costs_at_most_a_hundredth_more(name):
    now, then = sheets(name)
    assert now["cost"].sum() <= 1.01 * then["cost"].sum()


@cache
def cost_ratio(shop):
    now, then = goods_that_keep.run(shop), frozen(shop)
    assert now.height == then.height
    return now["cost"].sum() / then["cost"].sum()


@pytest.mark.parametrize("shop", mostly_slow(goods_that_keep.SHOPS, ["lead-2-life-6"]))
def test_goods_that_keep_cost_at_most_3_percent_more_in_any_shop(shop):
    assert cost_ratio(shop) <= 1.03


@pytest.mark.slow
def test_goods_that_keep_cost_at_most_half_a_percent_more_on_average():
    assert np.mean([cost_ratio(shop) for shop in goods_that_keep.SHOPS]) <= 1.005
