"""Which columns say what kind of line a row is: its status, its type, or a flag."""

from streamnv.readers.columns import headers
from streamnv.readers.columns.line_words import KIND_OF_FLAG, MOST_WORDS, kind_of
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import QUALIFIERS
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, parse_marks


def find_qualifiers(table: Table, layout: Layout) -> None:
    has_lines = not {"item", "quantity"}.isdisjoint(layout.roles)
    for role, ranks in QUALIFIERS.items():
        for position in headers.matching(table, layout.till.ahead_of(role, ranks), layout.taken()):
            column = Column.of(table, position)
            if role == "void":
                fits = True
            elif role in KIND_OF_FLAG:
                marks = parse_marks(column, "point").filter(~is_missing(column))
                fits = has_lines and bool(marks.is_in([0.0, 1.0]).fill_null(False).all())
            else:  # without an item column, "Type" may name the item
                fits = "item" in layout.roles or any(map(kind_of, column.values[:MOST_WORDS]))
            if fits:
                layout.qualifiers[position] = role
