"""What a line is. All rows are synthetic."""

import pytest

from streamnv import read_sales


@pytest.fixture
def totals(read):
    def of(*contents, **options):
        sums = {}
        for _, _, item, sales in read(*contents, **options):
            sums[item] = sums.get(item, 0) + sales
        return sums

    return of


def lines(header, *rows):
    return "\n".join([f"Date,{header}", *(f"2024-05-06,{row}" for row in rows), ""])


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


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            lines("Products,Qty", '"2 x Tea, green, 1 x Tart",3', "4x Tart,4"),
            {"Tea, green": 2, "Tart": 5},
        ),
        (lines("Item,Total", "Tea x 2; Tart x 1,9", "Tart x 3,9"), {"Tea": 2, "Tart": 4}),
        (lines("Items,Total", '"Tea, Tart",9', "Tart,9"), {"Tea": 1, "Tart": 2}),
        (
            lines(
                "Receipt number,Receipt type,Description",
                '1,Sale,"3 x Tart, 0.5 x Fudge"',
                "2,Refund,1 x Tart",
            ),
            {"Tart": 2, "Fudge": 0.5},
        ),
        (
            lines(
                "Transaction ID,Event Type,Total Collected,Description",
                'a,Payment,9,"2 x Tea (Large, hot), Tart (Regular)"',
            ),
            {"Tea (Large, hot)": 2, "Tart": 1},
        ),
        (lines("Item,Qty", "6 x 330ml,2", "4 x 500ml,1"), {"6 x 330ml": 2, "4 x 500ml": 1}),
    ],
)
def test_baskets(totals, text, expected):
    assert totals(text) == expected


def test_a_bad_cell_beside_a_basket_is_named_by_its_line(refusal):
    text = lines("Items", '"1 x a, 1 x b, 1 x c"') + "someday,1 x a\n"
    assert "line 3: 'someday'" in refusal(text)


@pytest.mark.parametrize(
    ("first", "second", "total"),
    [
        ("2,each", "1,Box of 12", 14),
        ("2,pcs", "1,dozen", 14),
        ("2,kg", "500,g", 2.5),
        ("2,6-pack", "1,24 pack", 6),
        ("2,Tray", "1,tray", 3),
    ],
)
def test_units_are_converted(totals, first, second, total):
    assert totals(lines("Item,Qty,Unit", f"egg,{first}", f"egg,{second}")) == {"egg": total}


def test_units_that_cannot_be_compared_are_a_question(totals, refusal):
    text = lines("Item,Qty,Unit", "egg,2,each", "egg,1,Tray")
    assert "'each', 'Tray'" in refusal(text) and "--item Item,Unit" in refusal(text)
    assert totals(text, item="Item,Unit") == {"egg | each": 2, "egg | Tray": 1}
    assert totals(text, quantity="Qty") == {"egg": 3}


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


SHOPEE = """\
No. Pesanan,Status Pesanan,Waktu Pesanan Dibuat,Waktu Pesanan Selesai,SKU Induk,Nama Produk,\
Nomor Referensi SKU,Nama Variasi,Jumlah,Returned quantity
1,Selesai,2024-05-06 09:00,2024-05-09 10:00,K,Kopi,,250g,4,1
2,Batal,2024-05-06 10:00,,K,Kopi,,250g,9,0
3,Belum Bayar,2024-05-06 11:00,,K,Kopi,,1kg,9,0
4,Selesai,2024-05-06 12:00,2024-05-08 10:00,K,Kopi,,1kg,2,0
"""
LOYVERSE = """\
Date,Receipt number,Receipt type,Category,SKU,Item,Variant,Quantity,Net sales,Store,Status
5/16/24 9:00 AM,1-1,Sale,Hot,10001,Tea,Small,3,6,Main,Closed
5/16/24 9:10 AM,1-2,Refund,Hot,10001,Tea,Small,1,2,Main,Closed
5/16/24 9:20 AM,1-3,Sale,Hot,10002,Tea,Large,1,3,Main,Closed
5/16/24 9:30 AM,1-4,Sale,Hot,10002,Tea,Large,8,24,Main,Cancelled
"""
WOO_LINES = """\
Order Number,Order Status,Order Date,SKU,Item #,Item Name,Quantity (- Refund),Item Cost
7,Completed,2024-05-06 09:00,,1,Tea,2,3
7,Completed,2024-05-06 09:00,,2,Tart,1,4
8,Pending payment,2024-05-06 10:00,,1,Tart,5,4
"""
ZETTLE = """\
Date,Time,Receipt number,Name,Variant,Unit,Quantity,Price (GBP),SKU,Barcode
2024-05-06,20:00,1,Lager,Pint,,2,10.00,L1,
2024-05-06,20:05,2,Lager,Half,,1,2.60,,
2024-05-06,20:09,3,Crisps,,,3,3.00,,
"""


@pytest.mark.parametrize(
    ("export", "expected"),
    [
        (SHOPEE, {"Kopi | 250g": 3, "Kopi | 1kg": 2}),
        (LOYVERSE, {"Tea | Small": 2, "Tea | Large": 1}),
        (WOO_LINES, {"Tea": 2, "Tart": 1}),
        (ZETTLE, {"Lager | Pint": 2, "Lager | Half": 1, "Crisps": 3}),
    ],
    ids=["Shopee", "Loyverse", "WooCommerce", "Zettle"],
)
def test_tills(totals, export, expected):
    assert totals(export) == expected


def test_a_cancelled_delivery_is_left_out_of_a_stock_file(file):
    stock = file(lines("Item,Delivered,Status", "a,10,Received", "a,99,Cancelled"))
    assert read_sales(file(lines("Item,Qty", "a,1")), stock=stock)["delivered"].to_list() == [10]
