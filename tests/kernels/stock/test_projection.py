"""Stock on the paths and in the book, beside a shelf that is run lot by lot."""

import math
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import stats

from streamnv import Fleet
from streamnv.engine.state.scratch import new_paths
from streamnv.kernels.compile import kernel
from streamnv.kernels.distribution.paths import PATHS, PLACES
from streamnv.kernels.stock.projection import (
    LOT,
    RUN,
    Projection,
    back_to_mark,
    begin_run,
    run_out,
    run_until,
    set_mark,
)
from streamnv.kernels.stock.vans import VAN
from tests.shops import day, frame_of

PERIODS = 12


@kernel
def run_lots(paths, shelf, lots, last_arrival, in_one_go, marks):
    begin_run(shelf, lots, float(PERIODS))
    run_until(paths, shelf, 2.0, True)
    if marks:  # a detour, which must leave no trace
        before, thrown = shelf.lost[0], shelf.expired[0]
        set_mark(shelf)
        run_until(paths, shelf, float(PERIODS), True)
        if shelf.run[0].is_marked:
            back_to_mark(shelf)
        shelf.lost[0] += before
        shelf.expired[0] += thrown
    run_until(paths, shelf, float(PERIODS if in_one_go else last_arrival), True)
    run_out(paths, shelf, float(PERIODS))


def lot_by_lot(lots, demands, newest_first):
    left, lost, expired = {}, 0.0, 0.0
    for time, demand in enumerate(demands, 1):
        left |= {at: lot[1] for at, lot in enumerate(lots) if max(lot[0], 1) == time}
        for share, order in ((newest_first, sorted(left)[::-1]), (1 - newest_first, sorted(left))):
            wanted = share * demand
            for at in order:
                sold = min(wanted, left[at])
                left[at], wanted = left[at] - sold, wanted - sold
            lost += wanted
        expired += sum(left.pop(at) for at in list(left) if lots[at][2] == time)
    return lost, expired


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("newest_first", [0, 0.3, 1])
def test_the_paths_lose_and_waste_what_a_shelf_does(seed, newest_first):
    rng, paths = np.random.default_rng(seed), new_paths(PERIODS)
    arrivals = np.sort(rng.integers(-2, 8, 7).clip(0))
    lives = rng.choice([1, 3, 6, math.inf], 7) if seed % 2 else np.full(7, rng.integers(1, 7))
    lots = list(zip(arrivals, rng.uniform(0, 12, 7), arrivals.clip(1) + lives - 1, strict=True))
    demands = rng.gamma(1.5, 3, (PERIODS, PATHS))
    paths.totals[1 : PERIODS + 1, :PATHS] = demands.cumsum(0)
    records = np.zeros(7, LOT), np.zeros(2, RUN), np.zeros(1, VAN), np.zeros((7, PLACES))
    shelf = Projection(*records, *np.zeros((len(Projection._fields) - 4, PLACES)))
    shelf.lots[["arrival", "quantity", "expiry"]] = lots
    shelf.run["drawn"], shelf.run["newest_first"] = PERIODS, newest_first
    lost, expired = np.array([lot_by_lot(lots, each, newest_first) for each in demands.T[:25]]).T
    for in_one_go in (False, True):
        run_lots(paths, shelf, 7, int(arrivals[-1]), in_one_go, False)
        np.testing.assert_allclose(shelf.lost[:25], lost, atol=1e-9)
    np.testing.assert_allclose(shelf.expired[:25], expired, atol=1e-9)
    run_lots(paths, shelf, 7, 0, True, True)
    assert (shelf.lost[0], shelf.expired[0]) == pytest.approx((lost[0], expired[0]))


def book_after(old, new, sold, newest_first):
    """What is left of the newer of two lots, once the older has expired."""
    fleet = Fleet(10, 4, shelf_life=2, newest_first=newest_first)
    fleet.update(frame_of([0, sold], delivered=[old, new]))
    return fleet.stock()["on_hand"][0]


@pytest.mark.parametrize(("share", "left"), [(0, 20), (0.25, 17), (0.5, 14), (1, 8)])
def test_the_book_sells_this_share_from_the_newest_lot(share, left):
    assert book_after(20, 20, 12, share) == pytest.approx(left)


@pytest.mark.parametrize(("old", "sold", "share"), list(product((2, 5), (4, 9), (0.3, 0.5))))
def test_the_book_keeps_the_mean_of_what_random_shoppers_leave(old, sold, share):
    newest = np.arange(sold + 1)
    left = stats.binom.pmf(newest, sold, share) @ (10 - np.maximum(newest, sold - old))
    assert book_after(old, 10, sold, share) == pytest.approx(left, abs=0.11)


def test_shoppers_who_take_the_newest_waste_the_older_lot():
    def waste(share):
        fleet = Fleet(10, 4, shelf_life=2, newest_first=share)
        fleet.update(frame_of([10] * 60, on_hand=[np.nan] * 59 + [6]))
        fleet.place(
            pl.DataFrame({"period": [day(60)], "store": "A", "item": "item 00", "order": 10}),
            pin=True,
        )
        return fleet.orders()["expected_waste"][0]

    assert [waste(share) for share in (0, 0.5, 1)] == pytest.approx([0, 1, 6], abs=0.02)
