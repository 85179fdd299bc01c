"""Counts in time order, against a synthetic shop that is followed event by event."""

import random
from datetime import date, datetime, timedelta

import polars as pl
import pytest

from streamnv import read_sales
from streamnv.readers.columns.memory import Memory
from streamnv.readers.options import ReadOptions
from streamnv.readers.pipeline import Earlier, read_totals
from tests.conftest import mostly_slow

DAYS = [date(2024, 6, 17) + timedelta(day) for day in range(5)]
ITEMS = ["007", "Oats"]
SALES = "when,item,qty\n" + "".join(f"{d} 10:00,a,5\n{d} 16:00,a,5\n" for d in DAYS)
HEADERS = [
    ("Timestamp", "Item", "On hand", "Bin", "Delivered", "Receipt no", "Waste"),
    ("Datum", "Artikel", "Bestand", "Lagerplatz", "Wareneingang", "Lieferschein", "Abschrift"),
    ("Fecha", "Producto", "Existencias", "Lote", "Recibido", "Albarán", "Merma"),
]


class Runs:
    """Readings on one state, and the figures that they leave by the engine's rule of replacing."""

    def __init__(self, file):
        self.file, self.lines, self.entries, self.figures = file, pl.DataFrame(), None, {}
        self.series = pl.DataFrame({"store": "", "item": [*ITEMS, "a"]})

    def run(self, *sales, stock=()):
        options = ReadOptions(stock=[*map(self.file, stock)])
        paths = [*map(self.file, sales)]
        read = read_totals(
            paths, options, Memory(series=self.series), Earlier(self.lines, self.entries)
        )
        self.lines = self.lines if read.lines is None else read.lines
        self.entries = self.entries if read.stock.kept is None else read.stock.kept
        for row in read.totals.rows(named=True):
            for figure in ("sales", "delivered", "waste", "moved", "on_hand"):
                if row.get(figure) is not None:
                    self.figures[row["period"], row["item"], figure, row.get("part")] = row[figure]
        return self

    def total(self, day, item, figure):
        found = [v for key, v in self.figures.items() if key[:3] == (day, item, figure)]
        return sum(found) if found else None

    def book(self, item, stock):
        """Each day's closing stock, from the figures alone."""
        for day in [DAYS[0] - timedelta(1), *DAYS]:
            signs = {"delivered": 1, "moved": 1, "sales": -1, "waste": -1}
            stock += sum(sign * (self.total(day, item, name) or 0) for name, sign in signs.items())
            counted = self.total(day, item, "on_hand")
            stock = stock if counted is None else counted
        return stock


def shop(rng):
    """The files of a shop whose book starts wrong, and each item's true stock at the end."""
    when, name, on_hand, part, delivered, number, waste = rng.choice(HEADERS)
    stock, sales, logs = dict.fromkeys(ITEMS, 500), [], []
    counted = {item: rng.choice(DAYS) for item in ITEMS}
    for day in DAYS:
        till, counts, flows = ["when,item,qty,type"], [], []
        events = [(rng.randrange(480, 1080), "Sale", item) for item in ITEMS * 4]
        for item in ITEMS:
            kinds = rng.sample(["in", "waste", "Write-off", "Transfer", "count"], 3)
            kinds += ["count"] * (counted[item] == day)
            events += [(rng.randrange(300, 1380), kind, item) for kind in kinds]
        for second, (minute, kind, item) in enumerate(sorted(events)):
            at = datetime(day.year, day.month, day.day) + timedelta(minutes=minute, seconds=second)
            units = rng.randrange(1, 20)
            stock[item] += {"in": units, "count": 0}.get(kind, -units)
            if kind == "count":
                counts += [f"{at},{item},{units},A", f"{at},{item},{stock[item] - units},B"]
            elif kind in ("in", "waste"):
                cells = f"{units},N{second}," if kind == "in" else f",,{units}"
                flows.append(f"{at},{item},{cells}")
            else:
                till.append(f"{at},{item},{units},{kind}")
        cut = rng.randrange(2, len(till))
        sales += ["\n".join(till[:cut]), "\n".join(till[:1] + till[cut:])]
        rng.shuffle(counts)
        logs.append("\n".join([f"{when},{name},{on_hand},{part}", *counts]))
        logs.append("\n".join([f"{when},{name},{delivered},{number},{waste}", *flows]))
    return sales, [log for log in logs if "\n" in log], stock


@pytest.mark.parametrize("seed", mostly_slow(range(30), [0]))
def test_the_book_ends_at_the_true_stock_in_whatever_order_the_files_come(file, seed):
    sales, logs, truth = shop(rng := random.Random(seed))
    at_once, apart = Runs(file).run(*sales, stock=logs), Runs(file)
    files = [((text,), ()) for text in sales] + [((), (text,)) for text in logs]
    files += rng.sample(files, 3)  # sent twice
    for texts, stock in rng.sample(files, len(files)):
        apart.run(*texts, stock=stock)
    for runs in (at_once, apart):
        assert {item: runs.book(item, 0) for item in ITEMS} == truth


@pytest.fixture
def counts(file):
    def read(*stock, sales=SALES, **options):
        frame = read_sales(file(sales), stock=[*map(file, stock)], **options).drop_nulls("on_hand")
        return [(day.day, units) for day, units in frame.select("period", "on_hand").rows()]

    return read


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["21 07:00,15,,", "21 12:00,,100,"], [(20, 15)]),
        (["21 06:00,,100,", "21 07:00,115,,"], [(20, 15)]),
        (["21 07:00,15,100,"], [(20, 15)]),
        (["21 06:00,,100,", "21 07:00,90,,"], [(21, 80)]),
        (["21 13:00,35,,", "21 14:00,,10,2", "21 11:00,,7,1"], [(21, 38)]),
        (["21 13:00,35,,", "21,,10,2"], [(21, 28)]),
        (["21 20:00,35,,", "21,,10,2"], [(21, 35)]),
        (["21 13:00,3,,"], [(21, 0)]),
        (["22 07:00,12,,", "21 21:00,40,,"], [(21, 12)]),
        (["21 07:00,50,,", "21 21:00,38,,"], [(20, 50), (21, 38)]),
    ],
)
def test_a_count_is_the_stock_at_the_end_of_a_day(counts, rows, expected):
    log = "".join(f"a,2024-06-{row}\n" for row in rows)
    assert counts("item,date,on hand,delivered,waste\n" + log) == expected


@pytest.mark.parametrize(
    ("time", "units", "expected"),
    [("07:00", 35, (20, 35)), ("13:00", 35, (21, 30)), ("13:00", 2, (21, 2))],
)
def test_sales_without_times_are_said_to_be_even(counts, caplog, time, units, expected):
    sales = "date,item,qty\n2024-06-21,a,10\n"
    log = f"date,time,item,on hand\n2024-06-21,{time},a,{units}\n"
    assert counts(log, sales=sales) == [expected]
    assert "line 2: " in caplog.text


def test_daily_totals_with_the_time_of_their_export_leave_a_closing_count(counts):
    sales = "date,item,qty\n2024-06-20 23:59,a,10\n2024-06-21 23:59,a,10\n"
    assert counts("date,item,on hand\n2024-06-21 20:00,a,9\n", sales=sales) == [(21, 9)]


def test_a_late_night_and_an_hour_have_their_own_ends(counts):
    log = "date,item,on hand\n2024-06-22 01:00,a,9\n"
    assert counts(log, day_starts="04:00") == [(21, 9)]
    sales = "date,item,qty\n2024-06-21 10:10,a,1\n2024-06-21 10:40,a,2\n2024-06-21 11:10,a,4\n"
    assert counts(log.replace("22 01:00", "21 10:20"), sales=sales, period="hour") == [(21, 7)]


def test_bins_add_up_across_files_and_a_recount_is_named(counts, caplog):
    bins = [f"date,item,bin,on hand\n2024-06-21,a,{cells}\n" for cells in ("A,60", "B,5", "A,50")]
    assert counts(*bins) == [(21, 50), (21, 5)]
    assert "file2.csv, line 2: a later count" in caplog.text
    assert counts(*bins, "date,item,on hand\n2024-06-21,a,7\n") == [(21, 7)]
    assert counts(bins[0] + "2024-06-21,a,,4\n") == [(21, 60), (21, 4)]
    in_turn = "date,item,bin,on hand\n2024-06-21 09:00,a,A,60\n2024-06-21 10:30,a,B,5\n"
    assert counts(in_turn) == [(21, 55), (21, 5)]


def test_later_sales_take_the_oldest_lot_that_can_be_sold(file):
    lots = "A,2024-06-01,9", "B,2024-06-22,3", "C,07/2024,20"
    log = "date,item,lot,best before,on hand\n" + "".join(f"2024-06-21 13:00,a,{x}\n" for x in lots)
    frame = read_sales(file(SALES), stock=file(log)).drop_nulls("on_hand")
    assert frame["on_hand"].to_list() == [9, 0, 18] and frame[-1, "expiry"] == date(2024, 7, 31)


HEAD, DAY = "when,item,qty,type\n", DAYS[0]
MORNING = f"{DAY} 09:00,a,5,Sale\n{DAY} 09:30,a,2,Waste\n{DAY} 10:00,a,1,Sale\n"
EVENING = f"{DAY} 17:00,a,4,Sale\n{DAY} 18:00,a,3,Write-off\n{DAY} 18:10,a,7,Transfer\n"


@pytest.mark.parametrize(
    ("exports", "expected"),
    [
        ([MORNING, EVENING], (10, 5, -7)),
        ([MORNING, MORNING + EVENING, EVENING], (10, 5, -7)),
        ([MORNING, MORNING.replace("2,Waste", "2,Void")], (6, 0, 0)),
        ([f"{DAY},a,5,Sale\n", f"{DAY},a,2,Waste\n", f"{DAY},a,6,Sale\n"], (6, 2, 0)),
        ([f"{DAY},a,-5,Sale\n{DAY},a,-2,Loss\n{DAY},a,4,Transfer\n"], (5, 2, 4)),
        ([f"{DAY},a,5,Sale\n{DAY},a,9,Transfer in\n{DAY},a,-4,Transfer\n"], (5, 0, 5)),
        ([f"{DAY},a,5,Sale\n{DAY},a,,Waste\n{DAY},a,8,Stock count\n"], (5, 0, 0)),
    ],
)
def test_a_tills_movements_are_repeated_and_split_as_its_sales_are(file, exports, expected):
    at_once, nightly = Runs(file).run(*(HEAD + text for text in exports)), Runs(file)
    for text in exports:
        nightly.run(HEAD + text)
    for runs in (at_once, nightly):
        found = tuple(runs.total(DAY, "a", name) or 0 for name in ("sales", "waste", "moved"))
        assert found == expected


def test_a_tills_movements_take_its_units_and_voids_and_start_no_item(file, caplog):
    rows = "a,1,each,Sale,", "a,2,Box of 6,Waste,", "a,9,each,Waste,yes", "a,1,Sack,Transfer,"
    text = "date,item,qty,unit,type,voided\n" + "".join(f"{DAY},{row}\n" for row in rows)
    path = file(text + f"{DAY},flour,3,kg,Waste,\n")
    totals = read_totals(path, ReadOptions()).totals
    assert totals.drop_nulls("waste").select("item", "waste", "part").rows() == [("a", 12, "till")]
    assert "'flour'" in caplog.text and "unknown size" in caplog.text
    assert read_sales(path).columns == ["period", "store", "item", "sales", "sold_out"]
