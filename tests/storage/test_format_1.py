"""State written by release 1.0.0, from synthetic sales. These files must never be made again."""

import io
import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import astuple
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, Newsvendor, read_sales
from streamnv.fleet import engine_of
from streamnv.integrations.river import NewsvendorRegressor
from streamnv.storage import database
from tests.integrations.test_river import Recorder

FOLDER = Path(__file__).parent / "format-1"
SALES = pl.read_csv(FOLDER / "sales.csv", try_parse_dates=True)


def sevens(store, last_day):
    fleet, days = Fleet(10, 4), [date(2024, 3, day + 1) for day in range(last_day)]
    fleet.update(pl.DataFrame({"period": days, "store": store, "item": "rye", "sales": 7}))
    return fleet.orders()


def assert_keeps_what_it_learned(fleet, name, orders_of_1_1):
    """It orders nearly as release 1.1.0 did on opening it.

    Release 1.0.0 learned the first weeks and had another forecast, so its orders are no guide.
    """
    sheet, then = fleet.orders(), pl.read_csv(FOLDER / name, try_parse_dates=True)
    kept = ["period", "store", "item", "periods"]
    assert_frame_equal(sheet[kept], then[kept])
    assert sheet["order"].to_list() == pytest.approx(orders_of_1_1, rel=0.075)


def test_a_seasonal_fleet_keeps_every_number_that_it_learned():
    fleet = Fleet.load(FOLDER / "seasonal.db")
    assert fleet.settings.features == ("promo",)
    assert_keeps_what_it_learned(fleet, "seasonal-orders.csv", [50, 6.777164, 91, 8.925159])
    now = engine_of(fleet).arrays().series
    with database.opened(FOLDER / "seasonal.db", write=False) as file:
        for old, new in (
            ("forecasts", "components"),
            ("factors", "factors"),
            ("blends", "weights"),
            ("drivers", "feature_ranges"),
            ("effects", "effects"),
        ):
            stored = np.load(io.BytesIO(b"".join(file.read(f"series/{old}"))))
            assert numbers_in(stored) - numbers_in(now[new]) <= retired(stored)


def numbers_in(array):
    return {number for name in array.dtype.names or [...] for number in array[name].flat}


def retired(stored):
    """The numbers of fields that blocks, the medians and the note of a shift have replaced."""
    names = {"month_level", "last_sales", "since_shift"} & set(stored.dtype.names or ())
    return {number for name in names for number in stored[name].flat}


@pytest.mark.parametrize(("period", "tolerance"), [("day", 0.05), ("week", 0.15), ("month", 0.15)])
def test_years_of_sales_give_nearly_the_orders_that_they_gave_then(period, tolerance):
    """Three years with a yearly wave and a busy December, up to the middle of November."""
    fleet = Fleet.load(FOLDER / f"years-by-{period}.db")
    then = pl.read_csv(FOLDER / "years-orders.csv", try_parse_dates=True).filter(by=period)
    for (wanted,), sheet in then.group_by("period"):
        orders = fleet.orders(wanted)["order"].to_list()
        assert orders == pytest.approx(sheet["order"].to_list(), rel=tolerance, abs=1), wanted


def test_a_stationary_fleet_goes_on_like_one_that_saw_the_same_sales():
    stored, fresh = Fleet.load(FOLDER / "stationary.db"), Fleet(10, 4, model="stationary")
    fresh.update(SALES)
    later = SALES.with_columns(pl.col("period").dt.offset_by("5w"))  # restates the last days too
    assert_frame_equal(stored.replay(later), fresh.replay(later))
    assert_frame_equal(stored.orders(), fresh.orders())


def test_a_feed_keeps_its_open_day_and_its_ids(tmp_path):
    state = shutil.copy(FOLDER / "feed.db", tmp_path)  # 7 a day, and 5 March is open
    again = {"time": "2024-03-05T12:01", "store": "A", "item": "rye", "quantity": 4, "id": "5-1"}
    command = [sys.executable, "-m", "streamnv", "follow", "--state", state, "--close"]
    subprocess.run(command, input=json.dumps(again) + "\n", text=True, check=True)
    assert_frame_equal(Fleet.load(state).orders(), sevens("A", 5))


def test_a_nightly_state_keeps_the_lines_of_its_last_morning(tmp_path):
    state = shutil.copy(FOLDER / "nightly.db", tmp_path)  # 7 a day, then 3 at 09:00 on 3 March
    command = [sys.executable, "-m", "streamnv", "orders", "-", "--state", state]
    subprocess.run(command, input="time,item,qty\n2024-03-03 15:00,rye,4\n", text=True, check=True)
    assert_frame_equal(Fleet.load(state).orders(), sevens("", 3))


def test_a_pickled_newsvendor_goes_on():
    stored, fresh = (
        pickle.loads((FOLDER / "newsvendor.pickle").read_bytes()),
        Newsvendor(10, 4, window=8),
    )
    fresh.update_many([30, 3, 4, 4, 5, 5, 5, 6, 6, 7, 9])
    assert stored.update_many([8, 9, 9, 12]).tolist() == fresh.update_many([8, 9, 9, 12]).tolist()
    assert stored.decision() == fresh.decision()


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def test_a_pickled_fleet_keeps_what_it_learned():
    assert_keeps_what_it_learned(
        unpickled("fleet"), "fleet-orders.csv", [51, 6.777164, 87, 8.925159]
    )


def test_a_pickled_fleet_opens_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; sys.exit(len(pickle.load(open(sys.argv[1], 'rb'))))"
    assert subprocess.run([sys.executable, "-c", code, FOLDER / "fleet.pickle"]).returncode == 4


def test_pickled_settings_and_results_open():
    fresh = Newsvendor(10, 4)
    fresh.update_many([3, 4, 4, 5, 5, 5, 6, 6, 7, 9])
    stored = unpickled("results")
    assert stored["settings"] == Fleet(10, 4, features=["promo"]).settings
    assert stored["partitions"] == fresh.partitions()
    assert astuple(stored["decision"]) == pytest.approx(astuple(fresh.decision()))


def test_a_pickled_river_regressor_goes_on():
    stored, fresh = unpickled("regressor"), NewsvendorRegressor(10, 4, forecast=Recorder())
    for sales in [18, 22, 20, 25, 17, 21, 19, 23, 20, 24] * 3:
        fresh.learn_one({}, sales)
    assert stored.predict_one({}) == 21  # as it did then
    for model in (stored, fresh):
        model.learn_one({}, 26)
    assert stored.predict_one({}) == fresh.predict_one({})


def test_sales_that_were_counted_as_no_demand_are_put_right():
    stored, fresh = Fleet.load(FOLDER / "low-errors.db"), Fleet(10, 9)
    sales = [1000] * 20 + [990] * 4 + [1000] * 7
    fresh.update(pl.DataFrame({"period": range(31), "item": "rye", "sales": sales}))
    assert stored.orders()["order"][0] == pytest.approx(fresh.orders()["order"][0], abs=10)
    assert stored.orders()["order"][0] > 980


@pytest.mark.parametrize("name", ["seasonal", "stationary", "feed", "nightly"])
def test_saving_moves_a_file_to_the_present_format_whole(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.db", tmp_path)
    before = Fleet.load(path)
    before.save(path)
    with database.opened(path, write=False) as file:
        assert file.format == database.FORMAT
    assert pickle.dumps(Fleet.load(path)) == pickle.dumps(before)


@pytest.mark.parametrize("through", ["the command", "Python"])
def test_it_goes_on_reading_a_products_variants_as_one_item(tmp_path, through):
    state, export = shutil.copy(FOLDER / "seasonal.db", tmp_path), tmp_path / "export.csv"
    before = Fleet.load(state).orders()
    tonight = before.select("period", "store", "item", promo=0, qty=2, sku=pl.col("item"))
    sizes = [tonight.with_columns(size=pl.lit(size), sku=pl.col("sku") + size) for size in "SL"]
    pl.concat(sizes).write_csv(export)
    if through == "Python":
        (fleet := Fleet.load(state)).update(read_sales(export, features=["promo"]))
    else:
        command = [sys.executable, "-m", "streamnv", "orders", export, "--state", state]
        subprocess.run(command, check=True, capture_output=True)
        fleet = Fleet.load(state)
    (pooled := Fleet.load(FOLDER / "seasonal.db")).update(tonight.with_columns(sales=4))
    assert_frame_equal(
        fleet.orders()["item", "periods", "expected_sales"],
        pooled.orders()["item", "periods", "expected_sales"],
    )
