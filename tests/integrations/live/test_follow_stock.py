"""A feed's deliveries, waste, counts and placed orders. Expected orders come from `Fleet`."""

import json
import shutil
import sys
from datetime import date, datetime, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet
from streamnv.fleet import engine_of
from streamnv.integrations.live import follower
from streamnv.kernels.stock.facts import COUNT, RECEIPT, WASTE
from tests.conftest import ROOT
from tests.grocer import GROCER, run_shop
from tests.integrations.closed_loop import ITEMS, RECORDS, follow_the_sheet
from tests.integrations.live.feeds import (
    by_key,
    everything,
    follow,
    killed_in_mid_stream,
    open_totals,
    rejects,
    sale,
)
from tests.kernels.stock.shelf import demand_of


def stock(kind, time, quantity, item="rye", **more):
    return sale(time, item, quantity, type=kind, **more)


def events_of(nights, ids=False):
    """A delivery in the morning, two sales, and waste and a count at closing."""
    events = []
    for night in nights:
        for row in night.rows.iter_rows(named=True):
            day, item, store = row["period"], row["item"], row["store"]
            steps = [
                ("06:00", "delivery", row.get("delivered")),
                ("09:00", "sale", row["sales"] // 2),
                ("15:00", "sale", row["sales"] - row["sales"] // 2),
                ("19:00", "waste", row.get("waste")),
                ("19:30", "count", row.get("on_hand")),
            ]
            events += [
                stock(kind, f"{day}T{time}", units, item, store=store, id=time if ids else None)
                for time, kind, units in steps
                if units is not None
            ]
    return sorted(events, key=lambda event: event["time"])


def sent(lines):
    return sorted((line["period"], line["store"], line["item"], line["order"]) for line in lines)


def ordered(*sheets):
    sheet = pl.concat(sheets).select(pl.col("period").cast(pl.String), "store", "item", "order")
    return sorted(sheet.rows())


def facts(state):
    """The day of the month, and the delivery, waste and count, of each day with facts."""
    days = {}
    for fact in engine_of(Fleet.load(state)).ledger.facts:
        figures = days.setdefault((fact["series"], fact["base_period"]), {})
        figures[fact["kind"]] = figures.get(fact["kind"], 0) + fact["quantity"]
    return [
        ((date(1970, 1, 1) + timedelta(int(day))).day, *map(figures.get, (RECEIPT, WASTE, COUNT)))
        for (_, day), figures in sorted(days.items())
    ]


@pytest.fixture
def items(tmp_path):
    ITEMS.write_csv(tmp_path / "items.csv")
    return ["--items", str(tmp_path / "items.csv")]


@pytest.mark.parametrize("records", RECORDS.values(), ids=RECORDS)
def test_a_shop_that_follows_the_sheet_gets_the_orders_of_fleet(state, items, records):
    nights, fleet = follow_the_sheet(40, records)
    place = ["--place"] * ("placed" in records)
    lines = follow(state, events_of(nights), "--close", *items, *place)
    assert sent(lines) == ordered(*(night.sheet for night in nights))
    assert_frame_equal(Fleet.load(state).orders(), fleet.orders(), check_exact=True)
    assert_frame_equal(Fleet.load(state).stock(), fleet.stock(), check_exact=True)
    assert not rejects(state)


def test_the_inference_is_noted_once(state, items, caplog):
    events = events_of(follow_the_sheet(40)[0])
    caplog.clear()
    follow(state, events[:400], *items)
    follow(state, events[400:], "--close", *items)
    assert caplog.text.count("seem to stop at the orders") == 1


def test_the_inference_can_be_turned_off(state, items, caplog):
    nights, _ = follow_the_sheet(40, infer_stockouts=False)
    events = events_of(nights)
    lines = follow(state, events[:100], "--no-infer-stockouts", *items)
    lines += follow(state, events[100:], "--close", "--no-infer-stockouts", *items)
    assert sent(lines) == ordered(*(night.sheet for night in nights))
    assert sent(lines) != ordered(*(night.sheet for night in follow_the_sheet(40)[0]))
    follow(state, [], *items)
    assert "Give --no-infer-stockouts each time" in caplog.text


def test_daily_rows_with_stock_fields_are_events_too(state, items):
    nights, _ = follow_the_sheet(15, RECORDS["everything"])
    rows = pl.concat(night.rows for night in nights).rename({"period": "time", "sales": "quantity"})
    lines = follow(state, rows.write_ndjson().encode(), "--close", "--place", *items)
    assert sent(lines) == ordered(*(night.sheet for night in nights))


def test_weeks_take_the_stock_events_of_their_days(state, items):
    nights, _ = follow_the_sheet(28, ("delivered", "waste", "on_hand"))
    fleet, sheets = Fleet(10, 4, items=ITEMS, period="week"), []
    for monday in range(0, 28, 7):
        fleet.update(pl.concat(night.rows for night in nights[monday : monday + 7]))
        sheets.append(fleet.orders())
        fleet.place(sheets[-1])
    lines = follow(state, events_of(nights), "--close", "--place", "--period", "week", *items)
    assert sent(lines) == ordered(*sheets)


def test_repeats_batches_and_restarts_change_nothing(tmp_path, state, items, monkeypatch):
    nights, _ = follow_the_sheet(10, RECORDS["everything"])
    events, options = events_of(nights, ids=True), ["--place", *items]
    expected = sent(follow(state, events, *options))
    twice, pieces = tmp_path / "twice.db", tmp_path / "pieces.db"
    overlapping = (events[max(at - 5, 0) : at + 41] for at in range(0, len(events), 41))
    lines = [line for piece in overlapping for line in follow(pieces, piece, *options)]
    assert sent(lines) == expected
    monkeypatch.setattr(follower, "_ORDER_SECONDS", 0)
    doubled = [event for event in events for _ in range(2)]
    assert sent(follow(twice, doubled, *options, chunk=300)) == expected
    assert everything(state) == everything(pieces) == everything(twice)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
@pytest.mark.slow
def test_kills_lose_and_double_no_stock_and_no_placed_order(state, items):
    nights, fleet = follow_the_sheet(30, RECORDS["everything"])
    events, lines = events_of(nights), []
    for saved in (202, 565):  # after a morning's deliveries, and among the counts
        lines += killed_in_mid_stream(state, events, saved, 100, "--place", *items)
    lines += follow(state, events, "--close", "--place", *items)
    assert sorted(set(sent(lines))) == ordered(*(night.sheet for night in nights))
    assert_frame_equal(Fleet.load(state).stock(), fleet.stock())
    assert not rejects(state)


@pytest.mark.parametrize("step", [1, -1], ids=["in order", "backwards"])
def test_the_last_count_is_carried_to_the_end_of_its_day(state, step):
    events = [
        stock("count", "2024-03-01T05:00", 99),
        stock("delivery", "2024-03-01T06:00", 20),
        sale("2024-03-01T09:00", quantity=4),
        stock("count", "2024-03-01T12:00", 15),
        sale("2024-03-01T13:00", quantity=6),
        stock("delivery", "2024-03-01T14:00", 10),
        stock("waste", "2024-03-01T19:00", 2),
    ]
    follow(state, events[::step], "--close")
    assert facts(state) == [(1, 30, 2, 15 - 6 + 10 - 2)]


def test_a_count_follows_what_came_before_it_in_its_minute_and_a_bare_date_ends_the_day(state):
    noon = "2024-03-01T12:00"
    events = [sale(noon, quantity=2, on_hand=9), sale(noon, quantity=3), stock("waste", noon, 1)]
    events += [stock("count", "2024-03-02", 8, waste=1), sale("2024-03-02T23:59", quantity=5)]
    follow(state, events, "--close")
    assert facts(state) == [(1, None, 1, 9 - 3 - 1), (2, None, 1, 8)]


def test_a_count_that_later_sales_exceed_is_no_stock_out(tmp_path, state, caplog):
    sales = [sale(f"2024-03-0{day}T10:00", quantity=day + 10) for day in range(1, 8)]
    counts = [stock("count", f"2024-03-0{day}T05:00", 0) for day in range(1, 8)]
    events = [event for pair in zip(counts, sales, strict=True) for event in pair]
    assert follow(state, events, "--close") == follow(tmp_path / "clean.db", sales, "--close")
    assert "Left out the count of 'rye'" in caplog.text


def test_stock_events_do_not_open_a_store_and_a_count_on_a_closed_day_orders_again(state):
    days = [day for day in range(1, 28) if date(2024, 1, day).weekday() != 6]
    events = [stock("delivery", "2023-12-31T10:00", 3)]
    events += [sale(f"2024-01-{day:02}T10:00", quantity=7) for day in days]
    events += [stock("count", "2024-01-28T10:00", 2)]
    lines = sent_in_turn(follow(state, events, "--close", "--place"))
    assert lines[0][0] == "2024-01-02"
    order = lines[-2][1]
    assert lines[-2:] == [("2024-01-29", order), ("2024-01-29", order - 2)]
    assert Fleet.load(state).stock().select("on_hand", "on_order").rows() == [(2, order - 2)]
    assert Fleet.load(state).orders()["periods"].to_list() == [len(days)]


def sent_in_turn(lines):
    return [(line["period"], line["order"]) for line in lines]


def test_one_id_may_serve_a_sale_a_delivery_waste_and_a_count(state, caplog):
    kinds = {"delivery": 9, "sale": 4, "waste": 2, "count": 3}
    events = [stock(kind, "2024-03-01T10:00", units, id=1) for kind, units in kinds.items()]
    follow(state, events * 2, "--close")
    assert facts(state) == [(1, 9, 2, 3)]
    assert "8 events (3 of stock): 4 repeated" in caplog.text


def test_bad_and_late_stock_events_go_to_the_reject_file_and_change_nothing(tmp_path, state):
    time = "2024-03-02T10:00"
    good = [sale("2024-03-01T10:00"), stock("waste", time, 3), stock("waste", time, -1)]
    bad = {
        "late": stock("waste", "2024-03-01T19:00", 1),
        "quantity is missing": stock("count", time, None),
        "quantity and waste differ": stock("waste", time, 1, waste=2),
        "waste takes its item's total below 0": sale(time, waste=-3),
        "on_order is below 0": stock("on_order", time, -1, "bun"),
        "item is empty": stock("count", time, 1, ""),
        "on_hand is not a number": sale(time, on_hand="many"),
    }
    follow(state, [*good, *bad.values()])
    follow(tmp_path / "clean.db", good)
    assert everything(state) == everything(tmp_path / "clean.db")
    for reject, (reason, event) in zip(rejects(state), bad.items(), strict=True):
        assert reason in reject["reason"] and json.loads(reject["text"]) == event


def test_blanks_and_flags_in_stock_fields_are_unknown_and_the_sale_counts(state):
    time = "2024-03-01T10:00"
    events = [sale(time, on_hand=""), sale(time, delivered=True, waste=None), sale(time, waste="2")]
    follow(state, events, "--close")
    assert facts(state) == [(1, None, 2, None)]
    assert engine_of(Fleet.load(state)).ledger.rows.sales.tolist() == [3]


def test_a_type_may_be_the_name_of_its_column(state):
    time = "2024-03-01T10:00"
    follow(state, [stock("delivered", time, 9), sale(time), stock("on_hand", time, 8)], "--close")
    assert facts(state) == [(1, 9, None, 8)]


@pytest.mark.parametrize("days", [1, 5])
def test_a_count_in_a_mistyped_year_keeps_no_sales_out(tmp_path, state, days):
    sales = [sale(f"2024-03-0{day + 1}T10:00") for day in range(days)]
    lines = follow(state, [stock("count", "2014-03-01", 5, store="Z"), *sales], "--close")
    assert lines == follow(tmp_path / "clean.db", sales, "--close")
    assert [reject["reason"] for reject in rejects(state)] == ["time is far from the other sales"]


def test_what_is_placed_is_what_was_sent(state):
    events = [sale(f"2024-03-{day:02}T10:00", quantity=day**0.5) for day in range(1, 21)]
    lines = follow(state, events, "--close", "--place", "--pack", "0")
    assert Fleet.load(state).stock()["on_order"].to_list() == [lines[-1]["order"]]


def test_hours_take_stock_events_and_placed_orders(state):
    fleet, events, sheets = Fleet(10, 4, period="hour"), [], []
    for hour in range(60):
        start, sold, left = datetime(2024, 3, 1) + timedelta(hours=hour), 5 + hour % 4, hour % 3
        events += [
            sale(f"{start:%FT%H}:10", quantity=sold),
            stock("count", f"{start:%FT%H}:55", left),
        ]
        row = {"period": [start], "store": "A", "item": "rye", "sales": sold, "on_hand": left}
        fleet.update(pl.DataFrame(row))
        sheets.append(fleet.orders())
        fleet.place(sheets[-1])
    lines = follow(state, events, "--close", "--place", "--period", "hour")
    assert [line["order"] for line in lines] == pl.concat(sheets)["order"].to_list()


def test_another_type_is_a_sale_with_a_note(state, caplog):
    kinds = ["Sale", "tasting", "takeaway", "tasting", 3, " Waste ", "wastage", "gift"]
    follow(state, [stock(kind, "2024-03-01T10:00", 1) for kind in kinds])
    assert open_totals(state) == {("A", "2024-03-01", "rye"): 6}
    said = [message.split("'")[1] for message in caplog.messages if "count as sales" in message]
    assert said == ["tasting", "gift"]


def test_the_stock_in_an_item_table_comes_off_no_order(tmp_path, state, caplog):
    (tmp_path / "items.csv").write_text("item,on_hand\nrye,5\n")
    events = [sale(f"2024-03-{day:02}T10:00", quantity=7) for day in range(1, 21)]
    lines = follow(state, events, "--items", str(tmp_path / "items.csv"))
    assert lines == follow(tmp_path / "clean.db", events)
    assert caplog.text.count("Left out the stock on hand in") == 1


def test_placing_goes_on_past_items_without_a_price_and_huge_orders(tmp_path, state):
    (tmp_path / "items.csv").write_text("item,price,cost\nrye,10,1\n")
    events = [
        sale(f"2024-03-{day:02}T10:00", item, 1e15 if day % 3 else 1e14)
        for day in range(1, 11)
        for item in ("rye", "bun")
    ]
    prices = ["--items", str(tmp_path / "items.csv")]
    assert len(by_key(follow(state, events, "--close", "--place", prices=prices))) == 20


def test_a_file_that_takes_over_an_open_day_keeps_the_stock_events_that_it_lacks(state):
    time = "2024-03-01T10:00"
    follow(state, [stock("delivery", time, 9), sale(time), stock("waste", time, 1)])
    fleet = Fleet.load(state)
    day = {"period": ["2024-03-01"], "store": "A", "item": "rye", "sales": 6, "waste": 3}
    fleet.update(pl.DataFrame(day))
    fleet.save(state)
    follow(state, [])
    assert facts(state) == [(1, 9, 3, None)]
    assert engine_of(Fleet.load(state)).ledger.rows.sales.tolist() == [6]


def test_the_open_day_of_a_format_1_state_takes_stock_events(tmp_path):
    state = shutil.copy(ROOT / "tests/storage/format-1/feed.db", tmp_path)  # 7 a day
    (line,) = follow(state, [stock("count", "2024-03-05T20:00", 2)], "--close")
    assert (line["period"], line["order"]) == ("2024-03-06", 7 - 2)
    assert engine_of(Fleet.load(state)).ledger.rows.sales.tolist()[-1] == 7


def test_a_grocer_gets_the_orders_of_fleet(state):
    _, days, sheets = run_shop(Fleet(10, 4, **GROCER), demand_of(40, [4, 30]), 6, history=1)
    events = [
        sale(f"{row['period']}T12:00", row["item"], row["sales"], sold_out=row["sold_out"])
        for row in pl.concat(days, how="diagonal").iter_rows(named=True)
    ]
    terms = (f"--{name.replace('_', '-')}={value}" for name, value in GROCER.items())
    lines = follow(state, events, "--place", *terms)
    assert sent(lines) == ordered(*sheets)
    assert lines[-1]["covers_until"] == str(sheets[-1]["covers_until"][-1])
