"""An ordinary file gives the same result as a clean one."""

import gzip
import io
import json
from datetime import date, datetime, timedelta

import pandas as pd
import polars as pl
import pytest

from streamnv import InputError, read_sales
from streamnv.readers.tables import sources
from tests.readers.conftest import workbook

HEADER = "date,store,item,qty\n"
BODY = "2024-03-01,Köln,007,2\n2024-03-01,Köln,7,1.5\n2024-03-13,Köln,café,1200\n"
CLEAN = HEADER + BODY
ROWS = [
    (date(2024, 3, 1), "Köln", "007", 2.0),
    (date(2024, 3, 1), "Köln", "7", 1.5),
    (date(2024, 3, 13), "Köln", "café", 1200.0),
]
FRAME = pl.DataFrame(ROWS, schema=["date", "store", "item", "qty"], orient="row")
EXPECTED = [
    ("2024-03-01", "Köln", "007", 2),
    ("2024-03-01", "Köln", "7", 1.5),
    ("2024-03-13", "Köln", "007", 0),
    ("2024-03-13", "Köln", "7", 0),
    ("2024-03-13", "Köln", "café", 1200),
]


def parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "utf-8 with cp1252 appended": CLEAN.encode().replace("é".encode(), b"\xe9"),
    "nul padding": CLEAN.replace("café", "café\0\0"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";").replace("1.5", "1,5"),
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "padding": CLEAN.replace(",", " , "),
    "space before a quote": CLEAN.replace(",café", ', "café"'),
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "titles": "Sales, by item\nStore,Köln\nDate:,2024-03-14\n\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "totals": CLEAN + "Total,,,1203.5\n",
    "totals under item": CLEAN + ",,Grand total:,1203.5\n",
    "totals without a label": CLEAN + ",,,1203.5\n",
    "totals of a day": CLEAN + "2024-03-01,Köln,Total,3.5\n2024-03-13 Total,,,1200\n",
    "footer": CLEAN + "\nPrinted on 14 March 2024\n",
    "joined files": HEADER + BODY.replace("\n2024-03-13", f"\n\ufeff{HEADER}2024-03-13"),
    "header spelling": " Sale Date ,STORE_ID,Item  Name,Qty. (kg)\n" + BODY,
    "german": "Datum,Filiale,Artikel,Menge\n" + BODY,
    "date under any name": "when,store,item,qty\n" + BODY,
    "pandas index": pd.DataFrame(FRAME.to_dict(as_series=False)).to_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
    "joined gzip": gzip.compress(HEADER.encode()) + gzip.compress(BODY.encode()),
    "json lines": FRAME.write_ndjson(),
    "json array": json.dumps(FRAME.to_dicts(), default=str, indent=2),
    "parquet": parquet(FRAME),
    "parquet with types": parquet(
        FRAME.cast({"date": pl.Datetime("ns"), "item": pl.Categorical, "qty": pl.Decimal(9, 3)})
    ),
    "parquet with odd types": parquet(
        FRAME.cast({"store": pl.Binary}).with_columns(sku=[1, 2], time=timedelta(hours=9))
    ),
    "xlsx": workbook(Sales=[FRAME.columns, *ROWS]),
    "xlsx report": workbook(
        About=[["Made by the till"]],
        Sales=[[], ["March"], [None, *FRAME.columns], *([None, *row] for row in ROWS), ["Total"]],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_clean(read, form):
    assert read(FORMS[form]) == EXPECTED


def test_a_fallback_encoding_is_announced_and_can_be_named(read, caplog):
    polish = "date,item,qty\n2024-03-01,chałka,1\n".encode("cp1250")
    read(polish)
    assert "cp1252" in caplog.text and "--encoding" in caplog.text
    assert read(polish, encoding="cp1250")[0][2] == "chałka"


def test_a_totals_row_is_announced(read, caplog):
    read(FORMS["totals"])
    assert "1 totals row (line 5)" in caplog.text


def test_an_item_may_be_called_total(read):
    assert ("2024-03-13", "Köln", "Total", 4) in read(CLEAN + "2024-03-13,Köln,Total,4\n")


def test_an_inch_mark_is_no_quote(read):
    assert read('date,item,qty\n2024-03-01,12" pizza,2\n2024-03-01,9" pizza,3\n') == [
        ("2024-03-01", "", '12" pizza', 2),
        ("2024-03-01", "", '9" pizza', 3),
    ]


def test_numeric_codes_lose_no_digits(read):
    line = '{"date": "2024-03-01", "item": 12345678901234567890123, "qty": 1}'
    assert read(line)[0][2] == "12345678901234567890123"
    sheet = workbook(S=[["date", "ean", "qty"], [datetime(2024, 3, 1, 9), 4006381333931, 1]])
    assert read(sheet) == [("2024-03-01", "", "4006381333931", 1)]


def test_two_sheets_of_sales_need_a_choice(read, refusal):
    book = workbook(March=[FRAME.columns, *ROWS], April=[FRAME.columns, ROWS[0]])
    assert "'March', 'April'" in refusal(book) and "--sheet" in refusal(book)
    assert read(book, sheet="April") == EXPECTED[:1]
    assert "no sheet 'May'" in refusal(book, sheet="May")


BAD = {
    "number": (CLEAN + "2024-03-14,Köln,7,two\n", "line 5: 'two' in column 'qty'"),
    "empty quantity": (CLEAN + "2024-03-14,Köln,7,\n", "line 5: '' in column 'qty'"),
    "infinity": (CLEAN + "2024-03-14,Köln,7,1e999\n", "line 5: '1e999'"),
    "huge": (CLEAN + "2024-03-14,Köln,7,1e16\n", "line 5: '1e16'"),
    "date": ("Title\n\n" + CLEAN + "\n2024-02-30,Köln,7,1\n", "line 8: '2024-02-30'"),
    "no date": (CLEAN + ",Köln,7,1\n", "line 5: '' in column 'date'"),
    "no date, and total in a name": (CLEAN + ",Köln,Total 0% yoghurt,1\n", "line 5: ''"),
    "no item": (CLEAN + "2024-03-14,Köln,,1\n", "line 5: '' in column 'item'"),
    "year": (CLEAN + "2042-03-14,Köln,7,1\n", "line 5: '2042-03-14'"),
    "century": (CLEAN + "0224-03-14,Köln,7,1\n", "line 5: '0224-03-14'"),
    "extra field": (CLEAN + "2024-03-14,Köln,7,1,5\n", "line 5: 5 fields"),
    "extra field at once": (HEADER + "2024-03-14,Köln,7,1,5\n" + BODY, "line 2: 5 fields"),
    "cut short": (CLEAN + "2024-03-1", "line 5"),
    "after a cell of two lines": (
        HEADER + BODY.replace("café", '"café\n"') + "soon,Köln,7,1\n",
        "line 6: 'soon'",
    ),
    "json": (FRAME.write_ndjson() + '{"date": "2024-\n', "line 4: not a JSON object"),
    "xlsx": (
        workbook(S=[[], [], FRAME.columns, *ROWS, [date(2024, 3, 14), "Köln", "7", "x"]]),
        "row 7: 'x'",
    ),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_row_is_named_or_skipped(read, refusal, caplog, kind):
    content, place = BAD[kind]
    message = refusal(content)
    assert f"file1.csv, {place}" in message and "--skip-bad-rows" in message
    assert read(content, skip_bad_rows=True) == EXPECTED
    assert "Skipped 1 bad row" in caplog.text


def test_skipping_every_row_is_refused(refusal):
    assert "No row" in refusal("date,item,qty\nsoon,a,1\n", skip_bad_rows=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\ufeff \n\n", "is empty"),
        (BODY, "no header row"),
        (HEADER + '2024-03-01,a,"bun,1\n' + BODY, "line 2: a quote"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (FORMS["parquet"][:-20], "damaged Parquet"),
        (FORMS["xlsx"][:-200], "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not CSV"),
        (CLEAN + "x" * (sources.MAX_LINE_BYTES + 1), "line 5: longer than 1 MiB"),
        (HEADER + "".join(f"{year}-03-01,a,b,1\n" for year in range(1990, 2024)), "30 years"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 30 else "",
)
def test_unusable_files(refusal, content, cause):
    assert cause in refusal(content)


def test_a_gzip_that_unpacks_past_the_limit(refusal, monkeypatch):
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 1000)
    assert "holds more than" in refusal(gzip.compress((CLEAN * 100).encode()))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read_sales(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_sales(tmp_path)


@pytest.mark.parametrize("options", [{}, {"period": "hour"}, {"period": "week", "gaps": "zero"}])
def test_a_header_alone_is_no_sales(read, options):
    assert read(HEADER, **options) == []
    assert read(HEADER, HEADER, **options) == []


@pytest.mark.parametrize(
    "option",
    [
        {"period": "year"},
        {"timezone": "Mars/Olympus"},
        {"day_starts": "25:00"},
        {"encoding": "klingon"},
        {"decimal": ";"},
        {"features": ["sales"]},
    ],
    ids=str,
)
def test_a_bad_option_is_named(refusal, option):
    assert "--" + next(iter(option)).replace("_", "-") in refusal(CLEAN, **option)


@pytest.mark.parametrize("before", ["```json\n", "// exported\n", "# exported\n\n"])
def test_a_json_array_after_a_remark_is_not_taken_for_csv(refusal, before):
    array = json.dumps(FRAME.to_dicts(), default=str, indent=2)
    assert "line 1: not valid JSON" in refusal(before + array)


def test_worksheets_of_orders_may_spell_their_headers_differently(file):
    day = date(2024, 3, 14)
    sheets = workbook(
        Mill=[["PERIOD", "STORE", "ITEM", "ORDER"], [day, "Köln", "7", 6]],
        Farm=[["Order", "period", "store", " item"], [9, day, "Köln", "café"]],
    )
    placed = read_sales(file(CLEAN), stock=file(sheets)).drop_nulls("placed")
    assert placed["period", "item", "placed"].rows() == [(day, "7", 6), (day, "café", 9)]
