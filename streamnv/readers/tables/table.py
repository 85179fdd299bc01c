"""The cells of one file under their headers, and where each row came from."""

import functools
import re
import unicodedata
from collections import ChainMap, Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from streamnv.messages import InputError, listing

HEADER_SEARCH_ROWS, MAX_COLUMNS = 60, 20_000
NO_VALUE = "=?"  # stands for a workbook's formula that was saved without its value

# Counts the kinds of column that a row of names holds. It tells a header from a title.
Recognise = Callable[[Sequence[str]], int]


class Origin(NamedTuple):
    """Where the rows of a reshaped table came from."""

    table: "Table"
    rows: np.ndarray
    columns: np.ndarray | None = None  # of the cells in the last column, if they were stacked


@dataclass(frozen=True)
class Table:
    """A file's cells under their headers.

    `cells` keeps blank rows, so that a row's position gives its line. Its columns are named by
    position, since `headers` may be empty or repeat.
    """

    name: str
    headers: list[str]
    cells: pl.DataFrame
    first_line: int = 1
    unit: str = "line"
    multiline: bool = False  # a line break in a cell takes up a line of the file
    point_is_decimal: bool = True  # 1.234 is unlikely to mean 1234 in this kind of file
    broken: dict[int, str] = field(default_factory=dict)  # rows that did not split, and why
    origin: Origin | None = None
    sections: tuple["Table", ...] = ()  # the worksheets whose rows it has, one after another
    treated_as: dict[str, str] = field(default_factory=dict)  # the word that replaces a header
    # How numbers, dates and roles are written. The first map has what this file has shown, and
    # the others what earlier files did.
    habits: ChainMap[str, Any] = field(default_factory=ChainMap)

    @functools.cached_property
    def folded(self) -> list[str]:
        return [self.treated_as.get(header, fold(header)) for header in self.headers]

    def treat_as(self, position: int, word: str) -> None:
        """Read a column as if it had this folded header. Messages go on quoting its own."""
        self.treated_as[self.headers[position]] = self.folded[position] = word

    def extended(self, header: str, cells: pl.Series | pl.Expr) -> "Table":
        wider = self.cells.with_columns(cells.alias(str(self.cells.width)))
        return replace(self, headers=[*self.headers, header], cells=wider)

    def reshaped(self, headers: list[str], columns: list[pl.Series], origin: Origin) -> "Table":
        """The table in a new shape, whose messages still name the lines of the file."""
        again = np.flatnonzero(np.isin(origin.rows, list(self.broken)))
        broken = {int(row): self.broken[origin.rows[row]] for row in again}
        return replace(
            self, headers=headers, cells=by_position(columns), broken=broken, origin=origin
        )

    def column(self, position: int) -> pl.Series:
        return self.cells.to_series(position)

    def listed(self, positions: Iterable[int], most: int = 10) -> str:
        """The headers of these columns, quoted for a message."""
        return listing((self.headers[position] for position in positions), most)

    def line(self, row: int) -> int:
        if self.origin:
            return self.origin.table.line(int(self.origin.rows[row]))
        breaks = 0
        if self.multiline and row:
            counts = self.cells.head(row).select(pl.all().str.count_matches("\n").sum())
            breaks = sum(counts.row(0))
        return self.first_line + row + breaks

    def place(self, row: int) -> str:
        if self.origin:
            return self.origin.table.place(int(self.origin.rows[row]))
        for section in self.sections:
            if row < section.cells.height:
                return section.place(row)
            row -= section.cells.height
        return f"{self.name}, {self.unit} {self.line(row)}"

    def places(self, rows: Sequence[int] | np.ndarray | pl.Series, most: int = 5) -> str:
        """The file and the first few lines of these rows."""
        first, *more = np.unique(np.asarray(rows)).tolist()
        start = self.place(first).rpartition(" ")[0] + " "  # a later row's worksheet may differ
        shown = [
            self.place(first),
            *(self.place(row).removeprefix(start) for row in more[: most - 1]),
        ]
        if more and start.endswith(f"{self.unit} "):
            shown[0] = f"{start[:-1]}s {shown[0].removeprefix(start)}"
        return ", ".join(shown) + f" and {len(more) + 1 - most:,} more" * (len(more) >= most)

    def quote(self, row: int, position: int) -> str:
        """The start of a message about one cell."""
        value = self.cells[row, position]
        text = "" if value is None else str(value)
        text = text if len(text) <= 60 else text[:57] + "..."
        header = self.headers[position]
        if self.origin and self.origin.columns is not None and position == self.cells.width - 1:
            header = self.origin.table.headers[self.origin.columns[row]]
        return f"{self.place(row)}: {text!r} in column {header!r}"


def by_position(frame: Iterable[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame([column.alias(str(position)) for position, column in enumerate(frame)])


def clean_header(cell: str | None) -> str:
    cell = cell or ""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(cell.split())


@functools.lru_cache(maxsize=1 << 16)
def fold(header: str) -> str:
    """A header without case, accents, spacing, or a unit in brackets.

    >>> fold(" Quantité (kg) "), fold("Store #")
    ('quantite', 'store')
    """
    plain = unicodedata.normalize("NFKD", header)
    return fold_whole(re.sub(r"(?<=\S)\s*(?:\(.{0,20}\)|\[.{0,80}\])\s*$", "", plain))


@functools.lru_cache(maxsize=1 << 16)
def fold_whole(name: str) -> str:
    """Like `fold`, but what is in brackets stays, since in a name it may be a size or a place.

    >>> fold_whole("Café (Large)")
    'cafelarge'
    """
    plain = unicodedata.normalize("NFKD", name).casefold().replace("\u0131", "i")
    return "".join(filter(str.isalnum, plain))


def header_rank(row: Sequence[str], recognise: Recognise) -> tuple[int, ...]:
    """A score that is higher for a row that looks like a header than for a title or data."""
    filled = [cell for cell in map(clean_header, row) if cell]
    words = [cell for cell in filled if not re.match(r"[-+$€£(]?\d", cell)]
    return len(filled) > 1, recognise(filled), len(words), len(filled)


def find_header(rows: Sequence[Sequence[str]], recognise: Recognise) -> int:
    """The position of the header among the first rows of a file."""
    ranks = [header_rank(row, recognise) for row in rows]
    best = ranks.index(max(ranks))
    # A text cell or a stray field does not make a row of data the header.
    usual_width = Counter(rank[-1] for rank in ranks).most_common(1)[0][0]
    rivals = (i for i in range(best) if ranks[i][:2] == ranks[best][:2])
    return next((i for i in rivals if ranks[i][-1] >= usual_width), best)


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{name} has more than {MAX_COLUMNS:,} columns. Export one row a sale")


def empty_file(name: str) -> InputError:
    return InputError(f"{name} is empty. It needs a header row, then the data")
