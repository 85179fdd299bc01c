"""A frame as aligned text, and an order sheet within a terminal's width."""

import re
import textwrap
import unicodedata

import polars as pl
import polars.selectors as cs

from streamnv.messages import note

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_GAP, _INDENT = "  ", " " * 4
# The sheet's columns that give way on a narrow terminal, from the least needed on.
_DISPENSABLE = (
    *("periods", "expected_sales", "expected_waste", "covers_until"),
    *("profit_floor", "expected_profit", "on_order", "on_hand"),
)


def aligned(frame: pl.DataFrame) -> str:
    """Plain text, without the text columns that are empty throughout."""
    return "".join(_lines(_columns(frame)))


def fitted(frame: pl.DataFrame, width: int) -> str:
    """The same, but a sheet that is too wide has its notes below its rows, and fewer columns."""
    columns, dropped = _columns(frame), []

    def is_too_wide() -> bool:
        return sum(len(cells[1] + _GAP) for cells in columns.values()) > width + len(_GAP)

    if not ({"order", "note"} <= set(frame.columns) and is_too_wide()):
        return "".join(_lines(columns))
    notes = ["", "", *columns.pop("note", [""] * (frame.height + 2))[2:]]
    for name in _DISPENSABLE:
        if name in columns and is_too_wide():
            del columns[name]
            dropped.append(name)
    if dropped:
        note(f"No room for {', '.join(dropped)}. --format table shows every column.")
    room = max(width - len(_INDENT), 20)
    return "".join(
        line + "".join(f"{_INDENT}{part}\n" for part in textwrap.wrap(text, room))
        for line, text in zip(_lines(columns), notes, strict=True)
    )


def _columns(frame: pl.DataFrame) -> dict[str, list[str]]:
    """Each column's header, rule and cells, padded to one width."""
    columns = {}
    for column in printable(whole_columns_as_integers(frame)):
        cells = _table_cells(column)
        if column.dtype == pl.String and cells and not any(cells):
            continue
        cells.insert(0, escape(column.name))
        widths = [_width(cell) for cell in cells]
        widest = max(widths)
        cells.insert(1, "-" * widest)
        widths.insert(1, widest)
        pad = str.rjust if column.dtype.is_numeric() else str.ljust
        columns[column.name] = [
            pad(cell, widest + len(cell) - width) for cell, width in zip(cells, widths, strict=True)
        ]
    return columns


def _lines(columns: dict[str, list[str]]) -> list[str]:
    return [_GAP.join(row).rstrip() + "\n" for row in zip(*columns.values(), strict=True)]


def _table_cells(column: pl.Series) -> list[str]:
    if not column.dtype.is_float():
        return column.cast(pl.String).fill_null("").to_list()
    decimals = 2 if (column.abs() >= 1).any() or (column == column.round(2)).all() else 4
    return ["" if value is None else f"{value:z.{decimals}f}" for value in column]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    shown = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in shown)


def printable(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(
        column.replace({name: escape(name) for name in column.drop_nulls().unique()})
        for column in frame.select(cs.string())
    )


def escape(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def _is_whole(column: pl.Series) -> bool:
    return bool(((column == column.floor()) & (column.abs() < 2.0**53)).all())


def whole_columns_as_integers(frame: pl.DataFrame) -> pl.DataFrame:
    floats = frame.select(cs.float())
    return frame.with_columns(column.cast(pl.Int64) for column in floats if _is_whole(column))
