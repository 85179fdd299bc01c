"""Tables with one column a date."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from streamnv.messages import note
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.tills import Till
from streamnv.readers.lines.screening import TOTAL, TOTAL_LABEL, Screening
from streamnv.readers.tables import room
from streamnv.readers.tables.table import Origin, Table
from streamnv.readers.values.cells import Column, as_enum, stacked
from streamnv.readers.values.numbers import is_missing
from streamnv.readers.values.times import is_date

_NUMBERED_DAY = re.compile(r"d_(\d{1,4})")
_SERIAL, _SERIAL_ZERO = re.compile(r"4\d{4}"), date(1899, 12, 30)  # a date without its format
_BYTES_A_CELL = 70


def heads_dates(row: Sequence[str]) -> bool:
    """Whether a row goes on in dates from some cell on, as such a table's header does."""
    last = [
        cell for cell in row[-4:] if not (re.search(TOTAL, cell) or re.search(TOTAL_LABEL, cell))
    ]
    return len(last) > 1 and all(map(is_date, (row[len(row) // 2], *last[-2:])))


def dated_columns(table: Table, till: Till) -> list[int]:
    return [i for i, header in enumerate(table.headers) if is_date(_date_of(header, till))]


def _date_of(header: str, till: Till) -> str:
    if _SERIAL.fullmatch(header):
        return str(_SERIAL_ZERO + timedelta(int(header)))
    if till.day_one and (match := _NUMBERED_DAY.fullmatch(header)):
        return str(till.day_one + timedelta(int(match[1]) - 1))
    return header


def one_row_a_date(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """A row for each cell that is not blank. The date and the quantity come last."""
    height = table.cells.height
    room.require(table.name, _BYTES_A_CELL * height * len(layout.dated), "Split it by store")
    screening = Screening(table)
    screening.leave_out(_are_totals(table, layout), "totals row")
    cells = stacked(table, layout.dated)
    filled = ~cells.rows_where(is_missing(cells)).reshape(len(layout.dated), height)
    rows, dates = (found.astype(np.int32) for found in np.nonzero((filled & ~screening.ignored).T))
    others = sorted(set(range(len(table.headers))) - set(layout.dated))
    if unused := layout.free(table, layout.dated):
        note(
            f"{table.name}: not used: {table.listed(unused)}. Rows that differ only in those add up."
        )
    columns = [_labels(table, i, i == layout.roles.get("store"), rows) for i in others]
    written = [_date_of(table.headers[position], layout.till) for position in layout.dated]
    columns.append(as_enum(pl.Series(written), dates))
    columns.append(as_enum(cells.values, cells.codes.reshape(filled.shape)[dates, rows]))
    origin = Origin(table, rows, np.array(layout.dated, np.int32)[dates])
    shaped = table.reshaped([*(table.headers[i] for i in others), "date", "sales"], columns, origin)
    return shaped, _moved(layout, {old: new for new, old in enumerate(others)})


def _labels(table: Table, position: int, repeats: bool, rows: np.ndarray) -> pl.Series:
    """A pivot table writes an outer label only on the first of its rows."""
    column = Column.of(table, position)
    codes = column.codes
    if repeats:
        is_written = ~column.blank_rows()
        codes = codes[np.maximum.accumulate(np.arange(len(codes)) * is_written)]
    return as_enum(column.values, codes[rows])


def _are_totals(table: Table, layout: Layout) -> np.ndarray:
    """A row that names a total and no item. One whose item is Total is checked by its sum later."""
    totals = np.zeros(table.cells.height, bool)
    for position in set(range(len(table.headers))) - {*layout.dated, layout.roles.get("item")}:
        column = Column.of(table, position)
        totals |= column.rows_matching(f"{TOTAL}|{TOTAL_LABEL}")
    if "item" in layout.roles:
        item = Column.of(table, layout.roles["item"])
        totals &= item.rows_where((item.values == "") | item.values.str.contains(TOTAL))
    return totals


def _moved(layout: Layout, places: dict[int, int]) -> Layout:
    roles = {role: places[i] for role, i in layout.roles.items()} | {"date": len(places)}
    quantity = len(places) + 1
    return replace(
        layout,
        roles=roles | ({"quantity": quantity} if "item" in roles else {}),
        wide=[] if "item" in roles else [quantity],
        features={name: places[i] for name, i in layout.features.items()},
        qualifiers={places[i]: kind for i, kind in layout.qualifiers.items()},
        variants=[places[i] for i in layout.variants],
        aliases=[places[i] for i in layout.aliases],
        ignored=list(places.values()),
        pooled=[],
        dated=[],
    )
