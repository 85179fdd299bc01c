"""How last week's advice did, in synthetic shops where a unit costs 4 and sells at 10."""

from datetime import date, datetime, timedelta
from math import inf

import polars as pl
import pytest

from streamnv import Fleet
from streamnv.report.findings import gather
from tests.report.pages import PRICES, Page, daily, run
from tests.report.shop import SUNDAY, fact, joined, steady_shop

LEVELS = {"bun": 10, "rye": 7, "tea": 5}


def after_a_week(*last_day, places=True, nights=7, **options):
    """Steady items, which were advised their levels. The `last_day` facts overrule Sunday's."""
    sales = joined(*(daily(item, [level] * 60) for item, level in LEVELS.items()))
    sales, fleet = sales.rename({"date": "period"}), Fleet(10, 4, infer_stockouts=False, **options)
    fleet.update(sales.filter(pl.col("period") <= SUNDAY - timedelta(nights)))
    for back in reversed(range(nights)):
        sheet = fleet.orders()
        if places:
            fleet.place(sheet)
        fleet.update(sales.filter(period=SUNDAY - timedelta(back)))
    if last_day:
        fleet.update(changes := joined(*last_day))
        sales = sales.update(changes["period", "item", "sales"], on=["period", "item"])
    return fleet, sales


def test_advice_orders_sales_and_waste_add_up(show):
    less = fact(0, "bun", placed=6, sales=6, sold_out=True)
    more = fact(0, "rye", placed=12, sales=4, waste=8)
    page = show(*after_a_week(less, more))
    for words in (
        "Last week\N{RIGHT SINGLE QUOTATION MARK}s advice 25 Mar to 31 Mar 2024, 3 items.",
        f"Advised {7 * 22} units {4 * 7 * 22}.00 at cost",
        f"Ordered {7 * 22 - 4 + 5} units 620.00 at cost",
        f"Sold {7 * 22 - 4 - 3} units 588.00 at cost",
        "Thrown away 8 units 32.00 at cost. Recorded for 1 item",
        "Ran out 20 times 3 items affected",  # all that was ordered sold, but for Sunday's rye
        "Ordered differently: 2 of 21 lines 1 above the advice, 1 below",
    ):
        assert words in page.parts["last-week"]
    assert page.rows("last-week") == [
        ["bun Ran out 7 times.", "70", "66", "66"],
        ["rye Ran out 6 times.", "49", "54", "46"],
        ["tea Ran out 7 times.", "35", "35", "35"],
        ["rye 8 thrown away, 32.00 at cost.", "49", "54", "46"],
        ["rye Sold 4, threw away 8.", "Sun 31 Mar", "7", "12"],
        ["bun Sold 6, ran out once.", "Sun 31 Mar", "10", "6"],
    ]


def test_sales_alone_show_only_how_far_the_advice_was_off(show):
    page = show(*after_a_week(fact(0, "bun", sales=4), fact(0, "tea", sales=8), places=False))
    for label in "Ordered", "Thrown away", "Ran out":
        assert f"{label} \N{EN DASH} not recorded" in page.parts["last-week"]
    assert "followed the advice" not in page.text
    assert page.rows("last-week") == [
        ["tea Sold more than advised once.", "35", "38"],
        ["bun 6 advised but not sold, 24.00 at cost.", "70", "64"],
    ]


def test_a_short_order_that_all_sold_is_no_surplus_of_the_advice():
    week = gather(*after_a_week(fact(0, "bun", placed=6, sales=6))).last_week
    assert week.too_much.is_empty()
    assert week.overrides["item", "advice", "placed"].rows() == [("bun", 10, 6)]


def test_a_pinned_order_is_set_against_the_advice_behind_it():
    fleet, sales = steady_shop({"rye": 7})
    fleet.place(fact(1, "rye", order=20), pin=True)
    fleet.orders()
    fleet.update(monday := fact(1, "rye", sales=7))
    week = gather(fleet, joined(sales, monday)).last_week
    assert week.overrides["advice", "placed", "sales"].rows() == [(7, 20, 7)]


def test_rounding_a_weight_is_no_override():
    fleet, sales = steady_shop({"ham": 12.3456}, pack=0)
    fleet.orders()
    fleet.update(monday := fact(1, "ham", sales=12.3, placed=12.3))
    week = gather(fleet, joined(sales, monday)).last_week
    assert (week.compared, week.overrides.height) == (1, 0)


def test_only_the_days_with_advice_count(show):
    text = show(*after_a_week(nights=2)).parts["last-week"]
    for words in (
        "30 Mar to 31 Mar 2024",
        "Advised 44 units",
        "Sold 44 units",
        "followed the advice",
    ):
        assert words in text


def test_goods_that_keep_count_the_days_between_their_deliveries():
    fleet, sales = steady_shop(
        {"rye": 7}, fact(0, "rye", on_hand=21), shelf_life=inf, delivery_days="Thu"
    )
    advised = []
    for after in range(1, 15):
        sheet = fleet.orders(send_now=True)
        advised += sheet["order"].to_list()
        fleet.place(sheet.with_columns(order=pl.col("order") + 3 * (after == 11)))
        fleet.update(day := fact(after, "rye", sales=7))
        sales = joined(sales, day)
    week = gather(fleet, sales).last_week
    assert (week.first, week.last) == (date(2024, 4, 8), date(2024, 4, 14))
    totals = [week.totals[name].units for name in ("advice", "placed", "sales")]
    assert len(advised) == 2 and totals == [advised[1], advised[1] + 3, 7 * 7]
    assert week.overrides["period", "sales"].rows() == [(date(2024, 4, 11), 4 * 7)]


@pytest.mark.parametrize(
    ("period", "periods", "words", "units"),
    [
        ("week", [SUNDAY - timedelta(7 * n + 6) for n in range(30)], "25 Mar to 31 Mar 2024", 7),
        ("month", [date(2023, 12 - n, 1) for n in range(12)], "month\u2019s advice 1 Dec to 31", 7),
        (
            "hour",
            [datetime(2024, 3, 31, 23) - timedelta(hours=n) for n in range(400)],
            "31 Mar",
            21,
        ),
        ("day", [39 - n for n in range(40)], "Day 37 to day 39", 21),
    ],
)
def test_other_periods(show, period, periods, words, units):
    sales = pl.DataFrame({"period": periods[::-1], "item": "rye", "sales": 7})
    fleet = Fleet(10, 4, period=period, model="stationary", infer_stockouts=False)
    fleet.update(sales[:-3])
    for row in sales[-3:].iter_slices(1):
        fleet.orders()
        fleet.update(row)
    text = show(fleet, sales).parts["last-week"]
    assert words in text and f"Advised {units} units" in text and f"Sold {units} units" in text


def test_without_recorded_advice_the_backtest_is_shown_as_a_replay(report, show):
    sales = joined(daily("bun", [10] * 59 + [4]), daily("tea", [5] * 59 + [8]))
    page = report(sales)
    for words in (
        "Last week, replayed 25 Mar to 31 Mar 2024, 2 items. No advice was recorded",
        f"Would have ordered {7 * 15} units",
        f"Really sold {7 * 15 - 6 + 3} units",
        "Would have thrown away 6 units",
        "Would have run out 1 time",
    ):
        assert words in page.parts["last-week"]
    assert page.rows("last-week") == [
        ["tea Would have run out once.", "35", "38"],
        ["bun 6 would have been thrown away, 24.00 at cost.", "70", "64"],
    ]
    assert "replayed" in show(*after_a_week(history_days=0)).parts["last-week"]
    assert "no orders to replay" in report(daily("rye", [4])).parts["last-week"]


def test_a_state_file_alone_shows_the_advice_of_its_nights(tmp_path):
    state, sales = ("--state", tmp_path / "shop.db"), daily("rye", [7] * 60)
    for rows in sales[:-2], sales[-2], sales[-1]:
        rows.write_csv(tmp_path / "new.csv")
        run("orders", tmp_path / "new.csv", *PRICES, *state, "--place", "-o", tmp_path / "out.csv")
    run("report", *state, "-o", tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "Advised 14 units 56.00 at cost Ordered 14 units" in page.parts["last-week"]
    assert "Everything is already recorded as placed." in page.parts["tonight"]
