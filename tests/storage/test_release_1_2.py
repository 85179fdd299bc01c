"""State that release 1.2.0 wrote opens whole. These files must never be made again."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet
from tests.integrations.live import feeds
from tests.storage.release_1_2 import EVENTS, FILES, FOLDER, TABLES, chain_sales
from tests.storage.test_release_1_1 import opened


@pytest.mark.parametrize("saved_again", [False, True], ids=["as it is", "saved again"])
@pytest.mark.parametrize("file", FILES)
def test_a_fleet_has_the_history_stock_and_orders_that_it_had(file, saved_again, tmp_path):
    fleet = opened(path := FOLDER / file)
    if saved_again:
        fleet.save(tmp_path / "again.db")
        fleet = Fleet.load(tmp_path / "again.db")
    for table in TABLES:
        now, then = (
            getattr(fleet, table)(),
            pl.read_parquet(FOLDER / f"{path.stem}-{table}.parquet"),
        )
        if table == "orders":  # a later forecast may move them a little
            assert (now["order"] - then["order"]).abs().sum() <= 0.06 * then["order"].sum()
        else:
            assert_frame_equal(now[then.columns], then)


def test_the_stored_chunks_hold_the_sales_that_were_given():
    given = chain_sales().with_columns(pl.col("item").replace("item 00", "rye"))
    found = Fleet.load(FOLDER / "chain.db").history().drop_nulls("sales")[given.columns]
    assert_frame_equal(found, given, check_row_order=False, check_dtypes=False)


def test_a_feed_goes_on_as_if_it_had_never_stopped(tmp_path):
    shutil.copy(FOLDER / "feed.db", stored := tmp_path / "feed.db")
    for state in (stored, fresh := tmp_path / "fresh.db"):
        feeds.follow(state, EVENTS, "--close")
    now, expected = (Fleet.load(state).history().drop("advice") for state in (stored, fresh))
    assert_frame_equal(now, expected)
