"""The order book, the alerts and what the shopkeeper knows, on the page of a synthetic shop."""

from datetime import date, datetime, timedelta

import polars as pl
import pytest

from streamnv.report.findings import gather
from tests.report.pages import PRICES, Page, daily, page_of
from tests.report.shop import ITEMS, KEEPS, REFERENCE, SUNDAY, fact, steady_shop


def coming_of(troubled, item):
    return troubled.findings.coming[list(ITEMS).index(item)]


def listed(troubled, item):
    """The first three cells of each row in the item's table of deliveries."""
    return [tuple(row[:3]) for row in Page(troubled.path).rows(f"item-{list(ITEMS).index(item)}")]


def findings_for(*facts, pinned=None, **terms):
    """Of an item that sells 7 a day, up to a Sunday."""
    fleet, sales = steady_shop({"rye": 7}, *facts, **KEEPS | terms)
    if pinned is not None:
        fleet.place(pinned, pin=True)
    return gather(fleet, sales)


def test_the_alerts_come_with_their_codes(troubled):
    top = Page(troubled.path).parts["alerts"]
    assert "5 alerts" in top
    for words in (
        "Count it count_it doubted: The book has 40",
        "Order overdue overdue late: 18 of 'PO-2' were due on 2024-03-30",
        "Running out runs_out short: Likely to run out on 2024-04-01",
        "Stock expiring expires dated: About 46 of the 69",
    ):
        assert words in top


def test_a_shop_without_alerts_is_told_so(example):
    assert "No alerts." in Page(example).text


def test_many_alerts_are_counted_and_the_largest_items_come_first(report):
    sales = pl.concat(daily(f"item {size}", [size] * 30) for size in range(10, 130))
    counted = sales.with_columns(on_hand=pl.when(pl.col("date") == SUNDAY).then(1))
    text = report(counted, *PRICES, "--lead-time", 3, "--shelf-life", 9).text
    assert "120 alerts Running out runs_out item 129:" in text
    assert "114 more. In all: Running out 120." in text
    assert text.count("runs_out") == 100


def test_the_sheet_says_when_to_send_and_marks_each_row(troubled):
    rows = {row[0]: (row[7], row[-1]) for row in Page(troubled.path).rows("sheet")}
    del rows["new"]
    assert rows == {
        "added": ("Send by 1 April", ""),
        "bun": ("Order now", ""),
        "dated": ("Send by 1 April", "Stock expiring"),
        "doubted": ("Send by 1 April", "Count it Running out"),
        "ended": ("No order", "discontinued, so its stock runs down"),
        "late": ("No order", "Order overdue"),
        "new bun": ("Order now", "No sales yet"),
        "pinned": ("Send by 1 April", "Pinned set by hand; the advice is 28"),
        "promised": ("Order now", "reserved units are allowed for"),
        "short": ("Send by 1 April", "Running out"),
    }


@pytest.mark.parametrize(("lead_time", "words"), [(3, "Order now"), (1, "Send by 2 April")])
def test_order_now_is_only_for_the_last_night(tmp_path, lead_time, words):
    page = page_of(findings_for(lead_time=lead_time, delivery_days="Thu"), tmp_path)
    assert page.rows("sheet")[0][7] == page.rows("item-0")[0][1] == words


def test_an_order_of_0_that_cancels_another_must_still_be_sent(tmp_path):
    findings = findings_for(fact(0, "rye", on_hand=500), fact(4, "rye", placed=20))
    assert page_of(findings, tmp_path).rows("sheet")[0][7] == "Send by 1 April"
    assert findings.coming[0].deliveries["order"].sum() == 0


@pytest.mark.parametrize(
    ("start", "period", "words"),
    [
        (date(2024, 6, 9), "day", "9 June"),
        (date(2024, 2, 1), "month", "29 February"),
        (datetime(2024, 6, 9, 23), "hour", "10 June, 00:00"),
    ],
)
def test_a_deadline_is_the_end_of_its_period(start, period, words):
    from streamnv.report.words import deadline

    assert deadline(start, period) == words


def test_an_order_with_a_reference_adds_to_the_sheets(troubled):
    # 4 of the 25 are left on Thursday, whose span needs 28.
    assert listed(troubled, "added")[:2] == [
        ("Thu 4 Apr", f"Under way {REFERENCE}", "10"),
        ("Thu 4 Apr", "Send by 1 April", "14"),
    ]
    assert coming_of(troubled, "added").opening[:4, 0] == pytest.approx([25, 18, 11, 28], abs=0.01)


def test_the_rest_of_an_overdue_order_is_expected_next(troubled):
    assert listed(troubled, "late")[0] == ("Sat 30 Mar", "Overdue PO-2 12 already came", "18")
    assert coming_of(troubled, "late").opening[0, 0] == pytest.approx(46 - 21 + 12 + 18)


def test_an_order_that_is_given_up_is_listed_but_not_in_the_stock(tmp_path):
    order = fact(-9, "rye", placed=30, delivered=12, reference="PO-3")
    findings = findings_for(order, fact(0, "rye", on_hand=40))
    assert findings.coming[0].opening[0, 0] == pytest.approx(40)
    assert "Overdue PO-3 12 already came not counted on" in page_of(findings, tmp_path).text


def test_a_pinned_order_is_marked_and_its_early_part_counts_once(troubled):
    assert listed(troubled, "pinned")[0] == ("Thu 4 Apr", "Send by 1 April Pinned", "50")
    order = fact(4, "rye", order=50, order_date=SUNDAY - timedelta(3))
    facts = fact(0, "rye", on_hand=21), fact(2, "rye", delivered=20)
    coming = findings_for(*facts, pinned=order, lead_time=3).coming[0]
    assert coming.opening[:4, 0] == pytest.approx([21, 14 + 20, 27, 20 + 30], abs=0.01)


def test_a_total_on_order_has_no_date():
    items = pl.DataFrame({"item": ["rye"], "on_hand": [5], "on_order": [30]})
    coming = findings_for(items=items).coming[0]
    assert coming.deliveries["status", "period", "order"].row(0) == ("Under way", None, 30)
    assert coming.opening[0, 0] == pytest.approx(35)


def test_dated_lots_leave_the_stock_after_their_dates(troubled):
    assert coming_of(troubled, "dated").opening[:3, 0] == pytest.approx([69, 62, 9], abs=0.01)
    assert "60 can be sold until Tue 2 Apr." in Page(troubled.path).text
    receipt = fact(1, "rye", delivered=40, expiry=SUNDAY + timedelta(2))
    coming = findings_for(fact(0, "rye", on_hand=10), receipt).coming[0]
    assert coming.opening[:3, 0] == pytest.approx([50, 43, 10], abs=0.01)


def test_a_doubted_book_gets_a_second_line(troubled):
    coming = coming_of(troubled, "doubted")
    assert (coming.opening[0, 0], coming.if_missing[0, 0]) == (40, 0)
    assert sum(each.if_missing is not None for each in troubled.findings.coming.values()) == 1


def test_a_discontinued_item_runs_down_but_was_ordered_in_the_test(troubled):
    assert listed(troubled, "ended") == [("Thu 4 Apr", "No order", "0")]
    assert coming_of(troubled, "ended").closing[5:8, 0] == pytest.approx([3, 0, 0], abs=0.01)
    ordered = dict(troubled.findings.backtest.orders.group_by("item").agg(pl.sum("order")).rows())
    assert ordered["ended"] == ordered["short"] > 0


def test_an_item_without_sales_shows_its_guess(troubled):
    assert coming_of(troubled, "new").forecast["mean"][0] == pytest.approx(5, abs=0.1)
    text = Page(troubled.path).text
    assert "2 items need attention" in text and "Little data" not in text


def test_the_curve_is_shown_only_where_it_sets_the_order(troubled):
    assert [list(ITEMS)[series] for series in troubled.findings.views] == ["bun"]


def test_old_data_is_said_only_where_no_alert_says_it(report):
    sales = pl.concat(daily("rye", [5] * 200, date(2024, 9, 30), store=store) for store in "AB")
    page = report(sales.filter((pl.col("store") == "A") | (pl.col("date") < date(2024, 9, 14))))
    assert "Sales missing missing_days B: No sales came for 2024-09-14 to" in page.text
    assert "Old data" not in page.text
    later = report(daily("rye", [5] * 70), *PRICES, "--for", "2024-05-01")
    assert later.rows("sheet")[0][-1] == "Old data"


def test_deliveries_of_one_period_stand_on_each_other(troubled):
    from matplotlib.figure import Figure

    from streamnv.domain.periods import Period
    from streamnv.report.charts import _draw_stock

    _draw_stock(axes := Figure().subplots(), coming_of(troubled, "added"), Period.DAY)
    bars = {bar.get_label(): bar for bar in axes.collections}
    ends = [bars[label].get_segments()[0][:, 1] for label in ("Under way", "This order")]
    assert [*ends[0], *ends[1]] == pytest.approx([4, 14, 14, 28], abs=0.01)
