"""What release 1.1.0 learned of the calendar holds, though today's forecast keeps it otherwise."""

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from streamnv.fleet import engine_of
from streamnv.storage import database
from streamnv.storage.npy import from_npy
from tests.storage.calendar_1_1 import FOLDER, HISTORIES, SAVED_ON


def orders_over_means(fleet, rows):
    """The cost is half the price, so the right order is the mean."""
    ratios = []
    for night in rows.sort("period").partition_by("period"):
        both = fleet.orders().join(night, on=["period", "store", "item"])
        ratios.append(both["order"] / both["mean"])
        fleet.update(night.drop("mean"))
    return np.array(ratios)


@pytest.mark.parametrize(("period", "tolerance"), [("month", 0.03), ("day", 0.15)])
def test_a_months_length_and_a_pay_day_count_once(period, tolerance):
    """A lost effect would be 9% in February, and 50% on the pay day."""
    later = HISTORIES[period]().filter(pl.col("period") >= SAVED_ON)
    ratios = orders_over_means(Fleet.load(FOLDER / f"calendar-by-{period}.db"), later)
    assert ratios.size == len(later) and np.abs(ratios - 1).max() < tolerance


@pytest.mark.parametrize("period", HISTORIES)
def test_a_state_without_sales_goes_on_as_a_new_one(period):
    fleets = Fleet.load(FOLDER / f"empty-by-{period}.db"), Fleet(2, 1, period=period)
    for fleet in fleets:
        fleet.update(HISTORIES[period]().drop("mean"))
    assert len(fleets[0].orders()) == 3 and fleets[0].orders().equals(fleets[1].orders())


def test_a_weekdays_last_sales_are_kept():
    live = engine_of(Fleet.load(path := FOLDER / "calendar-by-day.db")).arrays().series
    with database.opened(path, write=False) as file:
        then = np.concatenate([from_npy(part) for part in file.read("series/factors")])
    np.testing.assert_array_equal(live["weekdays"]["sales"][..., 0], then["last_sales"])
