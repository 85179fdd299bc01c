"""Receipts whose one cell lists all that was sold, such as "1 x Bun, 3 x Rye"."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain.arrays import ranges
from streamnv.readers.columns.roles import Layout
from streamnv.readers.tables.table import Origin, Table
from streamnv.readers.values.cells import Column, as_enum, as_text
from streamnv.readers.values.numbers import parse_numbers

_COUNT, _TIMES, _BREAK = r"-?\d+(?:\.\d+)?", "[xX\u00d7*]", r"\s*[,;|\n]\s*"
_LEADING = re.compile(rf"({_COUNT})\s*(?:{_TIMES}\s+|\u00d7)(.+)", re.DOTALL)
_TRAILING = re.compile(rf"(.+?)\s+\(?{_TIMES}\s*({_COUNT})\)?", re.DOTALL)
_BEFORE_A_COUNT = re.compile(rf"{_BREAK}(?={_COUNT}\s*(?:{_TIMES}\s|\u00d7))")
_OUTSIDE_BRACKETS = re.compile(rf"{_BREAK}(?![^(]*\))")
_PLURALS = ("items", "products", "basket")
_SAMPLE, _MOST = 500, 0.9


def split(text: str, all_counted: bool) -> list[tuple[str, float]]:
    """Where `all_counted`, only a count begins an item, so a name may hold a comma.

    >>> split("1 x Tea, green, 3 x Rye", True), split("2 x Tea (Regular), Rye x 3, Bun", False)
    ([('Tea, green', 1.0), ('Rye', 3.0)], [('Tea', 2.0), ('Rye', 3.0), ('Bun', 1.0)])
    """
    lines = []
    for part in filter(None, (_BEFORE_A_COUNT if all_counted else _OUTSIDE_BRACKETS).split(text)):
        if match := _LEADING.fullmatch(part):
            units, name = match.groups()
        elif match := _TRAILING.fullmatch(part):
            name, units = match.groups()
        else:
            name, units = part, "1"
        lines.append((name.removesuffix(" (Regular)"), float(units)))
    return lines or [("", 1.0)]


def holds_baskets(table: Table, layout: Layout) -> bool:
    """A name such as "6 x 330ml" is no basket: the quantity beside it is not 6."""
    if layout.till.baskets:
        return True
    cells = as_text(table.column(layout.roles["item"]).head(_SAMPLE)).str.strip_chars()
    texts = cells.filter(cells != "").to_list()
    counted = [bool(_LEADING.fullmatch(text) or _TRAILING.fullmatch(text)) for text in texts]
    is_plural = table.folded[layout.roles["item"]] in _PLURALS
    listed = is_plural and any(len(split(text, False)) > 1 for text in texts)
    if not texts or not (listed or np.mean(counted) >= _MOST):
        return False
    if "quantity" not in layout.roles:
        return True
    quantity = Column.of(table, layout.roles["quantity"])
    stated = quantity.spread(parse_numbers(quantity, "point"))[:_SAMPLE][(cells != "").to_numpy()]
    totals = [sum(units for _, units in split(text, False)) for text in texts]
    as_counted = [sum(units for _, units in split(text, True)) for text in texts]
    return bool(np.mean((np.abs(stated) == totals) | (np.abs(stated) == as_counted)) >= _MOST)


def one_row_an_item(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """Only what a whole receipt has in common is kept."""
    item = Column.of(table, layout.roles["item"])
    texts = item.values.to_list()
    all_counted = (
        np.mean([bool(_LEADING.fullmatch(text)) for text in texts if text] or [False]) >= _MOST
    )
    baskets = [split(text, bool(all_counted) and not layout.till.omits_ones) for text in texts]
    sizes = np.array([len(basket) for basket in baskets], np.int64)
    ends = sizes.cumsum()[item.codes]
    rows = np.repeat(np.arange(table.cells.height), sizes[item.codes])
    picked = ranges(ends - sizes[item.codes], ends)
    lines = [line for basket in baskets for line in basket]
    units = np.array([units for _, units in lines])[picked]
    if "quantity" in layout.roles:  # a refund may show only in the receipt's total
        total = Column.of(table, layout.roles["quantity"])
        below = total.rows_where(total.values.str.starts_with("-"))[rows]
        units = np.where(below, -np.abs(units), units)
    columns = [column.gather(rows) for column in table.cells]
    columns[item.position] = as_enum(
        pl.Series([name for name, _ in lines], dtype=pl.String), picked
    )
    roles = layout.roles | {"quantity": len(columns)}
    ignored = [*layout.ignored, *layout.roles.values()]
    shaped = table.reshaped(
        [*table.headers, "units"], [*columns, pl.Series(units)], Origin(table, rows)
    )
    return shaped, replace(layout, roles=roles, ignored=ignored)
