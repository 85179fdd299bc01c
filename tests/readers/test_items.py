import polars as pl
import pytest

from streamnv import InputError, read_items


def test_only_the_columns_of_the_file_come_back(file):
    items = read_items(file("Item,Store,Price,On hand,Shelf\n007,,2.5,,a\n7,North,3,4,b\n"))
    assert items.schema == {
        "item": pl.String,
        "store": pl.String,
        "price": pl.Float64,
        "on_hand": pl.Float64,
    }
    assert items.rows() == [("007", None, 2.5, None), ("7", "North", 3, 4)]


@pytest.mark.parametrize(
    "content",
    [
        'item,price,cost\ncafé,"$1,250.50",$4\n',
        "Price list\n\nArtikel;Preis;EK\ncafé;1.250,50 €;4,00 €\n;;\n".encode("cp1252"),
        "SKU\tUnit price (GBP)\tUnit cost\ncafé\t£1250.5\tGBP 4\n".encode("utf-16"),
        "item,price,cost\ncafé,1250.5,4\nTotal,1250.5,4\n",
        '{"item": "café", "price": 1250.5, "cost": 4}\n',
    ],
)
def test_same_as_clean(file, content):
    assert read_items(file(content)).rows() == [("café", 1250.5, 4)]


def test_the_prices_settle_the_decimal_mark_of_the_stock(file):
    assert read_items(file("item;price;on hand\nbun;2,50;1.200\n")).rows() == [("bun", 2.5, 1200)]


def test_disposal_may_cost_money(file):
    assert read_items(file("item,salvage\na,-$0.20\nb,($1)\n"))["salvage"].to_list() == [-0.2, -1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("rye,,cheap,1,,", "line 3: 'cheap' in column 'price' is not a number"),
        ("rye,,2,3,,", "line 3: '3' in column 'cost' is not below the price"),
        ("rye,,3,1,2,", "line 3: '2' in column 'salvage' is not below the cost"),
        ("rye,,3,1,,-6", "line 3: '-6' in column 'pack' is below zero"),
        (" bun ,,3,1,,", "line 3: .* is listed twice, first on line 2"),
        (",,3,1,,", "line 3: '' in column 'item'"),
        ('rye,,"1,250",1,,', "line 3: '1,250' .* --decimal"),
    ],
)
def test_bad_rows(file, row, message):
    with pytest.raises(InputError, match=message):
        read_items(file(f"item,store,price,cost,salvage,pack\nbun,,2,1,,\n{row}\n"))


def test_unknown_headers_are_listed(file):
    with pytest.raises(InputError, match="'thing', 'worth'"):
        read_items(file("thing,worth\nbun,2\n"))
