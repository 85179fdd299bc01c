"""A save never drops what another writer stored after this fleet read the file."""

import copy
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from streamnv import Fleet, InputError
from streamnv.storage.database import Database
from tests.integrations.live.feeds import follow, open_totals, sale
from tests.shops import frame_of

REFUSAL = r"shop\.db has changed since this fleet loaded or saved it.*Load it again"


def stores(path):
    return Fleet.load(path).orders()["store"].to_list()


def with_store(fleet, store):
    fleet.update(frame_of([7] * 10, store))
    return fleet


@pytest.fixture
def path(tmp_path):
    with_store(Fleet(10, 4), "A").save(tmp_path / "shop.db")
    return tmp_path / "shop.db"


def test_the_later_of_two_saves_is_refused_and_both_remedies_work(path):
    first, second = (with_store(Fleet.load(path), store) for store in "BC")
    first.save(path)
    before = path.read_bytes()
    for _ in range(2):  # a refusal does not count as having read the file
        with pytest.raises(InputError, match=REFUSAL):
            second.save(path)
    assert path.read_bytes() == before
    second.save(other := path.with_name("other.db"))
    assert stores(other) == ["A", "C"]
    with pytest.raises(InputError, match=REFUSAL):
        second.save(path)
    with_store(Fleet.load(path), "C").save(path)
    assert stores(path) == ["A", "B", "C"]


def test_a_fleet_saves_night_after_night_until_another_writer_comes_between(path):
    fleet = Fleet(10, 4)  # it never read the file, so its first save replaces that
    for store in "BC":
        with_store(fleet, store).save(path)
    assert stores(path) == ["B", "C"]
    with_store(Fleet.load(path), "D").save(path)
    with pytest.raises(InputError, match=REFUSAL):
        fleet.save(path)


def test_a_file_that_holds_the_same_state_or_none_is_written(path):
    fleet = with_store(Fleet.load(path), "B")
    for lose_nothing in (
        lambda: Fleet.load(path).save(path),
        path.unlink,
        lambda: path.write_text(""),
    ):
        lose_nothing()
        fleet.save(path)
        assert stores(path) == ["A", "B"]


def test_a_file_is_known_by_any_of_its_paths(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    stale = Fleet.load("shop.db")
    with_store(Fleet.load(path), "B").save(path)
    Path("links").mkdir()
    monkeypatch.chdir("links")
    if sys.platform != "win32":
        Path("shop.db").symlink_to(path)
    for spelling in (path, "../shop.db", *Path().iterdir()):
        with pytest.raises(InputError, match=REFUSAL):
            stale.save(spelling)


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy])
def test_a_copy_cannot_save_over_its_original(path, clone):
    twin = clone(fleet := Fleet.load(path))
    with_store(fleet, "B").save(path)
    with pytest.raises(InputError, match=REFUSAL):
        twin.save(path)


def test_a_file_of_an_earlier_format_is_guarded_too(path):
    shutil.copy(Path(__file__).parent / "format-1/stationary.db", path)
    first, second = Fleet.load(path), Fleet.load(path)
    with_store(first, "C").save(path)
    with pytest.raises(InputError, match=REFUSAL):
        second.save(path)


def test_a_night_of_the_command_is_not_lost(path):
    stale = with_store(Fleet.load(path), "C")
    frame_of([7] * 10, "B").write_csv(export := path.with_name("tonight.csv"))
    command = [sys.executable, "-m", "streamnv", "orders", export, "--state", path]
    subprocess.run(command, check=True, capture_output=True)
    with pytest.raises(InputError, match=REFUSAL):
        stale.save(path)
    assert stores(path) == ["A", "B"]


def test_nor_is_one_event_of_a_feed(path):
    follow(path, [sale("2024-01-11T10:00")])
    stale = Fleet.load(path)
    follow(path, [sale("2024-01-11T11:00")])
    with pytest.raises(InputError, match=REFUSAL):
        stale.save(path)
    assert open_totals(path) == {("A", "2024-01-11", "rye"): 2}


RACER = """
import sys
import polars as pl
from streamnv import Fleet, InputError
_, path, store = sys.argv
fleet = Fleet.load(path)
fleet.update(pl.DataFrame({"period": ["2024-01-10"], "store": store, "item": "rye", "sales": 7}))
input("loaded\\n")
try:
    fleet.save(path)
except InputError as error:
    print(error)
"""


def test_of_two_processes_that_save_at_once_exactly_one_succeeds(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", RACER, path, "B"], **pipes) as first,
        subprocess.Popen([sys.executable, "-c", RACER, path, "C"], **pipes) as second,
    ):
        racers = {"B": first, "C": second}
        assert [racer.stdout.readline() for racer in racers.values()] == ["loaded\n"] * 2
        for racer in racers.values():
            print(file=racer.stdin, flush=True)
        said = {store: racer.stdout.read() for store, racer in racers.items()}
    winner, loser = sorted(said, key=said.get)
    assert said[winner] == "" and "has changed since" in said[loser]
    assert stores(path) == ["A", winner]


def test_only_a_file_that_the_fleet_does_not_know_is_read_before_it_is_replaced(path, monkeypatch):
    fleet, verified = Fleet.load(path), []
    monkeypatch.setattr(Database, "verify", lambda database: verified.append(database.name))
    fleet.save(path)
    assert verified == []
    Fleet(10, 4).save(path)
    assert verified == [str(path)]


def test_the_fleet_that_read_a_file_mends_what_was_damaged_since(path):
    fleet = Fleet.load(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute("UPDATE parts SET content = zeroblob(9) WHERE name = 'keys'")
    fleet.save(path)
    assert stores(path) == ["A"]
