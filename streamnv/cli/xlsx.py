"""A result as a workbook. An order sheet with suppliers gets a worksheet for each."""

import io
import re
from itertools import count
from typing import Any

import polars as pl
import polars.selectors as cs

from streamnv.cli.rounding import ESTIMATES
from streamnv.messages import InputError

_MOST_ROWS = 1_048_575
_LONGEST_TITLE = 31  # in UTF-16 units


def to_xlsx(worksheets: dict[str, pl.DataFrame]) -> bytes:
    import xlsxwriter

    worksheets = {
        title: rows.with_columns(cs.float().fill_nan(None)) for title, rows in worksheets.items()
    }
    if (most := max(map(len, worksheets.values()))) > _MOST_ROWS:
        raise InputError(
            f"{most:,} rows do not fit a sheet of {_MOST_ROWS:,}. Write .csv or .parquet"
        )
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        bold = book.add_format({"bold": True})
        formats = _number_formats(pl.concat(worksheets.values(), how="diagonal"))
        styles = {name: book.add_format({"num_format": code}) for name, code in formats}
        for title, rows in worksheets.items():
            _fill(book.add_worksheet(title), rows, bold, styles)
    return buffer.getvalue()


def by_supplier(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The frame's worksheets, by title."""
    if "order" not in frame.columns or "supplier" not in frame.columns or frame.is_empty():
        return {"Sheet1": frame}
    worksheets, taken = {}, {"history"}  # Excel keeps that title for itself
    in_order = frame.sort("supplier", nulls_last=True, maintain_order=True)
    for rows in in_order.partition_by("supplier"):
        title = _title(rows["supplier"][0] or "No supplier", taken)
        worksheets[title] = rows
        taken.add(title.lower())
    return worksheets


def _title(supplier: str, taken: set[str]) -> str:
    """A worksheet's title that Excel allows, and that is not `taken`.

    >>> _title("A/B [Ltd]", set()), _title("Mill", {"mill"})
    ('A B Ltd', 'Mill (2)')
    """
    plain = " ".join(re.sub(r"[\[\]:*?/\\\x00-\x1f\ufffe\uffff]", " ", supplier).split()).encode(
        "utf-16-le"
    )

    def numbered(number: int) -> str:
        suffix = f" ({number})" * (number > 1)
        start = plain[: 2 * (_LONGEST_TITLE - len(suffix))].decode("utf-16-le", "ignore")
        return (start.strip("' ") or "Supplier") + suffix

    return next(title for title in map(numbered, count(1)) if title.lower() not in taken)


def _number_formats(frame: pl.DataFrame) -> list[tuple[str, str]]:
    in_cents = (c for c in frame.select(ESTIMATES) if (c == c.round(2)).all())
    return [
        *((name, "yyyy-mm-dd") for name in frame.select(cs.date()).columns),
        *((name, "yyyy-mm-dd hh:mm") for name in frame.select(cs.datetime()).columns),
        *((column.name, "0.00") for column in in_cents),
    ]


def _fill(sheet: Any, rows: pl.DataFrame, bold: Any, styles: dict[str, Any]) -> None:
    for position, column in enumerate(rows):
        sheet.write_string(0, position, column.name, bold)
        # Plain `write` would turn "=1+1" and "{=1+1}" into formulas.
        put = sheet.write_string if column.dtype == pl.String else sheet.write
        for row, value in enumerate(column, start=1):
            if value not in (None, ""):
                put(row, position, value, styles.get(column.name))
    sheet.freeze_panes(1, 0)
    sheet.autofit()
