"""The product of each row, from its name, its variants and its codes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from streamnv.messages import count, note
from streamnv.readers.columns.identity import with_variants
from streamnv.readers.columns.roles import Layout
from streamnv.readers.lines.screening import Screening
from streamnv.readers.values.cells import ROUNDED, SPOILED, Column, as_enum
from streamnv.readers.values.numbers import is_missing

_NO_CODE = r"^0*$"


@dataclass(frozen=True)
class Labels:
    """Each row's product as it is written.

    `parts` has the `name`, the `code` to check it by, the `aliases` and the `unit` of each `label`.
    Without `parts`, a label is the item itself.
    """

    of_rows: pl.Series
    parts: pl.DataFrame | None = None

    def written(self) -> pl.DataFrame:
        """The parts of each row."""
        labels = self.of_rows.cast(pl.String)
        if self.parts is not None:
            return self.parts[labels.cast(pl.Int64)]
        blank = {"code": pl.lit(""), "unit": pl.lit(""), "aliases": pl.concat_list(pl.lit(""))}
        return labels.to_frame("name").with_columns(**blank)


def labels_of(layout: Layout, item: Column, screening: Screening) -> Labels:
    units = [layout.roles["unit"]] if "unit" in layout.roles else []
    screening.reject_errors(item)
    if not (layout.variants or layout.aliases or units):
        screening.reject(item.blank_rows(), item, "names no item")
        _reject_spoiled(item, ~item.blank_rows(), screening)
        return Labels(item.names())
    columns = {i: Column.of(item.table, i) for i in (*layout.variants, *layout.aliases, *units)}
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
        code = _usable(aliases[0])
        name = pl.when(main == "").then(code).otherwise(with_variants(main, layout.variants))
    else:
        name = with_variants(main, layout.variants)
    listed = pl.concat_list([_usable(alias) for alias in aliases] or [pl.lit("")])
    return [name.alias("name"), code.alias("code"), listed.alias("aliases")]


def _usable(code: pl.Expr) -> pl.Expr:
    """The code, or "" if it is all zeros or a spreadsheet has rounded it."""
    return pl.when(code.str.contains(f"{SPOILED}|{_NO_CODE}")).then(pl.lit("")).otherwise(code)


def _reject_spoiled(item: Column, without_a_name: np.ndarray, screening: Screening) -> None:
    spoiled = item.rows_matching(ROUNDED)
    problem = "is a barcode that a spreadsheet has rounded, which makes many products one"
    screening.reject(spoiled & without_a_name, item, problem)


def _mention_spoiled(code: Column, screening: Screening) -> None:
    if (rows := code.rows_matching(SPOILED) & screening.good()).any():
        note(
            f"{code.quote_first(rows)} was rounded by a spreadsheet, "
            f"so only the name tells the product ({count(int(rows.sum()), 'row')} in all)."
        )
