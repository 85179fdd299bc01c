"""Joining a table to the sales: its item and its store are the columns that match them best."""

import re
from collections.abc import Sequence

import polars as pl

from streamnv.domain import variants
from streamnv.messages import note
from streamnv.readers.columns import headers
from streamnv.readers.columns.identity import find_aliases, find_variants, with_variants
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.roles import Layout, guess
from streamnv.readers.columns.vocabulary import CODES, IDENTIFIES, NAMES, SALES
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column, as_text

# Among a table's columns, a description is the last resort.
ITEM_RANKS = sorted(SALES["item"], key=lambda rank: rank == NAMES[-1])


def best_match(table: Table, layout: Layout, usual: Sequence[int], known: pl.Series) -> int | None:
    """The column with most of the `known` values. Of equals, the first `usual` one holds.

    A column without a usual header must match twice as many, and hold more than small numbers.
    """
    if known.is_empty():
        return next(iter(usual), None)

    def score(position: int) -> int:
        return max(_matches(table, position, known), _matches(table, position, known, layout))

    scores = {position: score(position) for position in usual}
    best = max(scores, key=scores.__getitem__, default=None)
    most = max(scores.values(), default=0)
    by_name = best is None or table.folded[best] in headers.words(*NAMES)
    for position in layout.free(table, usual):
        # A key holds better than a name, which may be edited.
        is_key = by_name and re.search(IDENTIFIES, table.headers[position])
        least = max(most, 1) if is_key else 2 * most + 1
        if least <= table.cells.height:
            values = Column.of(table, position).values
            least = max(least, min(len(values), known.n_unique()) // 2)
            if values.str.contains(r"\d{4}|\p{L}").any() and (found := score(position)) >= least:
                best, most, by_name = position, found, False
    return best


def _matches(table: Table, position: int, known: pl.Series, layout: Layout | None = None) -> int:
    """How many of a column's values are known, with the variants of a `layout` or as they are."""
    parts = [i for i in (layout.variants if layout else ()) if i != position]
    written = table.cells.select(pl.nth(position, *parts)).unique()
    written = pl.DataFrame([as_text(cells).str.strip_chars() for cells in written])
    names = written.select(variants.plain_code(with_variants(pl.nth(0), parts))).to_series()
    sought = pl.select(variants.plain_code(pl.lit(known)).implode()).to_series()
    return int(names.unique().is_in(sought).sum())


def join_store(table: Table, layout: Layout, memory: Memory) -> None:
    known = pl.Series([store for store in memory.stores() if store], dtype=pl.String)
    usual = headers.matching(table, SALES["store"], layout.taken())
    best = best_match(table, Layout(ignored=layout.taken()), usual, known)
    if best is not None and _matches(table, best, known):
        layout.roles["store"] = best
    else:
        guess(table, layout, "store", is_sales=False)


def join_item(
    table: Table, layout: Layout, memory: Memory, ranks: Sequence[str] = ITEM_RANKS
) -> None:
    """Find the item unless it is named, and its variants, its other names and its unit."""
    names = memory.spellings()["name"]
    is_settled = "item" in layout.roles or (memory.is_older and bool(layout.stock))
    if not is_settled:
        layout.variants = find_variants(table, layout)
    if "item" not in layout.roles:
        ranks = layout.till.ahead_of("item", ranks)
        usual = headers.matching(table, ranks, layout.taken())
        known = pl.concat([names, pl.select(variants.product_of(pl.lit(names))).to_series()])
        usual = usual or headers.candidates(table, ranks, layout.taken())
        if (best := best_match(table, layout, usual, known)) is None:
            layout.variants = []
            return
        layout.roles["item"] = best
    item = layout.roles["item"]
    if table.folded[item] not in headers.words(*NAMES, *CODES) and not is_settled:
        table.treat_as(item, "sku")
    may_pool = layout.variants and not (is_settled or table.folded[item] in headers.words(*CODES))
    may_pool = may_pool and not names.str.contains(variants.MARK, literal=True).any()
    if may_pool and _matches(table, item, names) > _matches(table, item, names, layout):
        if table.column(item).drop_nulls().is_duplicated().any():
            note(f"{table.name}: the sales have no variants, so those of a product count as one.")
        layout.pooled, layout.variants = [*layout.pooled, *layout.variants], []
    find_aliases(table, layout, names, is_settled)
