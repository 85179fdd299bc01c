"""State that release 1.1.0 wrote goes on as it did there. These files must never be made again."""

import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, Newsvendor
from tests.storage import release_1_1
from tests.storage.release_1_1 import FOLDER, ITEMS, PICKLED, SCENARIOS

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
    # The order of goods that keep comes from simulated paths, which a release may draw anew.
    keeps = (then["item"] == ITEMS[-1]).to_numpy() & (name == "seasonal")
    differences = (now["order"] - then["order"]).abs().to_numpy()
    assert (differences[~keeps] > 0).mean() <= 0.01
    assert differences[keeps].sum() <= 0.15 * then["order"].filter(keeps).sum()
    for step in ("opened", "corrected"):
        first, first_then = (sheet.filter(~keeps, step=step) for sheet in (now, then))
        assert first["order"].equals(first_then["order"])
        for estimate in ("expected_sales", "expected_profit", "profit_floor"):
            np.testing.assert_allclose(first[estimate], first_then[estimate], 0.002, 0.002)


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
