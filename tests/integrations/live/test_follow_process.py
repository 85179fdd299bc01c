"""The feed as a process: pipes, signals, other readers, and the examples."""

import re
import runpy
import signal
import sys
import time
from pathlib import Path
from threading import Event, Thread

import pytest

from streamnv import Fleet
from streamnv.messages import InputError
from streamnv.storage import database
from tests.conftest import ROOT
from tests.integrations.live.feeds import (
    by_key,
    encoded,
    everything,
    follow,
    killed_in_mid_stream,
    lines_saved,
    open_totals,
    orders,
    rejects,
    running,
    sale,
    trade,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")


def test_a_trickle_gives_orders_and_a_readable_state_at_once(tmp_path, monkeypatch):
    state, events = tmp_path / "state.db", trade(2, stores="A")
    expected = orders(tmp_path, events[:12])
    with running(state) as feed:
        feed.send(encoded(events[:13]))
        feed.wait_for(lambda: feed.orders == expected)
        feed.wait_for(lambda: lines_saved(state) == 13)
        assert orders(tmp_path, [], "--state", state) == expected
        monkeypatch.setattr(database, "WAIT_SECONDS", 0.1)
        with pytest.raises(InputError, match="in use by another writer"):
            Fleet(10, 4).save(state)
        feed.send(encoded(events[13:]))
        assert feed.end(signal.SIGTERM) == 0
    follow(tmp_path / "clean.db", events)
    assert everything(state) == everything(tmp_path / "clean.db")
    assert "24 events: 0 repeated" in feed.errors


def test_a_slow_reader_delays_a_save_and_does_not_end_the_feed(tmp_path, monkeypatch):
    def read_slowly():
        with database.opened(state, write=False):
            reading.set()
            time.sleep(1)

    state, reading = tmp_path / "state.db", Event()
    follow(state, [sale("2024-03-01T10:00")])
    monkeypatch.setattr(database, "WAIT_SECONDS", 0.01)
    (reader := Thread(target=read_slowly)).start()
    reading.wait()
    follow(state, [sale("2024-03-01T11:00")])
    reader.join()
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 2}


def test_a_signal_closes_no_period(tmp_path):
    with running(tmp_path / "state.db", "--close") as feed:
        feed.wait_until_following()
        feed.send(encoded([sale("2024-03-01T10:00")]))
        assert (feed.end(signal.SIGINT), feed.orders) == (0, [])
    assert open_totals(tmp_path / "state.db") == {("A", "2024-03-01", "rye"): 1}


@pytest.mark.slow
def test_kills_in_mid_stream_change_nothing(tmp_path):
    """Without ids, so only the saved position keeps the open periods from counting twice."""
    state, events = tmp_path / "state.db", trade(40, a_day=150)
    expected, sent = follow(tmp_path / "clean.db", events), []
    for saved in (700, 3100, 5555, 9000):
        sent += killed_in_mid_stream(state, events, saved, 1000)
    sent += follow(state, events)
    assert everything(state) == everything(tmp_path / "clean.db")
    assert by_key(sent) == by_key(expected)
    assert all(line in expected for line in sent)
    assert not rejects(state)


def test_orders_that_could_not_be_printed_come_again(tmp_path, monkeypatch):
    def broken(lines):
        raise BrokenPipeError

    events = trade(4)
    with monkeypatch.context() as patch, pytest.raises((BrokenPipeError, SystemExit)):
        patch.setattr("streamnv.cli.follow._print", broken)
        follow(tmp_path / "state.db", events)
    assert follow(tmp_path / "state.db", events) == follow(tmp_path / "clean.db", events)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_an_endless_line_takes_no_memory(tmp_path):
    def peak_megabytes():
        status = Path(f"/proc/{feed.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1000

    state = tmp_path / "state.db"
    with running(state) as feed:
        feed.wait_until_following()
        before = peak_megabytes()
        for _ in range(100):
            feed.send(b"x" * 1_000_000)
        feed.send(b"\n" + encoded([sale("2024-03-01")]))
        feed.wait_for(lambda: lines_saved(state) == 2)
        assert peak_megabytes() - before < 20
    assert [reject["reason"] for reject in rejects(state)] == ["longer than 1,048,576 bytes"]
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 1}


def test_the_example_events_give_four_weeks_of_orders(tmp_path, capsys):
    runpy.run_path(str(ROOT / "examples" / "till_events.py"))
    lines = follow(tmp_path / "shop.db", capsys.readouterr().out.encode(), "--close")
    assert len(by_key(lines)) == 28 * 2 * 2
    assert not rejects(tmp_path / "shop.db")


def test_the_replenishment_loop_climbs_out_of_its_first_guess(capsys):
    runpy.run_path(str(ROOT / "examples" / "replenishment_loop.py"))
    served = [int(share) for share in re.findall(r"(\d+)% served", capsys.readouterr().out)]
    # The first delivery lasts less than a day for milk, and the best orders serve over 95%.
    assert len(served) == 4
    assert served[-1] >= 90
