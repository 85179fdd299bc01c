import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import InputError, read_items, read_sales
from streamnv.cli.output import write
from streamnv.readers.columns.memory import Memory
from streamnv.readers.options import ReadOptions
from streamnv.readers.pipeline import read_totals

SALES = "date,store,item,qty\n2024-03-04,s,bun,5\n2024-03-04,s,rye,2\n2024-03-05,s,bun,7\n"
PLAIN = ["period", "store", "item", "sales", "sold_out"]


@pytest.fixture
def frame(file):
    def read(*contents, stock=(), **options):
        return read_sales(list(map(file, contents)), stock=list(map(file, stock)), **options)

    return read


@pytest.mark.parametrize(
    ("header", "fact"),
    [
        ("Baked", "delivered"),
        ("Received", "delivered"),
        ("Geliefert", "delivered"),
        ("Thrown away", "waste"),
        ("Left over (pcs)", "waste"),
        ("Invendus", "waste"),
        ("Closing stock", "on_hand"),
        ("Inventory", "on_hand"),
    ],
)
def test_usual_headers_and_a_blank_is_unknown(frame, header, fact):
    read = frame(f"date,item,sold,{header}\n2024-03-04,a,5,3\n2024-03-05,a,6,\n2024-03-06,a,7,0\n")
    assert read.columns == [*PLAIN, fact]
    assert read[fact].to_list() == [3, None, 0]
    assert read["sold_out"].to_list() == [False] * 3


@pytest.mark.parametrize(
    ("header", "cells", "is_named"),
    [
        ("Received", ("20", "5"), True),
        ("Stock", ("9", "9"), True),
        ("Delivered", ("1", "0"), True),
        ("Waste", ("yes", "no"), True),
        ("in_stock", ("1", "0"), False),
        ("Waste %", ("2", "3"), False),
    ],
)
def test_columns_of_a_till_that_mean_something_else(frame, caplog, header, cells, is_named):
    lines = "".join(f"2024-03-04,a,2,{cell}\n" for cell in cells)
    assert frame(f"date,item,qty,{header}\n{lines}").columns == PLAIN
    assert (f"{header!r} was not used" in caplog.text) == is_named


def test_options_name_a_column_or_turn_a_guess_off(frame, caplog):
    text = "date,item,qty,waste,binned\n2024-03-04,a,2,1,4\n"
    assert frame(text).columns == PLAIN and "--waste" in caplog.text
    assert frame(text, waste="binned")["waste"].to_list() == [4]
    assert frame(text.replace("binned", "x"), waste="none").columns == PLAIN


def test_a_feature_is_never_a_fact(frame):
    text = "date,item,qty,waste\n2024-03-04,a,2,1\n2024-03-04,a,2,3\n"
    assert frame(text, features="waste")["waste"].to_list() == [2]


def test_wide_files_keep_their_items_and_a_single_series_has_facts(read, refusal):
    wide = "date,soup,stock\n2024-03-04,1,2\n2024-03-05,3,4\n"
    assert [row[2] for row in read(wide)] == ["soup", "stock"] * 2
    assert read("date,sales,waste\n2024-03-04,5,1\n2024-03-05,,2\n") == [
        ("2024-03-04", "", "sales", 5, 1),
        ("2024-03-05", "", "sales", None, 2),
    ]
    assert "--stock" in refusal("date,a,b,w\n2024-03-04,1,2,3\n", waste="w")


def test_a_fact_neither_opens_a_store_nor_starts_an_item(read, refusal):
    text = (
        "date,item,qty,waste\n2024-03-04,a,5,\n2024-03-04,b,,1\n2024-03-05,b,,2\n2024-03-06,a,3,\n"
    )
    assert read(text) == [
        ("2024-03-04", "", "a", 5, None),
        ("2024-03-04", "", "b", None, 1),
        ("2024-03-05", "", "b", None, 2),
        ("2024-03-06", "", "a", 3, None),
    ]
    assert "line 6" in refusal(text + "2024-03-07,a,,\n")


def test_lines_add_up_the_last_count_holds_and_a_later_file_replaces_fields(read):
    head = "date,time,item,qty,delivered,waste,on hand\n"
    first = head + "2024-03-04,18:00,a,1,10,3,4\n2024-03-04,09:00,a,2,20,-1,25\n"
    assert read(first, first) == read(first) == [("2024-03-04", "", "a", 3, 30, 2, 4)]
    assert read(first, head + "2024-03-04,19:00,a,,,6,\n") == [("2024-03-04", "", "a", 3, 30, 6, 4)]


def test_pooled_stores_add_their_counts_where_all_counted(read):
    rows = "2024-03-04,s,a,1,4\n2024-03-04,t,a,1,5\n2024-03-05,s,a,1,3\n2024-03-05,t,a,1,\n"
    assert [row[4] for row in read("date,store,item,qty,on hand\n" + rows, store="none")] == [
        9,
        None,
    ]


def test_weeks_sum_and_keep_only_a_count_after_the_last_sale(frame):
    log = "date,item,waste,on hand\n2024-03-04,bun,1,9\n2024-03-05,bun,2,\n2024-03-04,rye,,6\n"
    weeks = frame(SALES, stock=[log], period="week")
    assert weeks.select("item", "sales", "waste", "on_hand").rows() == [
        ("bun", 12, 3, None),
        ("rye", 2, None, 6),
    ]


@pytest.mark.parametrize(
    "options", [{}, {"period": "week"}, {"period": "hour"}, {"features": "sun"}]
)
def test_what_is_read_reads_back_the_same(frame, tmp_path, options):
    sales = "date,item,qty,sun\n2024-03-04 09:00,a,5,1\n2024-03-06 09:00,a,2,0\n"
    sales += "2024-03-07 09:00,a,,1\n" if "features" in options else ""
    log = "date,item,baked,waste,stock,sold out\n2024-03-04 09:00,a,8,0,3,yes\n"
    log += "2024-03-05 10:00,b,,,,yes\n2024-03-05 10:00,a,,,,no\n2024-03-12 10:00,a,4,,,no\n"
    sheet = "period,store,item,order\n2024-03-07 09:00,,a,6\n"
    first = frame(sales, stock=[log, sheet], **options)
    write(first, None, tmp_path / "out.csv")
    assert_frame_equal(read_sales(tmp_path / "out.csv", **options), first)


@pytest.mark.parametrize(
    ("cell", "message"), [("two", "is not a number"), ("-3", "below zero"), ("1e20", "limit")]
)
def test_bad_facts_name_their_line(refusal, cell, message):
    said = refusal(f"date,item,qty,waste\n2024-03-04,a,1,1\n2024-03-05,a,1,{cell}\n")
    assert "line 3" in said and message in said


@pytest.mark.parametrize(("header", "option"), [("Leftover", "--waste"), ("Baked", "--delivered")])
def test_units_are_not_sold_out_marks(refusal, header, option):
    text = f"date,item,qty,{header}\n2024-03-04,a,1,1\n"
    assert f"{option} {header!r}" in refusal(text, sold_out=header)


@pytest.mark.parametrize(
    "log",
    [
        "Date,Item,Thrown away\n2024-03-05,rye,1.5\n",
        "Abschriften\n\nDatum;Filiale;Artikel;Abfall\n5. März 2024;s;rye;1,5\n".encode("cp1252"),
        "Date\tProduct\tWaste\n20240305\trye\t1\n20240305\trye\t0.5\nTotal\t\t1.5\n".encode(
            "utf-16"
        ),
        '{"date": "2024-03-05", "item": "rye", "waste": 1.5}\n',
    ],
)
def test_a_stock_file_is_joined_to_the_only_store(frame, log):
    read = frame(SALES, stock=[log])
    assert read.drop("waste").equals(frame(SALES))
    assert read["waste"].to_list() == [None, None, None, 1.5]


def test_marks_of_a_stock_file_overrule_the_sales(frame):
    sales = "date,item,qty,sold out\n2024-03-04,a,1,yes\n2024-03-05,a,2,yes\n2024-03-06,a,3,\n"
    log = "date,item,qty,gone\n2024-03-04,a,0,\n2024-03-05,a,0,no\n2024-03-06,a,0,yes\n"
    read = frame(sales, stock=[log], sold_out="gone")
    assert read.select("sales", "sold_out").rows() == [(1, True), (2, False), (3, True)]


def test_the_sales_settle_day_and_month(frame):
    log = "date,item,waste\n03/04/2024,a,2\n"
    assert frame("date,item,qty\n03/04/2024,a,1\n03/13/2024,a,1\n", stock=[log])["waste"][0] == 2
    with pytest.raises(InputError, match="--date-order"):
        frame(SALES, stock=[log])


def test_a_plain_quantity_must_be_named(frame):
    log = "Date,Item,Qty\n2024-03-04,bun,2\n"
    with pytest.raises(InputError, match=r"--read-as .*:on_hand=Qty.* waste"):
        frame(SALES, stock=[log])
    read = frame(SALES, stock=[log, "date,item,baked\n2024-03-04,bun,7\n"], waste="Qty")
    assert read.select("sales", "delivered", "waste").row(0) == (5, 7, 2)


@pytest.mark.parametrize(
    ("sales", "log", "options", "message"),
    [
        (SALES + "2024-03-05,t,bun,1\n", "date,item,waste\n2024-03-04,bun,1\n", {}, "no store"),
        (SALES, "date,waste\n2024-03-04,1\n", {}, "no item column"),
        (SALES, "date,item\n2024-03-04,bun\n", {}, "no column of deliveries"),
        (SALES, "date,item,waste\n2024-03-04,bun,1\n", {"on_hand": "x"}, "no column 'x'"),
        (SALES, "date,item,waste\n2024-03-04,bun,1\n", {"sold_out": "x"}, "no column 'x'"),
        (
            SALES,
            "date,item,waste\n2042-03-04,bun,1\n",
            {},
            "2042-03-04 in the files is more than 3 years",
        ),
        (SALES, "period,item,order\n2024-03-06,bun,-1\n", {}, "line 2"),
    ],
)
def test_stock_files_that_cannot_be_used(frame, sales, log, options, message):
    with pytest.raises(InputError, match=message):
        frame(sales, stock=[log], **options)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "parquet"])
def test_of_an_order_sheet_only_the_order_counts(file, tmp_path, suffix):
    sheet = pl.DataFrame({"store": "s", "item": ["bun", "rye"], "order": [6.0, None]})
    sheet = sheet.with_columns(period=pl.date(2024, 3, 6), on_hand=2.0, expected_waste=0.5)
    write(sheet, None, path := tmp_path / f"sheet.{suffix}")
    read = read_sales(file(SALES), stock=path)
    assert read.columns == [*PLAIN, "placed"] and read.height == 5
    assert read.drop("period").row(-1) == ("s", "bun", None, None, 6)


def test_the_number_of_an_order_is_not_an_order(frame):
    log = "date,order,item,received\n2024-03-04,10045,bun,9\n"
    assert frame(SALES, stock=[log]).columns == [*PLAIN, "delivered"]


def test_stock_files_alone_take_the_known_store(file):
    options = ReadOptions(stock=file("date,item,waste\n2024-03-04,a,1\n"), features=("sun",))
    totals = read_totals(
        [], options, Memory(series=pl.DataFrame({"store": ["s"], "item": ["a"]}))
    ).totals
    assert totals.columns == [*PLAIN, "sun", "waste"]
    assert totals.drop("period").rows() == [("s", "a", None, None, None, 1)]


def test_a_file_that_would_wipe_most_of_a_day_is_refused(read, refusal):
    sales = SALES + "2024-03-04,s,tea,1\n"
    log = "date,store,item,qty\n2024-03-04,s,bun,1\n"
    said = refusal(sales, log)
    assert "2 of the 3 items" in said and "2024-03-04" in said and "--stock" in said
    assert [row[3] for row in read(sales, log, replace_days=True)] == [1, 7]
    assert read(SALES, log) == read(sales, log, replace_days=True)


def test_a_waste_log_is_not_read_as_sales(refusal):
    assert "--stock" in refusal("date,item,waste\n2024-03-04,a,3\n")


def test_stock_below_zero_in_the_items_counts_as_none(file, caplog):
    assert read_items(file("item,on_hand\na,-2\nb,3\nc,\n"))["on_hand"].to_list() == [0, 3, None]
    assert "line 2" in caplog.text
