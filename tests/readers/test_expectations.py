"""What the shopkeeper knows: in the items, in the calendar, and as pre-orders among the sales."""

from datetime import date, timedelta

import pytest

from streamnv import InputError, read_calendar, read_items
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.opening import open_file
from streamnv.readers.options import ReadOptions
from streamnv.readers.pipeline import calendar_of, read_totals

USUAL = {"Loaf": 40, "Cake": 10}


def test_items_on_order_discontinued_and_new(file):
    text = "Item,Incoming,Discontinued,Avg daily sales\na,100,yes,\nb,,no,2.5\nc,0,,\n"
    items = read_items(file(text)).select("on_order", "discontinued", "usual_sales")
    assert items.rows() == [(100, True, None), (None, False, 2.5), (0, None, None)]
    statuses = read_items(file("Item,Status\na,Discontinued\nb,Active\nc,Seasonal\n"))
    assert statuses["discontinued"].to_list() == [True, False, None]
    other = file("Item,Price,Status,On order\na,1,archived,yes\n")
    assert read_items(other).columns == ["item", "price"]
    with pytest.raises(InputError, match=r"line 2.*not yes or no"):
        read_items(file("Item,Discontinued\na,soon\n"))


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Pre-orders", "25", ("reserved", 25)),
        ("Booked", "25", ("reserved", 25)),
        ("Booked", "yes", ("Booked", 1)),
        ("Uplift", "+50%", ("uplift", 1.5)),
        ("Uplift", "-20 %", ("uplift", 0.8)),
        ("Uplift %", "50", ("uplift", 1.5)),
        ("Factor", "150%", ("uplift", 1.5)),
        ("uplift", "x2", ("uplift", 2)),
    ],
)
def test_reserved_units_and_uplifts(file, header, cell, expected):
    path = file(f"date,item,{header}\n2024-06-03,Loaf,{cell}\n")
    calendar = read_calendar(path)
    assert (calendar.columns[-1], calendar[0, -1]) == expected
    if cell.isdigit():
        opened = open_file("calendar", path, ReadOptions(), memory := Memory())
        assert calendar_of(opened, memory, [header]).columns[-1] == header


def export(days, units=USUAL, times=("",)):
    """The same sales on these days from today."""
    dates = [f"{date.today() + timedelta(day)} {time}" for day in days for time in times]
    return "date,item,qty\n" + "".join(f"{d},{i},{n}\n" for d in dates for i, n in units.items())


HOURS = [f"{hour}:30" for hour in range(8, 18)]
HISTORY = export(range(-9, 1))


@pytest.mark.parametrize(
    ("texts", "reserved"),
    [
        ([HISTORY, export([1], {"Loaf": 25})], [25]),
        ([HISTORY + export([1, 9], {"Loaf": 25}).partition("\n")[2]], [25, 25]),
        ([HISTORY, export([1], {"Loaf": 25}), export([1], {"Loaf": 25})], [25]),
        ([HISTORY, export([1])], None),  # a till in a zone ahead
        ([export(range(-9, 1), times=HOURS), export([1], times=HOURS[:3])], None),  # its morning
        ([export(range(-9, 4)), export([4], {"Loaf": 5})], None),  # simulations
        ([export(range(30, 40)), export([40], {"Loaf": 5})], None),
    ],
)
def test_a_thin_day_after_today_holds_preorders(file, texts, reserved):
    read = read_totals([*map(file, texts)], ReadOptions())
    assert (None if read.reserved is None else read.reserved["reserved"].to_list()) == reserved
    assert (read.totals["period"].max() == date.today()) == bool(reserved)


@pytest.mark.parametrize(("units", "asks"), [({"Loaf": 25}, True), ({"Loaf": 9, "Cake": 2}, False)])
def test_a_thin_day_in_the_past_is_only_asked_about(file, caplog, units, asks):
    read = read_totals([file(export(range(-20, -9))), file(export([-9], units))], ReadOptions())
    assert read.reserved is None and ("Are these pre-orders?" in caplog.text) == asks
