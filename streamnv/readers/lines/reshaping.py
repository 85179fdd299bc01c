"""Tables in other shapes, brought to one row for each date, store and item."""

from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain.arrays import ranges
from streamnv.messages import note
from streamnv.readers.columns.dates import date_of
from streamnv.readers.columns.headers import words
from streamnv.readers.columns.line_words import TOTAL, TOTAL_LABEL
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.tills import Till
from streamnv.readers.lines.screening import Screening
from streamnv.readers.tables import room
from streamnv.readers.tables.table import Origin, Table, fold
from streamnv.readers.values.baskets import NEARLY_ALL, begins_with_count, split_basket
from streamnv.readers.values.cells import Column, as_enum, stacked
from streamnv.readers.values.numbers import is_missing

_BYTES_A_CELL = 70


def with_groups_filled(table: Table, till: Till) -> Table:
    """Repeat on each row of a group what only its first row says."""
    if not till.group or table.cells.is_empty():
        return table
    key = _unless_blank(table.folded.index(fold(till.group)))
    shared = [i for i, header in enumerate(table.folded) if header in words(till.shared)]
    cells = pl.sum_horizontal(_unless_blank(i).is_not_null() for i in range(table.cells.width))
    is_row = cells > 1  # and not a blank line or a remark
    group = key.forward_fill().rle_id()
    filled = table.cells.with_columns(
        pl.when(is_row).then(_unless_blank(i).forward_fill().over(group)).otherwise(pl.nth(i))
        for i in shared
    )
    return replace(table, cells=filled)


def _unless_blank(position: int) -> pl.Expr:
    return pl.when(pl.nth(position).cast(pl.String).str.strip_chars() != "").then(pl.nth(position))


def one_row_a_date(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """Unpivot a table with one column a date: a row for each cell that is not blank."""
    height = table.cells.height
    room.require(table.name, _BYTES_A_CELL * height * len(layout.dated), "Split it by store")
    screening = Screening(table)
    screening.leave_out(_are_totals(table, layout), "totals row")
    cells = stacked(table, layout.dated)
    filled = ~cells.rows_where(is_missing(cells)).reshape(len(layout.dated), height)
    rows, dates = (found.astype(np.int32) for found in np.nonzero((filled & ~screening.ignored).T))
    others = sorted(set(range(len(table.headers))) - set(layout.dated))
    if layout.free(table, layout.dated):
        note(f"{table.name}: rows that differ only in columns that are not used add up.")
    columns = [_labels(table, i, i == layout.roles.get("store"), rows) for i in others]
    written = [date_of(table.headers[position], layout.till) for position in layout.dated]
    columns.append(as_enum(pl.Series(written), dates))
    columns.append(as_enum(cells.values, cells.codes.reshape(filled.shape)[dates, rows]))
    origin = Origin(table, rows, np.array(layout.dated, np.int32)[dates])
    shaped = table.reshaped([*(table.headers[i] for i in others), "date", "sales"], columns, origin)
    return shaped, _moved(layout, {old: new for new, old in enumerate(others)})


def _labels(table: Table, position: int, repeats: bool, rows: np.ndarray) -> pl.Series:
    """A column's cells for the unpivoted rows. A pivot writes a label that `repeats` only once."""
    column = Column.of(table, position)
    codes = column.codes
    if repeats:
        is_written = ~column.blank_rows()
        codes = codes[np.maximum.accumulate(np.arange(len(codes)) * is_written)]
    return as_enum(column.values, codes[rows])


def _are_totals(table: Table, layout: Layout) -> np.ndarray:
    """Which rows name a total and no item. An item called Total is checked by its sum later."""
    totals = np.zeros(table.cells.height, bool)
    for position in set(range(len(table.headers))) - {*layout.dated, layout.roles.get("item")}:
        column = Column.of(table, position)
        totals |= column.rows_matching(f"{TOTAL}|{TOTAL_LABEL}")
    if "item" in layout.roles:
        item = Column.of(table, layout.roles["item"])
        totals &= item.rows_where((item.values == "") | item.values.str.contains(TOTAL))
    return totals


def _moved(layout: Layout, places: dict[int, int]) -> Layout:
    """The layout of the unpivoted table, whose last columns are the date and the quantity."""
    roles = {role: places[i] for role, i in layout.roles.items()} | {"date": len(places)}
    quantity = len(places) + 1
    return replace(
        layout,
        roles=roles | ({"quantity": quantity} if "item" in roles else {}),
        wide=[] if "item" in roles else [quantity],
        features={name: places[i] for name, i in layout.features.items()},
        qualifiers={places[i]: kind for i, kind in layout.qualifiers.items()},
        variants=[places[i] for i in layout.variants],
        aliases=[places[i] for i in layout.aliases],
        ignored=list(places.values()),
        pooled=[],
        deductions=[],
        dated=[],
    )


def one_row_an_item(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """Split each basket into a row for each item, with its units in a new last column."""
    item = Column.of(table, layout.roles["item"])
    texts = item.values.to_list()
    counted = np.mean([begins_with_count(text) for text in texts if text] or [False])
    all_counted = bool(counted >= NEARLY_ALL) and not layout.till.omits_ones
    baskets = [split_basket(text, all_counted) for text in texts]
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
