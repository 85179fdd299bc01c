"""Suppliers on the command line, and the files that go to them."""

import os
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError, read_calendar, read_items, read_suppliers
from tests.kernels.purchasing.shop import DAYS, fleet_of, random_shop, steady
from tests.shops import day, frame_of

ITEMS = """item,sku,price,cost,pack,supplier,shelf_life,on_hand
item 00,A-100,10,4,6,Mill,inf,0
item 01,A-101,10,2.5,,Mill,inf,900
item 02,0042,10,3,,Dairy,1,
"""
SUPPLIERS = "supplier,lead_time,order_cost,min_value\nMill,2,0,200\nDairy,0,5,\n"
ORDERS = "orders sales.csv --items items.csv --suppliers suppliers.csv"


@pytest.fixture(autouse=True)
def files(run):
    frame_of(np.full((DAYS, 3), 10)).write_csv("sales.csv")
    Path("items.csv").write_text(ITEMS)
    Path("suppliers.csv").write_text(SUPPLIERS)


def test_each_supplier_gets_a_file_with_its_lines_and_their_total(run):
    sheet = run(f"{ORDERS} --purchase-orders out/tonight").frame
    assert sheet["order"].to_list() == [54, 0, 10]
    assert {path.name: path.read_text() for path in Path("out/tonight").iterdir()} == {
        "2024-03-10 Mill - A.csv": "supplier,store,code,item,packs,units,value,due\n"
        "Mill,A,A-100,item 00,9,54,216,2024-03-13\n,,,Total,,,216,\n",
        "2024-03-10 Dairy - A.csv": "supplier,store,code,item,packs,units,value,due\n"
        "Dairy,A,0042,item 02,10,10,30,2024-03-11\n,,,Total,,,30,\n",
    }
    assert_frame_equal(sheet, run(ORDERS).frame)


def test_the_files_are_workbooks_if_the_sheet_is(run):
    run(f"{ORDERS} --purchase-orders out -o sheet.xlsx")
    rows = list(openpyxl.load_workbook("out/2024-03-10 Dairy - A.xlsx").active.values)
    assert rows[1][2:7] == ("0042", "item 02", 10, 10, 30) and rows[2][6] == 30


def test_only_what_must_go_tonight_is_written_unless_a_date_is_asked_for(run):
    Path("suppliers.csv").write_text("supplier,delivery_days\nMill,Fri\n")
    run(f"{ORDERS} --purchase-orders now")
    run(f"{ORDERS} --purchase-orders later --for 2024-03-15")
    assert (len(os.listdir("now")), len(os.listdir("later"))) == (1, 2)


def test_a_file_of_an_earlier_run_tonight_is_pointed_out(run):
    run(f"{ORDERS} --purchase-orders out")
    result = run(f"{ORDERS} --purchase-orders out --budget 100")
    assert "do not send: '2024-03-10 Mill - A.csv'" in result.err
    assert "the budget" in result.err and result.frame["order"].to_list() == [0, 0, 10]


def test_names_stay_text_and_every_supplier_has_a_file_of_its_own_in_the_folder(run):
    names = [
        "../../up",
        "/etc/x",
        "=1+1",
        "a/b",
        "a\\b",
        "A:B",
        "CON",
        "x" * 300,
        "x" * 301,
        "é\n",
        None,
    ]
    frame_of(np.full((DAYS, len(names)), 10), "../s").write_csv("sales.csv")
    items = [f"item {number:02}" for number in range(len(names))]
    pl.DataFrame({"item": items, "supplier": names, "price": 3, "cost": 1}).write_csv("items.csv")
    before = set(Path().rglob("*"))
    assert run("orders sales.csv --items items.csv --purchase-orders out").status == 0
    written = set(Path().rglob("*")) - before - {Path("out")}
    assert {path.parent for path in written} == {Path("out")}
    assert len({path.name.casefold() for path in written}) == len(names)
    assert not any(set(path.name) & set('<>:"/\\|?*=\n') for path in written)
    cells = [pl.read_csv(path, glob=False)["supplier"][0] or "" for path in written]
    assert not any(cell.startswith("=") for cell in cells)


def test_a_bad_folder_is_refused_before_anything_changes(run):
    result = run(f"{ORDERS} --state shop.db --place --purchase-orders items.csv/out")
    assert "items.csv is a file" in result.err and not Path("shop.db").exists()


def test_the_state_keeps_the_suppliers_but_not_the_budget(run):
    assert run(f"{ORDERS} --state shop.db --budget 100").frame["order"].to_list() == [0, 0, 10]
    for again in ("--items items.csv", "--update-items items.csv"):
        assert run(f"orders --state shop.db {again}").frame["order"].to_list() == [54, 0, 10]
    Path("suppliers.csv").write_text("supplier,max_value\nDairy,12\n")
    run("orders --state shop.db --suppliers suppliers.csv")
    assert run("orders --state shop.db").frame["order"][2] == 4


def test_a_calendar_closes_a_supplier_and_not_the_shop(run):
    Path("closed.csv").write_text("Date,Supplier,Closed\n2024-03-11,Dairy,yes\n")
    assert read_calendar("closed.csv").columns == ["date", "supplier", "closed"]
    sheet = run("orders sales.csv --items items.csv --calendar closed.csv").frame
    assert sheet["period"].to_list() == [day(DAYS), day(DAYS), day(DAYS + 1)]


def test_the_new_columns_of_an_items_file_are_read():
    Path("items.csv").write_text(
        "Item,Min stock,Max stock,Newest first,Supplier SKU\nrye,2,9,30%,007\n"
    )
    assert read_items("items.csv").row(0, named=True) == {
        "item": "rye",
        "code": "007",
        "min_stock": 2,
        "max_stock": 9,
        "newest_first": 0.3,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("supplier,note\nMill,x\n", "one or more of lead_time"),
        ("supplier,min_value\nMill,lots\n", "line 2.*not a number"),
        ("supplier,order_cost\nMill,-5\n", "below zero"),
        ("supplier,min_value\nMill,5\nMill,6\n", "listed twice"),
        ("supplier,min_value\nMill,5\n,6\n", "names no supplier"),
        ("supplier,delivery_days\nMill,Someday\n", "for 'Mill' is not weekdays"),
    ],
)
def test_a_bad_suppliers_file_is_refused(text, message):
    Path("suppliers.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_suppliers("suppliers.csv")


@pytest.mark.parametrize("seed", range(1, 60, 2))
def test_the_lines_are_tonights_orders_in_few_digits_and_within_the_limits(seed):
    sales, items, suppliers = random_shop(seed)
    fleet, budget = fleet_of(sales, items.drop("lead_time"), suppliers), [None, 90][seed % 3 == 0]
    lines, sheet = fleet.purchase_orders(budget=budget), fleet.orders(send_now=True, budget=budget)
    rows = lines.join(sheet.filter(pl.col("order") > 0), on="item", how="full").join(
        items.select("item", "cost"), on="item"
    )
    assert rows.height == lines.height == (sheet["order"] > 0).sum()
    np.testing.assert_allclose(rows["units"], rows["order"], rtol=0.01)
    np.testing.assert_allclose(rows["value"], rows["units"] * rows["cost"], atol=0.005001)
    assert all(
        len(f"{units:g}".strip("0.").replace(".", "")) <= 3 or units % 0.5 == 0
        for units in rows["units"]
    )
    totals = rows.group_by("supplier").agg(total=(pl.col("units") * pl.col("cost")).sum())
    assert totals["total"].sum() <= (budget or np.inf) + 1e-6
    total, limits = pl.col("total"), totals.join(suppliers, on="supplier")
    assert limits.filter(
        (total < pl.col("min_value") - 1e-6) | (total > pl.col("max_value") + 1e-6)
    ).is_empty()


def test_an_item_that_goes_by_its_code_gets_its_name():
    Path("items.csv").write_text("sku,name,price,cost\nA-1,Rye loaf,3,1\n")
    fleet = Fleet(items=read_items("items.csv"))
    fleet.update(frame_of(np.full(DAYS, 10)).with_columns(item=pl.lit("A-1")))
    assert fleet.purchase_orders()["supplier", "code", "item"].rows() == [(None, "A-1", "Rye loaf")]


def test_a_night_without_orders_has_no_lines():
    lines = steady([10], items={"on_hand": [500]}).purchase_orders()
    assert lines.is_empty() and lines.schema == steady([10]).purchase_orders().schema


@pytest.mark.parametrize("days", [56, 58, 61])
def test_a_closed_stores_order_of_last_night_is_not_written_again(run, days):
    sales = np.full(days, 10.0)
    with_day_off = np.where(np.arange(days) % 7 == (days - 1) % 7, np.nan, sales)
    both = pl.concat([frame_of(sales), frame_of(with_day_off, "B")])
    for last, stores in (days - 2, "AB"), (days - 1, "A"):
        both.filter(pl.col("period") <= day(last)).write_csv("sales.csv")
        run(f"orders sales.csv --price 3 --cost 1 --state s.db --place --purchase-orders {last}")
        assert sorted(path.stem[-1] for path in Path(str(last)).iterdir()) == list(stores)
