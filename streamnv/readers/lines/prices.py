"""The prices and costs that the lines of a sales file show."""

import numpy as np
import polars as pl

from streamnv.domain.arrays import Flags
from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.vocabulary import MONEY
from streamnv.readers.lines.facts import SERIES
from streamnv.readers.lines.keys import KeyedRows
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import parse_numbers, shown_decimal

_RECENT_DAYS = 28
_DAY = pl.col("day")
_IS_RECENT = _DAY.max().over(SERIES) - _RECENT_DAYS < _DAY


def prices_of_lines(rows: KeyedRows, lines: pl.DataFrame, sold: Flags) -> pl.DataFrame | None:
    """Each series' median `price` and `cost` of a unit, on each `day` of its last four weeks.

    That day has so many `lines`, and `source` names the columns, which may also be features.
    """
    table, layout, columns = rows.table, rows.layout, dict[str, Column]()
    for role, ranks in MONEY.items() if not layout.baskets else ():
        taken = [*layout.roles.values(), *(column.position for column in columns.values())]
        for position in headers.matching(table, layout.till.ahead_of(role, ranks), taken)[:1]:
            columns[role] = Column.of(table, position)
    decimal = rows.options.decimal or shown_decimal(columns.values()) or table.habits.get("decimal")
    lines, sources = lines.select(*SERIES, "sales", "day"), []
    for role, column in columns.items():
        try:
            figures = pl.Series(role, column.spread(parse_numbers(column, decimal, money=True)))
        except InputError as error:  # the options or the items may hold every price
            note(f"No {role} is taken from the sales. {error}.")
            continue
        lines = lines.with_columns(figures.fill_nan(None))
        for_lines = _is_for_lines(column, role, lines.filter(sold))
        lines = lines.with_columns(pl.col(role) / pl.col("sales")) if for_lines else lines
        sources.append(f"{role} = {column.header!r}" + " / quantity" * for_lines)
    if not sources:
        return None
    blanks = {role: pl.lit(None, pl.Float64) for role in MONEY if role not in lines.columns}
    lines = lines.filter(sold).filter(_IS_RECENT).with_columns(**blanks)
    medians = (pl.col(role).filter(pl.col(role) > 0).median() for role in MONEY)
    prices = lines.group_by(*SERIES, "day").agg(*medians, lines=pl.len())
    return prices.with_columns(pl.col(SERIES).cast(pl.String), source=pl.lit(", ".join(sources)))


def recent_prices(pieces: list[pl.DataFrame]) -> pl.DataFrame:
    """Prices by day, from the earliest file on. Of a day's pieces, the largest holds."""
    prices = pl.concat(pieces).filter(pl.any_horizontal(pl.col(*MONEY).is_not_null()))
    prices = prices.sort("lines", maintain_order=True).unique([*SERIES, "day"], keep="last")
    return prices.filter(_IS_RECENT).sort(*SERIES, "day")


def usual_prices(by_day: pl.DataFrame) -> pl.DataFrame:
    medians = pl.col(*MONEY).median().round(6)
    return by_day.group_by(SERIES, maintain_order=True).agg(medians, pl.last("source"))


def _is_for_lines(column: Column, role: str, lines: pl.DataFrame) -> bool:
    """Whether a column of money holds line totals, and not the figure for one unit.

    If the header does not say, it does where dividing by the quantity makes it steadier.
    """
    table, habit = column.table, f"totals in {column.header}"
    for_units, _, for_lines = (
        table.folded[column.position] in headers.words(r) for r in MONEY[role]
    )
    if for_units or for_lines:
        return for_lines
    lines = lines.filter(pl.col(role) > 0)
    logs = pl.col(role).log(), (pl.col(role) / pl.col("sales")).log()
    as_is, divided = (lines.select((x - x.median().over(SERIES)).abs().sum()).item() for x in logs)
    if not np.isclose(divided, as_is):
        table.habits[habit] = bool(divided < as_is)
    return table.habits.get(habit, False)
