"""Which columns say what a line's product is: its name, its variant and its codes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from streamnv.domain import variants
from streamnv.messages import note
from streamnv.readers.columns import headers
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import CODES, LINE_NUMBERS, NAMES, PLAIN_VARIANTS, VARIANTS
from streamnv.readers.lines.screening import TOTAL, Screening, count
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column, as_enum, is_numeric
from streamnv.readers.values.numbers import is_missing

# As a spreadsheet leaves a long number: 4.00638E+12, or 4006380000000 once that is reformatted.
_ROUNDED = r"^\d(?:[.,]\d+)?[eE]\+\d\d$"
SPOILED = _ROUNDED + r"|^[1-9]\d{5}0{6,}$"
_NO_CODE = r"^0*$"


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
        layout.shares_codes = True  # any variants are the user's own choice
    else:
        layout.checks_codes = bool(names and codes)
        layout.variants = find_variants(table, layout)
        if layout.by_code and layout.variants:
            products = _products(known.filter(known.str.contains(variants.MARK, literal=True)))
            was_shared = Column.of(table, item).distinct_names().is_in(products).any()
            layout.shares_codes = was_shared or not _has_a_code_each(table, layout)


def _products(items: pl.Series) -> pl.Series:
    return items.to_frame("item").select(variants.product_of(pl.col("item"))).to_series().implode()


def find_variants(table: Table, layout: Layout) -> list[int]:
    found = headers.matching(table, layout.till.ahead_of("variant", [VARIANTS]), layout.taken())
    # A size in the thousands is that of a store.
    return sorted(i for i in found if not (is_numeric(table, i) and _is_large(table, i)))


def _has_a_code_each(table: Table, layout: Layout) -> bool:
    """Whether the variants have their own codes, and do not share their product's."""
    written = table.cells.select(pl.nth(layout.roles["item"], *layout.variants)).unique()
    return (
        not written.to_series().cast(pl.String).replace("", None).drop_nulls().is_duplicated().any()
    )


def _is_large(table: Table, position: int) -> bool:
    return bool(Column.of(table, position).values.str.contains(r"^\d{5}").any())


def _numbers_the_lines(table: Table, position: int, item: int) -> bool:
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


@dataclass(frozen=True)
class Labels:
    """Each row's product as it is written. `parts` says what each `label` stands for.

    It has the `name`, the `code` to check it by, the `aliases` and the `unit`. Without it, a label
    is the item itself.
    """

    of_rows: pl.Series
    parts: pl.DataFrame | None = None


def labels_of(table: Table, layout: Layout, item: Column, screening: Screening) -> Labels:
    units = [layout.roles["unit"]] if "unit" in layout.roles else []
    screening.reject_errors(item)
    if not (layout.variants or layout.aliases or units):
        screening.reject(item.blank_rows(), item, "names no item")
        _reject_spoiled(item, ~item.blank_rows(), screening)
        return Labels(item.names())
    columns = {i: Column.of(table, i) for i in (*layout.variants, *layout.aliases, *units)}
    written, codes = _combinations([item, *columns.values()])
    parts = written.select(
        pl.int_range(pl.len()).cast(pl.String).alias("label"),
        *_parts(layout, [item.position, *columns]),
        unit=pl.col(str(units[0])) if units else pl.lit(""),
    )
    screening.reject((parts["name"] == "").to_numpy()[codes], item, "names no item")
    _reject_spoiled(item, parts["name"].str.contains(SPOILED).to_numpy()[codes], screening)
    if layout.checks_codes and not layout.by_code:
        _mention_spoiled(columns[layout.aliases[0]], screening)
    return Labels(as_enum(parts["label"], codes), parts)


def _combinations(columns: Sequence[Column]) -> tuple[pl.DataFrame, np.ndarray]:
    """The distinct rows of these columns, named by position, and each row's place among them."""
    codes, firsts = np.zeros(len(columns[0].codes), np.int64), np.zeros(0, np.int64)
    for column in columns:
        pairs = codes * len(column.values) + column.codes
        _, firsts, codes = np.unique(pairs, return_index=True, return_inverse=True)
    cells = {}
    for column in columns:
        names = column.distinct_names()
        names = names if column is columns[0] else names.set(is_missing(column), "")
        cells[str(column.position)] = names.gather(column.codes[firsts])
    return pl.DataFrame(cells), codes


def _parts(layout: Layout, positions: list[int]) -> list[pl.Expr]:
    main, aliases = pl.col(str(positions[0])), [pl.col(str(i)) for i in layout.aliases]
    code: pl.Expr = pl.lit("")
    if layout.by_code:
        name = with_variants(main, layout.variants) if layout.shares_codes else main
        if layout.checks_codes:
            aliases[0] = with_variants(aliases[0], layout.variants)
            is_lost = main.str.contains(SPOILED) | (main == "")
            name = pl.when(is_lost, aliases[0] != "").then(aliases[0]).otherwise(name)
    elif layout.checks_codes:
        code = usable(aliases[0])
        name = pl.when(main == "").then(code).otherwise(with_variants(main, layout.variants))
    else:
        name = with_variants(main, layout.variants)
    listed = pl.concat_list([usable(alias) for alias in aliases] or [pl.lit("")])
    return [name.alias("name"), code.alias("code"), listed.alias("aliases")]


def with_variants(name: pl.Expr, positions: Sequence[int]) -> pl.Expr:
    """The variants are in the columns that are named by these positions."""
    parts, lower = [name], name.str.to_lowercase()
    for variant in (pl.col(str(position)) for position in positions):
        text = variant.str.to_lowercase()
        is_in_name = (lower == text) | lower.str.ends_with(" - " + text)
        says_nothing = text.is_in(PLAIN_VARIANTS) | is_in_name | (name == "")
        parts.append(pl.when(says_nothing).then(pl.lit("")).otherwise(variant))
    return variants.joined(parts)


def usable(code: pl.Expr) -> pl.Expr:
    return pl.when(code.str.contains(f"{SPOILED}|{_NO_CODE}")).then(pl.lit("")).otherwise(code)


def _reject_spoiled(item: Column, without_a_name: np.ndarray, screening: Screening) -> None:
    spoiled = item.rows_matching(_ROUNDED)
    problem = "is a barcode that a spreadsheet has rounded, which makes many products one"
    screening.reject(spoiled & without_a_name, item, problem)


def _mention_spoiled(code: Column, screening: Screening) -> None:
    if (rows := code.rows_matching(SPOILED) & screening.good()).any():
        note(
            f"{code.quote_first(rows)} was rounded by a spreadsheet, "
            f"so only the name tells the product ({count(int(rows.sum()), 'row')} in all)."
        )
