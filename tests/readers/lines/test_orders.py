"""Purchase-order lines, receipts and counts with further columns. All files are synthetic."""

import random
from datetime import date, timedelta

import pytest
from polars.testing import assert_frame_equal

from streamnv import InputError, read_sales
from streamnv.cli.output import write
from streamnv.readers.options import ReadOptions
from streamnv.readers.pipeline import read_totals
from tests.conftest import mostly_slow

SALES = "date,item,qty\n2024-06-23,a,5\n2024-06-24,a,5\n"
# The number, item, order date, due date, ordered, received, open and status; then the statuses.
DIALECTS = [
    "PO Number,Item,Order date,Expected date,Qty ordered,Qty received,Open qty,Status;"
    "Open,Closed,Cancelled,Draft",
    "Order #,Product,Date,ETA,Quantity,Received,Outstanding,Order status;Sent,Closed,Void,RFQ",
    "Bestellnummer,Artikel,Bestelldatum,Liefertermin,Bestellmenge,Geliefert,Offen,Status;"
    "Offen,Geschlossen,Storniert,Entwurf",
    "N° de commande,Produit,Date de commande,Date de livraison,Qté commandée,Qté reçue,Reliquat,"
    "Statut;En cours,Clôturée,Annulée,Brouillon",
    "Orden de compra,Producto,Fecha de pedido,Fecha prevista,Cantidad pedida,Recibido,Pendiente,"
    "Estado;Abierto,Cerrado,Cancelado,Borrador",
]


@pytest.fixture
def facts(file):
    """Reads stock files as their rows' filled cells, with the day of the month for a date."""

    def read(*stock, **options):
        options = ReadOptions(stock=[*map(file, stock)], **options)
        totals = read_totals(file(SALES), options).totals[2:].drop("store", "item")
        return [
            {name: getattr(cell, "day", cell) for name, cell in row.items() if cell is not None}
            for row in totals.rows(named=True)
        ]

    return read


@pytest.mark.parametrize("seed", mostly_slow(range(60), range(5)))
def test_an_erps_lines_give_what_stands_and_what_came(facts, seed):
    rng = random.Random(seed)
    names, states = (part.split(",") for part in DIALECTS[seed % 5].split(";"))
    rows, expected = [], {}
    for number in range(8):
        sent, state = date(2024, 6, 13) + timedelta(number), rng.randrange(4)
        due, ordered = sent + timedelta(rng.randrange(9)), rng.randrange(1, 99)
        came = rng.choice([0, rng.randrange(ordered), ordered]) * (state < 2)
        rest = (ordered - came) * (state in (0, 3))
        rows.append([f"00{number}", "a", sent, due, ordered, came, rest, states[state]])
        if state < 3:
            expected[f"00{number}"] = (due.day, came + rest, came, sent.day)
    form = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y"])
    columns = rng.sample([0, 1, 2, 3, 4, 5, 7], 7) + [6] * rng.randrange(2)
    cells = [[f"{c:{form}}" if isinstance(c, date) else str(c) for c in row] for row in rows]
    text = "\n".join(";".join(row[i] for i in columns) for row in [names, *cells])
    found = facts(text, text)
    keys = "period", "placed", "received", "order_date"
    assert {row["reference"]: tuple(row[key] for key in keys) for row in found} == expected


def lines(header, *rows):
    """A file of the item a. `@24` stands for 2024-06-24."""
    text = "\n".join([f"Item,{header}", *(f"a,{row}" for row in rows)])
    return text.replace("@", "2024-06-")


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([("Date,Placed", "@25,100", "@25,10")], [{"period": 25, "placed": 110}]),
        ([("Period,Order", "@25,100", "@25,10")], [{"period": 25, "placed": 10, "pinned": True}]),
        (
            [("Order date,Due,Ordered", "@22,@26,9")],
            [{"period": 26, "placed": 9, "reference": "ordered 2024-06-22", "order_date": 22}],
        ),
        (
            [("PO,Due,Ordered", "P,@26,9"), ("PO,Due,Ordered", "P,@28,7")],
            [{"period": 28, "placed": 7, "reference": "P"}],
        ),
        (
            [("PO,Due,Ordered,Received", "P,@23,9,12")],
            [{"period": 23, "placed": 9, "received": 12, "reference": "P"}],
        ),
        (
            [("PO,Due,Open qty", "P,@23,9", "Q,@27,4")],
            [
                {"period": 23, "placed": 9, "received": 0, "reference": "P"},
                {"period": 27, "placed": 4, "reference": "Q"},
            ],
        ),
        (
            [
                ("PO,Due,Ordered,Received,Received on", "P,@21,100,60,@22"),
                ("PO,Due,Ordered,Received,Received on", "P,@21,100,100,@24"),
            ],
            [
                {"period": 21, "placed": 100, "received": 100, "reference": "P"},
                {"period": 22, "delivered": 60, "reference": "P"},
                {"period": 24, "delivered": 40, "reference": "P"},
            ],
        ),
        (
            [("PO,Due,Ordered,Received,Received on", "P,@21,100,60,@22", "P,@21,100,30,@24")],
            [
                {"period": 21, "placed": 100, "received": 90, "reference": "P"},
                {"period": 22, "delivered": 60, "reference": "P"},
                {"period": 24, "delivered": 30, "reference": "P"},
            ],
        ),
        ([("Date,Ordered,Delivered", "@24,9,7")], [{"period": 24, "delivered": 7}]),
        ([("Order date,Delivery date,Received", "@20,@24,7")], [{"period": 24, "delivered": 7}]),
        ([("Date,Received,Damaged", "@24,80,60")], [{"period": 24, "delivered": 20}]),
        ([("Date,Accepted,Rejected", "@24,20,60")], [{"period": 24, "delivered": 20}]),
        ([("Date,Delivered", "@24,-6")], [{"period": 24, "delivered": -6}]),
        ([("Date,Type,Received", "@24,Return,6")], [{"period": 24, "delivered": -6}]),
        ([("Date,Returned to supplier,Transfer in", "@24,6,2")], [{"period": 24, "moved": -4}]),
        (
            [("Date,Received,GRN,PO", "@24,4,G1,P"), ("Date,Received,GRN,PO", "@24,5,G2,P")],
            [{"period": 24, "delivered": n, "reference": "P", "part": f"G{n - 3}"} for n in (4, 5)],
        ),
        ([("Date,Stock,Incoming", "@24,5,120")], [{"period": 24, "on_hand": 5, "on_order": 120}]),
        ([("Date,On hand,Reserved,Damaged", "@24,80,70,4")], [{"period": 24, "on_hand": 6}]),
        ([("Date,On hand,Committed,Available", "@24,3,5,-2")], [{"period": 24, "on_hand": 0}]),
        ([("PO,Order date,Due,Ordered",)], []),
        ([("Order date,Placed", "@26,9")], [{"period": 26, "placed": 9}]),
        ([("Order,ETA,Qty", "4711,@26,9")], [{"period": 26, "placed": 9, "reference": "4711"}]),
        (
            [("date,placed,received,reference", "@26,9,0,P")],
            [{"period": 26, "placed": 9, "received": 0, "reference": "P"}],
        ),
        (
            [("Date,Placed,Delivered,Due,Status", "@20,9,,@23,Void", "@24,,8,,", "@22,,1,,Void")],
            [{"period": 23, "placed": 0}, {"period": 24, "delivered": 8}],
        ),
        (
            [("Date,Stock,On order", "@25 06:00,5,120")],
            [{"period": 24, "on_hand": 5, "on_order": 120}],
        ),
        ([("Date,Available", "@24,5")], [{"period": 24, "on_hand": 5}]),
        ([("Date,Expected,Counted", "@24,9,5")], [{"period": 24, "on_hand": 5}]),
        (
            [("Date,Bin,Stock,On order", "@24,A,1,50", "@24,B,2,50")],
            [{"period": 24, "on_order": 50}]
            + [{"period": 24, "on_hand": n, "part": part} for n, part in ((1, "A"), (2, "B"))],
        ),
        (
            [("Date,On hand,Placed,Due", "@24,5,,", "@24,,9,@27")],
            [{"period": 24, "on_hand": 5}, {"period": 27, "placed": 9}],
        ),
    ],
)
def test_records(facts, files, expected):
    assert facts(*(lines(*file) for file in files)) == expected


@pytest.mark.parametrize(
    ("header", "good", "bad", "cause"),
    [
        ("Order date,Due,Ordered", "@20,@26,9", "@22,@21,9", "before the order was sent"),
        ("PO,Due,Ordered", "P,@26,9", "Q,@26,-9", "below zero"),
        ("Order date,Due,Ordered", "@20,@26,9", "@22,,9", "when the order is due"),
        ("Due,Ordered,Received,Open", "@26,9,4,5", "@26,9,4,8", "more than is left"),
        ("Date,Received,Rejected", "@23,9,1", "@24,9,10", "more than 'Received'"),
        ("Date,Received,Accepted,Rejected", "@23,9,8,1", "@24,9,5,1", "do not add up"),
        ("Date,On hand,Committed,Available", "@23,9,1,8", "@24,9,5,8", "less 'Committed'"),
        ("Date,On hand,Expiry", "@23,9,@30", "@24,9,soon", "not a date"),
    ],
)
def test_a_record_that_contradicts_itself(facts, header, good, bad, cause):
    with pytest.raises(InputError, match=f"file1.csv, line 3: .*{cause}.*--skip-bad-rows"):
        facts(lines(header, good, bad))
    assert facts(lines(header, good, bad), skip_bad_rows=True) == facts(lines(header, good))


def test_an_order_needs_a_due_date_and_a_plain_quantity_a_name(facts):
    with pytest.raises(InputError, match="Add a column named Due date"):
        facts(lines("Order date,Ordered", "@22,9"))
    with pytest.raises(InputError, match=r"--read-as .*=Qty.* placed"):
        facts(lines("Due date,Qty", "@26,9"))
    assert facts(lines("Due date,Qty", "@26,9"), placed="Qty") == [{"period": 26, "placed": 9}]


def test_rows_without_effect_are_named(facts, caplog):
    first = lines("Date,Waste,Status", "@23,,", "@24,3,", "@22,,", "@21,1,Void")
    facts(first, lines("Date,Waste", "@24,4"), lines("Due,Ordered,Status", "@26,1,Draft"))
    for said in ("without a figure (lines 2, 4)", "(line 5)", "draft order (line 2)"):
        assert said in caplog.text
    assert "file1.csv, line 3: a later file" in caplog.text
    facts("date,item,waste\n2024-06-24,A,1\n")
    assert "line 2: 'A' has no sales, and is kept apart from 'a'" in caplog.text


@pytest.mark.parametrize("period", ["day", "week"])
def test_records_read_back_the_same(file, tmp_path, period):
    stock = [
        lines("Order date,Due,Ordered,Received,Received on", "@20,@23,9,4,@24", "@21,@27,5,0,"),
        lines("Date,Lot,Expiry,Stock,On order,Adjustment", "@24,007,@30,3,8,-1", "@24,,,2,,"),
    ]
    first = read_sales(file(SALES), stock=[*map(file, stock)], period=period)
    write(first, None, tmp_path / "out.csv")
    assert_frame_equal(read_sales(tmp_path / "out.csv", period=period), first)
    assert_frame_equal(read_sales(file(SALES), stock=tmp_path / "out.csv", period=period), first)


@pytest.mark.parametrize("seed", range(5))
def test_one_blank_order_leaves_the_other_lines_as_they_are(facts, seed):
    rng, header = random.Random(seed), "PO,Order date,Due date,Ordered,Received"
    rows = [f"P{n},@20,@{22 + n},{rng.randint(20, 40)},{rng.randint(0, 20)}" for n in range(5)]
    found = facts(lines(header, *rows, "P5,@20,@28,,7"))
    assert found[:-1] == facts(lines(header, *rows))
    assert (found[-1]["placed"], found[-1]["received"]) == (7, 7)


@pytest.mark.parametrize("column", ["PO number", "Receipt no"])
def test_a_number_that_pandas_gave_a_point_is_the_same_number(facts, column):
    first, again = (lines(f"Date,{column},Delivered", f"@24,{n},9") for n in ("4711", "4711.0"))
    assert facts(first, again) == facts(first)


@pytest.mark.parametrize("store", ["MILL", "Mill.", "\uff2dill"])
def test_stock_of_a_misspelled_store_is_pointed_out(file, caplog, store):
    sales = file("date,store,item,qty\n2024-06-24,Mill,a,5\n")
    read_sales(sales, stock=file(f"date,store,item,waste\n2024-06-24,{store},a,1\n"))
    assert f"line 2: {store!r} has no sales, and is kept apart from 'Mill'" in caplog.text
