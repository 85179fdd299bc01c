"""Which columns say what a line's product is: its name, its variant and its codes."""

import numpy as np
import polars as pl

from streamnv.domain import variants
from streamnv.messages import note
from streamnv.readers.columns import headers
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import CODES, LINE_NUMBERS, NAMES, VARIANTS
from streamnv.readers.tables.table import Table
from streamnv.readers.values.baskets import NEARLY_ALL, has_count, split_basket
from streamnv.readers.values.cells import SPOILED, Column, as_text, is_numeric
from streamnv.readers.values.numbers import parse_numbers

_PLURALS = ("items", "products", "basket")
_SAMPLE = 500  # rows


def find_identity(table: Table, layout: Layout, known: pl.Series, is_settled: bool) -> None:
    """Add the variants and the aliases. `known` has the items of earlier files.

    A layout that `is_settled` keeps its items as they are written, and gains only aliases.
    """
    item = layout.roles["item"]
    taken = [position for position in layout.taken() if position != item]
    codes = headers.matching(table, layout.till.ahead_of("code", CODES), taken)
    names = headers.matching(table, layout.till.ahead_of("item", NAMES), taken)
    if item not in codes:
        names = [item]
    codes = [i for i in codes if i == item or not _numbers_the_lines(table, i, item)]
    if codes and names and (len(known) or not is_settled):
        other = Column.of(table, codes[0] if item in names else names[0])
        item = _choose(Column.of(table, item), other, item in codes, known, is_settled)
    layout.roles["item"], layout.by_code = item, item in codes
    others = [*names[:1], *codes] if layout.by_code else codes
    layout.aliases = [position for position in others if position != item]
    if is_settled:
        layout.shares_codes = True  # the user named any variants, so they tell items apart
    else:
        layout.checks_codes = bool(names and codes)
        layout.variants = find_variants(table, layout)
        if layout.by_code and layout.variants:
            products = _products(known.filter(known.str.contains(variants.MARK, literal=True)))
            was_shared = Column.of(table, item).distinct_names().is_in(products).any()
            layout.shares_codes = was_shared or not _has_a_code_each(table, layout)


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


def _has_a_code_each(table: Table, layout: Layout) -> bool:
    """Whether each variant has a separate code, and not that of its product."""
    written = table.cells.select(pl.nth(layout.roles["item"], *layout.variants)).unique()
    return (
        not written.to_series().cast(pl.String).replace("", None).drop_nulls().is_duplicated().any()
    )


def _is_large(table: Table, position: int) -> bool:
    return bool(Column.of(table, position).values.str.contains(r"^\d{5}").any())


def _numbers_the_lines(table: Table, position: int, item: int) -> bool:
    """Whether a column such as "Item no" numbers the lines, and so holds no product codes."""
    if table.folded[position] not in headers.words(LINE_NUMBERS):
        return False
    cells = table.column(position).drop_nulls()
    return cells.n_unique() == len(cells) > table.column(item).n_unique()


def _choose(
    column: Column, other: Column, by_code: bool, known: pl.Series, is_settled: bool
) -> int:
    """Choose between a name and a code: what earlier files went by, or else the usable one."""
    hits = [each.distinct_names().is_in(_products(known)).sum() for each in (column, other)]
    if any(hits) or is_settled or not by_code:
        return column.position if hits[0] or not hits[1] else other.position
    # A row of totals has a name and no code, too.
    is_named = ~other.blank_rows() & ~other.rows_matching(TOTAL)
    unusable = (column.rows_matching(SPOILED) | column.blank_rows()) & is_named
    if not unusable.any():
        return column.position
    note(
        f"{column.quote_first(unusable)} is blank or was rounded by a spreadsheet, "
        f"so the items go by {other.header!r}."
    )
    return other.position
