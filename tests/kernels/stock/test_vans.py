"""How a supplier delivers is learned from the order book, and only from that."""

import math
import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet
from streamnv.fleet.core import engine_of
from streamnv.kernels.stock.vans import DELAYS, ORDERS, SHARES, SHORT, VAN, estimate_van
from tests.shops import day, frame_of

DAYS, UNSURE = 90, "late, short or lost deliveries"


def history(delays, shares, items=1, zeros=True, store="A", ordered=None):
    """Ten sell each day. Orders differ in size, so that each receipt shows whose it is."""
    ordered = 40.0 + np.arange(DAYS) % 9 * 3 if ordered is None else ordered
    came = np.zeros(DAYS + 20)
    for due, (order, delay, share) in enumerate(zip(ordered, delays, shares, strict=True)):
        came[due + (delay or 0)] += order * share * (delay is not None)
    came = np.where((came > 0) | zeros, came, np.nan)[:DAYS]
    counts = np.where(np.arange(DAYS) == DAYS - 1, 0.0, np.nan)
    return frame_of(
        np.full((DAYS, items), 10), store, placed=ordered, delivered=came, on_hand=counts
    )


def fleet_after(*frames, suppliers=("S",) * 3, **options):
    items = pl.DataFrame({"item": [f"item {n:02}" for n in range(3)], "supplier": suppliers})
    fleet = Fleet(10, 4, items=items, **{"shelf_life": math.inf, "holding_cost": 0.5} | options)
    for frame in frames:
        fleet.update(frame)
    return fleet


def tallies(fleet):
    state = engine_of(fleet).state()
    fleet.stock()
    return state.columns.series.read("books", state.columns.slots)["tallies"]


def mishaps(seed):
    rng = np.random.default_rng(seed)
    delays, shares = [0] * DAYS, [1.0] * DAYS
    for due in range(10, DAYS - 8, 5):
        delays[due], shares[due] = [(1, 1.0), (2, 1.0), (None, 1.0), (0, 0.5)][rng.integers(4)]
    return delays, shares


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("zeros", [True, False])
def test_the_tallies_are_those_of_the_vans_whether_they_come_at_once_or_by_night(seed, zeros):
    delays, shares = mishaps(seed)
    frame = history(delays, shares, zeros=zeros)
    at_once, nightly = fleet_after(frame), fleet_after(*frame.partition_by("period"))
    (found,) = tallies(at_once)
    assert found[:DELAYS].tolist() == [delays.count(delay) for delay in range(DELAYS)]
    assert found[[ORDERS, SHORT, SHARES]].tolist() == [
        DAYS,
        shares.count(0.5),
        shares.count(0.5) / 2,
    ]
    np.testing.assert_array_equal(tallies(nightly), [found])
    for other in (nightly, pickle.loads(pickle.dumps(nightly))):
        assert_frame_equal(other.orders(), at_once.orders())


def test_the_chances_are_a_kaplan_meier_estimate():
    """Of 4,000 orders, 3,000 came on time. 500 of the rest are a day overdue, and 250 came then."""
    van = np.zeros(1, VAN).view(np.recarray)[0]
    van.tallies[[0, 1, ORDERS]], van.waiting[1], van.most_orders = (3000, 250, 4000), 500, 4000
    estimate_van(van)
    assert van.come_by[[0, 1, -1]] == pytest.approx([0.75, 0.875, 0.875], abs=2e-3)


@pytest.mark.parametrize("shelf_life", [1, math.inf])
def test_a_supplier_that_sends_four_fifths_is_asked_for_five_quarters(shelf_life):
    sheet = fleet_after(history([0] * DAYS, [0.8] * DAYS), shelf_life=shelf_life, pack=0.5).orders()
    assert sheet["order"][0] == 12.5 and UNSURE in sheet["note"][0]


def test_a_supplier_that_rations_is_asked_for_about_twice_the_need_at_most():
    assert fleet_after(history([0] * DAYS, [0.3] * DAYS)).orders()["order"][0] in (20, 21)


def test_an_order_covers_the_day_on_which_the_next_van_is_often_lost():
    """A lost sale costs 6 and a night 0.5. The next van fails 1 in 5 times, and two 1 in 25."""
    delays = [None if due % 5 == 2 else 0 for due in range(DAYS)]
    assert fleet_after(history(delays, [1] * DAYS)).orders()["order"][0] == 20


def test_an_overdue_order_of_a_supplier_that_is_always_late_is_counted_on():
    frame = history([1] * DAYS, [1] * DAYS)
    assert fleet_after(frame).orders()["order"][0] == 0
    assert fleet_after(history([0] * (DAYS - 1) + [None], [1] * DAYS)).orders()["order"][0] == 10


def test_an_overdue_order_whose_receipt_is_in_counts_once():
    ordered = 10.0 + np.arange(DAYS) % 3
    fleet = fleet_after(history([1] * DAYS, [1] * DAYS, ordered=ordered), lead_time=1)
    before = fleet.orders()["order"][0]
    fleet.update(
        pl.DataFrame(
            {"period": [day(DAYS)], "store": "A", "item": "item 00", "delivered": ordered[-1]}
        )
    )
    assert fleet.orders()["order"][0] == before == 10


def test_vans_are_pooled_by_supplier_and_store():
    unrecorded = frame_of(np.full((DAYS, 3), 10))
    frames = history([0] * DAYS, [0.5] * DAYS), unrecorded.filter(pl.col("item") != "item 00")
    frame = pl.concat([*frames, unrecorded.with_columns(store=pl.lit("B"))], how="diagonal")
    sheet = fleet_after(frame, suppliers=("S", "S", "T")).orders()
    assert sheet["order"].to_list() == [20, 20, 10, 10, 10, 10]


@pytest.mark.parametrize("seed", range(3))
def test_a_shop_that_records_no_deliveries_or_only_good_ones_gets_the_plain_order(seed):
    for frame in (history(*mishaps(seed)).drop("delivered"), history([0] * DAYS, [1] * DAYS)):
        sheet = fleet_after(frame).orders()
        assert sheet["order"][0] == 10 and UNSURE not in sheet["note"][0]


def test_two_mishaps_are_taken_for_chance():
    delays = [None if due in (3, 30) else 0 for due in range(DAYS)]
    assert (
        fleet_after(history(delays, [1] * DAYS, 3), holding_cost=0.001).orders()["order"].to_list()
        == [10] * 3
    )


def test_merged_items_keep_their_tallies():
    fleet = fleet_after(history([0] * DAYS, [0.5] * DAYS, 2))
    fleet.rename("item 01", "item 00")
    assert fleet.orders()["order"].to_list() == [40]


def test_a_first_van_that_was_lost_leaves_the_book_once_the_shop_turns_out_to_record():
    sold, nothing = [10] * 60 + [0, 10], [np.nan] * 60
    fleet = fleet_after(frame_of(sold, placed=[*nothing, 30, 25], delivered=[*nothing, np.nan, 25]))
    assert fleet.stock()["on_hand"][0] == 15
