"""A column as its distinct values, so that each is cleaned and parsed once."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from streamnv.domain.arrays import Flags
from streamnv.readers.tables.table import Origin, Table, fold

_SAMPLE_STEP = 37
SPACE = " \0\t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"
SPREADSHEET_ERROR = r"^(?:=\?|#(?:N/A!?|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!))$"
# As a spreadsheet leaves a long number: 4.00638E+12, or 4006380000000 once that is reformatted.
ROUNDED = r"^\d(?:[.,]\d+)?[eE]\+\d\d$"
SPOILED = ROUNDED + r"|^[1-9]\d{5}0{6,}$"
_NUMBER = r"^[-+(\s]*[.,]?\d[\d.,'\s)]*([eE][-+]?\d+)?$|" + SPREADSHEET_ERROR
_BLANK, _FIRST_CELLS = r"^[\s-]*$", 200


@dataclass(frozen=True)
class Column:
    """A column whose row i holds `values[codes[i]]`: trimmed text, and "" for a blank."""

    table: Table
    position: int
    values: pl.Series
    codes: NDArray[np.unsignedinteger]

    @classmethod
    def of(cls, table: Table, position: int) -> "Column":
        cells = table.column(position)
        if isinstance(cells.dtype, pl.Enum):  # a reshaped table's
            values, codes = cells.dtype.categories, cells.to_physical().to_numpy()
        else:
            values, codes = encode(as_text(cells))
        return cls(table, position, values.str.strip_chars(SPACE).alias("text"), codes)

    @property
    def header(self) -> str:
        return self.table.headers[self.position]

    def spread(self, parsed: pl.Series) -> np.ndarray:
        """An array with each row's result, from one result for each distinct value."""
        return parsed.to_numpy().take(self.codes)

    def rows_where(self, marked: pl.Series) -> Flags:
        """Which rows hold one of the `marked` distinct values."""
        marked = marked.fill_null(False)
        return self.spread(marked) if marked.any() else np.zeros(len(self.codes), bool)

    def rows_if(self, test: Callable[[str], bool]) -> Flags:
        return self.rows_where(pl.Series([*map(test, self.values)], dtype=pl.Boolean))

    def rows_among(self, words: Collection[str]) -> Flags:
        """Which rows hold one of these folded words."""
        return self.rows_if(lambda text: fold(text) in words)

    def rows_matching(self, pattern: str) -> Flags:
        return self.rows_where(self.values.str.contains(pattern))

    def blank_rows(self) -> Flags:
        return self.rows_where(self.values == "")

    def quote(self, marked: pl.Series) -> str:
        """The start of a message about the first cell with a marked value."""
        return self.quote_first(self.rows_where(marked))

    def quote_first(self, rows: Flags) -> str:
        """The start of a message about the cell in the first of these rows."""
        return self.table.quote(int(rows.argmax()), self.position)

    def names(self) -> pl.Series:
        """The cells as an Enum of names in sorted order."""
        return as_enum(self.distinct_names(), self.codes)

    def names_or_nulls(self) -> pl.Series:
        """The cells as text, with null for a blank."""
        return self.distinct_names().replace("", None).gather(self.codes)

    def distinct_names(self) -> pl.Series:
        return (
            self.values.str.normalize("NFC")
            .str.replace_all("[\u00a0\u202f]", " ")
            .str.replace(r"^'([=+\-@])", "$1")  # a spreadsheet's marks for text
            .str.replace(r'^="(\d+)"$', "$1")
        )


def as_text(cells: pl.Series) -> pl.Series:
    """The cells as text. A blank is "", and a whole number has no point."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return cells.cast(pl.String).fill_null("")


def as_enum(values: pl.Series, codes: np.ndarray) -> pl.Series:
    """`values[codes]`, as an Enum of the distinct values in sorted order."""
    kind = pl.Enum(values.unique().sort())
    return pl.Series(values.cast(kind).to_physical().to_numpy().take(codes)).cat.to(kind)


def encode(text: pl.Series) -> tuple[pl.Series, NDArray[np.unsignedinteger]]:
    """The distinct values of text without nulls, and the position of each cell among them."""
    # A sample holds most values, which saves hashing every cell twice.
    values = text.gather_every(_SAMPLE_STEP).unique()
    codes = text.cast(pl.Enum(values), strict=False).to_physical()
    if codes.has_nulls():
        codes = codes.cast(pl.UInt32)
        missed = codes.is_null().arg_true()
        rest = text.gather(missed)
        more = rest.unique()
        codes.scatter(missed, rest.cast(pl.Enum(more)).to_physical().cast(pl.UInt32) + len(values))
        values = pl.concat([values, more])
    return values, codes.to_numpy()


def is_numeric(table: Table, position: int) -> bool:
    """Whether most of the first cells are numbers, or a spreadsheet's attempts at one."""
    cells = table.column(position).drop_nulls().head(_FIRST_CELLS)
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    return 2 * cells.str.contains(_NUMBER).sum() >= max((~cells.str.contains(_BLANK)).sum(), 1)


def numeric_or_empty(table: Table, positions: Sequence[int]) -> list[int]:
    """The columns that are mostly numbers or empty, found in one pass however many they are."""
    if not positions:
        return []
    cells, shape = stacked(table, positions), (len(positions), table.cells.height)
    filled, numbers = (
        cells.rows_where(marked).reshape(shape).sum(axis=1)
        for marked in (~cells.values.str.contains(_BLANK), cells.values.str.contains(_NUMBER))
    )
    return np.array(positions)[2 * numbers >= filled].tolist()


def stacked(table: Table, positions: Sequence[int]) -> Column:
    """These columns end to end, as one column."""
    height, each = table.cells.height, table.cells.get_columns()
    chosen = [each[position] for position in positions]
    if len({column.dtype for column in chosen}) > 1:
        chosen = [*map(as_text, chosen)]
    cells = pl.concat(chosen, rechunk=True)
    rows, columns = np.arange(height, dtype=np.int32), np.array(positions, np.int32)
    origin = Origin(table, np.tile(rows, len(columns)), columns.repeat(height))
    return Column.of(table.reshaped([""], [cells], origin), 0)
