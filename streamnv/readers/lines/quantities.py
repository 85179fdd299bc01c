"""The units on each line, and the lines whose units show that they are no sales."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.domain.checks import LEAST_BARCODE, is_barcode
from streamnv.domain.settings import MAX_SALES
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.lines.screening import Screening
from streamnv.readers.values.cells import Column, stacked
from streamnv.readers.values.numbers import is_unreadable, parse_numbers


def checked_numbers(column: Column, screening: Screening, decimal: str | None) -> pl.Series:
    """The number of units for each distinct value. Text and huge numbers are rejected."""
    numbers = parse_numbers(column, decimal)
    for problem, marked in _faults(column, numbers).items():
        screening.reject_values(marked, column, problem)
    return numbers


def wide_quantities(
    positions: Sequence[int], screening: Screening, decimal: str | None
) -> np.ndarray:
    """The units of several columns, side by side. For speed they are parsed as one column."""
    cells = stacked(screening.table, positions)
    numbers, shape = parse_numbers(cells, decimal), (len(positions), len(screening.ignored))
    for problem, marked in _faults(cells, numbers).items():
        bad = cells.rows_where(marked).reshape(shape)
        screening.reject_cells(
            np.logical_or.reduce(bad), partial(_first_bad, positions, bad), problem
        )
    return cells.spread(numbers).reshape(shape).T


def _first_bad(positions: Sequence[int], bad: Flags, row: int) -> int:
    return positions[int(bad[:, row].argmax())]


def _faults(column: Column, numbers: pl.Series) -> dict[str, pl.Series]:
    return {
        "is not a number": is_unreadable(column, numbers),
        f"is past the limit of {MAX_SALES:.0e}": numbers.abs() > MAX_SALES,
    }


def leave_out_totals(
    frame: pl.DataFrame, item: Column, screening: Screening, undated: Flags
) -> None:
    """Leave out each row that sums the others, if it is called Total or ends the file unnamed."""
    suspects = item.rows_matching(TOTAL) & ~screening.ignored
    nameless = item.blank_rows() & undated & ~screening.ignored
    if nameless.any():
        last = np.flatnonzero(~screening.ignored)[-1]
        suspects[last] |= nameless[last]
    if suspects.any():
        frame = frame.with_columns(
            part=pl.when(pl.Series(screening.good() & ~suspects)).then("sales")
        )
        total = pl.col("part").fill_nan(0).sum()
        sums = total, total.over("period"), total.over("period", "store")
        adds_up = frame.select(pl.any_horizontal(map(pl.col("sales").is_close, sums))).to_series()
        screening.leave_out(suspects & adds_up.to_numpy(), "totals row")


def leave_out_barcodes(frame: pl.DataFrame, screening: Screening) -> None:
    """Leave out barcodes that were scanned into the quantity. They dwarf all other lines."""
    units = frame["sales"].abs().fill_nan(None)
    if not (units >= LEAST_BARCODE).any():
        return
    size, lower = pl.col("sales"), partial(pl.Expr.quantile, quantile=0.5, interpolation="lower")
    sold = size.filter(size > 0)
    of_item = pl.when(sold.len().over("item") > 1).then(lower(sold).over("item"))
    found = frame.with_columns(units).select(
        is_barcode(size, pl.max_horizontal(lower(sold), of_item))
    )
    barcodes = found.to_series().fill_null(False).to_numpy() & screening.good()
    screening.leave_out(barcodes, "likely slip", " at the till, with a barcode as the quantity")
