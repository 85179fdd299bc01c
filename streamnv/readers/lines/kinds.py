"""What each line is: a sale, a return, or no demand at all."""

from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.messages import count, listing, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.line_words import (
    CUSTOMERS,
    GOODS_IN,
    KIND_OF_FLAG,
    PAYMENT,
    SALE,
    Kind,
    kind_of,
)
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.stock_words import TO_SUPPLIER
from streamnv.readers.lines.screening import Screening
from streamnv.readers.options import Condition
from streamnv.readers.tables.table import fold
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, parse_marks, rough_numbers

# A word in brackets, between stars or after a dash at the end of a name, or likewise at its start.
_MARKS = (
    r"^(?<name>.*?\S)\s*(?:[(\[*]+| - )\s*(?<mark>\p{L}+)\s*[)\]*]*$",
    r"^[(\[*]*\s*(?<mark>\p{L}+)\s*(?:[)\]*:]+|- )\s*(?<name>\S.*)$",
    r"^(?<mark>VOID|VOIDED|STORNO) (?<name>\S.*)$",
)
_NO_MARKS = headers.words("draft training quote returns failed abandoned")  # "Beer (Draft)"
_FEWEST_TO_FLIP = 3  # so many sales, all below zero, show a file that writes them so


def without_marks(item: Column) -> tuple[Column, dict[Kind, Flags]]:
    """The names without a mark such as (Voided), and the rows that had one."""
    names, kinds = item.values, pl.Series(dtype=pl.String).clear(len(item.values))
    for pattern in _MARKS:
        found = item.values.str.extract_groups(pattern).struct
        marks = {
            mark: kind.name
            for mark in found["mark"].drop_nulls().unique()
            if (kind := kind_of(mark))
            and kind in KIND_OF_FLAG.values()
            and fold(mark) not in _NO_MARKS
        }
        if marks:
            marked = found["mark"].replace_strict(marks, default=None, return_dtype=pl.String)
            names = found["name"].zip_with(marked.is_not_null(), names)
            kinds = kinds.fill_null(marked)
    rows = {
        Kind[name]: item.rows_where(kinds == name) for name in kinds.drop_nulls().unique().sort()
    }
    return replace(item, values=names), rows


class Kinds:
    """Leaves out the lines that are no demand, and knows the `voids` and the `returns`."""

    def __init__(self, screening: Screening, item: Column | None, quantity: Column | None) -> None:
        self._screening, self._item, self._quantity = screening, item, quantity
        self.returns, self.voids, self._plain_sales = np.zeros((3, len(screening.ignored)), bool)
        self._movements: list[tuple[Column, Flags]] = []
        self._undone = screening.ignored.copy()  # void, or not asked for

    def read(self, layout: Layout, conditions: dict[int, Condition], of_stock: bool) -> None:
        """Apply the statuses, types and flags. A log `of_stock` has only voids and returns."""
        found = []
        for position, role in layout.qualifiers.items():
            column, asked = Column.of(self._screening.table, position), conditions.get(position)
            kinds = flagged(column, role) if role in KIND_OF_FLAG else _words(column, role, layout)
            if asked and asked.keeps:  # the user wants these very rows
                kinds = [kind if kind == Kind.RETURN else Kind.SALE for kind in kinds]
            found.append((column, role, kinds, asked))
            if of_stock:
                self.returns |= column.rows_among(headers.words(TO_SUPPLIER))
            for kind in filter(kinds.__contains__, [Kind.VOID, Kind.RETURN] if of_stock else Kind):
                rows = _rows_of_kind(column, kinds, kind)
                self.add(kind, rows, role != "type")
                if kind == Kind.MOVEMENT:
                    self._movements.append((column, rows))
            if role == "type":
                self._plain_sales |= column.rows_among(headers.words(SALE))
        if "destination" in layout.roles:
            self._read_places(layout)
        for column, role, kinds, asked in found:
            if role not in KIND_OF_FLAG and not asked and not of_stock:
                self._mention_unknown(column, _rows_of_kind(column, kinds, None))

    def _read_places(self, layout: Layout) -> None:
        """What went to customers was sold, and what came from them was returned."""
        target = Column.of(self._screening.table, layout.roles["destination"])
        source = Column.of(self._screening.table, layout.roles.get("source", target.position))
        sold = target.rows_matching(CUSTOMERS) | target.blank_rows()
        sold |= target.rows_if(lambda word: kind_of(word) is Kind.SALE)
        self.add(Kind.RETURN, back := source.rows_matching(CUSTOMERS) & ~sold, is_status=False)
        self.add(Kind.MOVEMENT, ~sold & ~back, is_status=False)
        self._movements.append((target, ~sold & ~back))

    def add(self, kind: Kind, rows: Flags, is_status: bool) -> None:
        """Treat these rows as lines of this kind.

        A status describes the line itself. A type or a mark may show a line that undoes another.
        """
        if kind in (Kind.VOID, Kind.REFUNDED):
            self._undone |= rows
        if kind == Kind.RETURN or (kind == Kind.REFUNDED and not is_status):
            self.returns |= rows
        elif kind == Kind.REFUNDED or (kind == Kind.VOID and not is_status):
            self.voids |= (rows := rows & ~self._undo_by_sign(rows))
            self._screening.leave_out(rows, kind.value)
        elif kind != Kind.SALE:
            self.voids |= rows & (kind == Kind.VOID)
            self._screening.leave_out(rows, kind.value, " from the sales" * (kind == Kind.MOVEMENT))

    def movements(self) -> list[tuple[Column, Flags]]:
        """The rows that move stock, with the column that says how."""
        return [(column, rows & ~self._undone) for column, rows in self._movements]

    def is_signed(self, units: np.ndarray) -> bool:
        """Whether the file writes its sales below zero, as a log of all movements may."""
        plain = units[self._plain_sales & self._screening.good()]
        is_log = self._movements or len(plain) >= _FEWEST_TO_FLIP
        return bool(is_log and (plain < 0).any() and not (plain > 0).any())

    def signed(self, units: np.ndarray) -> np.ndarray:
        """The units with sales above zero and returns below, however the file writes them."""
        if self.is_signed(units):
            note(f"{self._screening.table.name} writes sales below zero, as stock that went out.")
            units = 0.0 - units
        return np.where(self.returns, 0.0 - np.abs(units), units) if self.returns.any() else units

    def _undo_by_sign(self, rows: Flags) -> Flags:
        """Which rows are of items whose voids or refunds net to zero or less, and so undo sales."""
        if self._quantity is None:
            return np.zeros_like(rows)
        units = np.nan_to_num(self._quantity.spread(rough_numbers(self._quantity))) * rows
        item = np.zeros(len(rows), int)
        if self._item is not None:  # a marked name and the plain one are two of its values
            item = self._item.spread(self._item.values.rank("dense")).astype(int)
        undoes = (np.bincount(item, units) < 1e-9) & (np.bincount(item, units < 0) > 0)
        return undoes[item]

    def _mention_unknown(self, column: Column, rows: Flags) -> None:
        if (rows := rows & self._screening.good()).any():
            words = column.values.gather(np.unique(column.codes[rows])).sort()
            note(
                f"{column.table.name}: {column.header!r} has values that are not understood, and "
                f"count as sales: {listing(words, 5)} ({count(int(rows.sum()), 'row')}). "
                f"--where {f'{column.header}!={words[0]}'!r} leaves such rows out."
            )


def _rows_of_kind(column: Column, kinds: list[Kind | None], wanted: Kind | None) -> Flags:
    return column.rows_where(pl.Series([kind is wanted for kind in kinds], dtype=pl.Boolean))


def flagged(column: Column, role: str) -> list[Kind | None]:
    """The kind of each distinct value of a flag, which is set by a yes or by a timestamp."""
    is_set = (parse_marks(column, "point") > 0).fill_null(column.values.str.contains(r"\d"))
    return [
        KIND_OF_FLAG[role] if yes or kind_of(word) == KIND_OF_FLAG[role] else Kind.SALE
        for yes, word in zip(is_set, column.values, strict=True)
    ]


def _words(column: Column, role: str, layout: Layout) -> list[Kind | None]:
    """The kind of each distinct value of a status or a type, or None if it is unknown."""
    folded = [*map(fold, column.values)]
    is_log = role == "type" and not headers.words(SALE).isdisjoint(folded)
    is_payment = not headers.words(PAYMENT).isdisjoint(folded)
    kinds: list[Kind | None] = []
    for word, text, is_blank in zip(folded, column.values, is_missing(column), strict=True):
        kind = Kind.SALE if is_blank else kind_of(text)
        if role == "status" and word in headers.words(layout.till.voids):
            kind = Kind.VOID
        elif is_log and word in headers.words(GOODS_IN):
            kind = Kind.MOVEMENT
        elif is_payment and kind == Kind.MOVEMENT:  # a bank transfer
            kind = Kind.SALE
        kinds.append(kind)
    return kinds
