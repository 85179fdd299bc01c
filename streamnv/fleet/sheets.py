"""Order sheets as they are sent out."""

import polars as pl
import polars.selectors as cs

from streamnv.fleet.core import Fleet, engine_of


def rounded(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame without the digits that are only rounding error, as in 3 x 0.1."""
    number = cs.float().as_expr()
    short = pl.when(number.abs() >= 1).then(number.round(6)).otherwise(number.round(9))
    return frame.with_columns(short.name.keep())


def with_suppliers(fleet: Fleet, sheet: pl.DataFrame) -> pl.DataFrame:
    """The sheet with each row's `supplier`, if the item table names any."""
    return engine_of(fleet).with_suppliers(sheet)
