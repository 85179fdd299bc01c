"""The lines of a file, and reading several files when one has ambiguous dates or numbers."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import polars as pl

from streamnv.messages import note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.roles import OpenFile
from streamnv.readers.options import UnsureError, option_of
from streamnv.readers.tables.table import Table

Result = TypeVar("Result")


@dataclass(frozen=True)
class Lines:
    """The checked rows of one file.

    `frame` has the columns that `add_up` takes, and `day`, `clock` (seconds into the day, or null
    if unknown or not needed) and `id`. A stock file's is empty.
    """

    frame: pl.DataFrame
    has_sold_out: bool
    facts: pl.DataFrame | None = None  # the ENTRIES of what the file says of stock
    parts: pl.DataFrame | None = None  # if the items are still `Labels`, what each stands for
    prices: pl.DataFrame | None = None
    moves: pl.DataFrame | None = None  # the till's lines of waste and transfers, and its void ones
    figures: tuple[str, ...] = ()  # those that the file has a column for, even if it is blank
    table: Table | None = None  # if there are facts, so that notes can name their lines
    dates: str | None = None  # whether they may be the "starts" or the "ends" of longer periods
    unknown: pl.DataFrame | None = None  # the `store` and `item` of the bad rows of stock


def feature_column(number: int) -> str:
    """A feature's name while files are read. The user's name could clash with our columns."""
    return f"feature {number}"


def read_each(
    opened: Iterable[OpenFile], read: Callable[[OpenFile], Result], memory: Memory
) -> list[Result]:
    """Read each file, note each layout once, and remember how the files are written.

    A file that does not show its order of day and month, or its decimal mark, follows the other
    files if they agree, or else those of earlier runs.
    """
    results: dict[int, Result] = {}
    unsure, noted, shown = [], {""}, defaultdict(set)
    for number, file in enumerate(opened):
        if file.description not in noted:
            note(f"{file.table.name}: {file.description}.")
            noted.add(file.description)
        try:
            results[number] = read(file)
        except UnsureError as error:
            unsure.append((number, file, error))
        memory.habits[file.key] |= (habits := file.table.habits.maps[0])
        for option in habits.keys() & {"date_order", "decimal"}:
            shown[option].add(habits[option])
    for number, file, doubt in unsure:  # which grows if a file is unsure of both
        usual = next(iter(shown[doubt.option]), file.table.habits.get(doubt.option))
        if doubt.option == "date_order":  # which is a country's, and not only a program's
            usual = usual or memory.habits.get("sales", {}).get(doubt.option)
        if not usual or len(shown[doubt.option]) > 1 or getattr(file.options, doubt.option):
            raise doubt
        file = file._replace(options=replace(file.options, **{doubt.option: usual}))
        if (text := f"{option_of(doubt.option)} {usual}, like the others") not in noted:
            note(f"{file.table.name} was read with {text}.")
            noted.add(text)
        try:
            results[number] = read(file)
        except UnsureError as error:
            unsure.append((number, file, error))
    return [results[number] for number in sorted(results)]
