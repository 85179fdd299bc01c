"""The sheet of a workbook that holds the data, as a Table."""

import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import polars as pl

from streamnv.messages import InputError, listing, note
from streamnv.readers.tables import room
from streamnv.readers.tables.table import (
    HEADER_SEARCH_ROWS,
    Recognise,
    Table,
    by_position,
    check_width,
    clean_header,
    empty_file,
    find_header,
    fold,
)
from streamnv.readers.tables.worksheets import Survey, surveyed

_ORDER_SHEET = {"period", "item", "order"}


class SheetChoice(NamedTuple):
    named: str | None = None  # for this file, which must have it
    usual: str | None = None  # in earlier runs, which holds if the file has it
    shared: str | None = None  # for all files of the run, which only settles a tie


def read_workbook(name: str, data: bytes, sheet: SheetChoice, recognise: Recognise) -> Table:
    import fastexcel

    damage = fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError
    try:
        tables = {
            title: _sheet_table(name, grid, recognise)
            for title, grid in _grids(name, data, sheet.named)
        }
    except (*damage, KeyError, EOFError, NotImplementedError) as error:
        raise InputError(
            f"{name} is a damaged or locked workbook, or another kind of archive. "
            "Save it again as xlsx or CSV"
        ) from error
    if not tables:
        raise empty_file(name)
    if sheet.usual in tables:
        return tables[sheet.usual]
    return _best_sheet(name, tables, recognise, sheet.shared)


def _grids(name: str, data: bytes, sheet: str | None) -> Iterator[tuple[str, pl.DataFrame]]:
    """The cells of the named sheet, or of each visible one, from row 1 on."""
    import fastexcel

    data, surveys = surveyed(name, data, sheet)
    if surveys is None:
        room.try_workbook(name, data, sheet)
    book = fastexcel.read_excel(data)
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(f"{name} has no sheet {sheet!r}. It has {listing(book.sheet_names)}")
    for title in book.sheet_names if surveys is None else surveys:
        if sheet in (None, title):
            page = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if page.height and (sheet or page.visible == "visible"):
                grid = by_position(pl.DataFrame(page))
                left = page.selected_columns[0].absolute_index
                yield title, grid if surveys is None else _completed(grid, left, surveys[title])


def _completed(grid: pl.DataFrame, left: int, survey: Survey) -> pl.DataFrame:
    """The grid with its errors and merged cells, which calamine gives as blank.

    `left` is the sheet's column at which the grid begins.
    """
    if survey.faults.is_empty() and survey.merges.is_empty():
        return grid
    height = max(grid.height, survey.height)
    columns = {
        left + position: column.extend_constant(None, height - grid.height)
        for position, column in enumerate(grid)
    }
    blank = pl.Series(dtype=pl.String).clear(height)
    for (position,), cells in survey.faults.group_by("column"):
        column = columns.get(position, blank).clone()
        columns[position] = column.scatter(cells["row"], cells["text"])
    for (position,), merges in survey.merges.filter(pl.col("first") < height).group_by("column"):
        if position in columns:
            rows = pl.int_range(height, eager=True).to_frame("row")
            rows = rows.join_asof(merges.sort("first"), left_on="row", right_on="first")
            tops = rows.select(
                pl.when(pl.col("row") <= pl.col("last")).then("first").otherwise("row")
            )
            columns[position] = columns[position].gather(tops.to_series())
    return by_position(columns[position] for position in sorted(columns))


def _sheet_table(name: str, grid: pl.DataFrame, recognise: Recognise) -> Table:
    check_width(name, grid.width)
    rows = grid.head(HEADER_SEARCH_ROWS).fill_null("").rows()
    header = find_header(rows, recognise)
    headers = [clean_header(cell) for cell in rows[header]]
    return Table(name, headers, grid[header + 1 :], header + 2, unit="row")


def _best_sheet(
    name: str, tables: dict[str, Table], recognise: Recognise, preferred: str | None
) -> Table:
    scores = {title: recognise(table.headers) for title, table in tables.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    orders = {title: table for title, table in tables.items() if set(table.folded) >= _ORDER_SHEET}
    if len(orders) > 1 and orders.keys() >= set(best):
        if rest := [title for title in tables if title not in orders]:
            note(f"{name}: read the sheets of orders and left out {listing(rest)}.")
        return _stacked(name, orders)
    if len(best := [preferred] if preferred and preferred in best else best) > 1:
        raise InputError(
            f"{name} has the sheets {listing(best)}. Give --sheet {best[0]!r}, or for this file "
            f"alone --read-as {f'{name}:sheet={best[0]}'!r}"
        )
    if len(tables) > 1:
        others = listing(title for title in tables if title != best[0])
        note(f"{name}: read the sheet {best[0]!r} and left out {others}.")
    return tables[best[0]]


def _stacked(name: str, tables: dict[str, Table]) -> Table:
    """One table from an order sheet that has a worksheet for each supplier."""
    frames, spellings = [], dict[str, str]()
    for table in tables.values():
        usual = [spellings.setdefault(fold(header), header) for header in table.headers]
        names = usual if len(set(usual)) == len(set(table.headers)) else table.headers
        frames.append(pl.DataFrame(dict(zip(names, table.cells, strict=True))))
    cells = pl.concat(frames, how="diagonal")
    keys = [header for header in cells.columns if fold(header) in ("period", "store", "item")]
    sheets = pl.Series("sheet", np.repeat(list(tables), [*map(len, frames)]))
    listed = cells.select(keys).with_columns(sheets).unique(maintain_order=True)
    listed = listed.filter(pl.any_horizontal(pl.col(keys).is_not_null()))
    if len(twice := listed["sheet"].filter(listed.select(keys).is_duplicated()).unique().sort()):
        raise InputError(f"{name} has the same orders on the sheets {listing(twice)}. Keep one")
    sections = tuple(replace(t, name=f"{name}, sheet {title!r}") for title, t in tables.items())
    return Table(name, cells.columns, by_position(cells), unit="row", sections=sections)
