"""Receipts settle orders. The expected stock is what came less what sold."""

import copy
import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.mishaps import EVERYTHING
from benchmarks.shop import Deliveries, Mishaps, Records, Shop
from streamnv import Fleet, InputError
from tests.conftest import mostly_slow
from tests.engine.stock.shop import TODAY, codes, open_orders, row, rows, sales, shop, stock
from tests.shops import day

DUE = TODAY + 4


def nights(fleet, last, *facts, reload=False):
    """Send each day's sales with its facts."""
    facts = rows(row(0, on_hand=None), *facts)
    for number in range(TODAY + 1, last + 1):
        fleet.update(rows(sales(number), facts.filter(period=day(number))))
        fleet = copy.copy(fleet) if reload else fleet
    return fleet


@pytest.mark.parametrize("reference", [None, "PO 7"])
@pytest.mark.parametrize("late", [-3, -1, 0, 1, 3, 6, 7, 12, 20])
@pytest.mark.parametrize("units", [100, 60, 110])
def test_a_van_counts_once_whenever_it_comes(reference, late, units):
    order = row(DUE, order=100, reference=reference)
    receipt, last = row(DUE + late, delivered=units, reference=reference), DUE + max(late, 0) + 9
    nightly, at_once = shop(delivery_days="Thu"), shop(delivery_days="Thu")
    for fleet in (nightly, at_once):
        fleet.place(order)
    nightly = nights(nightly, last, receipt, reload=late > 6)
    at_once.update(rows(sales(TODAY + 1, last), receipt))
    came = max(units, 100) if late < 0 else units  # the rest of an early part is presumed to come
    assert stock(nightly) == stock(at_once) == (500 + came - 10 * (last - TODAY), 0)
    assert_frame_equal(nightly.orders(), at_once.orders())


@pytest.mark.parametrize("late", [2, 9])
def test_a_count_before_a_late_van_has_already_corrected_the_book(late):
    fleet = shop(delivery_days="Thu")
    fleet.place(row(DUE, order=100))
    counted = row(DUE + 1, on_hand=450)
    fleet = nights(fleet, DUE + late, counted, row(DUE + late, delivered=100))
    assert stock(fleet) == (450 - 10 * (late - 1) + 100, 0)


def test_a_late_van_marks_the_empty_shelf_as_a_recorded_zero_does():
    sheets = []
    for records in ([], [row(DUE, delivered=0)]):
        fleet = shop(on_hand=35, seed=1)
        fleet.place(row(DUE, order=80))
        sold = sales(TODAY + 1, DUE + 3, [10, 10, 10, 5, 0, 0, 9])
        fleet.update(rows(sold, row(DUE + 3, delivered=80), *records))
        sheets.append(fleet.orders())
    assert_frame_equal(*sheets)


def test_an_early_part_leaves_the_rest_on_order_for_as_long_as_it_takes():
    fleet = shop(lead_time=30)
    fleet.place(row(TODAY + 31, order=100))
    fleet = nights(fleet, TODAY + 20, row(TODAY + 2, delivered=60), reload=True)
    assert stock(fleet) == (360, 40)
    assert open_orders(fleet, "due", "quantity", "received") == [(TODAY + 31, 100, 60)]


def test_a_delivery_before_the_order_was_placed_is_not_that_order():
    fleet = shop()
    fleet.update(row(TODAY, delivered=100))
    fleet.place(row(DUE, order=100))
    assert stock(fleet) == (500, 100)


@pytest.mark.parametrize("units", [84, 96, 110])
@pytest.mark.parametrize(("days", "log"), [("Sun,Tue", 1), (None, 3), (None, 5)])
def test_a_usual_delivery_from_before_the_book_began_is_no_early_order(units, days, log):
    fleet = shop(delivery_days=days)
    deliveries = (row(TODAY - back, delivered=units) for back in range(log))
    fleet.update(rows(*deliveries, row(TODAY + 2, placed=96)))
    assert stock(fleet)[1] == 96


def test_two_vans_in_one_receipt_settle_both():
    fleet = shop()
    fleet.place(rows(row(DUE, order=30), row(DUE + 1, order=45), row(DUE + 2, order=20)))
    assert stock(nights(fleet, DUE + 1, row(DUE + 1, delivered=75))) == (500 - 50 + 75, 20)


def test_a_receipt_settles_its_own_reference_and_not_the_nearest():
    fleet = shop()
    fleet.place(rows(row(DUE, order=50, reference="a"), row(DUE + 9, order=50, reference="b")))
    fleet = nights(fleet, DUE - 1, row(DUE - 1, delivered=50, reference="b"))
    assert open_orders(fleet, "reference") == [("a",)]


def test_a_small_purchase_is_extra_to_a_presumed_order():
    fleet = shop()
    fleet.place(row(DUE, order=100))
    assert stock(nights(fleet, DUE + 2, row(DUE + 2, delivered=6))) == (500 - 60 + 106, 0)


def test_the_rest_of_a_numbered_order_is_counted_on_for_a_while_and_listed_for_longer():
    fleet = shop()
    fleet.place(row(DUE, order=100, reference="a"))
    fleet = nights(fleet, DUE + 1, row(DUE, delivered=60, reference="a"))
    assert stock(fleet) == (510, 40) and fleet.orders().filter(item="oats")["on_order"][0] == 40
    fleet.update(sales(DUE + 2, DUE + 14))
    fleet = copy.copy(fleet)
    assert stock(fleet) == (380, 0) and codes(fleet) == ["overdue"]
    assert open_orders(fleet, "reference", "received", "overdue") == [("a", 60, True)]
    fleet.update(rows(sales(DUE + 15), row(DUE + 15, delivered=40, reference="a")))
    assert stock(fleet) == (410, 0) and codes(fleet) == []


def test_a_short_delivery_without_a_reference_is_all_that_comes():
    fleet = shop()
    fleet.place(row(DUE, order=100))
    fleet = nights(fleet, DUE, row(DUE, delivered=60))
    assert (stock(fleet), codes(fleet)) == ((520, 0), [])


def test_only_a_shop_that_records_its_deliveries_waits_for_a_receipt():
    for records, after in ((True, (580, 50)), (False, (630, 0))):
        fleet = shop(on_hand=550)
        fleet.place(rows(row(DUE, order=100), row(DUE + 3, order=50)))
        fleet = nights(fleet, DUE + 3, *[row(DUE, delivered=100)] * records)
        assert stock(fleet) == after and codes(fleet) == ["overdue"] * records
        assert open_orders(fleet, "due", "overdue") == [(DUE + 3, True)] * records


def test_sales_show_that_an_order_without_a_receipt_has_come():
    fleet = shop(on_hand=35)
    fleet.place(rows(row(DUE, order=20), row(DUE + 2, order=50)))
    fleet = nights(fleet, DUE + 2, row(DUE, delivered=20))
    assert stock(fleet) == (45, 0) and "overdue" not in codes(fleet)


def test_an_erps_running_total_counts_once_beside_the_receipts():
    fleet, line = shop(), {"placed": 100, "reference": "a"}
    for number, received in enumerate([0, 0, 30, 30, 30, 70, 70, 100, 100], TODAY + 1):
        own = [row(number, delivered=40, reference="a")] * (number == DUE + 2)
        fleet.update(rows(sales(number), row(DUE, received=received, **line), *own))
        assert stock(fleet) == (500 - 10 * (number - TODAY) + received, 100 - received)


def test_an_old_open_line_is_listed_and_its_receipt_adds_only_the_rest():
    fleet = shop()
    for _ in range(2):
        fleet.update(row(TODAY - 20, placed=100, received=60, reference="a"))
        assert open_orders(fleet, "quantity", "received", "overdue") == [(100, 60, True)]
    fleet.update(rows(sales(TODAY + 1), row(TODAY - 20, placed=100, received=100, reference="a")))
    assert stock(fleet) == (530, 0) and open_orders(fleet, "due") == []


def test_a_total_on_order_adds_only_what_the_book_lacks():
    fleet = shop()
    fleet.update(row(TODAY + 2, placed=50, reference="a"))
    for number, total in enumerate([120, 120, 70, 0], TODAY):
        fleet.update(rows(sales(number), row(number, on_order=total, on_hand=300)))
        assert stock(fleet) == (300, total)


def test_the_item_tables_total_on_order_does_so_too():
    fleet = shop(on_hand=10, on_order=120)
    alone = fleet.orders().filter(item="oats").select("order", "on_order").row(0)
    fleet.update(row(TODAY + 1, placed=50))
    assert (
        alone == fleet.orders().filter(item="oats").select("order", "on_order").row(0) == (0, 120)
    )


def test_returns_and_transfers_settle_no_order():
    fleet = shop()
    fleet.place(row(DUE, order=100))
    moves = row(DUE, delivered=-20), row(DUE - 1, moved=100), row(DUE - 2, moved=-5)
    assert stock(nights(fleet, DUE, *moves)) == (500 - 40 + 100 - 20 + 100 - 5, 0)


@pytest.mark.parametrize("period", ["hour", "week", "month"])
def test_a_late_van_in_other_periods(period):
    fleet = Fleet(3, 1, period=period, lead_time=1, shelf_life=np.inf)
    fleet.update(pl.DataFrame({"period": range(30), "item": "oats", "sales": 10}))
    facts = {"period": [29, 31, 33], "on_hand": [99, None, None], "placed": [None, 50, None]}
    fleet.update(pl.DataFrame(facts | {"item": "oats", "delivered": [None, None, 50]}))
    fleet.update(pl.DataFrame({"period": range(30, 35), "item": "oats", "sales": 10}))
    assert stock(fleet) == (99, 0)


CONTRADICTIONS = {
    "after the order is due": row(DUE, placed=5, order_date=day(DUE + 1)),
    "has no order beside it": rows(row(DUE, placed=5), row(DUE + 1, received=5)),
    "two figures for placed": rows(*[row(DUE, placed=5, reference="a")] * 2),
    "two figures for on_hand": rows(*[row(TODAY, on_hand=5, part="bin")] * 2),
    "expiry 'soon' is not a date": row(TODAY, on_hand=5, expiry="soon"),
    "expiry must hold dates": row(TODAY, on_hand=5, expiry=1.5),
    "pinned 2.0 is not true or false": row(DUE, placed=5, pinned=2),
    "on_order -1.0 is not a number": row(TODAY, on_order=-1),
}


@pytest.mark.parametrize("problem", CONTRADICTIONS)
def test_a_record_that_contradicts_itself_changes_nothing(problem):
    before = pickle.dumps(fleet := shop())
    with pytest.raises(InputError, match=problem):
        fleet.update(
            rows(sales(TODAY + 1), row(TODAY + 1, "new", sales=1), CONTRADICTIONS[problem])
        )
    assert pickle.dumps(fleet) == before


KNOWING = [
    (Mishaps(late=0.15, short=0.1, lost=0.1, single_item=0.1), Records(Deliveries.FULL)),
    (Mishaps(late=0.15, short=0.1, lost=0.1), Records(Deliveries.FULL, references=True)),
    (Mishaps(), Records(Deliveries.NONE, weekly_count=False)),
]


@pytest.mark.parametrize(("mishaps", "records"), KNOWING)
@pytest.mark.parametrize("seed", mostly_slow(range(3), [0]))
def test_a_book_that_is_told_enough_is_the_shelf(mishaps, records, seed):
    grocer = Shop(mishaps, records, send_now=True, stores=1, weeks=5, seed=seed)
    for _ in grocer.run(fleet := grocer.new_fleet()):
        truth = grocer.truth(fleet)
        assert truth["book_on_hand"].to_list() == truth["on_hand"].to_list()
        coming = fleet.open_orders().filter(~pl.col("overdue"))["quantity"].sum()
        assert coming == truth["on_order"].sum()


@pytest.mark.parametrize("deliveries", Deliveries)
@pytest.mark.parametrize("seed", mostly_slow(range(4), [3]))
def test_saving_and_sending_twice_change_nothing_in_a_shop_with_mishaps(deliveries, seed):
    options = {"send_now": seed % 2 == 1, "stores": 2, "weeks": 4, "seed": seed}
    grocer = Shop(EVERYTHING, Records(deliveries, references=seed > 1), **options)
    twin = grocer.new_fleet()
    for night in grocer.run(fleet := grocer.new_fleet()):
        for _ in range(2 if night.day > 56 else 1):
            twin.update(night.sent)
        twin.place(night.sheet)
        twin = pickle.loads(pickle.dumps(twin))
        for answer in (Fleet.orders, Fleet.stock, Fleet.open_orders, Fleet.alerts):
            assert_frame_equal(answer(twin), answer(fleet), check_exact=True)


@pytest.mark.parametrize("deliveries", Deliveries)
@pytest.mark.parametrize("seed", mostly_slow(range(4), [3]))
def test_nights_equal_one_file_in_a_shop_with_mishaps(deliveries, seed):
    mishaps = EVERYTHING._replace(missed_night=0)
    records = Records(deliveries, references=seed > 1)
    grocer = Shop(mishaps, records, send_now=True, stores=2, weeks=6, seed=seed)
    frames = []
    for night in grocer.run(fleet := grocer.new_fleet()):
        keys = pl.col("^(period|store|item|reference)$")
        frames += [night.sent, night.sheet.select(keys, placed="order", pinned=False)]
    (at_once := grocer.new_fleet()).update(rows(*frames))
    for answer in (Fleet.orders, Fleet.stock, Fleet.open_orders, Fleet.alerts):
        assert_frame_equal(answer(at_once), answer(fleet))
