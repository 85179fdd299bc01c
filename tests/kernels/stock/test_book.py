"""The stock book, beside a plain shelf."""

import logging
import math
import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError
from streamnv.kernels.allocation import new_terms
from streamnv.kernels.stock.book import BOOK, close_period, open_period
from streamnv.kernels.stock.facts import PERIOD_FACTS, clear_facts
from tests.kernels.stock.shelf import Shelf, demand_of
from tests.shops import day, frame_of


def trade(book, sales, period, life, **known):
    facts, terms = np.zeros(1, PERIOD_FACTS)[0], new_terms(2, 1, 0, 1, math.nan)[0]
    clear_facts(facts)
    for name, value in known.items():
        facts[name] = value
    facts.presumed, terms.shelf_life, book.recording = known.get("placed", 0), life, 0
    open_period(book, facts, sales, period, terms)
    return close_period(book, facts, sales, period, period + 1, terms)


def units_in(book):
    lots = book["lots"]
    return np.repeat(book["arrivals"][:lots], book["quantities"][:lots].astype(int)).tolist()


def row(number, **columns):
    keys = {"period": [day(number)], "store": "A", "item": "item 00"}
    return pl.DataFrame(keys | {"sales": None} | columns)


@pytest.mark.parametrize("life", [1, 2, 3, 7, 12, math.inf])
@pytest.mark.parametrize("seed", range(4))
def test_units_in_equal_units_sold_thrown_away_and_left(life, seed):
    rng, book, shelf = np.random.default_rng(seed), np.zeros(1, BOOK)[0], Shelf(life)
    balance = 0
    for period in range(300):
        delivered = int(rng.integers(20) * (rng.random() < 0.5))
        shelf.receive(period, delivered)
        supply, sales = len(shelf.units), shelf.take(rng.poisson(5))
        waste = shelf.take(rng.random() < 0.1) + shelf.throw_out(period)
        known = {"delivered" if rng.random() < 0.5 else "placed": delivered, "waste": waste}
        if rng.random() < 0.1:
            known["on_hand"] = len(shelf.units)
        closing = trade(book, sales, period, life, **known)
        balance += delivered - sales - waste
        assert closing.supply == supply
        assert len(units_in(book)) == balance == len(shelf.units)
        assert life == math.inf or units_in(book) == shelf.units


@pytest.mark.parametrize("life", [1, 2, 5])
def test_units_expire_though_nobody_logs_them(life):
    rng, book, shelf = np.random.default_rng(0), np.zeros(1, BOOK)[0], Shelf(life)
    for period in range(200):
        shelf.receive(period, delivered := int(rng.integers(12)))
        sales = shelf.take(rng.poisson(4))
        closing = trade(book, sales, period, life, delivered=delivered)
        assert (closing.expiring, units_in(book)) == (shelf.throw_out(period), shelf.units)


def test_sales_above_the_book_leave_no_negative_stock():
    book = np.zeros(1, BOOK)[0]
    trade(book, 9.0, 0, 10, delivered=5)
    trade(book, 1.0, 1, 10, delivered=3)
    assert units_in(book) == [1, 1]


@pytest.fixture
def fleet():
    fleet = Fleet(10, 4)
    fleet.update(frame_of([20] * 30))
    return fleet


def test_a_count_is_taken_off_the_next_order_alone(fleet):
    fleet.update(row(29, on_hand=6))
    assert fleet.stock().select("on_hand", "expires_after").row(0) == (6, day(30))
    assert [fleet.orders(day(number))["order"][0] for number in (30, 31)] == [14, 20]


def test_a_large_difference_from_the_book_is_noted(fleet, caplog):
    fleet.update(row(30, sales=20, delivered=22, on_hand=2))
    with caplog.at_level(logging.WARNING):
        assert "count" not in fleet.orders()["note"][0] + caplog.text
        fleet.update(row(31, sales=20, delivered=20, on_hand=15))
        assert fleet.orders()["order"][0] == 5
    assert "count of 'item 00' differs" in caplog.text


def test_the_last_placed_order_holds_and_does_not_change_its_own_sheet(fleet):
    sheet = fleet.orders()
    for quantity in (50, 20, 20):
        fleet.place(sheet.with_columns(order=quantity))
        assert fleet.stock()["on_order"].to_list() == [quantity]
        assert_frame_equal(fleet.orders(), sheet)


@pytest.mark.parametrize("order", [-1, math.inf, "many"])
def test_a_bad_order_is_refused_and_changes_nothing(fleet, order):
    sheet, before = fleet.orders(), pickle.dumps(fleet)
    with pytest.raises(InputError):
        fleet.place(sheet.with_columns(order=pl.lit(order)))
    assert pickle.dumps(fleet) == before


def test_a_row_of_facts_alone_does_not_open_a_store(fleet):
    fleet.update(row(30, delivered=0))
    assert fleet.orders().select("period", "periods").row(0) == (day(30), 30)


DEMAND, BAKED = demand_of(90, [8, 30]), np.tile([8.0, 28.0], (90, 1))
SALES = np.minimum(DEMAND, BAKED)
RECORDS = {
    "waste": {"waste": BAKED - SALES},
    "delivered": {"delivered": BAKED},
    "placed": {"placed": BAKED},
    "both": {"delivered": BAKED, "waste": BAKED - SALES},
}


def orders_after(*frames, **options):
    fleet = Fleet(10, 2, **options)
    for frame in frames:
        fleet.update(frame)
    return fleet.orders()


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize("records", RECORDS)
def test_nothing_left_is_a_sold_out_mark(model, records):
    options = {"model": model, "infer_stockouts": False}
    marked = orders_after(frame_of(SALES, sold_out=SALES == BAKED), **options)
    assert_frame_equal(orders_after(frame_of(SALES, **RECORDS[records]), **options), marked)
    assert marked["order"].sum() > orders_after(frame_of(SALES), **options)["order"].sum()


def test_a_blank_is_not_zero():
    blank = frame_of(SALES).with_columns(waste=None, delivered=None, on_hand=None)
    assert_frame_equal(orders_after(blank), orders_after(frame_of(SALES)))


@pytest.mark.parametrize("records", RECORDS)
def test_late_corrected_and_repeated_facts_equal_one_run(records):
    whole, nights = frame_of(SALES, **RECORDS[records]), []
    for today in whole.partition_by("period"):
        facts = today.with_columns(sales=None)
        mistyped = facts.with_columns(pl.col(*RECORDS[records]) + 3)
        nights += [today.drop(*RECORDS[records]), mistyped, facts, facts]
    assert_frame_equal(orders_after(*nights), orders_after(whole))
