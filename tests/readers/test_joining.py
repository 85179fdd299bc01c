"""Any table is joined to the sales by its content. All tables are synthetic."""

import random
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

from streamnv import Fleet, InputError, read_items, read_sales
from tests.conftest import mostly_slow
from tests.readers.conftest import workbook

LAST = date(2024, 6, 24)
KEEPS = "--price 3 --cost 1 --shelf-life inf"


def write_sales(header, *rows, name="sales.csv", days=range(30)):
    lines = (f"{LAST - timedelta(back)},{row}" for back in reversed(days) for row in rows)
    Path(name).write_text("\n".join([f"Date,{header}", *lines, ""]))


def column(result, name):
    assert result.status == 0, result.err
    frame = result.frame.cast({"item": str, "store": str})
    keys = frame["store"] + " " + frame["item"] if frame["store"].count() else frame["item"]
    return dict(zip(keys, frame[name], strict=True))


@pytest.mark.parametrize("option", ["--items", "--stock"])
@pytest.mark.parametrize("seed", mostly_slow(range(40), quick=range(6)))
def test_any_catalogue_is_joined_on_the_column_that_matches(run, seed, option):
    rng, numbers = random.Random(seed), range(8)
    keys = {
        rng.choice(["Name", "Title", "Nombre", "Wording"]): [f"Thing {n}" for n in numbers],
        rng.choice(["SKU", "REF", "Our key"]): [f"K-{n}" for n in numbers],
        rng.choice(["Barcode", "EAN", "Scan"]): [f"{50123450 + n}" for n in numbers],
        "Description": [rng.choice(["", "nice"]) for _ in numbers],
    }
    sold = rng.sample(keys[key := rng.choice([*keys][:3])], 4)
    write_sales("Item,Qty", *(f"{name},10" for name in sold))
    stock = {name: 10 * rng.randint(1, 9) for name in keys[key]}
    counts = rng.choice(["On hand", "In stock [Main]", "Inventory quantity", "Current stock level"])
    table = keys | {"Row": [*numbers], "Price": ["3"] * 8, counts: [*map(str, stock.values())]}
    unsold = [at for at, name in enumerate(keys[key]) if name not in sold]
    table["Price"][unsold[0]], table[counts][unsold[1]] = "($5.00)", "ask"
    table[counts][keys[key].index(sold[0])] = "lots"
    frame = pl.DataFrame(table).select(rng.sample([*table], len(table)))
    pl.concat([frame, frame[unsold[2]].with_columns(Price=pl.lit("4"))]).write_csv("table.csv")

    result = run(f"orders sales.csv {KEEPS} {option} table.csv")
    orders, on_hand = column(result, "order"), column(result, "on_hand")
    assert orders.keys() == set(sold) and orders[sold[0]] is None and "'lots'" in result.err
    assert [(orders[name], on_hand[name]) for name in sold[1:]] == [
        (0, stock[name]) for name in sold[1:]
    ]


@pytest.mark.parametrize("option", ["--items", "--stock"])
@pytest.mark.parametrize(
    "pattern",
    ["Stock [{}]", "On hand ({})", "inventory_{}", "Current Quantity {}", "{} stock", "{}"],
)
def test_stock_with_a_column_for_each_place(run, pattern, option):
    write_sales("Store,Item,Qty", "Mill Road,a,10", "Quay,a,10", "Quay,b,10")
    headers = ",".join(pattern.format(store) for store in ("Quay", "Mill Road"))
    Path("table.csv").write_text(f"Item,{headers}\na,20,30\nb,40,\n")
    result = run(f"orders sales.csv {KEEPS} {option} table.csv")
    assert column(result, "on_hand") == {"Mill Road a": 30, "Quay a": 20, "Quay b": 40}


@pytest.mark.parametrize("option", ["--items", "--stock"])
@pytest.mark.parametrize(
    ("sold", "table", "expected"),
    [
        (
            "Item,Size,Qty\nPie,S,5\nPie,L,5",
            "Title,Option1 value,Stock\nPie,S,7\n,L,8\n,,",
            {"Pie | L": 8, "Pie | S": 7},
        ),
        ("Item,Qty\nPie,5", "Title,Size,Stock\nPie,S,7\nPie,L,8", {"Pie": 15}),
        ("Item,Qty\nPie,5", "Item,Bin,Stock\nPie,x,7\nPie,y,8", {"Pie": 15}),
        ("Barcode,Qty\n0012345678,5", "Name,UPC,Stock\nPie,12345678.0,7", {"12345678": 7}),
        ("SKU,Item,Qty\n1001,Pie,5", "Ref,Name,Stock\n1001,Old pie,7", {"Pie": 7}),
        ("Item,Qty,Unit\nEgg,5,each", "Item,Unit,Stock\nEgg,Tray of 30,2", {"Egg": 60}),
        ("Item,Qty,Unit\nHam,5,kg", "Item,Unit,Stock\nHam,g,7000", {"Ham": 7}),
        (
            "Store,Item,Qty\nA,Pie,5\nB,Pie,5",
            "Store no,Place,Item,Stock\n1,A,Pie,7\n2,B,Pie,8",
            {"A Pie": 7, "B Pie": 8},
        ),
    ],
)
def test_items_and_stock_get_the_same_handling(run, option, sold, table, expected):
    write_sales(*sold.split("\n"))
    Path("table.csv").write_text(table + "\n")
    assert column(run(f"orders sales.csv {KEEPS} {option} table.csv"), "on_hand") == expected


@pytest.mark.parametrize(
    "calendar",
    [
        "SKU,Reserved\n{},K-1,20",
        "Item,Size,Reserved\n{},Pie,L,20",
        "What,Reserved,Status\n{0},K-1,20,\n{0},K-2,9,Cancelled",
    ],
)
def test_a_calendar_is_joined_likewise(run, calendar):
    write_sales("SKU,Item,Size,Qty", "K-1,Pie,L,10", "K-2,Pie,S,10")
    Path("calendar.csv").write_text("Date," + calendar.format(LAST + timedelta(1)))
    result = run("orders sales.csv --price 3 --cost 1 --calendar calendar.csv")
    assert column(result, "order") == {"Pie | L": 30, "Pie | S": 10}


def test_suppliers_are_joined_likewise(run):
    write_sales("Item,Qty", "a,10")
    Path("items.csv").write_text("item,price,cost,supplier\na,3,1,V-17\n")
    Path("suppliers.csv").write_text("Name,Account,Lead time\nMill,V-17,1 week\nGone,V-18,soon\n")
    result = run("orders sales.csv --items items.csv --suppliers suppliers.csv")
    assert str(column(result, "period")["a"]) == "2024-07-02"


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Date,Item,Delivered", "{},a,7", "{},b,seven"),
        ("Date,Item,Waste", "{},a,1", "{},b,#REF!"),
        ("Date,Item,On hand", "{},a,7", "soon,b,7"),
        ("Date,Item,Received,Rejected", "{},a,7,0", "{},b,7,9"),
        ("Due date,Item,Qty ordered", "{},a,7", "{},b,-3"),
    ],
)
def test_a_bad_row_of_stock_costs_only_its_item_the_order(run, header, good, bad):
    write_sales("Item,Qty", "a,10", "b,10")
    command = f"orders sales.csv {KEEPS} --stock table.csv"
    Path("table.csv").write_text(f"{header}\n{good}\n".format(LAST))
    expected = column(run(command), "order") | {"b": None}
    Path("table.csv").write_text(f"{header}\n{good}\n{bad}\n".format(LAST, LAST))
    assert column(result := run(command), "order") == expected
    assert "table.csv, line 3" in result.err


@pytest.mark.parametrize("rows", ["Mill,soon,", "Mill,0,lots", "Mill,0,-1", "Mill,0,\nMill,1,"])
def test_a_bad_row_of_a_supplier_costs_only_its_items_the_order(run, rows):
    write_sales("Item,Qty", "a,10", "b,10")
    Path("items.csv").write_text("item,price,cost,supplier\na,3,1,Dairy\nb,3,1,Mill\n")
    Path("suppliers.csv").write_text(f"supplier,lead_time,min_value\nDairy,0,\n{rows}\n")
    result = run("orders sales.csv --items items.csv --suppliers suppliers.csv")
    assert column(result, "order") == {"a": 10, "b": 0}
    assert "so its items get no order" in result.err


@pytest.mark.parametrize(
    ("option", "table", "order"),
    [
        ("--suppliers", "supplier,lead_time", 10),
        ("--stock", f"Date,Item,Stock\n{LAST},a,3\n{LAST},,4", 7),
    ],
)
def test_rows_that_are_lacking_or_name_nothing_stop_no_order(run, option, table, order):
    write_sales("Item,Qty", "a,10")
    Path("table.csv").write_text(table + "\n")
    assert column(run(f"orders sales.csv {KEEPS} {option} table.csv"), "order") == {"a": order}


def test_roles_are_named_for_one_file_and_remembered(run):
    def night(back, *options):
        day = LAST - timedelta(back)
        write_sales("Good,Cut,Out", "a,x,10", name=f"till {day}.csv", days=range(back, 30))
        for name, units in (("in", 50), ("bin", 4)):
            Path(f"{name}_{day}.csv").write_text(f"Date,Good,Cut,Qty\n{day},a,x,{units}\n")
        Path("list.xlsx").write_bytes(
            workbook(
                **{
                    name: [["Good", "Ask", "Buy"], ["a", ask, 1]]
                    for name, ask in (("Old", 1), ("New", 3))
                }
            )
        )
        files = ["--stock", f"in_{day}.csv", "--stock", f"bin_{day}.csv", "--items", "list.xlsx"]
        return run("orders --shelf-life inf --state s.db", f"till {day}.csv", *files, *options)

    named = [
        "item=Good",
        "quantity=Out",
        "items:price=Ask",
        "items:cost=Buy",
        "list.xlsx:sheet=New",
    ]
    named += ["in_2024-06-23.csv:delivered=Qty", "bin_2024-06-23.csv:waste=Qty"]
    assert column(
        night(1, *(part for each in named for part in ("--read-as", each))), "on_hand"
    ) == {"a": 36}
    result = night(0)
    assert column(result, "on_hand") == {"a": 72} and "--read-as 'price=Ask'" in result.err
    Path("moved.csv").write_text(Path("in_2024-06-24.csv").read_text())
    assert "does not say what 'Qty' counts" in run("orders --state s.db --stock moved.csv").err
    assert night(0, "--read-as", "none").status == 2


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("lost.csv:item=a", "not among the files"),
        ("colour=Item", "knows no 'colour'"),
        ("variant=Cut", "no column 'Cut'"),
        ("Cut", "must be like"),
    ],
)
def test_a_wrong_read_as_is_refused(file, choice, message):
    with pytest.raises(InputError, match=message):
        read_sales(file("Date,Item,Qty\n2024-06-24,a,1\n"), read_as=choice)


def test_a_log_of_mixed_movements(file):
    kinds = (
        "Stock count,50",
        "Goods in,20",
        "Damaged,-3",
        "Sale,-9",
        "Transfer out,5",
        "Adjustment,-1",
    )
    log = "Date,Item,Movement,Change\n" + "".join(
        f"2024-06-2{day},a,{kind}\n" for day, kind in enumerate(kinds)
    )
    frame = read_sales(file("Date,Item,Qty\n2024-06-24,a,1\n"), stock=file(log))
    assert frame.select("on_hand", "delivered", "waste", "moved").sum().row(0) == (50, 20, 3, -6)


def test_a_catalogue_in_python(file):
    sales = pl.DataFrame({"period": range(20), "item": "K-1", "sales": 5})
    catalogue = file("Key,Label,Ask,Cost\nK-1,Pie,3,1\nK-2,Credit,-5,0\n")
    fleet = Fleet(items=read_items(catalogue, sales=sales, read_as={"price": "Ask"}))
    fleet.update(sales)
    assert fleet.orders()["order"].to_list() == [5]


@pytest.mark.parametrize("supplier", ["MILL", "Mill.", "\uff2dill"])
def test_a_misspelled_supplier_is_pointed_out(run, supplier):
    write_sales("Item,Qty", "bun,5", "rye,5")
    Path("items.csv").write_text(f"item,supplier\nbun,Mill\nrye,{supplier}\n", encoding="utf-8")
    Path("suppliers.csv").write_text("supplier,max_value\nMill,3\n")
    result = run(f"orders sales.csv --items items.csv --suppliers suppliers.csv {KEEPS}")
    assert (
        f"The items name the supplier {supplier!r}, which is kept apart from 'Mill'" in result.err
    )


@pytest.mark.parametrize(
    "calendar", ["date,reserved\n2024-06-25,4", "date,item,reserved\n2024-06-25,,4"]
)
def test_units_that_are_reserved_for_no_item_name_their_line(run, calendar):
    write_sales("Item,Qty", "bun,5")
    Path("calendar.csv").write_text(calendar)
    result = run(f"orders sales.csv --calendar calendar.csv {KEEPS}")
    assert result.status == 2 and "calendar.csv, line 2: '4' in column 'reserved'" in result.err
