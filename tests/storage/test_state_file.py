import pickle
import sqlite3
import threading
from contextlib import closing

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, InputError
from streamnv.fleet import engine_of
from streamnv.storage import codec, database
from tests.shops import day, ragged_chain

CHAIN = ragged_chain()
EARLY, LATE = CHAIN.filter(pl.col("period") < day(45)), CHAIN.filter(pl.col("period") >= day(42))


def learned(**options):
    fleet = Fleet(10, 4, **options)
    fleet.update(EARLY)
    return fleet


@pytest.fixture
def path(tmp_path):
    learned().save(tmp_path / "a shop?.db")
    return tmp_path / "a shop?.db"


@pytest.mark.parametrize(
    "options",
    [
        {"model": "stationary", "pack": 2, "confidence": 0.8},
        {"features": ["promo"], "items": pl.DataFrame({"item": ["item 02"], "on_hand": 3})},
        {"period": "week", "gaps": "zero", "salvage": 1},
    ],
)
def test_a_loaded_fleet_goes_on_exactly_as_the_saved_one(path, options):
    saved = learned(**options)
    saved.save(path)
    loaded = Fleet.load(path)
    assert loaded.orders().equals(saved.orders())
    assert loaded.replay(LATE).equals(saved.replay(LATE))
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def test_an_empty_fleet_can_be_saved(path):
    Fleet(10, 4).save(path)
    assert Fleet.load(path).replay(CHAIN).equals(Fleet(10, 4).replay(CHAIN))


def sql(statement):
    def change(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.executescript(statement)

    return change


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_text("date,item,sales\n" * 20), "not a streamnv state"),
        (lambda path: path.write_text("x"), "not a streamnv state"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "damaged"),
        (sql("PRAGMA application_id = 0; PRAGMA user_version = 0"), "not a streamnv state"),
        (sql("PRAGMA user_version = 99"), "newer streamnv"),
        (sql("DROP TABLE parts"), "damaged"),
        (sql("DELETE FROM parts WHERE name = 'keys'"), "damaged"),
        (sql("UPDATE parts SET content = zeroblob(9) WHERE name = 'series/nodes'"), "damaged"),
        (sql("UPDATE parts SET name = 'other' WHERE name = 'fleet'"), "damaged"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_named_and_never_overwritten(path, spoil, cause):
    spoil(path)
    before = path.read_bytes()
    for use in (Fleet.load, learned().save):
        with pytest.raises(InputError, match=cause) as refusal:
            use(path)
        assert path.name in str(refusal.value)
    assert path.read_bytes() == before


def test_a_flipped_byte_is_refused_or_harmless(path):
    content, expected, refused = path.read_bytes(), Fleet.load(path).orders(), 0
    used = np.flatnonzero(np.frombuffer(content, np.uint8))
    for at in [*range(100), *np.random.default_rng(0).choice(used, 400)]:
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
        try:
            assert Fleet.load(path).orders().equals(expected)
        except InputError:
            refused += 1
    assert refused > 250


def test_a_second_writer_waits_or_is_refused_while_readers_go_on(path, monkeypatch):
    second = threading.Thread(target=learned(model="stationary").save, args=[path])
    with database.opened(path, write=True):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="another writer"):
            patch.setattr(database, "WAIT_SECONDS", 0.05)
            learned().save(path)
        second.start()
        assert Fleet.load(path).settings.model == "seasonal"
    second.join()
    assert Fleet.load(path).settings.model == "stationary"


def test_a_missing_file_is_named_and_not_made(tmp_path):
    with pytest.raises(InputError, match=r"none\.db does not exist"):
        Fleet.load(tmp_path / "none.db")
    assert not list(tmp_path.iterdir())


def test_no_part_passes_sqlites_limit_and_a_pickle_does_without_sqlite(path, monkeypatch):
    def limited(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 5 << 20)
        return connection

    connect, fleet = sqlite3.connect, learned()
    engine_of(fleet).feed["lines"] = lines = bytes(range(256)) * 50_000
    monkeypatch.setattr(sqlite3, "connect", limited)
    fleet.save(path)
    assert engine_of(Fleet.load(path)).feed["lines"] == lines
    monkeypatch.setattr(codec, "BYTES_A_PART", 6 << 20)
    with pytest.raises(InputError, match=r"too big\. The stored state is as it was"):
        fleet.save(path)
    monkeypatch.setattr(sqlite3, "connect", None)
    assert pickle.loads(pickle.dumps(fleet)).orders().equals(fleet.orders())


def test_a_damaged_pickle_is_refused():
    with pytest.raises(InputError, match="damaged"):
        pickle.loads(pickle.dumps(learned()).replace(b"seasonal", b"seasonaI"))
