"""Items that are sold in several units. All rows are synthetic."""

import pytest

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
