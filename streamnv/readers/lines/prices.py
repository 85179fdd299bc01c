"""The prices and costs that the lines of a sales file show."""

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.prices import find_prices
from streamnv.readers.columns.vocabulary import MONEY
from streamnv.readers.lines.keys import KeyedRows
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import parse_numbers, shown_decimal

_RECENT_DAYS = 28
_KEY = ["store", "item"]


def prices_of_lines(rows: KeyedRows, lines: pl.DataFrame, sold: Flags) -> pl.DataFrame | None:
    """Each series' median `price` and `cost` of a unit in its last four weeks of sales.

    `day` is that of its last sale, and `source` names the columns.
    """
    table = rows.table
    columns = {role: Column.of(table, i) for role, i in find_prices(table, rows.layout).items()}
    decimal = rows.options.decimal or shown_decimal(columns.values())
    lines, sources = lines.select(*_KEY, "sales", day=pl.Series(rows.days)), []
    for role, column in columns.items():
        try:
            figures = pl.Series(role, column.spread(parse_numbers(column, decimal, money=True)))
        except InputError as error:  # the options or the items may hold every price
            note(f"No {role} is taken from the sales. {error}.")
            continue
        lines = lines.with_columns(figures.fill_nan(None))
        for_lines = _is_for_lines(table.folded[column.position], role, lines.filter(sold))
        lines = lines.with_columns(pl.col(role) / pl.col("sales")) if for_lines else lines
        sources.append(f"{role} = {column.header!r}" + " / quantity" * for_lines)
    if not sources:
        return None
    recent = lines.filter(sold).filter(
        pl.col("day") > pl.col("day").max().over(_KEY) - _RECENT_DAYS
    )
    medians = (
        pl.col(role).filter(pl.col(role) > 0).median().round(6)
        if role in lines.columns
        else pl.lit(None, pl.Float64).alias(role)
        for role in MONEY
    )
    prices = recent.group_by(_KEY).agg(*medians, pl.col("day").max())
    return prices.with_columns(pl.col(_KEY).cast(pl.String), source=pl.lit(", ".join(sources)))


def _is_for_lines(header: str, role: str, lines: pl.DataFrame) -> bool:
    """Whether a column of money holds line totals, and not the figure for one unit.

    If the header does not say, it does where dividing by the quantity makes it steadier.
    """
    for_units, _, for_lines = (header in headers.words(rank) for rank in MONEY[role])
    if for_units or for_lines:
        return for_lines
    lines = lines.filter(pl.col(role) > 0)
    logs = pl.col(role).log(), (pl.col(role) / pl.col("sales")).log()
    as_is, divided = (lines.select((x - x.median().over(_KEY)).abs().sum()).item() for x in logs)
    return bool(divided < as_is and not np.isclose(divided, as_is))
