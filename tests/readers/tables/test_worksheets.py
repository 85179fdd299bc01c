"""The cells of a workbook that calamine alone would give as blanks."""

import io
import zipfile

import openpyxl
import pytest

from streamnv import InputError, read_items
from tests.readers.conftest import workbook
from tests.readers.lines.test_reshaping import DAYS, EXPECTED, LONG


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "=1+1"])
def test_a_cell_without_a_usable_value_is_bad(read, refusal, file, cell):
    wide = workbook(S=[["date", "bap", "tart"], [DAYS[0], 4, 1], [DAYS[1], 3, cell]])
    assert "row 3" in refusal(wide) and "column 'tart'" in refusal(wide)
    assert read(wide, skip_bad_rows=True) == EXPECTED[:2]
    assert "row 2" in refusal(workbook(S=[LONG.columns, [DAYS[0], cell, 1]]))
    with pytest.raises(InputError, match="row 2"):
        read_items(file(workbook(S=[["item", "price", "on hand"], ["bap", 2, cell]])))


def edited(edit):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(S=[[], *([None, *row] for row in [LONG.columns, *LONG.rows()])]))
    )
    edit(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_a_merged_cell_holds_for_its_rows(read):
    assert (
        read(edited(lambda book: [book["S"].merge_cells(c) for c in ("B3:B4", "B5:B6")]))
        == EXPECTED
    )


@pytest.mark.parametrize("place", ["XFD1048576", "XFD3", "B900000"])
def test_a_stray_far_cell(read, caplog, place):
    assert read(edited(lambda book: book["S"].__setitem__(place, "x"))) == EXPECTED
    assert f"left out '{place}'" in caplog.text


def test_a_formula_that_gives_a_blank_is_no_fault(read):
    rows = [["date", "bap", "tart"], [DAYS[0], 4, 1], [DAYS[1], "=IF(1,)", 2]]
    saved = zipfile.ZipFile(io.BytesIO(workbook(S=rows)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as book:
        for part in saved.namelist():  # as Excel saves such a cell
            book.writestr(part, saved.read(part).replace(b'<c r="B3">', b'<c r="B3" t="str">'))
    assert read(buffer.getvalue()) == EXPECTED
