"""Any run of records, in any period: a fleet that is saved between them says the same."""

import copy
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet
from tests.conftest import mostly_slow

STEPS = {"hour": timedelta(hours=1), "day": timedelta(1), "week": timedelta(7)}
ITEMS = pl.DataFrame(
    {
        "item": ["bun", "milk", "rice"],
        "shelf_life": [1, 4, np.inf],
        "lead_time": [0, 2, 9],
        "order_every": [1, 1, 3],
    },
    strict=False,
)
ANSWERS = Fleet.orders, Fleet.stock, Fleet.open_orders, Fleet.alerts


def random_record(rng, at):
    """One row, with the dates that `at` gives for so many periods from now."""

    def maybe(value):
        return value if rng.random() < 0.4 else None

    units, reference = float(rng.choice([0, 5, 10, 20])), maybe(str(rng.integers(3)))
    dated = {"part": maybe("lot"), "expiry": maybe(at(rng.integers(-2, 9)))}
    order = {"placed": units, "reference": reference, "received": maybe(float(rng.integers(3) * 5))}
    ahead, figures = [
        (rng.integers(-12, 12), order | {"pinned": maybe(bool(rng.integers(2)))}),
        (rng.integers(-9, 2), {"delivered": units - 5, "reference": reference} | dated),
        (rng.integers(-3, 1), {"on_hand": units} | dated),
        (rng.integers(-3, 1), {str(rng.choice(["waste", "moved", "on_order"])): units}),
    ][rng.integers(4)]
    keys = {"store": str(rng.choice(["A", "B"])), "item": str(rng.choice(ITEMS["item"]))}
    return pl.DataFrame([{"period": at(ahead)} | keys | figures])


@pytest.mark.parametrize("seed", mostly_slow(range(18), [0, 1, 2]))
def test_random_records_give_sound_answers_that_outlast_a_save(seed):
    rng, (period, step) = np.random.default_rng(seed), list(STEPS.items())[seed % 3]
    fleet = Fleet(3, 1, items=ITEMS, period=period, model=["seasonal", "stationary"][seed % 5 == 4])
    twin, keys = copy.copy(fleet), pl.DataFrame({"store": ["A", "B"]}).join(ITEMS, how="cross")
    for now in range(30):

        def at(ahead, now=now):
            return datetime(2024, 6, 3) + int(now + ahead) * step

        sales = keys.select("store", "item", period=at(0), sales=rng.poisson(2, 6))
        records = [random_record(rng, at) for _ in range(rng.integers(4))]
        for each in (fleet, twin):
            for frame in (sales, *records):
                each.update(frame)
            each.place(each.orders(send_now=now % 4 > 0))
        twin = copy.copy(twin)
        for answer in ANSWERS:
            assert_frame_equal(answer(twin), answer(fleet), check_exact=True)
        orders, stock = fleet.open_orders(), fleet.stock()
        assert (orders["received"] < orders["quantity"]).all()
        assert stock.select(pl.min_horizontal("on_hand", "on_order").min()).item() >= 0
        coming = orders.filter(~pl.col("overdue")).select(pl.col("quantity") - pl.col("received"))
        assert stock["on_order"].sum() <= (orders["quantity"] - orders["received"]).sum() + 1e-9
        assert coming.to_series().is_finite().all() and fleet.orders()["order"].is_finite().all()
