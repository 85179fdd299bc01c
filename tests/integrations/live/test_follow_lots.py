"""Receipts and counts in parts, transfers and totals on order. The figures are worked out here."""

import msgspec
import pytest

from streamnv import Fleet
from streamnv.integrations.live.item_stock import PLAIN, ItemStock, Lot
from tests.integrations.live.feeds import follow, rejects, sale
from tests.integrations.live.test_follow_stock import facts, stock

KEEPS = ["--lead-time", "3", "--shelf-life", "30"]


def at(hour, kind, quantity, **more):
    return stock(kind, f"2024-03-01T{hour:02}:00", quantity, **more)


def dated(hour, kind, quantity, day):
    return at(hour, kind, quantity, expiry=f"2024-03-{day:02}")


EXPIRED = at(8, "count", 5, expiry_date="2024-02-29")
# The events of a day, then its closing stock, the oldest part of that, and the day it expires.
DAYS = {
    "bins add up, and a recount replaces its bin": (
        [at(8, "count", 9, bin=1), at(9, "count", 7, bin=2), at(10, "count", 4, bin=1)],
        (4 + 7 - 3,),
    ),
    "the whole replaces parts": ([at(8, "count", 9, part="a"), at(9, "count", 7)], (7 - 3,)),
    "parts replace the whole": ([at(8, "count", 9), at(9, "count", 7, lot="a")], (7 - 3,)),
    "sales take the oldest lot": ([dated(8, "count", 5, 3), dated(8, "count", 9, 9)], (11, 2, 3)),
    "undated units add to lots": ([dated(8, "count", 5, 3), at(8, "count", 9)], (11, 2, 3)),
    "a later receipt keeps its date": (
        [dated(8, "count", 4, 3), dated(9, "delivery", 6, 5), at(13, "waste", 2)],
        (5, 5, 5),
    ),
    "what has expired is not sold": ([EXPIRED, dated(8, "count", 9, 9)], (6, 6, 9)),
    "but is thrown away": ([EXPIRED, dated(8, "count", 9, 9), at(9, "waste", 5)], (6, 6, 9)),
    "transfers follow a count": (
        [
            at(8, "count", 9),
            at(9, "transfer_in", 4),
            at(10, "transfer_out", 2),
            at(11, "moved", -1),
        ],
        (9 + 4 - 2 - 1 - 3,),
    ),
    "receipts add up": (
        [at(8, "delivery", 5, id=1, **more) for more in ({"reference": 7}, {"lot": 1}, {"lot": 1})],
        (5 + 5 - 3,),
    ),
    "returns": (
        [at(8, "delivery", 20), at(9, "supplier_return", 4), at(9, "delivery", -2, reference="x")],
        (20 - 4 - 2 - 3,),
    ),
}


@pytest.mark.parametrize("step", [1, -1], ids=["in order", "backwards"])
@pytest.mark.parametrize(("events", "expected"), DAYS.values(), ids=DAYS)
def test_the_closing_stock(state, events, expected, step):
    follow(state, [*events, at(12, "sale", 3)][::step], "--close", *KEEPS)
    book = Fleet.load(state).stock().row(0, named=True)
    found = book["on_hand"], book["expiring"], book["expires_after"].day
    assert found[: len(expected)] == expected and not rejects(state)


def test_a_net_delivery_below_zero_is_a_return_to_the_supplier(state):
    events = [at(8, "count", 9), sale("2024-03-02"), stock("delivery", "2024-03-02", -3)]
    follow(state, events, "--close", *KEEPS)
    assert Fleet.load(state).stock()["on_hand"].to_list() == [9 - 1 - 3]


def test_the_latest_total_on_order_holds_less_what_came_after_it(state):
    events = [at(9, "sale", 1, on_order=30), at(8, "on_order", 99), at(10, "delivery", 12)]
    (line,) = follow(state, events, "--close", *KEEPS)
    assert line["on_order"] == 30 - 12


def test_a_detail_that_cannot_be_read_is_named_and_its_units_count(state, caplog):
    follow(state, [at(8, "delivery", 5, expiry="soon", reference=[1])], "--close")
    assert facts(state) == [(1, 5, None, None)]
    assert "expiry is not a time" in caplog.text and "reference is not text" in caplog.text


def test_the_stock_events_that_release_1_1_saved_go_on():
    saved = b'{"delivered":20,"waste":1,"count":[600,15,0],"by_minute":{"360":20,"700":-1}}'
    shelf = msgspec.json.decode(saved, type=ItemStock)
    shelf.add({"delivered": 4}, PLAIN, 800)
    shelf = msgspec.json.decode(msgspec.json.encode(shelf), type=ItemStock)
    assert [(receipt.lot, receipt.units) for receipt in shelf.receipts] == [(Lot(), 24)]
    assert shelf.left({650: 6}, 0) == {PLAIN: 15 - 6 - 1 + 4}
