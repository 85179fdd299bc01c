"""A till's lines that are no sales and yet matter: waste, transfers and cancellations."""

import numpy as np
import polars as pl

from streamnv.domain import dates
from streamnv.domain.settings import MAX_SALES
from streamnv.readers.columns import headers
from streamnv.readers.columns.stock_words import DIRECTION, INWARD, TO_SUPPLIER, TRANSFERS, WASTE
from streamnv.readers.lines.keys import KeyedRows
from streamnv.readers.tables.table import fold
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import parse_numbers, rough_numbers

VOID = "void"  # the `figure` of a line that was cancelled


def other_lines(rows: KeyedRows, frame: pl.DataFrame, today: int) -> pl.DataFrame | None:
    """The rows of `frame` that move stock, and the void ones, which may cancel an earlier sale."""
    found = [moves] if (moves := _movements(rows, frame, today)) is not None else []
    if (voids := rows.kinds.voids & ~rows.times.bad).any() and len(rows.layout.wide) <= 1:
        units = np.ones(frame.height)
        if quantity := rows.quantity:
            units = np.nan_to_num(quantity.spread(rough_numbers(quantity)))
        mistyped = dates.far_off(rows.days[voids], rows.days[rows.screening.good()])
        if mistyped is not None:
            voids[np.flatnonzero(voids)[mistyped.rows]] = False
        found.append(frame.with_columns(sales=pl.Series(units), figure=pl.lit(VOID)).filter(voids))
    return pl.concat(found) if found else None


def _movements(rows: KeyedRows, frame: pl.DataFrame, today: int) -> pl.DataFrame | None:
    """The rows of `frame` that move stock, with their `figure`, and their units as `sales`.

    The sales do not depend on them, so a bad one is left out with a note.
    """
    wasted, moved, inward = np.zeros((3, frame.height), bool)
    for column, lines in rows.kinds.movements():
        wasted |= lines & _among(column, WASTE)
        moved |= lines & _among(column, TRANSFERS, TO_SUPPLIER)
        inward |= lines & column.rows_matching(INWARD)
    if not (wasted | moved).any() or len(rows.layout.wide) > 1:
        return None
    for position in headers.matching(rows.table, [DIRECTION]):
        inward |= Column.of(rows.table, position).rows_matching(INWARD)
    units = np.ones(frame.height)
    if quantity := rows.quantity:
        units = quantity.spread(parse_numbers(quantity, rows.options.decimal))
    usable = (wasted | moved) & (np.abs(units) <= MAX_SALES) & ~rows.times.bad
    dated = usable | rows.screening.good()
    days = rows.days[dated]
    for mistyped in (dates.far_off(days), dates.in_future(days, rows.options.frequency, today)):
        if mistyped is not None:
            usable[np.flatnonzero(dated)[mistyped.rows]] = False
    rows.screening.mention(
        (wasted | moved) & ~usable,
        "stock movement",
        " without a usable date or quantity, also from the stock book",
    )
    wasted, inward = wasted & usable, inward & moved & ~wasted
    # Tills differ in the sign of what goes out. A line with the other sign is stock that came back.
    outflow = units.copy()
    for kind in (wasted, usable & ~wasted & ~inward):
        if rows.kinds.is_signed(units) or not (units[kind] > 0).any():
            outflow[kind] = 0.0 - units[kind]
    change = np.where(wasted, outflow, np.where(inward, np.abs(units), 0.0 - outflow))
    figure = pl.when(pl.Series(wasted)).then(pl.lit("waste")).otherwise(pl.lit("moved"))
    return frame.with_columns(sales=pl.Series(change), figure=figure).filter(usable)


def _among(column: Column, *ranks: str) -> np.ndarray:
    names = headers.words(*ranks)
    # A place such as Virtual/Scrap goes by its last part.
    return column.rows_if(lambda text: fold(text.rpartition("/")[2]) in names)
