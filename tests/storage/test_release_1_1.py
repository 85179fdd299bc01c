"""State that release 1.1.0 wrote goes on as it did there. These files must never be made again."""

import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, Newsvendor
from streamnv.fleet import engine_of
from streamnv.storage import database
from streamnv.storage.npy import from_npy
from tests.storage import release_1_1
from tests.storage.release_1_1 import FOLDER, PICKLED, SCENARIOS

FILES = [*(f"{name}.db" for name in SCENARIOS), *(f"{name}.pickle" for name in PICKLED)]


def opened(path):
    return pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else Fleet.load(path)


@pytest.mark.parametrize("saved_again", [False, True], ids=["as it is", "saved again"])
@pytest.mark.parametrize("file", FILES)
def test_a_fleet_gives_the_sheets_that_it_gave_then(file, saved_again, tmp_path):
    fleet, name = opened(FOLDER / file), (FOLDER / file).stem
    if saved_again:
        fleet.save(tmp_path / "again.db")
        fleet = Fleet.load(tmp_path / "again.db")
    now = release_1_1.sheets_after_opening(fleet, name)
    then = pl.read_parquet(FOLDER / f"{name}-sheets.parquet")
    exact = ["step", "period", "store", "item", "periods"]
    assert_frame_equal(now[exact], then[exact])
    differences = (now["order"] - then["order"]).abs().to_numpy()
    if not name.startswith("stationary"):  # the forecast has changed, so its orders move a little
        assert differences.sum() <= 0.06 * then["order"].sum()
        return
    assert (differences > 0).mean() <= 0.01
    for step in ("opened", "corrected"):
        first, first_then = (sheet.filter(step=step) for sheet in (now, then))
        assert first["order"].equals(first_then["order"])
        for estimate in ("expected_sales", "expected_profit", "profit_floor"):
            np.testing.assert_allclose(first[estimate], first_then[estimate], 0.002, 0.002)


@pytest.mark.parametrize("name", ["seasonal", "chain", "hourly", "weekly"])
def test_all_that_the_forecast_had_learned_is_kept(name):
    """Field by field, beside the file's own arrays. Feasts may have other places now."""
    arrays = engine_of(Fleet.load(path := FOLDER / f"{name}.db")).arrays()
    with database.opened(path, write=False) as file:
        for stored, live, fields in [
            (
                "series/components",
                arrays.series["components"],
                ("level_sales", "plain_mean", "age"),
            ),
            ("series/factors", arrays.series["factors"], ("sales", "expected", "residual")),
            (
                "series/sellings",
                arrays.series["availability"],
                ("off", "stops", "returns", "ended"),
            ),
            ("series/years", arrays.series["years"], ("steps", "step_years", "noise")),
            ("stores/stores", arrays.stores["stores"], ("holiday_weights", "closed_share")),
        ]:
            then = np.concatenate([from_npy(part) for part in file.read(stored)])
            for field in fields:
                np.testing.assert_array_equal(live[field], then[field], f"{stored} {field}")
        for stored in ("weights", "effects"):
            then = np.concatenate([from_npy(part) for part in file.read(f"series/{stored}")])
            np.testing.assert_array_equal(arrays.series[stored], then)
        years = np.concatenate([from_npy(part) for part in file.read("series/years")])
    assert np.array_equal(arrays.series["years"]["peaks"][:, :53], years["peaks"][:, :53])


@pytest.mark.parametrize("file", ["seasonal.db", "seasonal.pickle"])
def test_the_stock_book_and_the_settings_are_kept(file):
    fleet = opened(FOLDER / file)
    assert_frame_equal(fleet.stock(), pl.read_parquet(FOLDER / "seasonal-stock.parquet"))
    assert (fleet.settings.features, fleet.settings.country) == (("promo",), "NL")


@pytest.mark.parametrize("name", ["newsvendor", "newsvendor-window", "regressor"])
def test_a_single_series_gives_the_orders_that_it_gave_then(name):
    later = release_1_1.single_series()[1][300:]
    orders = release_1_1.orders_before_each(opened(FOLDER / f"{name}.pickle"), later)
    then = pl.read_parquet(FOLDER / "single-series-orders.parquet")[name]
    assert np.isclose(orders, then, rtol=1e-4).mean() >= 0.99


def test_a_river_statistic_goes_on():
    """It was pickled after the first ten of these sales."""
    stored, fresh = opened(FOLDER / "order.pickle"), Newsvendor(10, 4)
    fresh.update_many([3, 4, 4, 5, 5, 5, 6, 6, 7, 9, 12, 12, 12])
    assert stored.get() == 5
    for _ in range(3):
        stored.update(12)
    assert stored.get() == fresh.order() > 5
