"""Small files that unpack into more than the memory holds."""

import gzip
import io
import subprocess
import sys

import polars as pl
import pytest
import xlsxwriter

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
