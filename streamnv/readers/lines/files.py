"""The lines of a file, and reading several files in one order of day and month."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from streamnv.messages import count, note
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table
from streamnv.readers.values.days import UnsureOrderError


@dataclass(frozen=True)
class Lines:
    """The checked rows of one file.

    `frame` has the columns that `add_up` takes, and `day`, `clock` (seconds into the day, or null
    if unknown or not needed) and `id`. A stock file's is empty.
    """

    frame: pl.DataFrame
    has_sold_out: bool
    date_order: str | None
    facts: pl.DataFrame | None = None  # the ENTRIES of what the file says of stock
    parts: pl.DataFrame | None = None  # if the items are still `Labels`, what each stands for
    prices: pl.DataFrame | None = None
    moves: pl.DataFrame | None = None  # the till's lines of waste and transfers
    figures: tuple[str, ...] = ()  # those that the file has a column for, even if it is blank
    table: Table | None = None  # if there are facts, so that notes can name their lines


def feature_column(number: int) -> str:
    """A feature's name while files are read. The user's name could clash with our columns."""
    return f"feature {number}"


def read_each(
    opened: Iterable[OpenFile],
    read: Callable[[Table, Layout, ReadOptions], Lines],
    before: Sequence[Lines] = (),
) -> list[Lines]:
    """Read each file, and note each layout once.

    A file whose dates leave the order of day and month open takes it from the files read `before`,
    or else from the others.
    """
    files: dict[int, Lines] = {}
    unsure: dict[int, tuple[OpenFile, UnsureOrderError]] = {}
    noted = set()
    for number, file in enumerate(opened):
        if file.description not in noted:
            note(f"{file.table.name}: {file.description}.")
            noted.add(file.description)
        try:
            files[number] = read(file.table, file.layout, file.options)
        except UnsureOrderError as error:
            unsure[number] = file, error
    order = shared_date_order(before if any(f.date_order for f in before) else files.values())
    for number, (file, reason) in unsure.items():
        if order is None:
            raise reason
        files[number] = read(file.table, file.layout, replace(file.options, date_order=order))
    if unsure:
        note(f"Dates in {count(len(unsure), 'file')} were read as {order}, like the others.")
    return [files[number] for number in sorted(files)]


def shared_date_order(files: Iterable[Lines]) -> str | None:
    """The order of day and month, if the files that show one agree."""
    orders = {file.date_order for file in files if file.date_order}
    return orders.pop() if len(orders) == 1 else None
