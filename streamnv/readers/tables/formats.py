"""Any supported file as a Table. The content tells the format, not the name."""

import io
import json
import re
from collections.abc import Iterable
from typing import Any

import polars as pl

from streamnv.domain import forks
from streamnv.messages import InputError
from streamnv.readers.options import Source, is_frame
from streamnv.readers.tables import room, sources
from streamnv.readers.tables.delimited import read_delimited
from streamnv.readers.tables.table import (
    Recognise,
    Table,
    by_position,
    check_width,
    clean_header,
    empty_file,
)
from streamnv.readers.tables.workbooks import SheetChoice, read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Remarks before JSON are no JSON, but the error must say so, and not that a CSV column is missing.
_REMARKS = rb"(?:\s*(?:#|//|`).*\n)*\s*"
_JSON_LINES, _JSON_ARRAY = re.compile(_REMARKS + rb'\{\s*"'), re.compile(_REMARKS + rb"\[\s*[{\]]")


def open_table(
    source: Source, sheet: SheetChoice, encoding: str | None, recognise: Recognise
) -> Table:
    forks.refuse_if_stuck()
    if is_frame(source):
        return _typed_table(sources.name_of(source), _as_polars(source), first_row=0)
    name, data = sources.name_of(source), sources.load(source)
    if data.startswith(b"PAR1"):
        return _read_parquet(name, data)
    if data.startswith(_WORKBOOKS):
        return read_workbook(name, data, sheet, recognise)
    data = sources.to_utf8(name, data, encoding, recognise)
    if not data or data.isspace():
        raise empty_file(name)
    if _JSON_ARRAY.match(data, 0, 4096):
        return _read_json_array(name, data)
    sources.check_line_length(name, data)
    if _JSON_LINES.match(data, 0, 4096):
        return _read_json_lines(name, data)
    return read_delimited(name, data, recognise)


def _read_parquet(name: str, data: bytes) -> Table:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        size = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
        room.require(name, room.for_cells(*size))
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file. Export it again") from error
    return _typed_table(name, frame, first_row=1)


def _as_polars(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect()
    if not type(frame).__module__.startswith("pandas"):
        raise InputError("a frame of sales must be one of polars or pandas")
    from streamnv.engine.rows.cells import to_polars  # which imports the kernels

    # A pivot table keeps its items, and a time series its dates, in the index.
    has_labels = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    frame = frame.reset_index(drop=not has_labels)
    frame.columns = [str(name[-1] or name[0] if type(name) is tuple else name) for name in frame]
    for name in frame.columns[frame.dtypes == "object"].unique():
        frame[name] = frame[name].map(str, na_action="ignore")
    return to_polars(frame, "the frame", tuple(frame.columns))


def _typed_table(name: str, frame: pl.DataFrame, first_row: int) -> Table:
    check_width(name, frame.width)
    headers = [clean_header(header) for header in frame.columns]
    return Table(name, headers, by_position(map(_plain, frame)), first_row, unit="row")


def _plain(column: pl.Series) -> pl.Series:
    """The column in a type that has a text form. A nested column becomes blank."""
    if column.dtype == pl.Duration:  # since midnight
        return column.dt.total_nanoseconds().cast(pl.Time, strict=False)
    if column.dtype == pl.Binary:
        text = (cell if cell is None else cell.decode(errors="replace") for cell in column)
        return pl.Series(column.name, list(text), pl.String)
    if column.dtype in (pl.Categorical, pl.Enum, pl.Null):
        return column.cast(pl.String)
    if column.dtype.is_nested() or column.dtype == pl.Object:
        return pl.Series(column.name, dtype=pl.String).clear(len(column))
    return column


# Numbers stay as written, so that a long id loses no digits.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def _read_json_array(name: str, data: bytes) -> Table:
    try:
        records = _decode(data.decode())
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise InputError(f"{name}, line {line}: not valid JSON. Export it again") from error
    return _json_table(name, records, "record")


def _read_json_lines(name: str, data: bytes) -> Table:
    def record(line: bytes) -> object:
        try:
            return _decode(line.decode()) if line.strip() else {}
        except (ValueError, RecursionError):
            return None

    return _json_table(name, map(record, io.BytesIO(data)), "line")


def _json_table(name: str, records: Iterable[object], unit: str) -> Table:
    columns: dict[str, list[str | None]] = {}
    broken: dict[int, str] = {}
    height = 0
    for row, record in enumerate(records):
        height += 1
        if not isinstance(record, dict):
            broken[row] = "not a JSON object. Correct it"
            continue
        for key, value in record.items():
            cells = columns.setdefault(key, [])
            if len(cells) < row:
                cells.extend([None] * (row - len(cells)))
            cells.append(_json_text(value))
        check_width(name, len(columns))
    if not columns:
        raise InputError(f"{name} holds no valid JSON object with fields")
    room.require(name, room.for_cells(height, len(columns)))
    padded = (cells + [None] * (height - len(cells)) for cells in columns.values())
    frame = by_position(pl.Series(cells, dtype=pl.String) for cells in padded)
    return Table(name, [*map(clean_header, columns)], frame, unit=unit, broken=broken)


def _json_text(value: object) -> str | None:
    if isinstance(value, str):
        # JSON can spell half of a surrogate pair, which UTF-8 cannot hold.
        return value if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)
