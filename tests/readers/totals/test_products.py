"""What an item is. All rows are synthetic."""

import pytest

from streamnv import read_sales


@pytest.fixture
def items(read):
    """Rows begin with a day of May."""

    def of(header, *rows, **options):
        sums = {}
        text = "\n".join([f"Date,{header}", *(f"2024-05-{row}" for row in rows)])
        for _, _, item, sales in read(text, **options):
            sums[item] = sums.get(item, 0) + sales
        return sums

    return of


def test_sizes_and_variants(items):
    rows = "01,Tea,Regular,,1", "01,Tea,Large,Green,2", "01,Tea - Large,Large,,4"
    expected = {"Tea": 1, "Tea | Large | Green": 2, "Tea - Large": 4}
    assert items("Item,Size,Flavour,Qty", *rows) == expected


def test_the_item_may_be_several_columns(items, caplog):
    table = "Item,Cut,Size,Qty", "01,Ham,thin,S,1", "01,Ham,thick,L,2"
    for given in ("Item,Cut", "item, cut", ["Item", "Cut"]):
        assert items(*table, item=given) == {"Ham | thin": 1, "Ham | thick": 2}
    assert items(*table, item="Item") == {"Ham": 3}
    assert "--item 'Item,Size' tells them apart" in caplog.text


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["01,7,Roll,1", "02,7,Bap,2", "03,7,Barm,4"], {"Barm": 7}),
        (["01,7,Roll,1", "02,7,Roll,1", "02,7,Bap,2", "03,7,Bap,4"], {"Bap": 8}),
        (["01,,Roll,1", "02,7,Roll,2", "03,7,Bap,4"], {"Bap": 7}),
        (["01,7,Roll,1", "02,7,Bap,2", "03,7,Roll,4"], {"Roll": 5, "Bap": 2}),
        (["01,8,Bap,1", "02,7,Roll,2", "03,7,Bap,4"], {"Roll": 2, "Bap | 7": 4, "Bap | 8": 1}),
        (["01,0,Roll,1", "02,0,Bap,2"], {"Roll": 1, "Bap": 2}),
        (["01,7,Roll,1", "02,8,Roll,2", "03,7,Roll,4"], {"Roll | 7": 5, "Roll | 8": 2}),
        (["01,7,Roll,1", "05,7,Roll,2", "06,8,Roll,4"], {"Roll": 7}),
        (["01,007,Roll,1", "01,7,Roll,2"], {"Roll": 3}),
        ([f"01,2{weight}9,Ham,1" for weight in range(30)], {"Ham": 30}),
        (["01,5.01234E+12,Roll,1", "02,5.01234E+12,Bap,2"], {"Roll": 1, "Bap": 2}),
    ],
    ids=[
        *("renamed twice", "renamed in the day", "coded later", "a shared code", "a code mixed up"),
        *("no code", "a shared name", "a new code", "lost zeros", "a code a weight", "spoiled"),
    ],
)
def test_names_are_checked_against_codes(items, rows, expected):
    assert items("SKU,Item,Qty", *rows) == expected


def test_each_store_may_have_its_own_codes(items):
    assert items("Store,SKU,Item,Qty", "01,A,1,Roll,1", "01,B,2,Roll,2", "02,B,1,Bap,4") == {
        "Roll": 3,
        "Bap": 4,
    }


def test_variants_that_share_a_code(items):
    rows = "01,7,Pie,Leek,1", "02,7,Pie,Plum,2"
    assert items("SKU,Item,Variant,Qty", *rows) == {"Pie | Leek": 1, "Pie | Plum": 2}
    assert items("SKU,Item name,Variant,Qty", *rows) == {"7 | Leek": 1, "7 | Plum": 2}


def test_the_number_of_a_line_is_no_code(items):
    assert items("Item ID,Product,Qty", "01,1,Roll,1", "01,2,Roll,2") == {"Roll": 3}


@pytest.mark.parametrize("barcode", ["5.01234E+12", "5012340000000", ""])
def test_unusable_codes_give_way_to_the_names(items, barcode):
    rows = f"01,{barcode},Roll,1", f"01,{barcode},Bap,2", "01,96385074,Tart,4"
    assert items("Barcode,Description,Qty", *rows) == {"Roll": 1, "Bap": 2, "Tart": 4}


def test_a_spoiled_barcode_without_a_name_is_a_bad_cell(refusal):
    assert "line 2: '5,01E+12'" in refusal("Date;EAN;Qty\n2024-05-01;5,01E+12;1\n")


def test_a_rename_across_files_and_in_a_stock_file(file):
    old, new = (
        f"Date,SKU,Item,Qty\n2024-05-0{d},7,{n},{d}\n" for d, n in ((1, "Roll"), (2, "Bap"))
    )
    logs = "Date,Item,Waste\n2024-05-01,Roll,3\n", "Date,SKU,Waste\n2024-05-02,7,4\n"
    frame = read_sales([file(old), file(new)], stock=[*map(file, logs)])
    assert frame["item", "sales", "waste"].rows() == [("Bap", 1, 3), ("Bap", 2, 4)]


def test_names_that_differ_only_in_spelling_are_pointed_out(items, caplog):
    assert (
        len(items("Store,Item,Qty", "01,Mill,Éclair,1", "01,MILL,eclair,1", "01,Mill,Bap,1")) == 3
    )
    assert "'MILL' and 'Mill' count as two stores" in caplog.text
    assert "'eclair' and 'Éclair' count as two items" in caplog.text
    items("Store,Item,Qty", "01,Mill,Bap,1", "01,Mill.,Bap,1")
    assert "'Mill' and 'Mill.' count as two stores" in caplog.text
