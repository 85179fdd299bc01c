"""streamnv status, on the state of a synthetic shop."""

import json
import sqlite3
import sys
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from streamnv import Fleet
from streamnv.storage.database import opened

STATUS = "status --state shop.db"
TODAY = date(2024, 3, 31)
ODD = "=1+1\x1b[2J"


def sales(item="rye"):
    days = [TODAY - timedelta(back) for back in range(40)]
    return pl.DataFrame({"period": days, "store": "Quay", "item": item, "sales": 7.0})


def save_shop(item="rye", reference="PO-1", **prices):
    """It has 100 in stock. Of an order of 30 that was due yesterday, 12 came."""
    fleet = Fleet(**prices, lead_time=2, shelf_life=float("inf"))
    keys = {"store": "Quay", "item": item}
    facts = [
        {"period": TODAY - timedelta(1), "placed": 30.0, "delivered": 12.0, "reference": reference},
        {"period": TODAY, "on_hand": 100.0},
    ]
    fleet.update(pl.concat([sales(item), pl.DataFrame([keys | f for f in facts])], how="diagonal"))
    fleet.place(
        pl.DataFrame([keys | {"period": TODAY + timedelta(3), "order": 0.1 + 0.2}]), pin=True
    )
    fleet.save("shop.db")


@pytest.fixture(autouse=True)
def shop(run):
    save_shop(price=10, cost=4)


@pytest.fixture
def terminal(run, monkeypatch):
    def lines(command):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        monkeypatch.setenv("COLUMNS", "70")
        return run(command).out.splitlines()

    return lines


def test_a_terminal_gets_the_alerts_first(terminal):
    assert terminal(STATUS) == [
        "Alerts (1)",
        "overdue  rye in Quay",
        "         18 of 'PO-1' were due on 2024-03-30, and are still counted",
        "         on. Enter the receipt, or move or cancel the order.",
        "",
        "Open orders (2)",
        "store  item  reference  due         quantity  received  note",
        "-----  ----  ---------  ----------  --------  --------  -------",
        "Quay   rye   PO-1       2024-03-30     30.00        12  overdue",
        "Quay   rye              2024-04-03      0.30         0  pinned",
        "",
        "Stock, with the sales up to 2024-03-31",
        "store  item  on_hand  on_order",
        "-----  ----  -------  --------",
        "Quay   rye       100     18.30",
    ]


def test_it_says_so_when_there_is_nothing(run, terminal):
    Fleet().save("shop.db")
    assert json.loads(run(f"{STATUS} --format json").out) == {
        "alerts": [],
        "open_orders": [],
        "stock": [],
    }
    assert run(f"{STATUS} --show alerts").out == "store,item,code,period,message\n"
    assert terminal(STATUS) == ["No alerts.", "", "No open orders.", "", "No items."]
    assert terminal(f"{STATUS} --show alerts") == ["No alerts."]


def test_json_has_a_key_for_each_table_and_show_gives_one(run):
    tables = json.loads(run(f"{STATUS} --format json").out)
    assert list(tables) == ["alerts", "open_orders", "stock"]
    assert [order["quantity"] for order in tables["open_orders"]] == [30, 0.3]
    for name, rows in tables.items():
        assert json.loads(run(f"{STATUS} --format json --show {name}").out) == rows
        assert run(f"{STATUS} --show {name}").frame.columns == getattr(Fleet(), name)().columns
    run(f"{STATUS} -o out.json")
    assert json.loads(Path("out.json").read_text()) == tables


def test_csv_and_parquet_name_each_rows_table(run):
    run(f"{STATUS} -o out.parquet")
    for frame in run(STATUS).frame, pl.read_parquet("out.parquet"):
        assert frame.columns[0] == "table"
        assert frame["table", "code", "received", "on_hand"].rows() == [
            ("alerts", "overdue", None, None),
            ("open_orders", None, 12, None),
            ("open_orders", None, 0, None),
            ("stock", None, None, 100),
        ]


def test_a_workbook_has_a_worksheet_for_each_table(run):
    run(f"{STATUS} -o out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == ["alerts", "open_orders", "stock"]
    order = ("Quay", "rye", None, "PO-1", datetime(2024, 3, 30), 30, 12, False, True)
    assert list(book["open_orders"].values)[1] == order
    assert book["open_orders"]["E2"].number_format == "yyyy-mm-dd"


def test_names_and_references_stay_text(run, terminal):
    save_shop(ODD, "@SUM(A1)", price=10, cost=4)
    run(f"{STATUS} -o out.xlsx")
    cell = openpyxl.load_workbook("out.xlsx")["open_orders"]["D2"]
    assert (cell.value, cell.data_type) == ("@SUM(A1)", "s")
    run(f"{STATUS} -o out.csv")
    assert pl.read_csv("out.csv")["item", "reference"].row(1) == (f"'{ODD}", "'@SUM(A1)")
    assert "take some names for formulas" in run(STATUS).err
    text = "\n".join(terminal(STATUS))
    assert "\x1b" not in text and text.count(r"=1+1\x1b[2J") == 4


def test_a_state_without_prices_has_the_same_status(run):
    priced = run(STATUS).out
    save_shop()
    assert run(STATUS).out == priced


def test_it_only_reads_and_does_not_wait_for_a_writer(run):
    before = Path("shop.db").read_bytes()
    with opened("shop.db", write=True, lasting=True):  # as a feed holds it
        assert run(STATUS).frame.height == 4
    assert Path("shop.db").read_bytes() == before


def test_the_item_tables_stock_of_one_night_is_left_out(run):
    items = pl.DataFrame({"item": ["rye"], "on_hand": [1], "on_order": [2]})
    fleet = Fleet(10, 4, items=items, lead_time=3, shelf_life=9)
    fleet.update(sales())
    fleet.save("shop.db")
    assert fleet.alerts()["code"].to_list() == ["runs_out"]
    done = run(STATUS)
    assert done.frame["table", "on_hand", "on_order"].rows() == [("stock", 0, 0)]
    assert "Left out the stock in the item table of shop.db" in done.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--state absent.db", "absent.db does not exist. Name the --state"),
        ("--state sales.csv", "sales.csv is damaged, or is not a streamnv state file"),
        ("--state other.db", "other.db is not a streamnv state file"),
        ("--state empty.db", "empty.db holds no state yet"),
        ("--state .", "is a folder"),
        ("--state shop.db --show orders", "must be one of alerts, open_orders, stock"),
        ("--state shop.db --format csv -o shop.db", "also an input"),
    ],
)
def test_a_wrong_file_or_option_is_named(run, arguments, cause):
    sales().write_csv("sales.csv")
    Path("empty.db").touch()
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE songs (title)")
    files = sorted(Path().iterdir())
    done = run(f"status {arguments}")
    assert (done.status, done.out) == (2, "") and cause in done.err
    assert sorted(Path().iterdir()) == files
