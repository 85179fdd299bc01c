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
