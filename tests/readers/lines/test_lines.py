"""What a line is. All rows are synthetic."""

import pytest

from streamnv import read_sales
from tests.readers.conftest import lines


@pytest.mark.parametrize(
    ("column", "sale", "other"),
    [
        ("Status", "Closed", "Cancelled"),
        ("Order status", "wc-completed", "wc-failed"),
        ("Financial Status", "partially_refunded", "refunded"),
        ("Status", "", "Cancelled by buyer"),
        ("Transaction type", "Sale", "Void"),
        ("Type", "Sale", "Transfer out"),
        ("Type", "Sale", "Write-off"),
        ("Type", "Sale", "Delivery"),
        ("Belegart", "Verkauf", "Storno"),
        ("Estado", "Pagado", "Anulado"),
        ("状态", "已完成", "已取消"),
        ("Deleted", "0", "1"),
        ("Refunded", "no", "yes"),
    ],
)
def test_a_line_that_is_no_demand_is_left_out(totals, caplog, column, sale, other):
    assert totals(lines(f"Item,Qty,{column}", f"tart,3,{sale}", f"tart,50,{other}")) == {"tart": 3}
    assert "left out 1 " in caplog.text and "not understood" not in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        ("Sale,Closed,5", "Refund,Closed,2"),
        ("Sale,Closed,5", "Refund,Closed,-2"),
        ("Sale,Closed,5", "Return,Closed,2", "Return,Cancelled,-1"),
        ("Sale,Closed,5", "Void,Closed,-2"),
        ("Sale,Closed,3", "Void,Closed,2", "Void,Closed,-2"),
        ("Sale,Closed,3", "Void,Closed,9", "Void,Closed,-2"),
        ("Sale,Closed,5", "Sale,Refunded,-2"),
        ("Sale,,-5", "Return,,2", "Purchase,,40"),
        ("Dine in,,1", "Delivery,,2"),
        ("Cash,,1", "Transfer,,2"),
    ],
)
def test_a_sale_is_undone_once_however_that_is_written(totals, rows):
    assert totals(lines("Item,Type,Status,Qty", *(f"tart,{row}" for row in rows))) == {"tart": 3}


def test_returned_units_in_their_own_column(totals):
    rows = "tart,5,2", "tart,1,"
    assert totals(lines("Item,Quantity,Returned quantity", *rows)) == {"tart": 4}
    assert totals(lines("Item,Net quantity,Returned quantity", *rows)) == {"tart": 6}


@pytest.mark.parametrize(
    "name", ["Tart (Voided)", "Tart [VOID]", "VOID Tart", "*Storno* Tart", "Tart - Cancelled"]
)
def test_a_void_in_the_name(totals, name):
    assert totals(lines("Item,Qty", "Tart,3", f"{name},2")) == {"Tart": 3}
    assert totals(lines("Item,Qty", "Tart,3", f"{name},-2")) == {"Tart": 1}


def test_a_name_that_only_looks_marked(totals):
    names = ["Ale (Draft)", "Void Stout", "Tart (large)", "Return of the Scone"]
    assert totals(lines("Item,Qty", *(f"{n},1" for n in names))) == dict.fromkeys(names, 1)


def test_where(totals, refusal, caplog):
    text = lines("Item,Qty,Till,Status", "a,1,x,Closed", "a,2,y,Closed", "a,4,z,Cancelled")
    assert totals(text, where="till=X") == {"a": 1}
    assert totals(text, where=["Till != x", "Till!=z"]) == {"a": 2}
    assert totals(text, where={"Status": ["Closed", "Cancelled"]}) == {"a": 7}
    assert totals(text, where="Till=w") == {} and "no row has Till=w" in caplog.text
    assert "no column 'Shop' for --where" in refusal(text, where="Shop=x")
    assert "--where must be like" in refusal(text, where="Till")


@pytest.mark.parametrize(
    ("column", "usual", "odd"),
    [("Status", "Closed", "Parked"), ("Flag", "", "voided"), ("Void reason", "", "spilt")],
)
def test_what_is_not_understood_is_named(totals, caplog, column, usual, odd):
    assert totals(lines(f"Item,Qty,{column}", f"a,1,{usual}", f"a,2,{odd}")) == {"a": 3}
    assert f"--where '{column}!={odd}'" in caplog.text


def test_a_column_that_adds_nothing_is_not_named(totals, caplog):
    text = lines("Item,Qty,Status,Cancel reason,Refunds", "a,1,Paid,,0.00", "a,2,Void,late,$4")
    assert totals(text) == {"a": 1} and "is not used" not in caplog.text


def test_rows_count_as_units_only_if_nothing_else_could(file, totals, refusal):
    text = lines("Item,Moved", "a,12", "a,8")
    assert "It may be 'Moved'" in refusal(text)
    assert totals(text, quantity="none") == {"a": 2}
    receipts = lines("Item,Bon,Preis", *(f"a,{number},2" for number in range(20)))
    assert totals(receipts) == {"a": 20}


def test_a_cancelled_delivery_is_left_out_of_a_stock_file(file):
    stock = file(lines("Item,Delivered,Status", "a,10,Received", "a,99,Cancelled"))
    assert read_sales(file(lines("Item,Qty", "a,1")), stock=stock)["delivered"].to_list() == [10]
