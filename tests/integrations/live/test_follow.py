"""When a feed closes periods. Expected orders come from `streamnv orders` on a file."""

import json
from datetime import date, datetime, timedelta

import pytest

from streamnv import Fleet
from streamnv.fleet import engine_of
from streamnv.integrations.live import follower, open_periods
from streamnv.messages import InputError
from tests.integrations.live.feeds import (
    day_of,
    everything,
    follow,
    open_totals,
    orders,
    rejects,
    sale,
    trade,
)


def week_of(event):
    return date.fromisoformat(day_of(event)).isocalendar()[:2]


def orders_after_each_period(folder, events, period_of, *options):
    """By store, in order of time."""
    lines = []
    for store in sorted({event["store"] for event in events}):
        its_events = [event for event in events if event["store"] == store]
        for last in sorted(set(map(period_of, its_events))):
            lines += orders(
                folder, [event for event in its_events if period_of(event) <= last], *options
            )
    return lines


def by_store(lines):
    return sorted(lines, key=lambda line: line["store"])


@pytest.mark.parametrize(
    ("days", "period_of", "options"),
    [
        (9, day_of, []),
        pytest.param(24, day_of, [], marks=pytest.mark.slow),
        (10, day_of, ["--gaps", "zero", "--pack", "6"]),
        (10, day_of, ["--model", "stationary"]),
        (1, lambda event: event["time"][:13], ["--period", "hour"]),
        (23, week_of, ["--period", "week"]),
        pytest.param(66, week_of, ["--period", "week"], marks=pytest.mark.slow),
        (100, lambda event: event["time"][:7], ["--period", "month"]),
    ],
)
def test_each_closed_period_gives_the_orders_of_its_stores_sales_so_far(
    tmp_path, state, days, period_of, options
):
    events = trade(days)
    expected = orders_after_each_period(tmp_path, events, period_of, *options)
    assert by_store(follow(state, events, "--close", *options)) == expected
    assert orders(tmp_path, [], "--state", state, *options) == orders(tmp_path, events, *options)
    assert not rejects(state)


def test_batches_and_restarts_change_nothing(tmp_path, state, monkeypatch):
    events = trade(12, stores="ABC", ids=True)
    expected = by_store(follow(state, events))
    pieces = tmp_path / "pieces.db"
    lines = [line for at in range(0, 450, 50) for line in follow(pieces, events[at : at + 50])]
    assert by_store(lines) == expected
    monkeypatch.setattr(follower, "_ORDER_SECONDS", 0)
    assert by_store(follow(tmp_path / "drops.db", events, chunk=37)) == expected
    assert everything(state) == everything(pieces) == everything(tmp_path / "drops.db")


def test_a_store_that_lags_gets_its_own_periods(tmp_path, state):
    events = trade(30, stores="A") + trade(9, stores="B")
    lagging = [line for line in follow(state, events) if line["store"] == "B"]
    assert lagging == follow(tmp_path / "alone.db", trade(9, stores="B"))
    assert lagging[-1]["period"] == "2024-01-09"


def test_the_allowance_for_late_events(tmp_path, state, caplog):
    kept = [
        sale("2024-03-01T10:00", quantity=5),
        sale("2024-03-02T00:59"),
        sale("2024-03-01T23:00", quantity=7),
        sale("2024-03-02T01:00"),
    ]
    late = sale("2024-03-01T23:30", quantity=100)
    assert follow(state, [*kept, late]) == orders(tmp_path, kept[::2])
    (reject,) = rejects(state)
    assert (reject["line"], json.loads(reject["text"])) == (5, late)
    assert reject["reason"].startswith("late")
    assert "5 events: 0 repeated, 1 late, 0 rejected" in caplog.text
    assert follow(tmp_path / "patient.db", [*kept, late], "--allow-late", "2h") == []
    assert open_totals(tmp_path / "patient.db")["A", "2024-03-01", "rye"] == 112


@pytest.mark.parametrize("place", [0, 1, 40, 200])
@pytest.mark.parametrize("wild", ["2024-01-20", "2024-07-01T10:00", "2099-01-01", "9999-12-31"])
def test_a_lone_wild_time_closes_nothing(tmp_path, state, wild, place):
    events = trade(9, stores="A")
    expected = follow(tmp_path / "clean.db", events)
    receipt = [sale(wild, "rye"), sale(wild, "bun")]
    assert follow(state, events[:place] + receipt + events[place:]) == expected
    assert not any(reject["reason"].startswith("late") for reject in rejects(state))


def test_wild_times_stay_open_or_are_rejected_and_never_pile_up(tmp_path, state, caplog):
    events = trade(9, stores="A")
    wild = [sale(str(date(2024, 6, 1) + timedelta(day))) for day in range(len(events))]
    mixed = [event for pair in zip(events, wild, strict=True) for event in pair]
    assert follow(state, mixed, "--close") == follow(tmp_path / "clean.db", events, "--close")
    assert len(open_totals(state)) <= open_periods.MAX_PERIODS_AHEAD
    assert len(open_totals(state)) + len(rejects(state)) == len(wild)
    assert "far ahead stays open" in caplog.text


def test_close_leaves_a_store_whose_only_time_is_wild(tmp_path, state):
    events = trade(3)
    lines = follow(state, [sale("2025-01-01", store="C"), *events], "--close")
    assert lines == follow(tmp_path / "clean.db", events, "--close")


def test_a_till_set_to_next_year_closes_nothing(state):
    now = datetime.now()
    times = [now - timedelta(minutes=5), now, now + timedelta(365), now + timedelta(366)]
    assert follow(state, [sale(time.isoformat()) for time in times]) == []
    assert [reject["line"] for reject in rejects(state)] == [3, 4]


def test_a_wild_past_at_the_start_does_not_block_the_feed(tmp_path, state):
    events = trade(4, stores="A")
    expected = follow(tmp_path / "clean.db", events)
    assert follow(state, [sale("1970-01-01T00:00", quantity=3), *events]) == expected
    assert json.loads(rejects(state)[0]["text"])["quantity"] == 3


def spaced(days, suffix=""):
    first = date(2024, 1, 1)
    return [sale(f"{first + timedelta(day)}{suffix}", quantity=3 + day % 5) for day in days]


@pytest.mark.parametrize(
    "events",
    [
        trade(5, stores="A") + trade(4, stores="A", first=36),
        trade(3, stores="A") + trade(3, stores="A", first=200),
        spaced(range(0, 70, 7), "T10:00"),
        spaced(range(12)),
        spaced(range(12), "T00:00:00"),
        spaced([0]),
    ],
    ids=["a month shut", "a season shut", "weekly", "daily totals", "midnights", "one event"],
)
def test_true_jumps_lose_no_sales(tmp_path, state, events):
    expected = orders_after_each_period(tmp_path, events, day_of)
    before_the_end = follow(state, events)
    assert before_the_end + follow(state, [], "--close") == expected
    assert len({line["period"] for line in expected[len(before_the_end) :]}) <= 2
    assert not rejects(state)
    assert not open_totals(state)


def test_a_straggler_after_a_weekend_loses_nothing(state):
    times = ["01T10:00", "01T17:00", "04T09:00", "01T17:30", "04T09:05"]
    follow(state, [sale(f"2024-03-{time}") for time in times])
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 3, ("A", "2024-03-04", "rye"): 2}


def test_close_goes_on_in_the_same_week(tmp_path, state):
    events = trade(21, stores="A")
    follow(state, events[: 17 * 12], "--period", "week", "--close")
    lines = follow(state, events[17 * 12 :], "--close")
    assert lines == orders(tmp_path, events, "--period", "week")


@pytest.mark.parametrize(
    "options",
    [[], ["--timezone", "Asia/Tokyo"], ["--timezone", "Europe/Paris", "--day-starts", "04:30"]],
)
@pytest.mark.parametrize(
    "write",
    [
        lambda time: time.isoformat(),
        lambda time: f"{time}.250-05:00",
        lambda time: f"{time.isoformat()}Z",
        lambda time: f"{time.isoformat()}+01:00[Europe/Paris]",
        lambda time: int((time - datetime(1970, 1, 1)).total_seconds()),
        lambda time: int((time - datetime(1970, 1, 1)).total_seconds()) * 1000,
    ],
    ids=["local", "offset", "utc", "java", "unix", "milliseconds"],
)
def test_times_follow_the_file_readers_rules(tmp_path, state, write, options):
    """The clocks of Paris go forward within these days."""
    times = [datetime(2024, 3, 28) + timedelta(minutes=47 * step) for step in range(200)]
    events = [sale(write(time), quantity=step % 7) for step, time in enumerate(times)]
    follow(state, events, "--close", *options)
    orders(tmp_path, events, "--state", tmp_path / "file.db", *options)
    assert everything_learned(state) == everything_learned(tmp_path / "file.db")


def everything_learned(state):
    fleet = Fleet.load(state)
    return engine_of(fleet).ledger.rows.base_periods.tolist(), engine_of(
        fleet
    ).ledger.rows.sales.tolist()


def test_the_days_of_a_feed_cannot_change(state):
    follow(state, [sale("2024-03-01T02:00")], "--day-starts", "04:00")
    follow(state, [sale("2024-03-01T03:00")])
    assert open_totals(state) == {("A", "2024-02-29", "rye"): 2}
    for option in (["--day-starts", "05:00"], ["--timezone", "UTC"]):
        with pytest.raises(InputError, match="conflicts"):
            follow(state, [], *option)


def test_names_are_spelled_as_in_files(state):
    items = ["cafe\u0301", " caf\u00e9 ", 7, "7", "007"]
    follow(state, [{"time": "2024-03-01", "item": item, "quantity": "2"} for item in items])
    totals = {"caf\u00e9": 4, "7": 4, "007": 2}
    assert open_totals(state) == {("", "2024-03-01", item): sales for item, sales in totals.items()}
