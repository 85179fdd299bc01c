"""An event with a void status counts as little as a void row of a file. All are synthetic."""

import random

import pytest

from tests.integrations.live.feeds import everything, follow, open_totals, rejects, sale
from tests.integrations.live.test_follow_orders import KEEPS, NOON, WEEK, open_orders, order
from tests.integrations.live.test_follow_stock import stock

KINDS = ("delivery", "waste", "count", "transfer_in", "supplier_return", "on_order", "refund")


@pytest.mark.parametrize("seed", range(3))
def test_void_events_of_any_type_change_nothing(tmp_path, state, seed):
    rng, statuses = random.Random(seed), ["Cancelled", "void", "Failed", "Draft", "storniert"]
    voids = [stock(kind, NOON, rng.randint(1, 4), status=rng.choice(statuses)) for kind in KINDS]
    voids.append(stock(None, NOON, None, on_hand=3, status=rng.choice(statuses)))
    voids.append(order(NOON, 5, "2024-03-09", status="Draft"))
    follow(state, WEEK + rng.sample(voids, len(voids)), "--close", *KEEPS)
    follow(tmp_path / "clean.db", WEEK, "--close", *KEEPS)
    assert everything(state) == everything(tmp_path / "clean.db")
    assert len(rejects(state)) == len(voids)


@pytest.mark.parametrize("quantity", [2, -2])
def test_a_void_refund_is_taken_back_by_its_id(state, quantity):
    refund = sale(NOON, quantity=quantity, type="refund", id=1)
    follow(state, [sale(NOON, quantity=7), refund, refund | {"status": "Cancelled"}])
    assert open_totals(state) == {("A", "2024-03-07", "rye"): 7}


def test_a_cancelled_order_ends_at_what_it_has_received(state):
    placed = [order(NOON, 20, "2024-03-09", number) for number in "abc"]
    cancelled = {"time": "2024-03-07T13:00", "status": "Cancelled"}
    ends = [placed[0] | cancelled, placed[1] | cancelled | {"received": 5}]
    follow(state, WEEK + placed + ends, "--close", *KEEPS)
    assert open_orders(state) == [("c", 9, 20)] and not rejects(state)
