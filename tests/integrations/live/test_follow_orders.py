"""A feed's order events, `--send-now` and alerts. All events are synthetic."""

import json
import sys
from datetime import date, datetime
from random import Random

import msgspec
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError
from streamnv.engine.core import Engine
from streamnv.integrations.live import alerts, follower
from tests.conftest import mostly_slow
from tests.integrations.live.feeds import (
    everything,
    follow,
    killed_in_mid_stream,
    open_totals,
    part,
    rejects,
    sale,
)
from tests.integrations.live.test_follow_stock import facts, ordered, sent, stock
from tests.integrations.mishaps import ITEMS, MISHAPS, run_chain

KEEPS = ["--lead-time", "3", "--shelf-life", "30"]
WEEK = [sale(f"2024-03-0{day}T12:00", quantity=7) for day in range(1, 8)]
NOON = WEEK[-1]["time"]


def order(time, quantity, due, reference=None, **more):
    return stock("order", time, quantity, due=due, reference=reference, **more)


def open_orders(state):
    found = Fleet.load(state).open_orders()
    return found.select("reference", pl.col("due").dt.day(), "quantity").rows()


def lines_of(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def new_alerts(nights):
    """Each alert on the first night of a run of nights that have it."""
    found, before = [], set()
    for night in nights:
        rows = json.loads(night.alerts.write_json())
        keys = [
            (row["store"], row["item"], row["code"], row["code"] == "overdue" and row["period"])
            for row in rows
        ]
        found += [row for row, key in zip(rows, keys, strict=True) if key not in before]
        before = set(keys)
    return sorted(map(json.dumps, found))


@pytest.fixture
def options(tmp_path):
    ITEMS.write_csv(tmp_path / "items.csv")
    files = ["--items", tmp_path / "items.csv", "--alerts", tmp_path / "alerts.jsonl"]
    return ["--send-now", *map(str, files)]


def assert_same_book(state, fleet):
    for answer in (Fleet.orders, Fleet.stock, Fleet.open_orders, Fleet.alerts):
        assert_frame_equal(answer(Fleet.load(state)), answer(fleet), check_exact=True)
    assert not rejects(state)


@pytest.mark.parametrize("seed", mostly_slow(range(1, 7), [1]))
def test_a_chain_whose_vans_go_wrong_gets_the_answers_of_fleet(tmp_path, state, options, seed):
    nights, fleet, happened = run_chain(45, seed)
    assert all(happened[mishap] for mishap in MISHAPS)
    events = [event for night in nights for event in night.events]
    lines = follow(state, events, "--close", *options)
    assert sent(lines) == ordered(*(night.sheet for night in nights))
    assert_same_book(state, fleet)
    told = sorted(map(json.dumps, lines_of(tmp_path / "alerts.jsonl")))
    assert told == new_alerts(nights) != []


def test_repeats_batches_and_restarts_change_no_order(tmp_path, state, options, monkeypatch):
    events = [event for night in run_chain(14, 1)[0] for event in night.events]
    expected = sent(follow(state, events, *options))
    told = lines_of(tmp_path / "alerts.jsonl")
    pieces, often = tmp_path / "pieces.db", tmp_path / "often.db"
    overlapping = (events[max(at - 30, 0) : at + 37] for at in range(0, len(events), 37))
    assert sent(line for each in overlapping for line in follow(pieces, each, *options)) == expected
    assert len(lines_of(tmp_path / "alerts.jsonl")) == 2 * len(told)
    save = follower.Follower._save

    def checked(self, whole=False):
        save(self, whole)
        saved = part(often, "book")["stores"]
        assert saved == json.loads(msgspec.json.encode(self._open.stores))

    for name in ("_LEAST_SAVE_SECONDS", "_WORK_A_SAVE"):
        monkeypatch.setattr(follower, name, 0)
    monkeypatch.setattr(follower.Follower, "_save", checked)
    assert sent(follow(often, events, *options, chunk=1500)) == expected
    assert everything(state) == everything(pieces) == everything(often)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
@pytest.mark.slow
def test_kills_lose_no_order_event_and_no_alert(tmp_path, state, options):
    nights, fleet, _ = run_chain(45, 0)
    events, lines = [event for night in nights for event in night.events], []
    after_orders = [at + 1 for at, event in enumerate(events[:-100]) if event["type"] == "order"]
    for saved in sorted(Random(0).sample(after_orders, 3)):
        lines += killed_in_mid_stream(state, events, saved, 45, *options)
    lines += follow(state, events, "--close", *options)
    assert sorted(set(sent(lines))) == ordered(*(night.sheet for night in nights))
    assert_same_book(state, fleet)
    told = set(map(json.dumps, lines_of(tmp_path / "alerts.jsonl")))
    assert told == set(new_alerts(nights))


@pytest.mark.parametrize("time", ["2024-03-04T09:00", NOON, "2024-03-08T00:30"])
def test_an_order_counts_for_the_next_sheet_and_moves_no_clock(tmp_path, state, time):
    events = [*WEEK, order(time, 12, "2024-03-09"), order(time, 5, "2024-09-01")]
    assert follow(state, events, *KEEPS) == follow(tmp_path / "clean.db", WEEK, *KEEPS)
    (line,) = follow(state, [sale("2024-03-08T09:00")], *KEEPS)
    assert (line["period"], line["on_order"]) == ("2024-03-11", 12)
    assert open_orders(state) == [(None, 9, 12), (None, 1, 5)] and not rejects(state)


@pytest.mark.parametrize(
    "event",
    [
        {"type": " Placed", "quantity": 12, "due_date": "2024-03-09"},
        {"type": "purchase_order", "quantity": "12", "due": "2024-03-09T06:00"},
        {"placed": 12, "due": 20240309},
        {"type": "order", "placed": 12, "quantity": 12, "due": "2024-03-09"},
    ],
)
def test_the_spellings_of_an_order(state, event):
    follow(state, [*WEEK, {"time": NOON, "store": "A", "item": "rye"} | event], "--close", *KEEPS)
    assert open_orders(state) == [(None, 9, 12)]


def test_sales_that_only_look_like_orders_stay_sales(state, caplog):
    events = [
        stock("order", NOON, 1, reference="web 1"),
        order(NOON, 40, "2024-03-09"),
        sale(NOON, quantity=2, placed=NOON, due=NOON, moved="table 4", expiry=[]),
        stock("transfer", NOON, 4, on_order=False),
    ]
    follow(state, events)
    assert open_totals(state) == {("A", "2024-03-07", "rye"): 7} and not rejects(state)
    for said in ("unless they have a due", "placed is not a", "moved is not a", "transfer_in"):
        assert said in caplog.text


def test_orders_move_and_are_cancelled_after_their_day_and_old_events_undo_nothing(state, caplog):
    first = [order(NOON, 10 + number, "2024-03-09", number, id=1) for number in (1, 2, 3)]
    follow(state, [*WEEK, *first], "--close", *KEEPS)
    changes = [order(NOON, 11, "2024-03-12", 1.0), order("2024-03-07T23:00", 0, None, "2")]
    follow(state, changes, *KEEPS)
    assert "Order events wait" in caplog.text
    assert follow(state, first[::-1], "--close", *KEEPS) == []
    assert open_orders(state) == [("3", 9, 13), ("1", 12, 11)]
    assert [line["reason"] for line in rejects(state)] == [
        "late: a later event has changed this order"
    ]


def test_a_reference_alone_cancels_an_order_that_the_feed_has_not_seen(state):
    fleet = Fleet(10, 4, lead_time=3, shelf_life=30)
    days = pl.DataFrame(WEEK).rename({"time": "period", "quantity": "sales"})
    fleet.update(days)
    lines = {"period": ["2024-03-09", "2024-03-10", "2024-03-10"], "reference": ["a", "a", "b"]}
    fleet.place(pl.DataFrame(lines | {"store": "A", "item": "rye", "order": 5}))
    fleet.save(state)
    follow(state, [order(NOON, 0, None, "a"), order(NOON, 0, None, "c")], "--close", *KEEPS)
    assert open_orders(state) == [("b", 10, 5)]
    (reject,) = rejects(state)
    assert "no open order" in reject["reason"] and json.loads(reject["text"])["reference"] == "c"


def test_a_pinned_order_stands_on_the_placed_sheet_and_an_erp_line_has_its_receipts(state):
    erp = order(NOON, 9, "2024-03-09", "PO", received=4, order_date="2024-03-05")
    events = [*WEEK, order(NOON, 99, "2024-03-11", pinned=True), erp]
    assert follow(state, events, "--close", "--place", *KEEPS)[-1]["order"] == 99
    found = Fleet.load(state).open_orders().filter(pl.col("pinned") | (pl.col("reference") == "PO"))
    assert found["quantity", "received"].rows() == [(9, 4), (99, 0)]


def test_an_order_that_contradicts_itself_changes_nothing(tmp_path, state):
    due, good = "2024-03-20", [*WEEK, order(NOON, 3, "2024-03-21", pinned="yes")]
    bad = {
        "due is missing": sale(NOON, quantity=None, placed=4),
        "quantity is missing": order(NOON, None, due),
        "an order is below 0": order(NOON, -1, due),
        "quantity and placed differ": order(NOON, 1, due, placed=2),
        "due and due_date differ": order(NOON, 1, due, due_date="2024-03-21"),
        "due is not a time": order(NOON, 1, "Thursday"),
        "due is more than 2 years": order(NOON, 1, "2042-03-20"),
        "order_date is after": order(NOON, 1, due, order_date="2024-03-21"),
        "received is below 0": order(NOON, 1, due, received=-1),
        "pinned is not true or false": order(NOON, 1, due, pinned=[]),
        "reference is not text": order(NOON, 1, due, {}),
        "an order has on_hand too": order(NOON, 1, due, on_hand=3),
        "item is empty": order(NOON, 1, due, item=" ", store="new"),
        "over 7 days later": order("2024-02-20", 1, due),
        "more than 3 years": order("2042-03-07", 1, "2042-03-09"),
        "set by hand": order(NOON, 1, "2024-03-21", pinned=False),
    }
    follow(state, [*good, *bad.values()], "--close")
    follow(tmp_path / "clean.db", good, "--close")
    assert everything(state) == everything(tmp_path / "clean.db")
    for reject, (reason, event) in zip(rejects(state), bad.items(), strict=True):
        assert reason in reject["reason"] and json.loads(reject["text"]) == event


def test_what_the_fleet_refuses_takes_no_sales_and_no_other_item_along(tmp_path, state):
    clean = tmp_path / "clean.db"
    refused = [stock("waste", NOON, 1, "bad"), order(NOON, 2, "2024-03-09", item="bad")]
    good = [*WEEK, stock("waste", NOON, 2), order(NOON, 3, "2024-03-09")]
    take = Engine._take

    def picky(self, rows, *arguments):
        if "bad" in rows["item"]:
            raise InputError("refused")
        take(self, rows, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Engine, "_take", picky)
        assert follow(state, refused + good, "--close") == follow(clean, good, "--close") != []
    assert (facts(state), open_orders(state)) == (facts(clean), [(None, 9, 3)])
    assert [json.loads(line["text"])["item"] for line in rejects(state)] == ["bad", "bad"]


def test_hours_take_orders_and_expiry_dates(state):
    events = [sale(f"2024-03-01T{hour}:10", quantity=2) for hour in range(10, 14)]
    events += [stock("count", "2024-03-01T13:30", 9, expiry="2024-03-01")]
    events += [order("2024-03-01T13:40", 5, due) for due in ("2024-03-01T15:30", "2024-03-02")]
    follow(state, events, "--close", "--period", "hour", *KEEPS)
    fleet = Fleet.load(state)
    assert fleet.open_orders()["due"].to_list() == [datetime(2024, 3, 1, 15)]
    assert fleet.stock()["on_hand", "expires_after"].rows() == [(9, datetime(2024, 3, 1, 23))]
    assert [line["reason"][:22] for line in rejects(state)] == ["due has no time of day"]


def test_send_now_gives_fresh_goods_only_on_the_eve_of_their_delivery(state):
    lines = follow(state, WEEK, "--close", "--send-now", "--delivery-days", "Mon,Thu")
    assert [line["period"] for line in lines] == ["2024-03-04", "2024-03-07"]


def test_a_missing_day_is_told_once_and_other_days_ask_for_no_alerts(tmp_path, state, caplog):
    days = [day for day in range(1, 61) if day != 45]
    events = [sale(str(date.fromordinal(738_885 + day)), quantity=7) for day in days]
    asked, ask = [], alerts.store_alerts
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(alerts, "store_alerts", lambda *given: asked.append(1) or ask(*given))
        for piece in (events[:47], events[47:]):
            lines = follow(state, piece, "--alerts", str(tmp_path / "alerts.jsonl"))
            assert all("order" in line for line in lines)
    (alert,) = lines_of(tmp_path / "alerts.jsonl")
    assert (alert["code"], alert["period"], alert["item"]) == ("missing_days", "2024-02-14", None)
    assert caplog.text.count("Alert missing_days in 'A': No sales came") == 1
    assert len(asked) <= 1 + 8  # the first day, and while the alert stands


@pytest.mark.parametrize("name", ["-", "{}", "{}.rejects.jsonl", "{}/no/alerts"])
def test_alerts_need_a_file_of_their_own(state, name):
    with pytest.raises(InputError):
        follow(state, WEEK, "--alerts", name.format(state))


def test_a_guessed_item_is_saved_in_stores_that_close_nothing(tmp_path, state, monkeypatch):
    follow(state, [event | {"store": store} for event in WEEK for store in "AB"])
    (tmp_path / "items.csv").write_text("item,usual_sales\nnew,5\n")
    monkeypatch.setattr("streamnv.storage.increments._LEAST_SERIES_A_PIECE", 1)
    lines = follow(state, [sale("2024-03-08T09:00")], "--items", str(tmp_path / "items.csv"))
    assert [line["item"] for line in lines] == ["new", "rye"]
    assert len(Fleet.load(state)) == 4
