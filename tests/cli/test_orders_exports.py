"""Catalogues, prices in the sales, and a state that follows a changing export. All is synthetic."""

from datetime import date, timedelta
from pathlib import Path

import pytest

from streamnv import Fleet, read_items, read_prices, read_sales

START = date(2024, 4, 1)
PRICES = "--price 3 --cost 1"


def export(name, header, *rows, days=range(30)):
    lines = (f"{START + timedelta(day)},{row}" for day in days for row in rows)
    Path(name).write_text("\n".join([f"Date,{header}", *lines, ""]))


def orders(result):
    return dict(result.frame["item", "order"].cast({"item": str}).rows())


def margins(result):
    """Of a unit, since demand is steady."""
    frame = result.frame.cast({"item": str}).drop_nulls("order")
    return dict(
        zip(frame["item"], (frame["expected_profit"] / frame["order"]).round(0), strict=True)
    )


@pytest.mark.parametrize(
    "catalogue",
    [
        "SKU,Cost,Price\n7,1,11\n8,1,21\n",
        "Barcode,Name,Cost,Price\n96385074,Pie,1,11\n",
        "Handle,SKU,Name,Option 1 value,Cost,Price [Mill Road]\n"
        "pie,x,Pie,Leek,1,11\npie,y,,Plum,1,21\n",
        "Handle,Title,Option1 Value,Variant SKU,Variant Price,Cost per item,Image Src\n"
        "pie,Pie,Leek,,11,1,a\npie,,Plum,,21,1,\npie,,,,,,b\n",
        "Token,Item Name,Variation Name,SKU,Price,Default Unit Cost\n"
        "a,Pie,Leek,,11,1\nb,Pie,Plum,,21,1\nc,Gift,Regular,,variable,\nd,Taster,Regular,,1,2\n",
        "Product,Price to customers,Cost to make\nPie,£11,100p\nPie | Plum,£21,\n",
    ],
    ids=["by code", "the product's", "Loyverse", "Shopify", "Square", "by hand"],
)
def test_prices_from_a_catalogue(run, catalogue):
    export("sales.csv", "SKU,Item,Variant,Qty", "7,Pie,Leek,50", "8,Pie,Plum,50")
    Path("items.csv").write_text(catalogue)
    expected = {"Pie | Leek": 10, "Pie | Plum": 20 if "21" in catalogue else 10}
    assert margins(run("orders sales.csv --items items.csv --state shop.db")) == expected
    assert margins(run("orders --state shop.db")) == expected


def test_a_catalogue_in_python(run):
    export("sales.csv", "Item,Qty", "Pie,5")
    Path("items.csv").write_text("SKU,Name,Cost,Price\n7,Pie,1,3\n")
    fleet = Fleet(items=read_items("items.csv"))
    fleet.update(read_sales("sales.csv"))
    assert fleet.orders()["order"].to_list() == [5]


def test_a_price_for_each_store(run):
    export("sales.csv", "Store,Item,Qty", "A,Pie,50", "B,Pie,50")
    Path("items.csv").write_text("Name,Cost,Price [A],Price [B]\nPie,1,11,21\n")
    sheet = run("orders sales.csv --items items.csv").frame
    assert (sheet["expected_profit"] / sheet["order"]).round(0).to_list() == [10, 20]


def test_a_products_stock_is_not_that_of_each_variant(run):
    export("sales.csv", "Item,Size,Qty", "Pie,,9", "Pie,Large,9")
    Path("items.csv").write_text("item,on hand\nPie,4\n")
    assert orders(run(f"orders sales.csv --items items.csv {PRICES}")) == {
        "Pie": 5,
        "Pie | Large": 9,
    }


@pytest.mark.parametrize("figures", ["0,0", "0.10,0", "0,0.05", ",", "free,0.1", "0.5,"])
def test_a_free_or_unpriced_item_blocks_nothing(run, figures):
    export("sales.csv", "Item,Qty", "Pie,5", "Bag,5")
    Path("items.csv").write_text(f"item,price,cost\nPie,3,1\nBag,{figures}\n")
    result = run("orders sales.csv --items items.csv --cost 1")
    assert orders(result) == {"Pie": 5, "Bag": None} and "No order for 'Bag'" in result.err


def test_rows_that_match_nothing_are_named(run):
    export("sales.csv", "Item,Qty", "Pie,5", "Scone,5")
    Path("items.csv").write_text("item,price,cost\nPie,3,1\nscones,3,1\nTea,3,1\n")
    for command in ("orders", "backtest"):
        notes = run(f"{command} sales.csv --items items.csv").err
        assert notes.count("'scones' (nearest: 'Scone'), 'Tea'.") == 1
    Path("items.csv").write_text("item,price,cost\npie,3,1\n")
    result = run("orders sales.csv --items items.csv --state shop.db")
    assert (
        result.status == 2 and "no item has a price" in result.err and not Path("shop.db").exists()
    )


@pytest.mark.parametrize(
    ("header", "small", "large", "options"),
    [
        ("Unit price", "11", "11", "--cost 1"),
        ("Price", "11", "11", "--cost 1"),
        ("Price", "110", "440", "--cost 1"),
        ("Net sales,Cost of goods", "$110,$10", "$440,$40", ""),
    ],
)
def test_prices_in_the_sales(run, header, small, large, options):
    export("sales.csv", f"Item,Qty,{header}", f"Pie,10,{small}", f"Pie,40,{large}")
    assert margins(run(f"orders sales.csv {options} --state shop.db")) == {"Pie": 10}
    assert margins(run("orders --state shop.db")) == {"Pie": 10}
    assert margins(run("orders sales.csv --price 21 --cost 1")) == {"Pie": 20}
    assert read_prices("sales.csv")["price"].to_list() == [11]


def test_nightly_files_follow_a_rename_as_one_file_does(run):
    header = "SKU,Item,Qty"
    export("a.csv", header, "7,Roll,20", "8,Tart,5")
    export("b.csv", header, "7,Bap,20", "8,Tart,5", days=range(29, 33))
    Path("items.csv").write_text("item,price,cost\nRoll,3,1\nTart,3,1\n")
    run("orders a.csv --items items.csv --state shop.db")
    nightly = run("orders b.csv --state shop.db")
    assert orders(nightly) == {"Bap": 20, "Tart": 5} and "'Roll' is now 'Bap'" in nightly.err
    assert nightly.out == run("orders a.csv b.csv --items items.csv").out
    assert nightly.out == run("orders b.csv --state shop.db").out


def test_a_name_that_comes_to_be_shared(run):
    export("a.csv", "SKU,Item,Qty", "7,Roll,20")
    export("b.csv", "SKU,Item,Qty", "7,Roll,20", "8,Roll,5", days=range(30, 40))
    export("c.csv", "SKU,Item,Qty", "8,Roll,5", "7,Roll,20", days=[40])
    for name in "abc":
        nightly = run(f"orders {name}.csv {PRICES} --state shop.db")
    assert list(orders(nightly)) == ["Roll | 7", "Roll | 8"]
    assert nightly.out == run(f"orders a.csv b.csv c.csv {PRICES}").out


def test_a_state_keeps_its_options_its_item_column_and_its_units(run):
    header = "SKU,Name,Till,Qty,Unit"
    export("a.csv", header, ",Egg,x,12,each", "8,Ham,x,3,", "8,Ham,test,90,")
    export("b.csv", header, "7,Egg,x,1,dozen", "8,Ham,x,3,", "8,Ham,test,90,", days=range(30, 40))
    run(f"orders a.csv {PRICES} --where Till!=test --state shop.db")
    result = run("orders b.csv --state shop.db")
    assert orders(result) == {"Egg": 12, "Ham": 3} and "Using --where 'Till!=test'" in result.err
    assert "Using --where" not in run("orders b.csv --state shop.db --where none").err


def test_rename_retire_and_rebuild(run):
    header = "Store,Item,Qty"
    export("a.csv", header, "A,Roll,20", "A,Bag,9", "B,Roll,700", "C,Roll,5")
    run(f"orders a.csv {PRICES} --state shop.db")
    for command in ("rename Roll Bap", "retire Bag", "retire --store C"):
        assert run(f"{command} --state shop.db").status == 0
    export("right.csv", header, "A,Roll,1", "B,Roll,7")
    assert run("rebuild right.csv --only B --state shop.db").status == 0
    export("b.csv", header, "A,Roll,20", "A,Bag,9", "B,Roll,7", "C,Roll,5", days=range(28, 32))
    sheet = run("orders b.csv --state shop.db").frame
    assert sheet["store", "item", "order", "periods"].rows() == [
        ("A", "Bap", 20, 32),
        ("B", "Bap", 7, 32),
    ]
    before = Path("shop.db").read_bytes()
    for command in ("rename Bapp Roll", "retire", "retire --store D", "rebuild a.csv --only D"):
        assert run(f"{command} --state shop.db").status == 2
    assert Path("shop.db").read_bytes() == before
    assert run("retire Bag --state none.db").status == 2 and not Path("none.db").exists()


def test_a_day_that_comes_again_under_the_new_name_counts_once(run):
    export("a.csv", "Item,Qty", "Roll,20")
    export("b.csv", "Item,Qty", "Bap,20", days=range(24, 31))
    run(f"orders a.csv {PRICES} --state shop.db")
    run("rename Roll Bap --state shop.db")
    assert orders(run("orders b.csv --state shop.db")) == {"Bap": 20}
