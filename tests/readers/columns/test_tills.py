"""The exports of particular tills."""

import pytest

# The rows under these headers are synthetic.
SQUARE = """\
Date,Time,Time Zone,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Net Sales,Transaction ID,\
Event Type,Location,Unit,Count
2024-03-01,09:01:00,Arizona,Bakery,Bun,3.0,Regular,B1,$6.00,$6.00,t1,Payment,Main,ea,3
2024-03-01,09:30:00,Arizona,Bakery,Bun,-1.0,Regular,B1,-$2.00,-$2.00,t2,Refund,Main,ea,-1
"""
SHOPIFY = """\
Name,Email,Financial Status,Paid at,Total,Created at,Lineitem quantity,Lineitem name,\
Lineitem price,Lineitem sku,Cancelled at,Id,Location
#1001,,paid,2024-03-02 09:00:00 -0500,9.00,2024-03-01 23:00:00 -0500,2,Bun,2.00,B1,,51,Main
#1001,,,,,,1,Rye,5.00,R1,,,
#1002,,voided,,9.00,2024-03-01 23:10:00 -0500,2,Bun,2.00,B1,2024-03-02 08:00:00 -0500,52,Main
#1002,,,,,,1,Rye,5.00,R1,,,
#1003,,paid,,4.00,2024-03-01 23:20:00 -0500,4,Bun,2.00,B1,,53,
"""
TOAST = """\
Location,Order Id,Order #,Sent Date,Order Date,Item Selection Id,Item Id,SKU,Menu Item,Menu Group,\
Sales Category,Net Price,Qty,Void?
Main,1,1,3/14/24 12:05 AM,3/13/24 11:55 PM,11,900,,Bun,Bakery,Food,4.00,2,false
Main,2,2,3/13/24 1:05 PM,3/13/24 1:00 PM,12,900,,Bun,Bakery,Food,2.00,1,true
"""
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


def test_square(read, caplog):
    assert read(SQUARE) == [("2024-03-01", "Main", "Bun", 2)]
    assert "store = 'Location', item = 'Item', quantity = 'Qty'" in caplog.messages[0]
    assert "1 return" in caplog.text


def test_shopify(read, caplog):
    assert read(SHOPIFY) == [
        ("2024-03-01", "", "Bun", 4),
        ("2024-03-01", "Main", "Bun", 2),
        ("2024-03-01", "Main", "Rye", 1),
    ]
    assert "2 voided or cancelled lines" in caplog.text and "without a store" in caplog.text
    assert read(SHOPIFY, store="none", item="lineitem SKU")[0] == ("2024-03-01", "", "B1", 6)


def test_a_shopify_order_does_not_borrow_the_date_of_another(refusal):
    assert "line 7" in refusal(SHOPIFY + "#1004,,,,,,1,Rye,5.00,R1,,,\n")


def test_toast(read, caplog):
    assert read(TOAST) == [("2024-03-13", "Main", "Bun", 2)]
    assert "1 voided or cancelled line (line 3)" in caplog.text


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
