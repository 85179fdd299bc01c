"""Today's advice beside that of release 1.1.0, on long synthetic scenarios."""

from functools import cache

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from tests.conftest import mostly_slow
from tests.frozen import goods_that_keep, one_period
from tests.frozen.freeze import ESTIMATES, frozen

ROW = ["night", "store", "item"]


@pytest.fixture(
    scope="module",
    params=mostly_slow([*one_period.SCENARIOS, "unmarked"], ["bakery", "stationary", "weekly"]),
)
def sheets(request):
    """Today's and the frozen ones."""
    then = frozen(request.param).sort(ROW)
    if request.param == "unmarked":
        return one_period.run_unmarked(then).sort(ROW), then
    return one_period.run(one_period.SCENARIOS[request.param]()).sort(ROW), then


def test_the_sheets_have_the_same_rows(sheets):
    now, then = (sheet.select(*ROW, "period", "periods") for sheet in sheets)
    assert_frame_equal(now, then)


def test_99_in_100_orders_are_equal_and_the_cost_is_within_a_thousandth(sheets):
    now, then = sheets
    assert np.isclose(now["order"], then["order"], rtol=1e-9).mean() >= 0.99
    assert now["cost"].sum() == pytest.approx(then["cost"].sum(), rel=0.001)


def test_99_in_100_notes_are_equal_and_estimates_within_a_hundredth(sheets):
    now, then = sheets
    assert (now["note"] == then["note"]).mean() >= 0.99
    for name in ESTIMATES:
        kept = then[name].is_not_null()
        close = np.isclose(now[name].filter(kept), then[name].filter(kept), rtol=0.01, atol=0.01)
        assert close.mean() >= 0.99, name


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
