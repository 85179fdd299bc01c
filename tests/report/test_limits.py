"""What the limits cost, for synthetic items that sell the same each day and earn 6 a unit."""

import polars as pl
import pytest

from streamnv.report.findings import gather
from tests.report.pages import PRICES, Page, daily, number
from tests.report.shop import fact, steady_shop


def figures(page):
    return [(row[0], *map(number, row[1:])) for row in page.rows("limits")]


def test_each_limit_costs_the_lost_margin_or_the_surplus(show):
    items = pl.DataFrame(
        {
            "item": ["bun", "ham", "rye", "tea"],
            "supplier": [None, "Butcher", None, "Mill"],
            "max_stock": [6.0, None, None, None],
            "min_stock": [None, None, 9.0, None],
        }
    )
    terms = {"supplier": ["Butcher", "Mill"], "max_value": [20, None], "min_value": [None, 44]}
    levels = {"bun": 10, "ham": 10, "rye": 7, "tea": 10}
    page = show(*steady_shop(levels, items=items, suppliers=pl.DataFrame(terms)))
    assert [row[:3] for row in figures(page)] == [
        ("ham", 10, 5),
        ("bun", 10, 6),
        ("rye", 7, 9),
        ("tea", 10, 11),
    ]
    assert [row[3] for row in figures(page)] == pytest.approx([5 * 6, 4 * 6, 2 * 4, 4], abs=0.01)
    for words in (
        "What the limits cost 66.00",
        "Maximum order of 20.00 at Butcher 1 line, 20.00 less ordered 30.00",
        "Maximum stock 1 line, 16.00 less ordered 24.00",
        "Minimum stock 1 line, 8.00 more ordered 8.00",
        "Minimum order of 44.00 at Mill 1 line, 4.00 more ordered 4.00",
    ):
        assert words in page.parts["limits"]
    assert "bun Cut from 10 for the maximum stock" in page.parts["tonight"]


@pytest.mark.parametrize("options", [(), ("--for", "2024-04-03")])
def test_a_budget_holds_in_each_store_and_is_costed_once(report, options):
    sales = pl.concat(daily("rye", [size] * 60, store=name) for name, size in (("A", 9), ("B", 12)))
    page = report(sales, *PRICES, "--budget", 28, *options)
    assert figures(page) == [("rye at B", 12, 7, 5 * 6), ("rye at A", 9, 7, 2 * 6)]
    assert "Budget of 28.00 a store 2 lines, 28.00 less ordered 42.00" in page.parts["limits"]
    assert "What limits cost" not in page.text


def test_a_late_store_is_costed_for_its_own_next_day(report):
    sales = pl.concat(daily("rye", [size] * 60, store=name) for name, size in (("A", 5), ("B", 12)))
    assert figures(report(sales[:-1], *PRICES, "--budget", 28)) == [("rye at B", 12, 7, 30)]


def test_a_limit_that_gives_way_is_named_but_not_costed(show):
    fleet, sales = steady_shop({"rye": 7}, items=pl.DataFrame({"item": ["rye"], "max_stock": 10}))
    assert "Nothing: no budget" in show(fleet, sales).parts["limits"]
    fleet.place(fact(1, "rye", order=20), pin=True)
    assert "the maximum stock on 1 line." in show(fleet, sales).parts["limits"]
    assert gather(fleet, sales).limits == []


def test_a_shop_without_limits_has_no_such_section(example):
    assert "limits" not in Page(example).parts
