"""`Fleet.history` against what the fleet was given, and what it answered. All is synthetic."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError
from tests.engine.stock.shop import TODAY, row, rows, sales, shop
from tests.grocer import GROCER, run_shop
from tests.shops import day, frame_of, ragged_chain

KEY = ["period", "store", "item"]


@pytest.mark.parametrize("seed", range(3))
def test_it_has_each_row_as_it_was_last_given(seed):
    chain, fleet = ragged_chain(60, seed), Fleet(10, 4, features=["promo"])
    chain = chain.with_columns(pl.col("promo").cast(float))
    for night in chain.partition_by("period"):
        fleet.update(night.with_columns(pl.col("sales") + 1))
        fleet.update(night.sample(fraction=1, shuffle=True, seed=seed))
    assert_frame_equal(fleet.history().select(chain.columns), chain)
    part = chain.filter(pl.col("period").is_between(day(20), day(55)), store="B", item="item 02")
    found = fleet.history("item 02", store="B", start=day(20), end=str(day(55)))
    assert_frame_equal(found.select(chain.columns), part)


def test_it_has_the_last_advice_and_the_order_for_each_delivery():
    fleet, demand = Fleet(3, 1, **GROCER), np.random.default_rng(0).poisson(12.0, (80, 3))
    sheets = pl.concat(run_shop(fleet, demand, 6)[2]).unique(KEY, keep="last").sort(KEY)
    found = fleet.history().drop_nulls("advice")
    assert found[[*KEY, "advice"]].rows() == sheets[[*KEY, "order"]].rows()
    assert found["placed"].to_list() == sheets["order"].to_list()


def test_a_pinned_order_keeps_the_advice_beside_it():
    fleet = shop(on_hand=0)
    sheet = fleet.orders().filter(item="oats")
    fleet.place(sheet.with_columns(order=500), pin=True)
    for _ in range(3):
        assert fleet.orders().filter(item="oats")["order"].item() == 500
    fleet.update(sales(TODAY + 1, TODAY + 20))
    found = fleet.history("oats", start=sheet["period"][0]).row(0, named=True)
    assert (found["advice"], found["placed"]) == (sheet["order"].item(), 500)


def test_stock_figures_add_up_by_the_week_and_the_last_count_holds():
    fleet = Fleet(3, 1, period="week", shelf_life=4)
    facts = [
        row(1, delivered=40, waste=1),
        row(3, delivered=5, on_hand=9),
        row(5, on_hand=4, moved=-2),
    ]
    fleet.update(rows(sales(0, 69), *facts))
    first = fleet.history("oats").row(0, named=True)
    expected = {
        "period": day(0),
        "sales": 70,
        "delivered": 45,
        "waste": 1,
        "on_hand": 4,
        "moved": -2,
    }
    assert {name: first[name] for name in expected} == expected


@pytest.mark.parametrize("days", [0, 3, 10, 30, 200])
@pytest.mark.parametrize("by_night", [False, True])
def test_it_reaches_back_as_far_as_the_limit(days, by_night):
    frame, fleet = frame_of(np.arange(90 * 4).reshape(90, 4)), Fleet(history_days=days)
    for part in frame.partition_by("period") if by_night else [frame]:
        fleet.update(part)
    kept = frame.filter(pl.col("period") >= day(90 - max(days, 7)))
    assert_frame_equal(fleet.history()[frame.columns], kept)


def test_a_new_limit_forgets_and_brings_nothing_back():
    frame, fleet = frame_of(np.ones((90, 4))), Fleet()
    fleet.update(frame.filter(pl.col("period") < day(60)))
    for days, first in (20, 40), (400, 40), (0, 53), (400, 53):
        fleet.history_days = days
        assert fleet.history()["period"].min() == day(first)
    fleet.update(frame.filter(pl.col("period") >= day(60)))
    assert fleet.history().height == 4 * (90 - 53)
    with pytest.raises(InputError, match="history_days"):
        fleet.history_days = -1


def test_it_follows_new_renamed_merged_and_retired_items():
    chain, fleet = ragged_chain(50).drop("promo", "sold_out"), Fleet(10, 4)
    fleet.update(chain.filter(pl.col("period") < day(30)))
    fleet.rename({"item 00": "zest", "item 01": "item 02"})
    fleet.retire("item 03", store="A")
    fleet.retire(store="B")
    fleet.update(chain.filter(pl.col("period") >= day(30)))
    expected = chain.filter(pl.col("store") != "B").remove(store="A", item="item 03")
    expected = expected.with_columns(
        pl.col("item").replace({"item 00": "zest", "item 01": "item 02"})
    )
    expected = expected.group_by(KEY).sum().sort(KEY)
    assert_frame_equal(fleet.history()[expected.columns], expected)
    assert fleet.history("item 00").equals(fleet.history("zest"))
    with pytest.raises(InputError, match="Nearest: 'zest'"):
        fleet.history("zests")


def test_an_empty_fleet_has_the_columns_and_no_rows():
    assert Fleet().history().columns == shop().history().columns and Fleet().history().is_empty()
