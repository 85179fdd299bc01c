"""A feed's repeated, bad and restarted input, and the state that it shares with `orders`."""

import json
from datetime import date, timedelta

import polars as pl
import pytest

from streamnv import Fleet
from streamnv.integrations.live import follower, open_periods
from streamnv.messages import InputError
from tests.integrations.live.feeds import (
    by_key,
    day_of,
    encoded,
    everything,
    follow,
    open_totals,
    orders,
    part,
    rejects,
    sale,
    trade,
)


def test_repeated_ids_count_once(tmp_path, state, caplog):
    events = trade(6, ids=True)
    twice = [event for at in range(len(events)) for event in events[max(at - 1, 0) : at + 1]]
    follow(tmp_path / "clean.db", events, "--allow-late", "1d")
    follow(state, twice, "--allow-late", "1d")
    assert everything(state) == everything(tmp_path / "clean.db")
    assert f"{len(events) - 1} repeated, 0 late" in caplog.text


def test_an_id_holds_for_one_store_day_and_item(state):
    long = "x" * 500
    ids = [1, "1", long + "a", long + "b", long + "a", "", "", None]
    others = [sale("2024-03-01T11:00", "bun", id=1), sale("2024-03-01T11:00", store="B", id=1)]
    follow(state, [sale("2024-03-01T10:00", id=id) for id in ids] + others)
    follow(state, [sale("2024-03-02T00:10", id=1), sale("2024-03-01T12:00", id=1)])
    assert list(open_totals(state).values()) == [6, 1, 1, 1]


def test_only_so_many_ids_are_kept(state, monkeypatch, caplog):
    monkeypatch.setattr(open_periods, "MAX_IDS", 100)
    events = [sale("2024-03-01T10:00", id=id) for id in range(1000)]
    follow(state, events + events[-40:])
    (tally,) = part(state, "book")["stores"]["A"]["open"].values()
    assert 40 <= len(tally["ids"]) <= 100
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 1000}
    assert "ids are open" in caplog.text


@pytest.mark.parametrize("chunk", [100, 1 << 18])
@pytest.mark.parametrize("cuts", [(5, 5, 3, 9), (1500, 1200, 1500, 1600), (999, 1000, 1001, 0)])
def test_the_same_input_again_counts_nothing_twice(tmp_path, state, cuts, chunk):
    events = trade(2, a_day=450)
    for cut in (*cuts, None, None):
        follow(state, events[:cut], chunk=chunk)
    follow(tmp_path / "clean.db", events)
    assert everything(state) == everything(tmp_path / "clean.db")
    assert not rejects(state)


def test_a_line_that_was_cut_off_counts_when_it_comes_whole(state):
    content = encoded([sale("2024-03-01T10:00"), sale("2024-03-01T11:00")])
    for end in (-9, -1, None):
        follow(state, content[:end])
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 2}
    assert [reject["line"] for reject in rejects(state)] == [2]


def test_an_input_that_parts_from_the_last_one(state):
    events = [sale("2024-03-01T10:00")] * 1100
    follow(state, events[:3])
    follow(state, [events[0], sale("2024-03-01T10:00", quantity=10), *events])
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 3 + 10 + 1100}
    with pytest.raises(InputError, match="not all the same"):
        follow(state, [events[0], sale("2024-03-01T10:00", quantity=10), *events[1:], b"{}"])
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 3 + 10 + 1100}


def with_field(name, text):
    fields = {"time": b'"2024-01-02T12:00"', "item": b'"rye"', "quantity": b"1"} | {name: text}
    return b"{%s}" % b",".join(b'"%s":%s' % (key.encode(), fields[key]) for key in fields)


BAD_VALUES = {
    "time": [
        *(b"null", b"true", b"0", b"-1e300", b"1e300", b'""', b'"soon"', b'"2024-02-30"'),
        *(b'"2024-01-02T25:00"', b'"0001-01-01T00:00+14:00"', b'"9999-12-31T23:59-14:00"'),
        '"\u0662\u0660\u0662\u0664-01-02T10:00"'.encode(),
    ],
    "quantity": [b"NaN", b'"NaN"', b'"inf"', b"1e16", b"1e999", b"9" * 5000, b"true", b"null"],
    "item": [b'""', b'" "', b"null", b"[1]", b'"\xff"', b'"\\ud800"', b'"%s"' % (b"x" * 300)],
    "store": [b'{"a":1}', b"1.5", b"9" * 5000],
    "id": [b"[]", b"9" * 5000],
    "sold_out": [b'"perhaps"', b"{}"],
    "extra": [b"[" * 200_000 + b"]" * 200_000, b'"%s"' % (b"x" * (1 << 21))],
}
BAD_LINES = [
    *(b"{", b"[]", b"7", b"null", b"{}", b"\xff\xfe\x00", b"\x00" * 50, b"\xef\xbb\xbf" * 5000),
    with_field("id", b"1") * 2,
    *(with_field(name, text) for name, texts in BAD_VALUES.items() for text in texts),
]


def test_bad_lines_go_to_the_reject_file_and_change_nothing(tmp_path, state):
    events = trade(3)
    lines = follow(state, events[:30] + BAD_LINES + events[30:], "--timezone", "UTC")
    assert lines == follow(tmp_path / "clean.db", events, "--timezone", "UTC")
    assert everything(state) == everything(tmp_path / "clean.db")
    assert [reject["line"] for reject in rejects(state)] == list(range(31, 31 + len(BAD_LINES)))
    assert all(reject["reason"] and len(reject["text"]) <= 4096 for reject in rejects(state))


def test_blank_lines_a_byte_order_mark_and_other_fields_are_no_fault(state):
    line = with_field("basket", b'{"lines": [1, 2]}')
    follow(state, b"\xef\xbb\xbf" + line + b"\r\n\r\n\n" + line)
    assert open_totals(state) == {("", "2024-01-02", "rye"): 2}
    assert not rejects(state)


def test_a_total_cannot_overflow(state):
    assert follow(state, [sale("2024-03-01", quantity=9e14)] * 2, "--close")
    assert [reject["line"] for reject in rejects(state)] == [2]


def test_a_store_that_the_fleet_refuses_does_not_stop_the_others(state, monkeypatch):
    monkeypatch.setattr("streamnv.engine.items.catalogue.MAX_SERIES", 2)
    events = [sale("2024-03-01"), *(sale("2024-03-01", item, store="B") for item in "xyz")]
    assert [line["store"] for line in follow(state, events, "--close")] == ["A"]
    assert [json.loads(reject["text"])["item"] for reject in rejects(state)] == list("xyz")


@pytest.mark.parametrize("options", [[], ["--period", "week"]])
def test_a_feed_continues_a_state_begun_by_orders(tmp_path, state, options):
    events = trade(28)
    history = [event for event in events if day_of(event) <= "2024-01-17"]
    orders(tmp_path, history, "--state", state, *options)
    lines = follow(state, events[len(history) - 5 :], "--close")
    clean = by_key(follow(tmp_path / "clean.db", events, "--close", *options))
    assert by_key(lines) == {key: line for key, line in clean.items() if key[0] > "2024-01-18"}
    assert len(rejects(state)) == 5


@pytest.mark.parametrize("first_day", [9, 10])
def test_a_file_after_a_feed_and_the_feed_again(tmp_path, state, first_day):
    """The file either holds the day that is open in the feed, or begins after it."""
    events = trade(14, stores="A")
    follow(state, events[: 10 * 12 - (5 if first_day == 9 else 0)])
    orders(tmp_path, events[first_day * 12 : 11 * 12], "--state", state)
    assert follow(state, events[11 * 12 :], "--close")[-3:] == orders(tmp_path, events)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--features", "rain"], "cannot use --features"),
        (["--allow-late", "soon"], "--allow-late"),
        (["--timezone", "Mars"], "--timezone"),
        (["--day-starts", "25:00"], "--day-starts"),
        (["--cost", "11"], "cost"),
        (["--output-topic", "orders"], "need a kafka"),
        (["events.jsonl"], "Send a file with <"),
        (["--rejects", "{state}"], "also an input"),
        (["--rejects", "{state}.input"], "also an input"),
    ],
)
def test_a_wrong_option_leaves_no_file(state, options, message):
    with pytest.raises(InputError, match=message):
        follow(state, trade(2), *(option.format(state=state) for option in options))
    assert not state.exists()


def test_states_that_events_cannot_continue_are_refused(state):
    numbered = Fleet(10, 4)
    numbered.update(pl.DataFrame({"period": [1], "item": "rye", "sales": 1}))
    for fleet, message in ((numbered, "numbered"), (Fleet(10, 4, features=["rain"]), "rain")):
        fleet.save(state)
        with pytest.raises(InputError, match=message):
            follow(state, [])


def test_the_status_line_comes_as_the_feed_runs(state, monkeypatch, caplog):
    monkeypatch.setattr(follower, "STATUS_SECONDS", 0)
    follow(state, [sale("2024-03-01T10:00")] * 3, chunk=len(encoded([sale("2024-03-01T10:00")])))
    counted = [line.split()[0] for line in caplog.messages if "repeated" in line]
    assert counted == ["1", "2", "3", "3"]


@pytest.mark.parametrize(
    "export",
    [b"Date,Item,Qty\n2024-03-01,rye,1\n", b"PK\x03\x04\x00", b'[\n{"a": 1},\n{"a": 2}\n]'],
)
def test_an_export_is_no_feed(tmp_path, export):
    with pytest.raises(InputError, match=r"streamnv orders|every event was rejected"):
        follow(tmp_path / "state.db", export)


def test_a_stray_date_does_not_move_a_feed(tmp_path):
    state, today = tmp_path / "state.db", date.today()
    days = [today + timedelta(ahead) for ahead in (-3, -2, 30, 30, -1, 0)]
    sheets = follow(state, [sale(f"{day}T1{hour}:00") for hour, day in enumerate(days)], "--close")
    assert sheets[-1]["period"] == str(today + timedelta(1))
    assert [line["line"] for line in rejects(state)] == [3, 4]


def test_a_feed_follows_the_states_corrections(tmp_path):
    state = tmp_path / "state.db"
    follow(state, trade(3), "--close")
    (fleet := Fleet.load(state)).rename("rye", "loaf")
    fleet.retire(store="B")
    fleet.save(state)
    sheets = follow(state, trade(2, first=3), "--close")
    assert {line["store"] for line in sheets} == {"A"}
    assert "loaf" in (items := {line["item"] for line in sheets}) and "rye" not in items


def test_lines_that_end_in_a_carriage_return_alone_are_refused(state):
    with pytest.raises(InputError, match="line feed"):
        follow(state, encoded(trade(2)).replace(b"\n", b"\r"))


@pytest.mark.parametrize("field", ["store", "item"])
@pytest.mark.parametrize("name", ["MILL", "Mill.", "\uff2dill"])
def test_names_that_differ_only_in_spelling_are_pointed_out(state, caplog, field, name):
    names = ["Mill", " Mill", name, name, "Mill 2"]
    follow(state, [sale("2024-03-01T10:00") | {field: each} for each in names])
    assert caplog.text.count("count as two") == 1
    assert f"'Mill' and {name!r} count as two {field}s" in caplog.text
