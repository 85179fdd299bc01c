"""A sheet's rounding, and a worksheet for each supplier. The sales are synthetic."""

from datetime import date, timedelta

import openpyxl
import polars as pl
import pytest

from streamnv import Fleet, read_items

ESTIMATES = ["expected_sales", "expected_profit", "profit_floor"]
SUPPLIERS = {"bun": "Mill", "milk": "Dairy", "rye": "Mill", "tea": None}
ORDERS = "orders sales.csv --items items.csv --price 3.17 --cost 1.03"


@pytest.fixture(autouse=True)
def sales(run):
    days = [date(2024, 3, 1) + timedelta(day) for day in range(40)]
    rows = [(day, item, 5 + day.day * len(item) % 7) for day in days for item in SUPPLIERS]
    frame = pl.DataFrame(rows, ["period", "item", "sales"], orient="row")
    frame.write_csv("sales.csv")
    name_suppliers(SUPPLIERS.values())
    return frame


def name_suppliers(suppliers):
    pl.DataFrame({"Item": list(SUPPLIERS), "Supplier": list(suppliers)}).write_csv("items.csv")


def worksheets(path):
    return {sheet.title: list(sheet.values)[1:] for sheet in openpyxl.load_workbook(path)}


def test_people_get_cents_and_programs_more_digits(run, sales):
    fleet = Fleet(3.17, 1.03)
    fleet.update(sales)
    exact = fleet.orders()[ESTIMATES].rows()
    cents = [tuple(round(figure, 2) for figure in row) for row in exact]
    assert exact != cents
    for suffix in ("xlsx", "json", "parquet"):
        assert run(f"{ORDERS} -o out.{suffix}").status == 0
    assert run(ORDERS).frame[ESTIMATES].rows() == cents
    assert [row[4:7] for row in worksheets("out.xlsx")["Dairy"]] == [cents[1]]
    for sheet in pl.read_json("out.json"), pl.read_parquet("out.parquet"):
        assert sheet[ESTIMATES].row(0) == pytest.approx(exact[0], abs=1e-6)


def test_tiny_money_and_odd_packs_are_not_rounded_away(run):
    sheet = run("orders sales.csv --price 0.0003 --cost 0.0001 --pack 0.0625").frame
    assert (sheet["expected_profit"] > 0).all() and (sheet["order"] % 0.0625 == 0).all()


def test_each_supplier_gets_a_worksheet_and_the_state_remembers_them(run):
    assert run(f"{ORDERS} --state shop.db").frame["supplier"].to_list() == [*SUPPLIERS.values()]
    run("rename rye spelt --state shop.db")
    run("orders --state shop.db -o out.xlsx")
    items = {title: [row[2] for row in rows] for title, rows in worksheets("out.xlsx").items()}
    assert items == {"Dairy": ["milk"], "Mill": ["bun", "spelt"], "No supplier": ["tea"]}


def test_pythons_sheet_keeps_its_columns(sales):
    fleet = Fleet(3, 1, items=read_items("items.csv"))
    fleet.update(sales)
    assert fleet.orders().width == 9


@pytest.mark.parametrize(
    "suppliers",
    [
        ["Mill", "MILL", "History", "No supplier"],
        ["a/b", "a:b", "'", "=1+1"],
        ["W" * 40, "W" * 41, "🥖" * 20, "[?]"],
    ],
)
def test_any_name_makes_a_title_and_stays_whole_in_its_rows(run, suppliers):
    name_suppliers(suppliers)
    assert run(f"{ORDERS} -o out.xlsx").status == 0
    found = worksheets("out.xlsx")
    assert sorted(row[-1] for (row,) in found.values()) == sorted(suppliers)
    assert max(len(title.encode("utf-16-le")) for title in found) <= 62
    assert "History" not in found


def edited(run, edit):
    run(f"{ORDERS} --state shop.db -o out.xlsx")
    edit(book := openpyxl.load_workbook("out.xlsx"))
    book.save("out.xlsx")
    return run("orders --state shop.db --stock out.xlsx")


def test_every_worksheet_of_an_edited_workbook_is_placed(run):
    def edit(book):
        book["Dairy"]["D2"], book["Mill"]["D2"], book["Mill"]["D3"] = 11, 12, 13
        book["No supplier"]["D2"] = 14
        book["Mill"].delete_cols(5, 3)  # a supplier need not see the profit

    assert edited(run, edit).status == 0
    assert Fleet.load("shop.db").stock()["on_order"].to_list() == [12, 11, 13, 14]


def test_a_bad_cell_is_named_by_its_worksheet(run):
    done = edited(run, lambda book: book["Mill"].cell(3, 4, "lots"))
    assert "out.xlsx, sheet 'Mill', row 3: 'lots'" in done.err
    assert done.frame["order"].null_count() == 1


def test_a_copied_worksheet_does_not_double_its_orders(run):
    done = edited(run, lambda book: book.copy_worksheet(book["Dairy"]))
    assert done.status == 2 and "same orders on the sheets 'Dairy', 'Dairy Copy'" in done.err


# The sales end on Tuesday 9 April, so an order for Friday can wait until Wednesday.
WEEKLY = f"{ORDERS} --lead-time 1 --shelf-life 9 --delivery-days Fri --state shop.db"


def test_send_by_is_a_date_in_every_format(run):
    assert run(WEEKLY).frame["send_by"].to_list() == [date(2024, 4, 10)] * 4
    assert '"send_by":"2024-04-10"' in run(f"{WEEKLY} --format json").out
    assert "2024-04-10  Dairy" in run(f"{WEEKLY} --format table").out
    run(f"{WEEKLY} -o out.xlsx")
    title, cell = openpyxl.load_workbook("out.xlsx")["Dairy"]["N"]
    assert (title.value, cell.value.date()) == ("send_by", date(2024, 4, 10))
    assert cell.number_format == "yyyy-mm-dd"


def test_a_workbook_with_send_by_reads_back_for_its_delivery_dates(run):
    sheet = run(WEEKLY).frame
    run(f"{WEEKLY} -o out.xlsx")
    assert run("orders --state shop.db --stock out.xlsx").status == 0
    placed = Fleet.load("shop.db").open_orders()["item", "due", "quantity"]
    assert placed.rows() == sheet["item", "period", "order"].rows()


def test_an_empty_sheet_keeps_its_columns(run):
    columns, empty = run(WEEKLY).frame.columns, f"{WEEKLY} --send-now --place"
    assert run(empty).out == ",".join(columns) + "\n"
    assert run(f"{empty} --format json").out == "[]\n"
    assert run(f"{empty} --format table").out.splitlines()[0].split() == columns
    for suffix in ("xlsx", "csv", "json", "parquet"):
        assert run(f"{empty} -o out.{suffix}").status == 0
    assert list(openpyxl.load_workbook("out.xlsx").active.values) == [tuple(columns)]
    assert pl.read_parquet("out.parquet").columns == columns
