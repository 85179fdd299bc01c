"""A look at an xlsx file's XML before calamine reads it.

calamine gives an error, a formula without a value and the rest of a merged cell as blanks. It also
allocates the whole rectangle around a sheet's cells, and a copy of a shared text for each use.
"""

import io
import posixpath
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import polars as pl

from streamnv.messages import listing, note
from streamnv.readers.tables import room
from streamnv.readers.tables.table import NO_VALUE

_TAG = "(?:[a-z0-9]+:)?"
_ROW_OR_CELL = (
    rf"<{_TAG}row(?: [^>]*)?>|<{_TAG}c(?: [^>]*)?/>|<{_TAG}c(?: [^>]*)?>(?s:.*?)</{_TAG}c>"
)
_FAR = {"row": 1000, "column": 100}  # so many blank ones part a stray cell from the data
_MOST_STRAYS = 20
_BYTES_A_BLANK, _COPIES_OF_TEXT, _COPIES_OF_XML = 80, 4, 12


class Survey(NamedTuple):
    """What calamine would miss in a worksheet. Rows and columns count from 0."""

    height: int
    faults: pl.DataFrame  # the `text` for each `row` and `column` that has no usable value
    merges: pl.DataFrame  # the `first` and `last` row of each merged cell, by its `column`


def surveyed(name: str, data: bytes, sheet: str | None) -> tuple[bytes, dict[str, Survey] | None]:
    """The workbook without stray cells, and a survey of the named sheet or each visible one.

    Only xlsx files are surveyed.
    """
    if not data.startswith(b"PK"):
        return data, None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        return data, None
    unpacked = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
    room.require(name, _COPIES_OF_XML * unpacked, "Split it by date, or save it as CSV")
    lengths, surveys, rewritten = _shared_lengths(archive), {}, {}
    for title, part in _sheet_parts(archive, sheet).items():
        xml = archive.read(part).decode(errors="replace")
        cells = _cells(xml)
        stray = _are_stray(cells)
        strays, cells = cells.filter(stray), cells.filter(~stray)
        _check_size(f"{name}, sheet {title!r},", cells, lengths)
        if strays.height:
            for cell in strays["xml"]:
                xml = xml.replace(cell, "", 1)
            rewritten[part], places = xml.encode(), listing(strays["place"], 3)
            note(f"{name}: left out {places} of the sheet {title!r}, far from all other cells.")
        height = cells.select(pl.col("row").max() + 1).item() or 0
        surveys[title] = Survey(height, _faults(cells), _merges(xml))
    return _repacked(archive, rewritten) if rewritten else data, surveys


def _sheet_parts(archive: zipfile.ZipFile, sheet: str | None) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for entry in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        title, is_visible = entry.get("name", ""), entry.get("state", "visible") == "visible"
        link = next((value for key, value in entry.items() if key.endswith("}id")), None)
        if title == sheet or (sheet is None and is_visible):
            parts[title] = posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]
    return parts


def _found(xml: str, pattern: str) -> pl.DataFrame:
    return pl.DataFrame({"xml": pl.Series([xml]).str.extract_all(pattern)[0]})


def _attribute(name: str) -> pl.Expr:
    return pl.col("xml").str.extract(rf"""^<[^>]*? {name}=["']([^"']*)""")


def _column_number(letters: pl.Expr) -> pl.Expr:
    """The position, from 0, of the column with these letters.

    >>> pl.select(_column_number(pl.lit("AB"))).item()
    27
    """
    digits = (letters.str.reverse().str.slice(at, 1).replace("", "9") for at in range(3))
    places = (26**at * (digit.str.to_integer(base=36) - 9) for at, digit in enumerate(digits))
    return pl.when(letters.is_not_null()).then(pl.sum_horizontal(places) - 1)


def _cells(xml: str) -> pl.DataFrame:
    """The cells that hold anything. A row or cell that omits its place follows the last."""
    text, place, is_row = pl.col("xml"), pl.col("place"), pl.col("is_row")
    tags = _found(xml, _ROW_OR_CELL).with_columns(
        place=_attribute("r"), kind=_attribute("t"), is_row=text.str.contains(f"^<{_TAG}row")
    )
    tags = tags.with_columns(rows=is_row.cum_sum().cast(pl.Int64), at=pl.int_range(pl.len()))
    row = place.str.extract(r"(\d{1,9})$").cast(pl.Int64)
    skipped = pl.when(is_row).then(row - pl.col("rows")).forward_fill().fill_null(0)
    in_row = pl.col("at") - pl.when(is_row).then("at").forward_fill().fill_null(-1) - 1
    return tags.with_columns(
        row=row.fill_null(pl.col("rows") + skipped) - 1,
        column=_column_number(place.str.extract("^([A-Z]{1,3})")).fill_null(in_row),
    ).filter(~is_row, text.str.contains(f"<{_TAG}(?:v>[^<]|v |is>|f[ />])"))


def _are_stray(cells: pl.DataFrame) -> np.ndarray:
    """Which cells are stray: a few past a wide gap, of which no two share a row."""
    stray = np.zeros(cells.height, bool)
    for axis, far in _FAR.items():
        used = np.unique(places := cells[axis].to_numpy())
        for last in used[:-1][np.diff(used) > far]:
            rows = cells["row"].filter(places > last)
            if len(rows) <= _MOST_STRAYS and rows.is_unique().all():
                stray |= places > last
                break
    return stray


def _shared_lengths(archive: zipfile.ZipFile) -> pl.Series:
    parts = [part for part in archive.namelist() if part.lower() == "xl/sharedstrings.xml"]
    xml = archive.read(parts[0]).decode(errors="replace") if parts else ""
    texts = _found(xml, f"<{_TAG}si/>|<{_TAG}si>(?s:.*?)</{_TAG}si>")
    return texts["xml"].str.len_bytes().cast(pl.Int64)


def _check_size(where: str, cells: pl.DataFrame, lengths: pl.Series) -> None:
    if cells.is_empty():
        return
    last = cells.select(pl.col("place").get((pl.col("row") * pl.col("column")).arg_max())).item()
    area = cells.select((pl.col("row").max() + 1) * (pl.col("column").max() + 1)).item()
    room.require(where, _BYTES_A_BLANK * area, f"Clear the cells far from the data, such as {last}")
    shared = cells.filter(kind="s")["xml"].str.extract(r"v>(\d{1,9})<").cast(pl.Int64)
    text = lengths.gather(shared.filter(shared < len(lengths))).sum()
    room.require(where, _COPIES_OF_TEXT * int(text), "Remove the column that repeats a long text")


def _faults(cells: pl.DataFrame) -> pl.DataFrame:
    text, kind = pl.col("xml"), pl.col("kind").fill_null("")
    has_value = text.str.contains(f"<{_TAG}(?:v>[^<]|is>)") | (kind == "str")  # which may be ""
    unvalued = text.str.contains(f"<{_TAG}f[ />]") & ~has_value
    # #N/A alone is one of the ways in which a CSV file writes a blank.
    error = text.str.extract("v>([^<]+)<").fill_null("#N/A").replace("#N/A", "#N/A!")
    shown = pl.when(kind == "e").then(error).otherwise(pl.lit(NO_VALUE))
    return cells.filter((kind == "e") | unvalued).select("row", "column", text=shown)


def _merges(xml: str) -> pl.DataFrame:
    ends = _attribute("ref").str.extract_groups(r"^([A-Z]{1,3})(\d{1,9}):[A-Z]+(\d{1,9})$").struct
    merges = _found(xml.rpartition("sheetData>")[2], f"<{_TAG}mergeCell [^>]*>").select(
        column=_column_number(ends[0]),
        first=ends[1].cast(pl.Int64) - 1,
        last=ends[2].cast(pl.Int64) - 1,
    )
    return merges.filter(pl.col("last") > pl.col("first"))


def _repacked(archive: zipfile.ZipFile, rewritten: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for part in archive.namelist():
            if part.endswith((".xml", ".rels")):
                copy.writestr(part, rewritten.get(part) or archive.read(part))
    return buffer.getvalue()
