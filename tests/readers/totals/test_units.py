"""Items that are sold in several units. All rows are synthetic."""

import random

import pytest

from streamnv import read_sales
from tests.readers.conftest import lines


@pytest.mark.parametrize(
    ("first", "second", "total"),
    [
        ("2,each", "1,Box of 12", 14),
        ("2,pcs", "1,dozen", 14),
        ("2,kg", "500,g", 2.5),
        ("2,6-pack", "1,24 pack", 6),
        ("2,Tray", "1,tray", 3),
    ],
)
def test_units_are_converted(totals, first, second, total):
    assert totals(lines("Item,Qty,Unit", f"egg,{first}", f"egg,{second}")) == {"egg": total}


def test_units_that_cannot_be_compared_are_a_question(totals, refusal):
    text = lines("Item,Qty,Unit", "egg,2,each", "egg,1,Tray")
    assert "'each', 'Tray'" in refusal(text) and "--item Item,Unit" in refusal(text)
    assert totals(text, item="Item,Unit") == {"egg | each": 2, "egg | Tray": 1}
    assert totals(text, quantity="Qty") == {"egg": 3}


@pytest.mark.parametrize("seed", range(5))
def test_stock_beside_the_sales_is_converted_with_them(file, seed):
    rng, sizes = random.Random(seed), {"each": 1, "Box of 12": 12, "dozen": 12, "6-pack": 6}
    units = ["each", *rng.sample([*sizes][1:], 2)]
    figures = {unit: [rng.randint(1, 9) for _ in range(4)] for unit in units}
    rows = (",".join(["egg", unit, *map(str, row)]) for unit, row in figures.items())
    frame = read_sales(file(lines("Item,Unit,Qty,Delivered,Waste,On hand", *rows)))
    expected = tuple(sum(sizes[unit] * figures[unit][at] for unit in units) for at in range(4))
    assert frame["sales", "delivered", "waste", "on_hand"].rows() == [expected]
