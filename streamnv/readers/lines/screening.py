"""Which rows count: a bad cell stops the reading, but blank rows and totals are not data."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.messages import InputError, count, listing, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.line_words import TOTAL, TOTAL_LABEL
from streamnv.readers.options import Condition
from streamnv.readers.tables.table import NO_VALUE, Table
from streamnv.readers.values.cells import SPACE, SPREADSHEET_ERROR, Column

_MOST_NAMED = 5


def _clutter(table: Table, key: int, at_end: pl.Expr) -> dict[str, pl.Expr]:
    """An expression that recognises each kind of row that is not data."""
    cell, first = pl.col(table.column(key).name), pl.first()
    alone = pl.sum_horizontal(pl.all() != "") == 1
    labelled = ~cell.str.contains(r"\d") & pl.any_horizontal(pl.all().str.contains(TOTAL))
    return {
        "blank": ~pl.any_horizontal(pl.all().str.contains(r"[^-=_`\s]")),
        "repeated_header": (cell == table.headers[key]) & (cell != ""),
        "totals_row": labelled | cell.str.contains(TOTAL_LABEL),
        "comment": alone & first.str.starts_with("#"),
        "footer": alone & at_end & first.str.contains(r"\p{L}{3}.*\s|\s.*\p{L}{3}"),
    }


class Screening:
    """Gathers what is wrong with the rows of a table, to report the first fault in the file."""

    def __init__(self, table: Table, names_all: bool = False) -> None:
        """With `names_all`, a note lists the lines that are left out, and not only the first."""
        self.table, self._names_all = table, names_all
        self.ignored: Flags = np.zeros(table.cells.height, bool)
        self._faults: list[tuple[Flags, Callable[[int], str]]] = []
        if table.broken:
            broken = self.ignored.copy()
            broken[list(table.broken)] = True
            self._faults.append((broken, lambda row: f"{table.place(row)}: {table.broken[row]}"))

    def reject(self, rows: Flags, column: Column, problem: str) -> None:
        """Mark cells as bad. `problem` continues a sentence about the cell."""
        self.reject_cells(rows, lambda _: column.position, problem)

    def reject_values(self, marked: pl.Series, column: Column, problem: str) -> None:
        """`reject` for the cells that hold one of the column's `marked` distinct values."""
        self.reject(column.rows_where(marked), column, problem)

    def reject_cells(self, rows: Flags, position: Callable[[int], int], problem: str) -> None:
        """`reject`, where `position` gives the column of each row's bad cell."""

        def describe(row: int) -> str:
            cell = self.table.quote(row, position(row))
            if self.table.cells[row, position(row)] == NO_VALUE:
                return f"{cell} is a formula without a value. Open the workbook and save it"
            return f"{cell} {problem}. Correct it"

        if rows.any():
            self._faults.append((rows, describe))

    def reject_errors(self, column: Column) -> None:
        """Reject a spreadsheet's errors, such as #REF!, in a column of names."""
        self.reject(column.rows_matching(SPREADSHEET_ERROR), column, "is a spreadsheet's error")

    def leave_out(self, rows: Flags, noun: str, more: str = "") -> None:
        self.mention(rows & ~self.ignored, noun, more)
        self.ignored |= rows

    def mention(self, rows: Flags, noun: str, more: str = "") -> None:
        """Note that these rows are left out."""
        if rows.any():
            where = f"{self.table.unit} {self.table.line(int(rows.argmax()))}"
            if self._names_all:
                where = self.table.places(np.flatnonzero(rows)).removeprefix(f"{self.table.name}, ")
            elif rows.sum() > 1:
                where = f"the first is {where}"
            note(f"{self.table.name}: left out {count(int(rows.sum()), noun)}{more} ({where}).")

    def keep_only(self, where: Iterable[Condition] | None) -> dict[int, Condition]:
        """Leave out the rows that fail a --where. Gives the conditions by their columns."""
        by_column = {}
        for condition in where or ():
            column = Column.of(self.table, headers.named(self.table, condition.column, "--where"))
            values = [
                each.strip().lower() for each in (*condition.values, ",".join(condition.values))
            ]
            listed = column.rows_where(column.distinct_names().str.to_lowercase().is_in(values))
            if not listed.any() and condition.keeps and self.good().any():
                held = listing(column.values.sort())
                note(f"{self.table.name}: no row has {condition}. That column holds {held}.")
            self.leave_out(listed != condition.keeps, "row", f" by --where {condition}")
            by_column[column.position] = condition
        return by_column

    def leave_out_clutter(self, suspects: Flags, key: Column) -> None:
        """Among rows without a usable `key`, pass over those that were never meant as data."""
        if not suspects.any():
            return
        positions = np.setdiff1d(np.flatnonzero(suspects), list(self.table.broken))
        cells = self.table.cells[positions]
        text = cells.select(pl.all().cast(pl.String).fill_null("").str.strip_chars(SPACE))
        data_rows = np.flatnonzero(~suspects)
        at_end = pl.Series(positions > (data_rows[-1] if len(data_rows) else len(suspects)))
        for kind in text.select(**_clutter(self.table, key.position, pl.lit(at_end))):
            rows = np.zeros_like(suspects)
            rows[positions] = kind.to_numpy()
            if kind.name == "blank":
                self.ignored |= rows
            else:
                self.leave_out(rows, kind.name.replace("_", " "))

    def good(self) -> Flags:
        """The rows without a fault so far."""
        return ~np.logical_or.reduce([self.ignored, *(rows for rows, _ in self._faults)])

    def forgive(self, rows: Flags, outcome: str) -> Flags:
        """The bad ones among these rows. They stop nothing, and a note says what they cost."""
        bad = rows & ~self.good() & ~self.ignored
        for row in np.flatnonzero(bad)[:_MOST_NAMED].tolist():
            note(f"{self._fault(row).rpartition('. ')[0]}, so {outcome}.")
        if bad.sum() > _MOST_NAMED:
            self.mention(bad, "bad row", " in all")
        self.ignored |= bad
        return bad

    def _fault(self, row: int) -> str:
        return next(describe(row) for rows, describe in self._faults if rows[row])

    def settle(self, skip_bad_rows: bool | None) -> Flags:
        """The rows to use. A bad row raises, unless it may be skipped.

        `skip_bad_rows` is None for a kind of file that offers no skipping.
        """
        good = self.good()
        bad = ~good & ~self.ignored
        if not bad.any():
            return good
        fault, number = self._fault(int(bad.argmax())), int(bad.sum())
        if skip_bad_rows and good.any():
            note(f"Skipped {count(number, 'bad row')}. The first is {fault.rpartition('. ')[0]}.")
            return good
        if skip_bad_rows:
            raise InputError(f"{fault}. No row of the file can be read")
        more = f" ({count(number, 'bad row')} in all)" if number > 1 else ""
        raise InputError(
            fault + more + ("" if skip_bad_rows is None else ", or give --skip-bad-rows")
        )
