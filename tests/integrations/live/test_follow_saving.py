"""What a feed writes, and whom it keeps out. All events are synthetic."""

import os
import re
import shutil
import signal
import sys
from pathlib import Path
from threading import Thread
from unittest import mock

import pytest

from streamnv import Fleet, InputError
from streamnv.domain.periods import Period
from streamnv.integrations.live import follower, open_periods, saved_rows, stdin
from streamnv.integrations.live.clock import Clock
from streamnv.integrations.live.events import Event
from streamnv.storage import codec, database, increments
from tests.conftest import ROOT
from tests.integrations.live.feeds import (
    by_key,
    encoded,
    everything,
    follow,
    killed_in_mid_stream,
    part,
    running,
    sale,
    trade,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals, pipes and /proc")


def with_stock(events):
    kinds = ("delivery", "waste", "count")
    return [
        each
        for number, event in enumerate(events)
        for each in [
            event,
            *[event | {"type": kinds[number % 3], "quantity": 9}] * (number % 7 == 0),
        ]
    ]


def assert_rows_hold(content, periods):
    def ids_in_order(stores):
        return [[*tally.ids] for name in sorted(stores) for tally in stores[name].open.values()]

    read = saved_rows.read_rows(content)
    assert (read.stores, read.incomplete) == (periods.stores, periods.incomplete)
    assert ids_in_order(read.stores) == ids_in_order(periods.stores)


@pytest.mark.parametrize("limits", [{}, {"MAX_IDS": 9, "_MOST_ROWS": 5}], ids=["usual", "tight"])
def test_after_each_save_the_file_holds_what_a_whole_save_would(tmp_path, monkeypatch, limits):
    events = with_stock(trade(11, stores="ABC", a_day=5, ids=True))
    events += with_stock(trade(3, stores="ABCD", a_day=5, ids=True, first=11))
    events[40:40] = [sale("2024-03-03T12:00", item="new", store="A"), sale("2025-01-01"), b"{"]
    for name, value in limits.items():
        monkeypatch.setattr(open_periods if name == "MAX_IDS" else saved_rows, name, value)
    monkeypatch.setattr(increments, "_LEAST_SERIES_A_PIECE", 1)
    monkeypatch.setattr(follower, "_LEAST_SAVE_SECONDS", 0)
    monkeypatch.setattr(follower, "_WORK_A_SAVE", 0)
    save, saves = follower.Follower._save, []

    def checked(self, whole=False):
        save(self, whole)
        saved = Fleet.load(tmp_path / "state.db")._engine
        assert_rows_hold(saved.feed["book"], self._open)
        assert saved.feed["position/stdin"] == self._source.position()
        assert codec.to_lists(saved)[1] == codec.to_lists(self._fleet._engine)[1]
        saves.append(whole)

    monkeypatch.setattr(follower.Follower, "_save", checked)
    follow(tmp_path / "state.db", events, "--place", "--shelf-life", "2", chunk=400)
    assert len(saves) > 50


def test_a_far_day_that_is_dropped_and_opened_again_keeps_none_of_its_items(monkeypatch):
    monkeypatch.setattr(open_periods, "MAX_PERIODS_AHEAD", 1)
    periods = open_periods.OpenPeriods(Clock(Period.DAY, None, None), 60, {}, None, 20_000)
    writer, usual = saved_rows.RowWriter(periods), Event("2024-03-01T10:01", "rye", 1)
    for event in (Event("2024-03-01T10:00", "rye", 1), usual, Event("2024-06-01", "bun", 1), usual):
        periods.add(event)
        writer.content(whole=False)
    for event in (Event("2024-05-01", "tea", 1), usual, Event("2024-06-01", "tea", 1)):
        periods.add(event)
    assert len(periods.strays) == 2
    assert_rows_hold(writer.content(whole=False), periods)


@pytest.mark.parametrize(
    ("first_day", "events"), [(9, 2), pytest.param(1, 12, marks=pytest.mark.slow)]
)
def test_an_event_writes_little_and_a_closing_only_its_own_store(tmp_path, first_day, events):
    def written_for(event):
        before = written()
        sent.append(event)
        feed.send(encoded([event]))
        feed.wait_for(lambda: part(state, "position/stdin")["lines"] == len(sent))
        return written() - before

    def written():
        return int(re.search(r"wchar: (\d+)", Path(f"/proc/{feed.process.pid}/io").read_text())[1])

    state, sent = tmp_path / "state.db", []
    stores, items = [f"store {n}" for n in range(50)], [f"item {n}" for n in range(100)]
    days = (f"2024-03-{day:02}T10:00" for day in range(first_day, 11))
    history = [sale(day, item, 3, store) for day in days for store in stores for item in items]
    follow(state, history + [sale("2024-03-10T12:00", items[0], 1, store) for store in stores])
    sent += [sale("2024-03-10T12:30", items[n % 100], 1, stores[7], id=n) for n in range(20_000)]
    with running(state) as feed:
        feed.wait_until_following()
        feed.send(encoded(sent))
        feed.wait_for(lambda: part(state, "position/stdin")["lines"] == len(sent))
        for minute in range(events):
            assert (
                written_for(sale(f"2024-03-10T13:{minute:02}", items[minute], 1, stores[7]))
                < 50_000
            )
        closing = written_for(sale("2024-03-11T09:00", "a new item", 1, stores[7]))
        assert feed.orders and closing < 4 * state.stat().st_size / len(stores)
        assert feed.end(signal.SIGTERM) == 0


def test_a_waiting_writer_cannot_get_in_between_two_commits(tmp_path, monkeypatch):
    def intrude():
        with pytest.raises(InputError, match="in use by another writer"):
            Fleet(10, 4).save(state)
        refused.append(True)

    state, refused = tmp_path / "state.db", []
    monkeypatch.setattr(database, "WAIT_SECONDS", 0.3)
    with database.opened(state, write=True, lasting=True) as file:
        codec.write(Fleet(3, 1)._engine, file)
        (intruder := Thread(target=intrude)).start()
        intruder.join()
        file.lock_again()
    assert refused and [path.name for path in tmp_path.iterdir()] == ["state.db"]


@pytest.mark.slow
def test_kills_with_stock_placed_orders_and_a_migration_change_nothing(tmp_path):
    old = ROOT / "tests/storage/format-1/feed.db"
    state, clean = (Path(shutil.copy(old, tmp_path / name)) for name in ("state.db", "clean.db"))
    events, options = with_stock(trade(24, a_day=60, first=60)), ("--place", "--lead-time", "1")
    expected, sent = follow(clean, events, *options), []
    with running(state, *options) as feed:
        journal = Path(f"{state}-journal")
        while (
            not journal.exists() and "Following" not in feed.errors and feed.process.poll() is None
        ):
            os.sched_yield()
        feed.end(signal.SIGKILL)
    for saved in (500, 1400, 2300):
        sent += killed_in_mid_stream(state, events, saved, 500, *options)
    sent += follow(state, events, *options)
    assert everything(state) == everything(clean) and by_key(sent) == by_key(expected)
    assert Fleet.load(state).stock().equals(Fleet.load(clean).stock())
    assert Fleet.load(state).stock()["on_order"].sum() > 0


def test_on_windows_a_quiet_pipe_does_not_block():
    source, sink = os.pipe()
    with mock.patch.object(sys, "platform", "win32"):
        lines = stdin.Stdin(source)
    assert lines.read(0.01) == []
    os.write(sink, b'{"a": 1}\n')
    os.close(sink)
    assert lines.read(30) == [b'{"a": 1}'] and lines.read(30) == [] and lines.ended
    os.close(source)
