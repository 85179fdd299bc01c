"""The open orders of synthetic shops, in which a unit costs 4."""

import polars as pl

from tests.report.pages import Page
from tests.report.shop import REFERENCE, fact, steady_shop


def test_the_rest_of_an_overdue_order_comes_first(troubled):
    page = Page(troubled.path)
    assert page.rows("open-orders") == [
        ["late PO-2 Overdue", "Sat 30 Mar", "18 of 30", "72.00"],
        ["pinned Pinned", "Thu 4 Apr", "50", "200.00"],
        [f"added {REFERENCE}", "Thu 4 Apr", "10", "40.00"],
    ]
    assert page.parts["open-orders"].startswith("Open orders 312.00 3 lines")


def test_many_are_added_up_by_supplier_and_only_the_earliest_are_listed(show):
    items = pl.DataFrame({"item": ["bun", "rye"], "supplier": ["Baker", "Mill"]})
    orders = [fact(2 + n % 5, "rye", placed=2, reference=f"PO-{n}") for n in range(310)]
    page = show(*steady_shop({"bun": 5, "rye": 7}, *orders, fact(3, "bun", placed=5), items=items))
    text = page.parts["open-orders"]
    assert text.startswith("Open orders 2,500.00 311 lines")
    assert text.index("Mill 310 lines 2,480.00") < text.index("Baker 1 line 20.00")
    assert len(page.rows("open-orders")) == 301 and "status lists all 310" in text


def test_a_shop_without_any_is_told_so(example):
    assert Page(example).parts["open-orders"] == "Open orders None is on record."
