"""Prices, and input that must be refused."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from streamnv import Fleet, InputError
from tests.shops import day, frame_of

HISTORY = frame_of(np.tile(np.arange(1, 11), (3, 5)).T)
NEXT = pl.DataFrame({"period": day(50), "store": "A", "item": ["item 00", "new"], "sales": 5.0})


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (NEXT.with_columns(sales=pl.Series([1.0, np.nan])), "row 1: sales nan"),
        (NEXT.with_columns(sales=pl.Series([1.0, np.inf])), "row 1: sales inf"),
        (NEXT.with_columns(sales=pl.Series([1, -2])), "row 1: sales -2"),
        (NEXT.with_columns(sales=pl.Series([1, None])), "row 1: sales None"),
        (NEXT.with_columns(sales=pl.lit("5")), "must hold numbers"),
        (NEXT.with_columns(sold_out=pl.Series([0, 2])), "row 1: sold_out 2"),
        (NEXT.with_columns(item=pl.Series(["a", None])), "row 1: item"),
        (NEXT.with_columns(store=pl.Series(["A", None])), "row 1: store"),
        (NEXT.with_columns(period=pl.Series([day(50), None])), "row 1: period"),
        (NEXT.with_columns(period=pl.lit("01/02/2024")), "is not a date"),
        (NEXT.with_columns(period=20240301), "give dates"),
        (NEXT.with_columns(period=19800), "dates throughout"),
        (NEXT.with_columns(period=1.5), "period must hold"),
        (NEXT.with_columns(period=date(2042, 2, 20)), "mistyped"),
        (NEXT.with_columns(period=pl.Series([day(50), date(2204, 2, 20)])), "mistyped"),
        (NEXT.with_columns(period=pl.Series([day(50), date(2042, 2, 20)])), "mistyped"),
        (pl.concat([NEXT, NEXT[1]]), "row 2: item 'new'"),
        (NEXT.drop("sales"), "lack 'sales'"),
        (pd.DataFrame({"period": [day(50)], "item": [["a"]], "sales": [1]}), "mixed kinds"),
        (NEXT.to_dicts(), "DataFrame"),
    ],
)
def test_a_bad_batch_is_refused_whole(frame, cause):
    fleet = Fleet(10, 4)
    fleet.update(HISTORY)
    before = pickle.dumps(fleet)
    with pytest.raises(InputError, match=cause):
        fleet.update(frame)
    assert pickle.dumps(fleet) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cost": None}, "price and a cost"),
        ({"cost": 11}, "below price"),
        ({"model": "arima"}, "model"),
        ({"period": "year"}, "period"),
        ({"model": "stationary", "features": ["promo"]}, "seasonal"),
        ({"features": ["sales"]}, "features"),
        ({"threads": 0}, "threads"),
        ({"items": pl.DataFrame({"item": ["a"], "cost": 12})}, "'a'"),
        ({"items": pl.DataFrame({"item": ["a", "a"], "cost": 2})}, "twice"),
        ({"items": pl.DataFrame({"item": ["a"], "price": "dear"})}, "dear"),
        ({"items": pl.DataFrame({"name": ["a"], "price": 5})}, "column item"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Fleet(**{"price": 10, "cost": 4} | options)


def orders(items, **options):
    fleet = Fleet(items=pl.DataFrame(items), model="stationary", **options)
    fleet.update(HISTORY)
    return fleet.orders()


def best(price, cost, stocks):
    demand = np.arange(1, 11)
    return max(stocks, key=lambda stock: price * np.minimum(demand, stock).mean() - cost * stock)


def test_a_stores_row_beats_an_items_row_which_beats_the_default():
    items = {
        "store": [None, "A", None, "B"],
        "item": ["item 00", "item 00", "item 01", "item 01"],
        "price": [20, None, None, 99],
        "cost": [1.0, 17, 2.5, 1],
    }
    expected = [best(*prices, range(12)) for prices in ((20, 17), (10, 2.5), (10, 4.5))]
    assert orders(items, price=10, cost=4.5)["order"].to_list() == expected


def test_stock_on_hand_is_subtracted_before_rounding_to_packs():
    items = {"item": ["item 00", "item 01", "item 02"], "on_hand": [0, 5, 30], "pack": 4}
    expected = [best(10, 1.5, range(held, 50, 4)) - held for held in items["on_hand"]]
    assert orders(items, price=10, cost=1.5)["order"].to_list() == expected


def test_an_item_without_a_price_is_named(caplog):
    sheet = orders({"item": ["item 00", "item 02"], "price": 10, "cost": 4})
    assert sheet["order"].is_null().to_list() == [False, True, False]
    assert "no price" in sheet["note"][1] and "'item 01'" in caplog.text


def test_prices_change_without_relearning():
    repriced, fresh = Fleet(10, 4), Fleet(10, 8, salvage=1)
    for fleet in (repriced, fresh):
        fleet.update(HISTORY)
    assert not repriced.orders().equals(fresh.orders())
    repriced.set_prices(10, 8, salvage=1)
    assert repriced.orders().equals(fresh.orders())
