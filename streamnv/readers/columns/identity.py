"""Which columns say what a line's product is: its name, its variant and its codes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain import variants
from streamnv.messages import note
from streamnv.readers.columns import headers
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import (
    CODES,
    ITEMS,
    LINE_NUMBERS,
    MEASURES,
    NAMES,
    PLAIN_VARIANTS,
    QUALIFIERS,
    VARIANTS,
)
from streamnv.readers.tables.table import Table
from streamnv.readers.values.baskets import NEARLY_ALL, has_count, split_basket
from streamnv.readers.values.cells import SPOILED, Column, as_text, is_numeric
from streamnv.readers.values.numbers import parse_numbers

_PLURALS = ("items", "products", "basket")
_SAMPLE = 500  # rows


def choose_item(table: Table, layout: Layout, known: pl.Series, is_settled: bool) -> None:
    """Let sales go by their name or their code: as earlier files did, or else the usable one."""
    codes, names = _codes_and_names(table, layout)
    if not (codes and names and (len(known) or not is_settled)):
        return
    by_code = layout.roles["item"] in codes
    column = Column.of(table, layout.roles["item"])
    other = Column.of(table, names[0] if by_code else codes[0])
    hits = [each.distinct_names().is_in(_products(known)).any() for each in (column, other)]
    if any(hits) or is_settled or not by_code:
        layout.roles["item"] = column.position if hits[0] or not hits[1] else other.position
        return
    # A row of totals has a name and no code, too.
    is_named = ~other.blank_rows() & ~other.rows_matching(TOTAL)
    if (unusable := (column.rows_matching(SPOILED) | column.blank_rows()) & is_named).any():
        note(
            f"{column.quote_first(unusable)} is blank or was rounded by a spreadsheet, "
            f"so the items go by {other.header!r}."
        )
        layout.roles["item"] = other.position


def find_aliases(table: Table, layout: Layout, known: pl.Series, is_settled: bool) -> None:
    """Add the item's other names and codes. One that `is_settled` stays as it is written."""
    item, (codes, names) = layout.roles["item"], _codes_and_names(table, layout)
    layout.by_code = item in codes
    layout.aliases = [i for i in (*names[: layout.by_code], *codes) if i != item]
    layout.checks_codes = bool(names and codes) and not is_settled
    layout.shares_codes = is_settled  # the user named any variants, so they tell items apart
    if layout.by_code and layout.variants and not is_settled:
        products = _products(known.filter(known.str.contains(variants.MARK, literal=True)))
        written = table.cells.select(pl.nth(item, *layout.variants)).unique().to_series()
        is_shared = written.cast(pl.String).replace("", None).drop_nulls().is_duplicated().any()
        was_shared = Column.of(table, item).distinct_names().is_in(products).any()
        layout.shares_codes = is_shared or was_shared


def _codes_and_names(table: Table, layout: Layout) -> tuple[list[int], list[int]]:
    item = layout.roles["item"]
    taken = [position for position in layout.taken() if position != item]
    codes = headers.matching(table, layout.till.ahead_of("code", CODES), taken)
    names = headers.matching(table, layout.till.ahead_of("item", NAMES), taken)
    codes = [i for i in codes if i == item or not _numbers_the_lines(table, i, item)]
    return codes, names if item in codes else [item]


def find_unit(table: Table, layout: Layout) -> None:
    found = headers.matching(table, layout.till.ahead_of("unit", MEASURES["unit"]), layout.taken())
    if found and not is_numeric(table, found[0]):
        layout.roles["unit"] = found[0]


def with_variants(name: pl.Expr, positions: Sequence[int]) -> pl.Expr:
    """The name followed by its variants, whose columns are named by these positions."""
    parts, lower = [name], name.str.to_lowercase()
    for variant in (pl.col(str(position)) for position in positions):
        text = variant.str.to_lowercase()
        is_in_name = (lower == text) | lower.str.ends_with(" - " + text)
        says_nothing = text.is_in(PLAIN_VARIANTS) | is_in_name | (name == "")
        parts.append(pl.when(says_nothing).then(pl.lit("")).otherwise(variant))
    return variants.joined(parts)


def with_variants_named(table: Table) -> Table:
    """Repeat a product's name and supplier on the rows that give only its further variants."""
    names, found = headers.matching(table, NAMES), find_variants(table, Layout())
    if not (names and found):
        return table
    name, *kinds = (as_text(table.column(i)) != "" for i in (names[0], *found))
    shared = [names[0], *headers.matching(table, (*ITEMS["supplier"], *QUALIFIERS["status"]))]
    rows = np.arange(table.cells.height)
    tops = np.maximum.accumulate(rows * name.to_numpy())
    sources = np.where(np.any(kinds, axis=0), tops, rows)
    return replace(table, cells=table.cells.with_columns(pl.nth(shared).gather(sources)))


def holds_baskets(table: Table, layout: Layout) -> bool:
    """Whether each cell of the item column lists a whole receipt.

    A name such as "6 x 330ml" is no basket, since the quantity beside it is not 6.
    """
    if layout.till.baskets:
        return True
    cells = as_text(table.column(layout.roles["item"]).head(_SAMPLE)).str.strip_chars()
    texts = cells.filter(cells != "").to_list()
    counted = [has_count(text) for text in texts]
    is_plural = table.folded[layout.roles["item"]] in _PLURALS
    listed = is_plural and any(len(split_basket(text, False)) > 1 for text in texts)
    if not texts or not (listed or np.mean(counted) >= NEARLY_ALL):
        return False
    if "quantity" not in layout.roles:
        return True
    quantity = Column.of(table, layout.roles["quantity"])
    stated = quantity.spread(parse_numbers(quantity, "point"))[:_SAMPLE][(cells != "").to_numpy()]
    totals = [sum(units for _, units in split_basket(text, False)) for text in texts]
    as_counted = [sum(units for _, units in split_basket(text, True)) for text in texts]
    return bool(np.mean((np.abs(stated) == totals) | (np.abs(stated) == as_counted)) >= NEARLY_ALL)


def _products(items: pl.Series) -> pl.Series:
    return items.to_frame("item").select(variants.product_of(pl.col("item"))).to_series().implode()


def find_variants(table: Table, layout: Layout) -> list[int]:
    found = headers.matching(table, layout.till.ahead_of("variant", [VARIANTS]), layout.taken())
    # A "Size" of five digits is the area of a store, and no variant.
    return sorted(i for i in found if not (is_numeric(table, i) and _is_large(table, i)))


def _is_large(table: Table, position: int) -> bool:
    return bool(Column.of(table, position).values.str.contains(r"^\d{5}").any())


def _numbers_the_lines(table: Table, position: int, item: int) -> bool:
    """Whether a column such as "Item no" numbers the lines, and so holds no product codes."""
    if table.folded[position] not in headers.words(LINE_NUMBERS):
        return False
    cells = table.column(position).drop_nulls()
    return cells.n_unique() == len(cells) > table.column(item).n_unique()
