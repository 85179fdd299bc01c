"""Unused columns are tested by what they hold. All rows are synthetic."""

import random
from datetime import date, timedelta

import pytest

from streamnv import Fleet, read_sales

DAYS = [date(2024, 6, 1) + timedelta(day) for day in range(12)]


def text(header, *rows, days=DAYS):
    return "\n".join([f"Date,{header}", *(f"{day},{row}" for day in days for row in rows), ""])


@pytest.mark.parametrize(
    ("header", "places", "stores"),
    [
        ("site_code", "S1 S2", 2),
        ("Ort", "Nord Süd Ost", 3),
        ("x7", "101 102", 2),
        ("Channel", "Web Till", 1),
        ("Shift", "Early Late", 1),
        ("Offer", "0 1", 1),
        ("Each", "2.50 3.50", 1),
    ],
)
def test_a_column_that_splits_equal_rows_may_be_the_store(file, header, places, stores):
    path = file(
        text(f"{header},Item,Qty", *(f"{at},{item},5" for at in places.split() for item in "ab"))
    )
    assert read_sales(path)["store"].n_unique() == stores
    assert read_sales(path, store="none")["store"].n_unique() == 1


def test_what_the_contents_showed_holds_for_a_short_night(file):
    fleet, rows = Fleet(3, 1), ("N,7001,Mug,5", "S,7001,Mug,9")
    fleet.update_from(file(text("Ort,Listing ID,Item,Qty", *rows, days=DAYS[:-1])))
    fleet.update_from(
        file(
            text(
                "Ort,Listing ID,Item,Qty",
                *(row.replace("Mug", "Cup") for row in rows),
                days=DAYS[-1:],
            )
        )
    )
    assert fleet.orders()["store", "item", "order", "periods"].rows() == [
        ("N", "Cup", 5, 12),
        ("S", "Cup", 9, 12),
    ]


@pytest.mark.parametrize(
    ("header", "code", "items"),
    [
        ("Listing ID", "111222", 1),
        ("ASIN", "B07XJ8", 1),
        ("Category", "1001", 2),
        ("Zone", "1001", 2),
        ("Customer no", "4711", 2),
        ("Price", "1200", 2),
    ],
)
def test_a_column_that_is_stable_under_changing_names_is_the_key(totals, header, code, items):
    rows = (f"{day},{'Mug' if day.day < 7 else 'Cup'},1,{code}\n" for day in DAYS)
    assert len(totals(f"Date,Item,Qty,{header}\n" + "".join(rows))) == items


@pytest.mark.parametrize(
    ("header", "row", "sold"),
    [
        ("Qty,Số lượng hoàn trả", "9,2", 7),
        ("Menge,Retouren", "9,2", 7),
        ("Qty,Qty Canceled", "9,2", 7),
        ("Total qty,Retail,Transfers", "9,7,2", 7),
        ("Qty,Online,Counter", "9,7,2", 9),
        ("Qty,Gross,Returns", "7,9,2", 7),
        ("Qty,Refund amount", "9,2.50", 9),
        ("Qty,Refund (USD)", "9,2", 9),
    ],
)
def test_quantities_that_change_the_chosen_one(totals, header, row, sold):
    assert totals(text(f"Item,{header}", f"a,{row}")) == {"a": sold * len(DAYS)}


@pytest.mark.parametrize(
    ("places", "customers"), [("From,To", "Partners/Customers"), ("Quelle,Ziel", "Kunden")]
)
def test_only_what_went_to_customers_is_demand(totals, places, customers):
    moves = f"WH,{customers},9", f"{customers},WH,2", "Vendors,WH,500", "WH,Virtual/Scrap,7"
    assert totals(text(f"Item,{places},Qty", *(f"a,{move}" for move in moves))) == {
        "a": 7 * len(DAYS)
    }
    assert totals(text("Item,Destination,Qty", "a,Leeds,3", "a,York,4")) == {"a": 7 * len(DAYS)}


@pytest.mark.parametrize(
    ("header", "cells"),
    [("money", "38.7 28.9"), ("Takings", "$4 $5"), ("Paid", "4 5"), ("m", "3.85 2.9")],
)
def test_no_question_about_plain_money(totals, header, cells):
    rng, prices = random.Random(0), dict(zip("ab", cells.split(), strict=True))
    sold = [rng.choice("ab") for _ in range(40)]
    rows = (
        f"2024-06-01 09:{minute:02},{item},{prices[item]}\n" for minute, item in enumerate(sold)
    )
    assert totals(f"Date,Item,{header}\n" + "".join(rows)) == {
        item: sold.count(item) for item in "ab"
    }


def test_a_telling_name_is_never_cut_from_the_unused_columns(read, caplog):
    others = [*(f"x{number}" for number in range(30)), "Refund reason", "Pickup site"]
    read(text(",".join(["Item,Qty", *others]), "a,1" + "," * len(others)))
    assert "not used: 'Refund reason', 'Pickup site', 'x0'" in caplog.text
