"""Synthetic sales in other shapes than one row a line."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

from streamnv import read_sales
from tests.readers.conftest import lines, workbook

DAYS = [date(2024, 5, 13), date(2024, 5, 14)]
LONG = pl.DataFrame({"date": sorted(2 * DAYS), "item": 2 * ["bap", "tart"], "qty": [4, 1, 0, 2]})
EXPECTED = [(str(day), "", item, qty) for day, item, qty in LONG.rows()]
ROWS = "".join(f"{day},{item},{qty}\n" for day, item, qty in LONG.rows())

LAYOUTS = {
    "a column a date": "Product,2024-05-13,2024-05-14\nbap,4,\ntart,1,2\n",
    "without a corner": ",13/05/2024,14/05/2024\nbap,4,0\ntart,1,2\n",
    "serial dates": "Product,45425,45426\nbap,\uff14,0\ntart,1,2\n",
    "turned over": "Date,13 May 2024,14 May 2024\nbap,4,0\ntart,1,2\n",
    "a pivot table": workbook(
        Pivot=[
            ["Sum of Qty", "Column Labels"],
            ["Row Labels", *DAYS, "Grand Total"],
            ["bap", 4, None, 4],
            ["tart", 1, 2, 3],
            ["Grand Total", 5, 2, 7],
        ]
    ),
    "Nixtla": "ds,unique_id,y\n" + ROWS,
    **{
        header: f"{header}\n{ROWS}".encode(encoding)
        for header, encoding in [
            ("Data,Nazwa produktu,Ilość", "cp1250"),
            ("Päivämäärä,Tuote,Määrä", "cp1252"),
            ("Tarih,Ürün Ad\u0131,Miktar", "utf-8"),
            ("Дата,Товар,Количество", "cp1251"),
            ("日付,商品名,数量", "cp932"),
            ("销售日期,商品名称,销量(千克)", "gb18030"),
            ("日期,商品名稱,數量", "cp950"),
            ("판매일자,상품명,수량", "cp949"),
            ("วันที่,ชื่อสินค้า,จำนวน", "cp874"),
            ("Ngày,Tên sản phẩm,Số lượng", "utf-8"),
            ("Tanggal,Nama Barang,Jumlah", "utf-8"),
        ]
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_same_as_long(read, layout):
    assert read(LAYOUTS[layout]) == EXPECTED


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.lazy(),
        LONG.cast({"item": pl.Categorical}).rename({"item": "Artikel"}),
        pd.DataFrame(LONG.to_dict(as_series=False)),
        pd.DataFrame({"bap": [4, 0], "tart": [1, 2]}, pd.to_datetime(DAYS)),
        pd.DataFrame(LONG.to_dict(as_series=False)).pivot(
            index="item", columns="date", values="qty"
        ),
    ],
    ids=["polars", "lazy", "categories", "pandas", "a date index", "pivoted"],
)
def test_a_frame(frame):
    rows = read_sales(frame).drop("sold_out").rows()
    assert [(str(day), *rest) for day, *rest in rows] == EXPECTED


def test_m5(read):
    text = "id,item_id,dept_id,cat_id,store_id,state_id,d_1,d_3\nx,F_1,F,F,CA_1,CA,3,5\n"
    assert read(text) == [("2011-01-29", "CA_1", "F_1", 3), ("2011-01-31", "CA_1", "F_1", 5)]


def test_a_pivot_table_by_store(read):
    text = "Store,Item,2024-05-13,2024-05-14\nA,bap,1,\n,tart,2,\nA Total,,3,\nB,bap,4,\n"
    assert [row[1:] for row in read(text)] == [("A", "bap", 1), ("A", "tart", 2), ("B", "bap", 4)]


def test_a_bad_cell_under_a_date(refusal):
    text = "Item,2024-05-13,2024-05-14\nbap,1,2\ntart,3,few\n"
    assert "line 3: 'few' in column '2024-05-14'" in refusal(text)


def test_a_summary_is_called_one(refusal):
    message = refusal("Item Name,Item Variation,Items Sold,Units Sold\nTea,Regular,9,9\n")
    assert "summary" in message and "Detail CSV" in message and "--" not in message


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


@pytest.mark.parametrize("fact", ["waste", "delivered", "on_hand"])
@pytest.mark.parametrize(
    "content",
    [
        "Item,2024-05-13,2024-05-14,Left\nbap,4,5,1\ntart,1,2,0\n",
        "Item,Left,2024-05-13,2024-05-14\nbap,1,4,5\ntart,0,1,2\n",
        "Date,bap,tart,Left\n2024-05-13,4,1,1\n2024-05-14,5,2,0\n",
        'Date,Item,Left\n2024-05-13,"1 x bap, 2 x tart",1\n2024-05-14,"3 x bap, 1 x tart",0\n',
    ],
)
def test_a_stock_figure_for_several_dates_or_items_is_refused(refusal, content, fact):
    assert "Give a file of date, item and that column" in refusal(content, **{fact: "Left"})
