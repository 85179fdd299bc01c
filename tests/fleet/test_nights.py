"""Nights equal one file, whatever goes wrong on the way. All sales are synthetic."""

import json
import random
from collections import Counter
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, read_sales
from streamnv.fleet import engine_of
from tests.conftest import mostly_slow
from tests.integrations.live.feeds import follow, rejects

START, DAYS, FIRST_NIGHT = datetime(2024, 3, 13), 24, 12
ITEMS = {"bun": 3.0, "rye": 4.5, "ham": 20.0}
PRICES = "--price 3 --cost 1"


class Line(NamedTuple):
    id: int
    time: datetime
    store: str
    item: str
    units: float
    known: int  # the first night whose export has it
    cancelled: int = 99  # likewise for its cancellation
    day: int = 0  # of the sale that it counts for


def trade(rng, mishaps):
    lines = []

    def add(day, minute, store, item, units, late=0, cancelled=99, counts_for=None):
        time = START + timedelta(day, minutes=minute)
        sold = day if counts_for is None else counts_for
        lines.append(Line(len(lines), time, store, item, units, day + late, cancelled, sold))

    for day in range(DAYS):
        for store in "AB":
            minutes = rng.sample(range(8 * 60, 19 * 60), 33)
            for minute in minutes[:30]:
                item, luck = rng.choice([*ITEMS]), rng.random()
                units = rng.choice([0.375, 1.125, 1.25]) if item == "ham" else rng.randint(1, 3)
                late = rng.randint(1, 3) * ("late" in mishaps and luck < 0.05)
                cancelled = day + rng.randint(1, 3) if "cancel" in mishaps and luck > 0.95 else 99
                add(day, minute, store, item, units, late, cancelled)
            if "refund" in mishaps and rng.random() < 0.2:
                units, after = 20 + day, rng.randint(1, 6)
                add(day, minutes[30], store, "bun", units)
                add(day + after, 19 * 60 + day, store, "bun", -units, counts_for=day)
            if "midnight" in mishaps and day and rng.random() < 0.3:
                add(day, rng.randint(1, 50), store, "rye", 1, late=-1)
    return sorted(lines, key=lambda line: line.time)


def export(name, lines, night):
    """In the style of a German till, whose dates and weights need not show how they are written."""
    rows = ["Zeit;Beleg;Ort;Ware;Raus;Preis;Status"]
    for line in lines:
        units, price = f"{line.units:.3f}".removesuffix(".000"), ITEMS[line.item]
        price *= 0.5 if line.time.day == 29 else 1  # a day of clearance
        status = "Cancelled" if line.cancelled <= night else "Paid"
        cells = f"{line.time:%d.%m.%Y %H:%M}", line.id, line.store, line.item, units, price, status
        rows.append(
            ";".join(map(str, cells[:4])) + ";" + ";".join(map(str, cells[4:])).replace(".", ",")
        )
    Path(name).write_text("\n".join(rows))
    return name


def learned(fleet):
    ledger = engine_of(fleet).ledger
    keys = ledger.catalogue.keys[ledger.rows.series].rows()
    first = (START.date() - date(1970, 1, 1)).days
    rows = zip(keys, ledger.rows.base_periods - first, ledger.rows.sales, strict=True)
    return {(*key, int(day)): round(units, 6) for key, day, units in rows if units}


MISHAPS = ["overlap", "late", "cancel", "refund", "midnight"]


@pytest.mark.parametrize("seed", mostly_slow(range(40), quick=[0, 1, 2, 3]))
def test_random_nights_equal_one_file(tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    rng = random.Random(seed)
    mishaps = MISHAPS if seed < 4 else rng.sample(MISHAPS, rng.randint(1, 4))
    lines, last = trade(rng, mishaps), DAYS - 1
    options = {"date": "Zeit", "store": "Ort", "item": "Ware", "quantity": "Raus"}
    items, files = pl.DataFrame({"item": [*ITEMS], "cost": 1.0}), []
    fleet, id_from = Fleet(items=items), rng.choice([FIRST_NIGHT, FIRST_NIGHT + 4, 99])
    for night in range(FIRST_NIGHT, DAYS):
        hours = rng.choice([0, 7, 11, 30, 72]) * ("overlap" in mishaps)
        since = START + timedelta(night * (night > FIRST_NIGHT), hours=-hours)
        known = [line for line in lines if line.known <= night]
        sent = [x for x in known if x.time >= since or night in (x.known, x.cancelled)]
        files.append(export(f"{night}.csv", sent, night))
        given = options if night == FIRST_NIGHT else {}
        fleet.update_from([files[-1]], **given, **({"id": "Beleg"} if night == id_from else {}))
        if rng.random() < 0.2:
            fleet.update_from(files[-1])
        if rng.random() < 0.5:
            fleet.save(f"{night}.db")
            fleet = Fleet.load(f"{night}.db")
        assert set(fleet.orders()["period"]) == {START.date() + timedelta(night + 1)}
        truth = Counter()
        for line in known:
            if line.cancelled > night and night - 7 < line.day <= night:
                truth[line.store, line.item, line.day] += line.units
        assert learned(fleet) == {key: round(units, 6) for key, units in truth.items() if units}
    for whole in ([export("all.csv", known, last)], files):
        (at_once := Fleet(items=items)).update_from(whole, **options)
        assert_frame_equal(at_once.orders(), fleet.orders(), check_exact=True)


def till(name, days, hours=range(8, 19), stores="AB", more=""):
    rows = (
        f"{START + timedelta(day, hours=hour)},{store},{item},3"
        for day in days
        for hour in hours
        for store in stores
        for item in ("bun", "rye")
    )
    Path(name).write_text("\n".join(["Date,Store,Item,Qty", *rows, more]))


def periods(result):
    assert result.status == 0, result.err
    first = {store: day for day, store in result.frame["period", "store"].rows()}
    return {
        store: (date.fromisoformat(str(day)) - START.date()).days for store, day in first.items()
    }


@pytest.mark.parametrize(("until", "waits"), [(8, True), (9, True), (12, False), (17, False)])
def test_a_day_that_has_barely_begun_waits_for_its_rest(run, until, waits):
    till("history.csv", range(20))
    till("morning.csv", [20], range(8, until + 1), "B")
    till("rest.csv", [20], range(until + 1, 19), "B")
    run(f"orders history.csv {PRICES} --state s.db")
    assert periods(run("orders morning.csv --state s.db")) == {"A": 20, "B": 21 - waits}
    assert periods(run("orders rest.csv --state s.db")) == {"A": 20, "B": 21}
    assert learned(Fleet.load("s.db"))["B", "bun", 20] == 33


def test_a_short_day_is_learned_once_the_next_has_come_or_if_it_is_a_habit(run):
    till("history.csv", range(20), more=f"{START + timedelta(20, hours=8)},A,bun,2")
    till("next.csv", [21])
    run(f"orders history.csv {PRICES} --state s.db")
    run("orders next.csv --state s.db")
    assert learned(Fleet.load("s.db"))["A", "bun", 20] == 2
    till("long.csv", [day for day in range(21) if day % 7 != 6])
    till("short.csv", [6, 13, 20], [8, 9])
    assert periods(run(f"orders long.csv short.csv {PRICES}")) == {"A": 21, "B": 21}


@pytest.mark.parametrize(
    ("days_of_a", "own"),
    [(range(20), 20), (range(19), 19), (range(14), 21), ([d for d in range(21) if d % 7 != 6], 21)],
    ids=["a day behind", "two days", "long silent", "its day off"],
)
def test_each_store_has_its_own_next_period(run, days_of_a, own):
    till("a.csv", days_of_a, stores="A")
    till("b.csv", range(21), stores="B")
    assert periods(run(f"orders a.csv b.csv {PRICES} --state s.db")) == {"A": own, "B": 21}
    assert periods(run("orders --state s.db --send-now")) == {"A": own, "B": 21}
    assert periods(run(f"orders --state s.db --for {START.date() + timedelta(21)}")) == {
        "A": 21,
        "B": 21,
    }


def test_no_order_is_for_a_day_that_is_over(run):
    today = (date.today() - START.date()).days
    till("a.csv", range(today - 20, today), stores="A")
    till("b.csv", range(today - 20, today + 1), stores="B")
    assert periods(run(f"orders a.csv b.csv {PRICES}")) == {"A": today + 1, "B": today + 1}


@pytest.mark.parametrize("corrected", [10, 0, 50])
def test_a_correction_in_python_outlasts_the_rest_of_its_day(run, corrected):
    till("morning.csv", range(20), range(8, 14))
    till("afternoon.csv", [19], [16])
    run(f"orders morning.csv {PRICES} --state s.db")
    row = {
        "period": [START.date() + timedelta(19)],
        "store": "B",
        "item": "bun",
        "sales": corrected,
    }
    (fleet := Fleet.load("s.db")).update(pl.DataFrame(row))
    fleet.save("s.db")
    run("orders afternoon.csv --state s.db")
    totals = learned(Fleet.load("s.db"))
    assert (totals["B", "bun", 19], totals["B", "rye", 19]) == (corrected + 3, 21)


def as_event(line, **more):
    fields = {"time": line.time.isoformat(), "store": line.store, "item": line.item}
    return fields | {"quantity": line.units} | more


@pytest.mark.parametrize("seed", mostly_slow(range(8), quick=[0]))
def test_a_file_completes_what_the_feed_has_closed(tmp_path, seed):
    lines = trade(random.Random(seed), ["late", "refund"])
    lines = [line for line in lines if line.time < START + timedelta(DAYS)]
    is_late = [
        DAYS - 5 < line.day < line.known == line.day + 1 and line.units > 0 for line in lines
    ]
    late = [line for line, flag in zip(lines, is_late, strict=True) if flag]
    follow(tmp_path / "s.db", [as_event(line) for line in lines if line not in late], "--close")
    evening = [line for line in lines if line.time > START + timedelta(DAYS - 1, hours=15)]
    fleet, at_once = Fleet.load(tmp_path / "s.db"), Fleet(10, 4)
    fleet.update_from(pl.DataFrame([*map(as_event, {*late, *evening})]), date="time")
    at_once.update_from(pl.DataFrame([*map(as_event, lines)]), date="time")
    assert learned(fleet) == learned(at_once) and fleet.orders().equals(at_once.orders())


@pytest.mark.parametrize(
    ("odd", "change"),
    [
        ({"quantity": 5012345678900}, 0),
        ({"quantity": -40063813}, 0),
        ({"quantity": 2, "type": "Refund"}, -2),
        ({"quantity": -2, "type": "Retoure"}, -2),
        ({"quantity": 2, "status": "Cancelled"}, 0),
        ({"quantity": 2, "status": "refunded"}, 0),
        ({"quantity": 2, "type": "void"}, 0),
        ({"quantity": -2, "type": "void"}, -2),
        ({"quantity": 2, "type": "Write-off"}, 0),
        ({"quantity": 2, "type": "Stock adjustment"}, 0),
        ({"quantity": 2, "type": "takeaway", "status": "Paid"}, 2),
    ],
)
def test_the_feed_reads_a_line_as_a_file_does(tmp_path, odd, change):
    events = [
        {"time": f"2024-03-{day}T10:00", "item": "bun", "quantity": 9} for day in (13, 14, 15)
    ]
    events.append({"time": "2024-03-15T11:00", "item": "bun"} | odd)
    follow(tmp_path / "s.db", events, "--close")
    (tmp_path / "sales.jsonl").write_text("\n".join(map(json.dumps, events)))
    assert learned(Fleet.load(tmp_path / "s.db"))["", "bun", 2] == 9 + change
    assert read_sales(tmp_path / "sales.jsonl")["sales"][-1] == 9 + change


def test_a_cancellation_takes_back_the_event_of_its_id(tmp_path):
    sale = {"time": "2024-03-13T10:00", "item": "bun", "quantity": 4, "id": 1}
    void = sale | {"status": "Cancelled"}
    follow(tmp_path / "s.db", [sale, sale | {"id": 2}, void, void, sale], "--close")
    assert learned(Fleet.load(tmp_path / "s.db")) == {("", "bun", 0): 4}
    assert not rejects(tmp_path / "s.db")


def test_untimed_stragglers_are_added_once(run):
    def day(number, times):
        return f"{START.date() + timedelta(number)},bun,2\n" * times

    Path("a.csv").write_text("Date,Item,Qty\n" + "".join(day(number, 10) for number in range(9)))
    Path("b.csv").write_text("Date,Item,Qty\n" + day(8, 2) + day(9, 10))
    for name in "abb":
        run(f"orders {name}.csv {PRICES} --state s.db")
    assert learned(Fleet.load("s.db"))["", "bun", 8] == 24
