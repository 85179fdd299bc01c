"""Which column is which."""

import csv
import gzip
from collections import defaultdict
from datetime import date, timedelta

import pytest

from streamnv import read_sales
from tests.readers.columns.test_tills import SQUARE
from tests.readers.conftest import less_cancellations


def test_without_a_quantity_each_row_is_a_unit(read, caplog):
    assert read("date,item,price\n2024-03-01,a,2.5\n2024-03-01,a,2.5\n")[0][3] == 2
    assert "each row is one unit" in caplog.text


@pytest.mark.parametrize(
    ("content", "option", "choice"),
    [
        ("date,item,moved\n2024-03-01,bun,4\n", "quantity", "moved"),
        ("date,item,qty,units\n2024-03-01,bun,4,9\n", "quantity", "qty"),
        ("date,item,amount\n2024-03-01,bun,2\n2024-03-01,bun,2\n", "quantity", "amount"),
        ("date,thing,qty\n2024-03-01 09:00,bun,2\n2024-03-01 09:05,bun,2\n", "item", "thing"),
        ("date,thing,qty\n2024-03-01,bun,4\n", "item", "thing"),
        ("made,sold on,item,qty\n2024-02-28,2024-03-01,bun,4\n", "date", "sold on"),
    ],
)
def test_when_unsure_the_columns_are_listed(read, refusal, content, option, choice):
    message = refusal(content)
    assert f"--{option}" in message
    assert all(repr(name) in message for name in content.split("\n")[0].split(","))
    assert read(content, **{option: choice}) == [("2024-03-01", "", "bun", 4)]


def test_a_named_column_must_exist(refusal):
    assert "no column 'Shop' for --store" in refusal(SQUARE, store="Shop")


def test_one_column_an_item(read):
    sheet = (
        "Date,Weekday,bun,007,Total\n2024-03-01,Fri,3,,3\n2024-03-02,Sat,,2,2\n2024-03-03,Sun,,,\n"
    )
    assert read(sheet) == [
        ("2024-03-01", "", "bun", 3),
        ("2024-03-02", "", "007", 2),
        ("2024-03-02", "", "bun", 0),
    ]


@pytest.mark.parametrize(
    "label", ["Total", "Total 2024-03-01", "Sum March 2024", "Subtotal 1/3/24"]
)
def test_a_totals_row_in_a_wide_sheet(read, label):
    assert read(f"date,bun\n2024-03-01,3\n{label},3\n") == [("2024-03-01", "", "bun", 3)]


def test_wide_can_be_forced(read, refusal):
    sheet = "date,weather,bun\n2024-03-01,wet,3\n2024-03-01,dry,1\n"
    assert "--wide" in refusal(sheet)
    assert read(sheet, wide=True) == [("2024-03-01", "", "bun", 4)]


def test_a_bad_cell_in_a_wide_sheet(refusal):
    sheet = "date,bun,rye\n2024-03-01,1,2\n2024-03-02,1,lots\n"
    assert "line 3: 'lots' in column 'rye'" in refusal(sheet)


def test_a_single_series_is_named_after_its_column(read):
    assert read("date,demand\n2024-03-01,3\n") == [("2024-03-01", "", "demand", 3)]
    noted = "date,demand,mood\n2024-03-01,3,calm\n"
    assert read(noted, item="none") == [("2024-03-01", "", "demand", 3)]


def test_a_wide_sheet_may_have_remarks(read, caplog):
    sheet = "date,bun,rye,weather\n2024-03-01,1,2,wet\n2024-03-02,3,4,dry\n"
    assert [row[3] for row in read(sheet)] == [1, 2, 3, 4]
    assert "not read as items: 'weather'" in caplog.text


def test_sold_out_marks(file, refusal):
    marks = ["yes", "TRUE", "3", "x", "no", "", "0"]
    text = "date,item,qty,Sold out?\n" + "".join(
        f"2024-03-01,{n},1,{m}\n" for n, m in enumerate(marks)
    )
    assert read_sales(file(text))["sold_out"].to_list() == [True] * 4 + [False] * 3
    assert "'maybe'" in refusal(text + "2024-03-01,9,1,maybe\n")


def day_before(iso, days=1):
    return str(date.fromisoformat(iso) - timedelta(days))


def with_returns_moved(lines):
    """Daily totals, with the returns of 5 or more that lie among sales on the day of their sale."""
    totals = {key: sum(units) for key, units in lines.items()}
    for (day, *series), units in lines.items():
        for size in [-each for each in units if each <= -5 and max(units) > 0]:
            week = [(day_before(day, back), *series) for back in range(7)]
            sold = {key: sum(max(each, 0) for each in lines.get(key, ())) for key in week}
            days = [key for key in week if size in lines.get(key, ())]
            days += [key for key in (week[0], max(week, key=sold.get)) if sold[key] >= size]
            totals[week[0]] += size
            if days:
                totals[days[0]] -= size
    return totals


@pytest.mark.parametrize(
    ("name", "day", "store", "item", "quantity"),
    [
        ("yaz.csv", "date", "store", "item", "sales"),
        ("m5.csv.gz", "date", "store", "item", "sales"),
        ("bakery.csv.gz", "date", "store", "item", "sales"),
        ("fresh_retail.csv.gz", "dt", "store_id", "product_id", "sale_amount"),
        pytest.param(
            "online_retail.csv.gz",
            "InvoiceDate",
            None,
            "StockCode",
            "Quantity",
            marks=pytest.mark.slow,
        ),
        ("bread_basket.csv", "Date", None, "Item", None),
    ],
)
def test_public_files_against_the_csv_module(public_data, name, day, store, item, quantity):
    path = public_data(name)
    lines, sold_out = defaultdict(list), 0
    with (gzip.open if name.endswith(".gz") else open)(path, "rt", encoding="utf-8") as text:
        for row in csv.DictReader(text):
            parts = row[day][:10].split("-")
            iso = "-".join(parts if len(parts[0]) == 4 else parts[::-1])
            lines[iso, row.get(store, ""), row[item].strip()].append(float(row.get(quantity, 1)))
            sold_out += int(row.get("stock_hour6_22_cnt", 0)) > 0
    totals = less_cancellations(with_returns_moved(lines), day_before)
    frame = read_sales(path)
    positive = frame.filter(frame["sales"] > 0).cast({"period": str})
    assert {row[:3]: row[3] for row in positive.rows()} == {
        k: v for k, v in totals.items() if v > 0
    }
    assert frame["sold_out"].sum() == sold_out
