"""CSV and its relatives, read as text."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import polars as pl

from streamnv.messages import InputError
from streamnv.readers.tables import room
from streamnv.readers.tables.sources import MAX_LINE_BYTES
from streamnv.readers.tables.table import (
    HEADER_SEARCH_ROWS,
    Recognise,
    Table,
    check_width,
    clean_header,
    find_header,
    header_rank,
)

_SEPARATORS = ",;\t|"


class _Header(NamedTuple):
    rank: tuple[int, ...]
    separator: str
    names: list[str]
    lines: int  # up to and with the header


def read_delimited(name: str, data: bytes, recognise: Recognise) -> Table:
    start = [line.decode() for line in islice(io.BytesIO(data), HEADER_SEARCH_ROWS)]
    used = [mark for mark in _SEPARATORS if any(mark in line for line in start)] or [","]
    candidates = (_header(start, separator, recognise) for separator in used)
    header = max(candidates, key=lambda candidate: candidate.rank)
    check_width(name, len(header.names))
    room.require(name, len(data) + room.for_cells(data.count(b"\n"), len(header.names)))
    broken: dict[int, str] = {}
    cells = _split_quickly(data, header)
    if cells is None:
        cells, broken = _split_carefully(name, data, header)
    return Table(
        name,
        header.names,
        cells,
        first_line=header.lines + 1,
        multiline=True,
        point_is_decimal=header.separator == ",",
        broken=broken,
    )


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _header(lines: list[str], separator: str, recognise: Recognise) -> _Header:
    reader = _reader(lines, separator)
    rows, ends = [[""]], [0]
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # the full read names the line
    best = find_header(rows, recognise)
    names = [clean_header(cell) for cell in rows[best]]
    return _Header(header_rank(names, recognise), separator, names, ends[best])


def _schema(header: _Header) -> dict[str, type[pl.String]]:
    return {str(position): pl.String for position in range(len(header.names))}


def _split_quickly(data: bytes, header: _Header) -> pl.DataFrame | None:
    """The cells as polars splits them, or None if it refuses the file or would misread quotes."""
    if b'"' in data and f'{header.separator} "'.encode() in data:
        return None
    try:
        return pl.read_csv(
            data,
            has_header=False,
            skip_lines=header.lines,
            separator=header.separator,
            schema=_schema(header),
            missing_columns="insert",
            extra_columns="raise",
            truncate_ragged_lines=False,
        )
    except pl.exceptions.PolarsError:
        return None


def _split_carefully(
    name: str, data: bytes, header: _Header
) -> tuple[pl.DataFrame, dict[int, str]]:
    """Allow stray quotes and trailing separators, and find the rows with too many fields."""
    width = len(header.names)
    broken: dict[int, str] = {}

    def fitted() -> Iterator[list[str]]:
        for position, row in enumerate(_records(name, data, header)):
            if any(cell.strip() for cell in row[width:]):
                broken[position] = (
                    f"{len(row)} fields where the header has {width}. "
                    f"Put quotes around a cell that holds {header.separator!r}"
                )
            yield row[:width] + [""] * (width - len(row))

    rows, pieces = fitted(), [pl.DataFrame(schema=_schema(header))]
    while batch := list(islice(rows, 50_000)):
        pieces.append(pl.DataFrame(batch, schema=_schema(header), orient="row"))
    return pl.concat(pieces, rechunk=True), broken


def _records(name: str, data: bytes, header: _Header) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in islice(text, header.lines, None):
            taken.append(line)
            yield line
        taken.append("")  # only an open quote asks for more than there is

    number = header.lines + 1
    try:
        for row in _reader(lines(), header.separator):
            if len(taken) > 1:
                # A quote that is never closed properly would swallow the lines after it.
                list(_reader(taken, header.separator, strict=True))
            yield row
            number += len(taken)
            taken.clear()
    except csv.Error:
        raise InputError(
            f'{name}, line {number}: a quote (") is never closed. Close or remove it'
        ) from None
