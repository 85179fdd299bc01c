"""State of format 4, from synthetic sales. These files must never be made again.

Two stores sold 5 + n of "item n" on each of 20 days, at 11 by the sales and a cost of 1 by a
catalogue of codes. Then "item 0" became "rye", "item 39" was retired, and a feed was killed after
three sales of 2, which it had saved as patches.
"""

import json
import pickle
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from streamnv import Fleet
from streamnv.fleet import engine_of
from tests.integrations.live.feeds import follow, open_totals, part, sale

FOLDER = Path(__file__).parent / "format-4"


@pytest.mark.parametrize("name", ["feed.db", "fleet.pickle"])
def test_the_pieces_the_patches_the_names_and_the_prices_are_kept(tmp_path, name):
    path = Path(shutil.copy(FOLDER / name, tmp_path))
    fleet = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else Fleet.load(path)
    (day,) = json.loads(engine_of(fleet).feed["book"])["stores"]["B"]["open"].values()
    assert (day["totals"]["item 1"][0], len(day["ids"])) == (6, 3)
    sales = {"item": [f"item {n}" for n in range(40)], "sales": range(5, 45)}
    fleet.update(pl.DataFrame({"period": date(2024, 3, 21), "store": "A", **sales}))
    expected = {"rye": 5} | {f"item {n}": 5 + n for n in range(1, 39)}
    for sheet in fleet.orders().partition_by("store"):
        assert dict(sheet["item", "order"].rows()) == expected
        assert (sheet["expected_profit"] / sheet["order"]).to_list() == pytest.approx(
            [10] * 39, 0.1
        )


def test_a_feed_of_release_1_1_goes_on_from_its_patches(tmp_path):
    """It was killed after these events. The last three, which close a day, are in its patches."""
    sold = [(f"0{day}T{hour}", units) for day in "123" for hour, units in ((10, 3), (15, 4))]
    sold += [("04T10", 3), ("04T11", 2), ("04T12", 1), ("04T15", 3)]
    times = {f"2024-03-{time}:00": units for time, units in sold}
    *events, later = [sale(time, quantity=units, id=time) for time, units in times.items()]
    events[-2]["type"] = "waste"
    state, clean = shutil.copy(FOLDER / "killed-feed.db", tmp_path), tmp_path / "clean.db"
    assert open_totals(state) == {("A", "2024-03-04", "rye"): 4}
    follow(clean, events)
    for name in ("book", "position/stdin"):
        assert part(state, name) == part(clean, name)
    sheets = [follow(path, [*events, events[-1], later], "--close") for path in (state, clean)]
    assert sheets[0] == sheets[1] and [line["order"] for line in sheets[0]] == [7]


def test_suppliers_and_the_stock_of_release_1_1_are_kept():
    """The synthetic grocer of the examples, after its first sheet was placed."""
    fleet = Fleet.load(FOLDER / "grocer.db")
    stock = engine_of(fleet).with_suppliers(fleet.stock())
    # Sunday's count and Monday's delivery, less Monday's sales and waste. Milk has 96 more coming.
    assert stock["item", "supplier", "on_hand", "on_order"].rows()[:3] == [
        ("Coffee", "Wholesaler", 25, 36),
        ("Milk", "Dairy", 70, 96 + 138),
        ("Rice", "Wholesaler", 28, 50),
    ]


def test_its_placed_figures_become_orders_that_a_late_van_settles():
    fleet = Fleet.load(FOLDER / "grocer.db")
    milk = fleet.open_orders().filter(item="Milk").select("due", "quantity", "supplier", "pinned")
    assert milk.rows() == [
        (date(2024, 6, 26), 96, "Dairy", False),
        (date(2024, 6, 28), 138, "Dairy", False),
    ]
    days = {"period": [date(2024, 6, day) for day in (25, 26, 27)], "item": "Milk", "sales": 20}
    fleet.update(pl.DataFrame(days | {"delivered": [None, None, 96]}))
    assert fleet.stock().filter(item="Milk").select("on_hand", "on_order").row(0) == (106, 138)
