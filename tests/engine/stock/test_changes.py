"""Tonight's work: what must be sent, and orders that are pinned, moved or cancelled."""

import copy
import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet
from tests.engine.stock.shop import TODAY, open_orders, row, rows, sales, sheet_row, shop, stock
from tests.shops import day, frame_of

DUE = TODAY + 4
NAMES = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


@pytest.mark.parametrize("seed", range(12))
def test_send_now_sends_each_delivery_once_on_the_last_night_that_shows_it(seed):
    rng = np.random.default_rng(seed)
    days = [NAMES[at] for at in rng.choice(7, rng.integers(1, 8), replace=False)]
    terms = {"lead_time": int(rng.integers(5)), "shelf_life": 1 + 8 * (seed % 2)}
    fleet, closed = Fleet(3, 1, delivery_days=days, **terms), rng.integers(9)
    sold = np.where(np.arange(70) % 7 == closed, np.nan, 10.0)
    fleet.update(frame_of(sold[:35]))
    history, last_shown, sent, said = frame_of(sold), {}, [], {}
    for number in np.flatnonzero(sold == 10)[-24:]:
        fleet.update(history.filter(pl.col("period").is_between(day(35), day(number))).tail(8))
        for line in fleet.orders().iter_rows(named=True):
            last_shown[line["period"]] = day(number)
            said.setdefault(line["period"], set()).add(line.get("send_by"))
        sent += [(period, day(number)) for period in fleet.orders(send_now=True)["period"]]
    assert sent == list(last_shown.items())[: len(sent)] and len(sent) >= len(last_shown) - 1
    assert all(said[period] in ({night}, {None}) for period, night in sent)


def test_a_closed_store_does_not_send_again_while_the_others_trade():
    fleet = Fleet(3, 1, lead_time=1)
    history = frame_of(np.full(35, 10.0))
    closed = history.filter(pl.col("period").dt.weekday() != 7).with_columns(store=pl.lit("B"))
    fleet.update(rows(history[:34], closed))
    saturday = fleet.orders(send_now=True)
    assert saturday.filter(store="B")["period"].to_list() == [day(35), day(36)]
    unplaced = copy.copy(fleet)
    fleet.place(saturday)
    for each, stores in ((fleet, ["A"]), (unplaced, ["A", "B"])):
        each.update(history[34:])
        assert each.orders(send_now=True)["store"].to_list() == stores


@pytest.mark.parametrize("life", [1, 5, np.inf])
@pytest.mark.parametrize("units", [0, 200])
def test_a_pinned_order_stands_and_its_note_gives_the_advice(life, units):
    fleet = shop(on_hand=30, shelf_life=life, delivery_days="Sat")
    fleet.place(row(DUE + 2, order=units), pin=True)
    for number in (TODAY + 1, TODAY + 2):
        fleet.update(sales(number))
        advice = shop(on_hand=30, shelf_life=life, delivery_days="Sat")
        advice.update(sales(TODAY + 1, number))
        shown, advised = sheet_row(fleet), sheet_row(advice)
        assert shown["order"] == units and f"advice is {advised['order']:g}" in shown["note"]
        assert (shown["expected_sales"] > 9) == (units > 0) or life > 1
        fleet.place(advice.orders())
        fleet = copy.copy(fleet)
    assert open_orders(fleet, "quantity", "pinned") == [(200, True)] * (units > 0)


def test_the_next_delivery_allows_for_a_pinned_one():
    fleet = shop(on_hand=30)
    fleet.place(row(DUE, order=200), pin=True)
    assert fleet.orders(horizon=3).filter(item="oats")["order"].to_list() == [200, 0, 0]


def test_the_sheet_says_what_it_would_replace_and_adds_to_a_numbered_order():
    fleet = shop(on_hand=30)
    advice = sheet_row(fleet)["order"]
    fleet.update(row(DUE, placed=200))
    assert sheet_row(fleet)["order"] == advice and "replace the 200" in sheet_row(fleet)["note"]
    fleet = shop(on_hand=30)
    fleet.update(row(DUE, placed=4, reference="a"))
    assert [sheet_row(fleet)[name] for name in ("order", "on_order")] == [advice - 4, 4]
    fleet.place(fleet.orders())
    assert stock(fleet)[1] == advice


def test_lines_with_other_references_add_up_and_come_twice_unchanged():
    fleet = shop()
    files = [row(DUE, placed=100, reference="a"), row(DUE, placed=10, reference=7)]
    files += [row(TODAY + 1, delivered=units, part=f"note {units}") for units in (1, 2)]
    files += [row(TODAY, on_hand=units, part=f"bin {units}") for units in (60, 5)]
    for frame in files:
        fleet.update(frame)
    before = pickle.dumps(fleet)
    assert stock(fleet) == (68, 107)
    for frame in files:
        fleet.update(frame)
    assert pickle.dumps(fleet) == before
    fleet.update(row(TODAY, on_hand=20))
    assert stock(fleet)[0] == 23


def test_the_erps_line_for_a_placed_order_is_that_order(caplog):
    fleet = shop()
    fleet.place(rows(row(DUE, order=100), row(DUE + 1, order=50)))
    fleet.update(rows(row(DUE, placed=100, reference="a"), row(DUE + 1, placed=8, reference="b")))
    assert open_orders(fleet, "reference", "quantity") == [("a", 100), (None, 50), ("b", 8)]
    assert f"'oats' on {day(DUE + 1)} adds to one without" in caplog.text


@pytest.mark.parametrize("days", [-2, 1, 30])
def test_an_order_is_moved_and_cancelled_by_its_reference(days):
    fleet = shop()
    fleet.place(row(DUE, order=100, reference="a"))
    fleet.update(rows(sales(TODAY + 1), row(TODAY + 1, delivered=30, reference="a")))
    fleet.place(fleet.open_orders().with_columns(due=day(DUE + days)))
    assert open_orders(fleet, "due", "quantity", "received") == [(DUE + days, 100, 30)]
    assert stock(fleet) == (520, 70)
    fleet.place(row(DUE, order=0, reference="a"))
    assert (stock(fleet), open_orders(fleet, "due")) == ((520, 0), [])


@pytest.mark.parametrize("late", [2, 12])
@pytest.mark.parametrize("units", [0, 100])
@pytest.mark.parametrize("records", [False, True])
def test_an_order_that_is_moved_or_cancelled_after_its_date_counts_once(late, units, records):
    fleet, left = shop(lead_time=20), 500 - 10 * (4 + late) + 5
    fleet.place(rows(row(DUE - 1, order=5), row(DUE, order=100, reference="a")))
    fleet.update(rows(sales(TODAY + 1, DUE + late), *[row(DUE - 1, delivered=5)] * records))
    assert stock(fleet) == ((left, 100) if records else (left + 100, 0))
    for _ in range(2):
        fleet.place(row(DUE + 30, order=units, reference="a"))
        fleet = copy.copy(fleet)
        assert stock(fleet) == (left, units)


@pytest.mark.parametrize(("days", "units", "moves"), [("Thu", 90, 1), (None, 70, 1), (None, 90, 0)])
def test_a_moved_row_counts_once_and_a_missing_one_is_named(caplog, days, units, moves):
    fleet = shop(delivery_days=days)
    fleet.place(rows(row(DUE, order=70), row(TODAY + 1, "loaf", order=30)))
    for _ in range(2):
        fleet.place(row(DUE + 1, order=units), pin=True)
        assert stock(fleet)[1] == units + 70 * (not moves)
    assert f"no row for 'loaf' on {day(TODAY + 1)}" in caplog.text
    assert ("taken to have moved" in caplog.text) == moves


@pytest.mark.parametrize("missed", [None, 1, 2, 3])
@pytest.mark.parametrize("send_now", [False, True])
def test_the_old_routine_asks_only_when_it_missed_a_cut_off(caplog, missed, send_now):
    fleet = shop(on_hand=60, lead_time=1, delivery_days="Sat")  # Thursday is the last night
    for number in range(TODAY + 1, TODAY + 9):
        fleet.update(sales(number))
        if missed is None or number != TODAY + 2 + missed:
            fleet.place(fleet.orders(send_now=send_now))
        fleet = copy.copy(fleet)
    assert caplog.text.count("sent?") == (missed == 2 and not send_now)


def test_orders_follow_a_renamed_item_and_outlast_a_rebuild():
    fleet = shop()
    fleet.place(row(DUE, order=100, reference="a"))
    fleet.update(rows(sales(TODAY + 1, DUE + 12), row(DUE, delivered=60, reference="a")))
    fleet.place(row(DUE + 16, order=7), pin=True)
    before = fleet.open_orders(), fleet.stock()
    fleet.rebuild(sales(0, DUE + 12))
    fleet.rename("oats", "bran")
    fleet.rename("bran", "oats")
    assert before[0].height == 2
    assert_frame_equal(fleet.open_orders(), before[0])
    assert_frame_equal(fleet.stock(), before[1])
    fleet.retire("oats")
    assert fleet.open_orders().is_empty()
