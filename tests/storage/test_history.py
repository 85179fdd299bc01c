"""The history in state files and pickles. All sales are synthetic."""

import gc
import pickle
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, InputError
from streamnv.engine.history.packing import unpacked
from streamnv.fleet import engine_of
from streamnv.storage.database import Database, opened
from tests.conftest import ROOT
from tests.engine.history.conftest import small_chunks  # noqa: F401
from tests.shops import day, frame_of, ragged_chain

CHAIN = ragged_chain().drop("promo")
COLUMNS = CHAIN.columns


@pytest.fixture
def path(tmp_path):
    fleet = Fleet(10, 4)
    fleet.update(CHAIN)
    fleet.save(path := tmp_path / "shop.db")
    return path


def chunks_in(path):
    with closing(sqlite3.connect(path)) as file:
        return dict(file.execute("SELECT key, content FROM history"))


def test_nights_append_to_it_and_read_none_of_it(tmp_path, monkeypatch):
    Fleet(10, 4).save(path := tmp_path / "shop.db")
    twin, earlier = Fleet(10, 4), {}
    with monkeypatch.context() as patch:
        patch.delattr(Database, "chunk")
        for night in CHAIN.filter(pl.col("period") < day(40)).partition_by("period"):
            for fleet in (twin, stored := Fleet.load(path)):
                fleet.update(night)
                fleet.place(fleet.orders())
            stored.save(path)
            if night["period"][0] > day(20):
                assert earlier.items() <= (earlier := chunks_in(path)).items()
    assert len(earlier) > 10 and Fleet.load(path).history().equals(twin.history())
    assert not any(chunk.content for chunk in engine_of(stored).history.sales.chunks)


def test_the_file_stops_growing_at_the_limit(tmp_path):
    fleet, sizes = Fleet(history_days=40), []
    sold = frame_of(np.random.default_rng(0).poisson(20, (200, 50)))
    for number, night in enumerate(sold.partition_by("period"), 1):
        fleet.update(night)
        if number % 50 == 0:
            fleet.save(tmp_path / "shop.db")
            chunks = chunks_in(tmp_path / "shop.db").values()
            sizes.append(sum(len(unpacked(chunk)["id"]) for chunk in chunks) / 50)
    assert 40 - 7 <= min(sizes) <= max(sizes) <= 1.25 * 40 - 7
    fleet.history_days = 0
    fleet.save(tmp_path / "shop.db")
    assert (
        not chunks_in(tmp_path / "shop.db") and Fleet.load(tmp_path / "shop.db").history_days == 0
    )


@pytest.mark.parametrize("fate", ["kept", "deleted", "moved", "replaced", "continued"])
def test_it_goes_with_a_loaded_fleet_whatever_becomes_of_the_file(path, fate):
    fleet, other = Fleet.load(path), path.with_name("other.db")
    if fate == "deleted":
        path.unlink()
    elif fate == "moved":
        path.rename(path.with_name("moved.db"))
    elif fate == "replaced":
        Fleet(10, 4).save(other)
        other.replace(path)
    elif fate == "continued":
        (writer := Fleet.load(path)).update(
            CHAIN.with_columns(pl.col("period").dt.offset_by("70d"))
        )
        writer.save(path)
    copies = [pickle.loads(pickle.dumps(fleet))]
    assert fleet.history()[COLUMNS].equals(CHAIN)
    fleet.save(other)
    for each in (*copies, fleet, Fleet.load(other)):
        assert each.history()[COLUMNS].equals(CHAIN)


def test_dropping_a_loaded_fleet_leaves_a_writers_lock(path):
    """On POSIX, closing a file in the plain way would end all of a process's locks on it."""
    fleet = Fleet.load(path)
    program = f"import sqlite3; sqlite3.connect({str(path)!r}, 0).execute('BEGIN IMMEDIATE')"
    with opened(path, write=True):
        del fleet
        gc.collect()
        other = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "locked" in other.stderr


@pytest.mark.parametrize("damage", ["DELETE FROM history", "UPDATE history SET content = x'00'"])
def test_a_damaged_history_is_named_and_costs_no_order(path, damage, caplog):
    sheet = Fleet.load(path).orders()
    with closing(sqlite3.connect(path)) as file, file:
        file.execute(damage)
    fleet = Fleet.load(path)
    with pytest.raises(InputError, match=r"shop\.db is damaged"):
        fleet.history()
    fleet.update(CHAIN.with_columns(pl.col("sales") * pl.when(period=day(9)).then(2).otherwise(1)))
    assert "cannot be corrected" in caplog.text and fleet.orders().equals(sheet)
    fleet.save(other := path.with_name("other.db"))
    assert "starts anew" in caplog.text and Fleet.load(other).history()["period"].min() > day(60)


@pytest.mark.parametrize(
    "old", sorted((ROOT / "tests/storage").glob("format-[1-4]/*.db")), ids=lambda path: path.name
)
def test_the_history_of_an_older_state_starts_now(old, tmp_path):
    fleet = Fleet.load(path := shutil.copy(old, tmp_path))
    recent = fleet.history().drop_nulls("sales")
    assert fleet.history_days == 731
    assert all(rows["period"].n_unique() <= 7 for rows in recent.partition_by("store"))
    ledger = engine_of(fleet).ledger
    if ledger.settled.max(initial=0) > 0:
        with pytest.raises(InputError, match="begins only on"):
            fleet.rebuild()
    if (number := ledger.latest()) is not None:
        last = recent.filter(period=pl.max("period")).with_columns(sales=3)
        dates = list(range(number + 1, number + 12))
        dates = dates if ledger.numbered else fleet.settings.frequency.starts(dates)
        columns = "store", "item", "sales", *fleet.settings.features
        fleet.update(pl.concat(last[columns].with_columns(period=date) for date in dates))
        fleet.save(path)
        kept = Fleet.load(path).history().join(recent, ["period", "store", "item"], "semi")
        assert kept["sales"].equals(recent["sales"])
