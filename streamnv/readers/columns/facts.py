"""Which columns hold deliveries, waste, counts and placed orders."""

import re
from collections.abc import Callable, Collection

import polars as pl

from streamnv.messages import InputError, note
from streamnv.readers.columns.headers import words
from streamnv.readers.columns.vocabulary import STOCK
from streamnv.readers.options import option_of
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_unreadable, rough_numbers

NAMEABLE_FACTS = ("delivered", "waste", "on_hand", "placed")  # the facts that have an option

_NOT_UNITS = re.compile(r"(?i)[%$€£¥]|[(\[](?:usd|eur|gbp|chf|value|cost)[)\]]")
_NOUNS = {"delivered": "deliveries", "waste": "waste", "on_hand": "stock counts"}


def counts_units(header: str) -> bool:
    """Whether a header is free of the signs of money and of shares."""
    return not _NOT_UNITS.search(header)


def fact_of(header: str) -> str | None:
    """The fact that a header usually stands for.

    >>> fact_of("Thrown away"), fact_of("Waste %")
    ('waste', None)
    """
    if not counts_units(header):
        return None
    name = fold(header)
    return next((fact for fact, ranks in STOCK.items() if name in words(*ranks)), None)


def columns_for(table: Table, fact: str, taken: Collection[int]) -> list[int]:
    found = (i for i, name in enumerate(table.folded) if name in words(*STOCK[fact]))
    return [i for i in found if i not in taken and counts_units(table.headers[i])]


def surest(table: Table, fact: str, positions: list[int]) -> list[int]:
    """Among these columns, the ones with a header of the first rank, or else all."""
    return [i for i in positions if _is_plain(table, fact, i)] or positions


def check_is_mark(table: Table, position: int) -> None:
    """Refuse a column of units as sold-out marks, which would call the wrong days sold out."""
    header = table.headers[position]
    if (fact := fact_of(header)) in _NOUNS:
        raise InputError(
            f"{table.name}: {header!r} holds {_NOUNS[fact]}, not sold-out marks. Give "
            f"{option_of(fact)} {header!r} in place of --sold-out: nothing left then means sold out"
        )


def guess_facts(
    table: Table, facts: Collection[str], taken: Collection[int], is_totals: Callable[[], bool]
) -> dict[str, int]:
    """The columns of these facts in a sales file. A doubtful one is noted and left unused.

    `is_totals` tells whether the file has one row for each date, store and item.
    """
    found = {}
    for fact in facts:
        doubts = {i: _doubt(table, fact, i, is_totals) for i in columns_for(table, fact, taken)}
        best = surest(table, fact, [i for i, doubt in doubts.items() if doubt is None])
        if len(best) == 1:
            found[fact] = best[0]
        for position, doubt in doubts.items():
            if position != found.get(fact):
                rivals = table.listed(i for i in best if i != position)
                remedy = (
                    f" {option_of(fact)} names the column to use." if fact in NAMEABLE_FACTS else ""
                )
                note(
                    f"{table.name}: {table.headers[position]!r} was not used as {fact}, since "
                    f"{doubt or f'the file also has {rivals}'}.{remedy}"
                )
    return found


def _is_plain(table: Table, fact: str, position: int) -> bool:
    return table.folded[position] in words(STOCK[fact][0])


def _doubt(table: Table, fact: str, position: int, is_totals: Callable[[], bool]) -> str | None:
    """Why a column of a sales file is not taken on its header alone."""
    column = Column.of(table, position)
    numbers = rough_numbers(column)
    text = is_unreadable(column, numbers) & (column.values != column.header)
    plain = _is_plain(table, fact, position)
    # Under a plain header, a stray word among numbers is a bad cell.
    tolerated = column.rows_where(numbers.is_not_null()).sum() if plain else 0
    if column.rows_where(text).sum() > tolerated:
        return "it holds text"
    if not plain and fact != "on_hand" and (numbers < 0).any():
        return "it holds numbers below zero"
    if plain and not (fact == "delivered" and _is_flag(numbers)):
        return None
    return None if is_totals() else "it may mean something else on a till's lines"


def _is_flag(numbers: pl.Series) -> bool:
    return numbers.max() == 1 and numbers.drop_nulls().is_in([0.0, 1.0]).all()
