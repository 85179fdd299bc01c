"""Notes on the unused columns that may call for --where or for another --item."""

import re

import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.messages import count, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.line_words import MOST_WORDS, Kind, kind_of
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import MEASURES, VARIANTS
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column, is_numeric
from streamnv.readers.values.numbers import is_missing, parse_marks, rough_numbers

_UNDOES = re.compile(r"(?i)void|cancel|refund|return(?!ing)|storn|retour|annul|devol|delet")
_MAY_BE_VARIANT = re.compile(r"variant|variation|(?<!party)(?<!store)(?<!basket)(?<!table)size$")
_SAMPLE = 20_000


def mention_doubtful(table: Table, layout: Layout, used: set[int], sold: Flags) -> None:
    """Name each unused column that seems to say more about the lines that count as `sold`."""
    for position in layout.free(table, [*used, *layout.pooled]):
        if doubt := _about_lines(table, position, sold) or _about_items(table, layout, position):
            note(f"{table.name}: {table.headers[position]!r} is not used, though {doubt}.")


def _about_lines(table: Table, position: int, sold: Flags) -> str | None:
    header = table.headers[position]
    if _UNDOES.search(header):
        column = Column.of(table, position)
        figures = parse_marks(column, "point").fill_null(rough_numbers(column, money=True))
        marked = ~is_missing(column) & figures.ne_missing(0)
    elif _names_other_kinds(table, position):
        column = Column.of(table, position)
        marked = pl.Series([*map(_is_no_sale, column.values)])
    else:
        return None
    if not (rows := column.rows_where(marked) & sold).any():
        return None
    word = column.values[int(column.codes[rows.argmax()])]
    return (
        f"it has values such as {word!r} on {count(int(rows.sum()), 'row')} of sales. "
        f"--where {f'{header}!={word}'!r} leaves such rows out"
    )


def _names_other_kinds(table: Table, position: int) -> bool:
    """Whether a sample has few distinct words, and one is for a line that is no sale."""
    cells = table.column(position)
    if cells.dtype not in (pl.String, pl.Enum) or is_numeric(table, position):
        return False
    words = cells.gather_every(len(cells) // _SAMPLE + 1).drop_nulls().unique()
    return len(words) <= MOST_WORDS and any(map(_is_no_sale, words))


def _is_no_sale(word: str) -> bool:
    return kind_of(word) not in (None, Kind.SALE)


def _about_items(table: Table, layout: Layout, position: int) -> str | None:
    folded = table.folded[position]
    if folded in headers.words(*MEASURES["unit"]):
        what = "units"
    elif folded in headers.words(VARIANTS) or _MAY_BE_VARIANT.search(folded):
        what = "variants"
    else:
        return None
    if "item" not in layout.roles:
        return None
    item = layout.roles["item"]
    pairs = table.cells.select(pl.nth(item, *layout.variants, position)).drop_nulls().unique()
    if not pairs.select(pairs.columns[:-1]).is_duplicated().any():
        return None
    both = ",".join(table.headers[i] for i in (item, *layout.variants, position))
    return f"an item has several {what} in it. --item {both!r} tells them apart"
