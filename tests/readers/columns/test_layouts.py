"""The same synthetic sales, laid out in other ways."""

import io
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import polars as pl
import pytest

from streamnv import InputError, read_items, read_sales
from tests.readers.tables.test_forms import workbook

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


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "=1+1"])
def test_a_cell_without_a_usable_value_is_bad(read, refusal, file, cell):
    wide = workbook(S=[["date", "bap", "tart"], [DAYS[0], 4, 1], [DAYS[1], 3, cell]])
    assert "row 3" in refusal(wide) and "column 'tart'" in refusal(wide)
    assert read(wide, skip_bad_rows=True) == EXPECTED[:2]
    assert "row 2" in refusal(workbook(S=[LONG.columns, [DAYS[0], cell, 1]]))
    with pytest.raises(InputError, match="row 2"):
        read_items(file(workbook(S=[["item", "price", "on hand"], ["bap", 2, cell]])))


def edited(edit):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(S=[[], *([None, *row] for row in [LONG.columns, *LONG.rows()])]))
    )
    edit(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_a_merged_cell_holds_for_its_rows(read):
    assert (
        read(edited(lambda book: [book["S"].merge_cells(c) for c in ("B3:B4", "B5:B6")]))
        == EXPECTED
    )


@pytest.mark.parametrize("place", ["XFD1048576", "XFD3", "B900000"])
def test_a_stray_far_cell(read, caplog, place):
    assert read(edited(lambda book: book["S"].__setitem__(place, "x"))) == EXPECTED
    assert f"left out '{place}'" in caplog.text


def test_a_formula_that_gives_a_blank_is_no_fault(read):
    rows = [["date", "bap", "tart"], [DAYS[0], 4, 1], [DAYS[1], "=IF(1,)", 2]]
    saved = zipfile.ZipFile(io.BytesIO(workbook(S=rows)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as book:
        for part in saved.namelist():  # as Excel saves such a cell
            book.writestr(part, saved.read(part).replace(b'<c r="B3">', b'<c r="B3" t="str">'))
    assert read(buffer.getvalue()) == EXPECTED
