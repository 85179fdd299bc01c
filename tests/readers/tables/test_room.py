"""Small files that unpack into more than the memory holds."""

import gzip
import io
import subprocess
import sys
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from streamnv import InputError, read_sales
from tests.readers.tables.old_workbooks import ods, xls, xlsb

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (8 * 10**9,) * 2)
from streamnv.cli import main
main()
"""
HEADER = ["date", "item", "qty", "remark"]


def sheet_of(cells):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        for row, column, value in cells:
            sheet.write(row, column, value)
    return buffer.getvalue()


def far_cells():
    return sheet_of((30_000 * step, 500 * step, "x") for step in range(1, 30))


def repeated_text():
    text = "x" * 32_000
    return sheet_of((row, 3, text) for row in range(1, 70_000))


def gzipped(line, pieces):
    piece = gzip.compress(line * (2**25 // len(line)), 1)
    return gzip.compress(",".join(HEADER).encode() + b"\n") + piece * pieces


def parquet():
    rows = pl.LazyFrame({"a": pl.zeros(10_000, pl.Int8, eager=True)})
    rows.join(rows, how="cross").select("a").sink_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("make", "remedy"),
    [
        (far_cells, "Clear the cells far from the data"),
        pytest.param(repeated_text, "repeats a long text", marks=pytest.mark.slow),
        pytest.param(
            lambda: gzipped(b"2024-05-01,a,1,\n", 64), "Split it by date", marks=pytest.mark.slow
        ),
        pytest.param(lambda: gzipped(b"\n", 8), "Split it by date", marks=pytest.mark.slow),
        (parquet, "Split it by date"),
    ],
    ids=["far cells", "a repeated text", "2 GiB of sales", "blank lines", "Parquet"],
)
def test_one_message_under_a_cap_of_8_gb(tmp_path, make, remedy):
    (path := tmp_path / "sales").write_bytes(make())
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, "read", path], capture_output=True, text=True
    )
    assert done.returncode == 2 and remedy in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("make", "far"), [(xls, (65_535, 255)), (xlsb, (1_000_000, 16_000)), (ods, (1_000_000, 90))]
)
def test_the_other_workbooks_are_checked_too(file, monkeypatch, make, far):
    monkeypatch.setattr("streamnv.readers.tables.room.free_bytes", lambda: 900 * 2**20)
    rows = [HEADER[:3], ["2024-05-01", "a", "7"]]
    cells = {(row, at): text for row, each in enumerate(rows) for at, text in enumerate(each)}
    assert read_sales(file(make(cells)))["sales"].to_list() == [7]
    with pytest.raises(InputError, match="Clear the cells far from the data"):
        read_sales(file(make(cells | {far: "x"})))


@pytest.mark.parametrize("write", ["write_csv", "write_ndjson", "write_parquet"])
def test_the_limit_on_columns(tmp_path, write):
    days = pl.date_range(date(2020, 1, 1), date(2023, 12, 31), eager=True).cast(str)
    getattr(pl.DataFrame({"item": "a"} | dict.fromkeys(days, 2)), write)(path := tmp_path / "wide")
    assert read_sales(path)["sales"].sum() == 2 * len(days)
    getattr(pl.DataFrame(dict.fromkeys(map(str, range(20_001)), 2)), write)(path)
    with pytest.raises(InputError, match="more than 20,000 columns"):
        read_sales(path)
