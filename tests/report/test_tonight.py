"""The orders with which the page opens. All sales are synthetic."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from streamnv.report.findings import gather
from tests.conftest import ROOT
from tests.report.pages import GROCER, ODD_NAMES, PRICES, Page, daily, number, page_of, run
from tests.report.shop import KEEPS, SUNDAY, fact, steady_shop


def test_the_sections_come_in_the_order_of_a_morning(report):
    parts = list(report(*GROCER, "--budget", 200).parts)
    wanted = ["tonight", "alerts", "last-week", "open-orders", "limits", "test", "sheet", "charts"]
    assert parts[1] == "tonight"
    assert [part for part in parts if part in wanted] == wanted


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--budget", 150),
        ("--for", "2024-07-01"),
        ("--suppliers", ROOT / "examples/grocer/suppliers.csv"),
    ],
)
def test_the_lines_and_values_are_those_of_the_purchase_orders(report, tmp_path, options):
    run(
        "orders", *GROCER, *options, "--purchase-orders", tmp_path / "out", "-o", tmp_path / "o.csv"
    )
    files = [pl.read_csv(path) for path in (tmp_path / "out").iterdir()]
    files.sort(key=lambda rows: -rows["value"][-1])
    page, lines = report(*GROCER, *options), []
    for rows in files:
        assert f"{rows['supplier'][0]} {rows.height - 1} line" in page.parts["tonight"]
        assert f" {rows['value'][-1]:,.2f} " in page.parts["tonight"]
        lines += rows[:-1].sort("value", descending=True)["item", "units", "value"].rows()
    shown = [
        (row[0].split()[0], number(row[-2].split()[0]), number(row[-1]))
        for row in page.rows("tonight")[: len(lines)]
    ]
    assert lines and shown == lines
    when = "for this date" if "--for" in options else "tonight"
    total = sum(rows["value"][-1] for rows in files)
    assert f"to send {when} {total:,.2f} {len(lines)} line" in page.parts["tonight"]


def test_suppliers_and_stores_add_up_from_the_largest_down(wholesale):
    # Items 1 to 36 sell n and 2n a day at a cost of 4. The last supplier has 34 to 36.
    text = Page(wholesale).parts["tonight"]
    assert text.startswith(f"24 orders to send tonight {4 * 3 * sum(range(37)):,.2f} 72 lines")
    assert f"{ODD_NAMES[-1]} 6 lines for 2 stores 1,260.00 {ODD_NAMES[-1]} 3 lines 840.00" in text
    assert f"4 more suppliers {4 * 3 * sum(range(13)):,.2f}" in text
    assert all(f"{name} 6 lines" in text for name in ODD_NAMES)
    assert not Page(wholesale).all("img")


def test_a_shop_without_suppliers_gets_one_list(show):
    page = show(*steady_shop({"bun": 5, "rye": 12}, pack=6))
    assert page.rows("tonight") == [["rye", "12 2 × 6", "48.00"], ["bun", "6 1 × 6", "24.00"]]  # noqa: RUF001
    assert "1 order to send tonight 72.00" in page.text
    assert "supplier" not in page.parts["tonight"]


def test_a_long_list_folds_all_but_its_largest_lines(show):
    page = show(*steady_shop({f"item {level}": level for level in range(1, 31)}))
    assert [number(row[1]) for row in page.rows("tonight")] == list(range(30, 0, -1))
    assert f"20 more lines {4 * sum(range(21)):.2f}" in page.parts["tonight"]


def test_weighed_goods_and_codes_are_as_on_the_purchase_order(show):
    items = pl.DataFrame({"item": ["ham"], "code": "H-1"})
    fleet, sales = steady_shop({"ham": 12.3456}, pack=0, items=items)
    assert show(fleet, sales).rows("tonight") == [["ham H-1", "12.3", "49.20"]]


def test_an_item_that_goes_by_its_code_keeps_its_marks(show):
    fleet, sales = steady_shop({"rye": 7, "bun": 9})
    fleet.rename("rye", "4006")
    fleet.place(fact(1, "4006", order=20), pin=True)
    page = show(fleet, sales.with_columns(pl.col("item").replace("rye", "4006")))
    assert page.rows("tonight") == [["rye 4006 Pinned", "20", "80.00"], ["bun", "9", "36.00"]]


def test_a_quiet_night_names_the_next_order(show):
    # Thursday's delivery is ordered on Monday. 21 last until then, and it must cover 4 days of 7.
    text = show(*steady_shop({"rye": 7}, fact(0, "rye", on_hand=21), **KEEPS)).parts["tonight"]
    assert text.startswith("Nothing must be sent tonight The next order must go by 1 April:")
    assert "about 112.00 at cost" in text


def test_the_next_order_may_lie_beyond_the_sheet(show):
    # 49 last until Sunday, so Thursday needs nothing. Monday's delivery is ordered on Friday.
    text = show(*steady_shop({"rye": 7}, fact(0, "rye", on_hand=49), **KEEPS)).parts["tonight"]
    assert "The next order must go by 5 April: about 84.00" in text
    text = show(*steady_shop({"rye": 7}, fact(0, "rye", on_hand=900), **KEEPS)).parts["tonight"]
    assert "No order is planned for the next 14 days either." in text


def test_what_was_placed_is_replaced_confirmed_or_cancelled(show):
    placed = (fact(1, item, placed=units) for item, units in {"bun": 9, "rye": 3, "tea": 5}.items())
    items = pl.DataFrame({"item": ["tea"], "discontinued": True, "supplier": "Mill"})
    page = show(*steady_shop({"bun": 9, "rye": 7, "tea": 5}, *placed, items=items))
    assert page.rows("tonight") == [
        ["bun", "9", "36.00"],
        ["rye Replaces the 3 already placed", "7", "28.00"],
        ["tea from Mill", "Mon 1 Apr", "5"],
    ]
    for words in "1 line is already recorded", "1 line to cancel", "Nothing to order from Mill":
        assert words in page.parts["tonight"]


def test_an_item_without_a_price_is_named(odd):
    names = ", ".join(sorted(ODD_NAMES[2:])[:3])
    assert f"No order could be worked out for {names} and 1 more." in Page(odd).parts["tonight"]


def test_a_store_whose_export_is_late_still_orders_tonight(report):
    sales = pl.concat(daily("rye", [size] * 60, store=name) for name, size in (("A", 7), ("B", 5)))
    page = report(sales[:-1], *PRICES, "--lead-time", 1)
    assert "2 orders to send tonight 48.00" in page.text
    assert [row[8] for row in page.rows("sheet")] == ["Order now"] * 2


def test_an_order_past_its_cut_off_is_not_listed(show):
    sales = pl.concat(daily("rye", [7] * 60, store=store) for store in "AB")
    sales = sales.filter((pl.col("store") == "A") | (pl.col("date").dt.weekday() < 7))
    fleet, sales = Fleet(10, 4), sales.rename({"date": "period"})
    fleet.update(sales)
    assert "2 orders to send tonight" in show(fleet, sales).text
    fleet.place(fact(1, "rye", store="B", order=7))  # on Saturday, as B is closed on Sundays
    page, lines = show(fleet, sales), fleet.purchase_orders()
    assert len(page.rows("tonight")) == lines.height == 1
    assert "Not listed: 1 line" in page.parts["tonight"]


@pytest.mark.parametrize("last", [SUNDAY, SUNDAY - timedelta(3)])
def test_a_weekly_order_goes_now_even_if_the_week_is_not_over(last):
    sales = daily("rye", [2] * 200, last).rename({"date": "period"})
    fleet = Fleet(10, 4, period="week")
    fleet.update(sales)
    findings = gather(fleet, sales)
    assert findings.tonight.lines["period", "units", "status"].rows() == [
        (date(2024, 4, 1), 14, "Order now")
    ]


def test_numbered_periods_are_named_by_their_numbers(tmp_path):
    sales = pl.DataFrame({"period": np.arange(40), "item": "rye", "sales": 7})
    fleet = Fleet(10, 4, lead_time=2, shelf_life=5)
    fleet.update(sales)
    page = page_of(gather(fleet, sales), tmp_path)
    for words in "Orders for day 42", "sales up to day 39", "must go by the end of day 40":
        assert words in page.text
    assert "1970" not in page.text and page.all("img")
