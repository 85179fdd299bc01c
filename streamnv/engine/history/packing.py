"""Columns of numbers as compact bytes. A day's sales of an item take about one byte."""

import json
from collections.abc import Iterable

import numpy as np
import zstandard

from streamnv.domain.arrays import extremes

Table = dict[str, np.ndarray]  # columns of one length, by name
_AS_STEPS = ("id",)  # which mostly rises by one from row to row


def length_of(table: Table) -> int:
    return len(next(iter(table.values())))


def rows_of(table: Table, rows: np.ndarray | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def stacked(tables: Iterable[Table]) -> Table:
    first, *rest = tables
    if not rest:
        return first
    return {name: np.concatenate([first[name], *(each[name] for each in rest)]) for name in first}


def packed(table: Table) -> bytes:
    """A line of JSON and then each column's bytes, compressed. The table must have rows.

    >>> unpacked(packed({"id": np.array([4, 5, 9]), "sales": np.array([2.0, -1, 0.5])}))
    {'id': array([4, 5, 9]), 'sales': array([ 2. , -1. ,  0.5])}
    """
    described, contents = {}, []
    for name, column in table.items():
        values = column
        if name in _AS_STEPS:
            values = column.copy()
            values[1:] -= column[:-1]
        least, stored = _narrowed(values)
        described[name] = column.dtype.str, least, None if stored is None else stored.dtype.str
        contents += [] if stored is None else [stored.tobytes()]
    header = json.dumps({"rows": length_of(table), "columns": described}).encode()
    compressed = zstandard.compress(b"".join([header, b"\n", *contents]), 1)
    return bytes(memoryview(compressed))  # a copy: the original keeps room for its whole input


def unpacked(content: bytes) -> Table:
    content = zstandard.decompress(content)
    start, table = content.index(b"\n") + 1, {}
    header = json.loads(content[:start])
    for name, (kind, least, stored_kind) in header["columns"].items():
        column = np.full(header["rows"], least, kind)
        if stored_kind is not None:
            stored = np.frombuffer(content, stored_kind, header["rows"], start)
            column, start = column + stored.astype(kind), start + stored.nbytes
        table[name] = column.cumsum(dtype=kind) if name in _AS_STEPS else column
    return table


def _narrowed(values: np.ndarray) -> tuple[int, np.ndarray | None]:
    """The least value, and the rest in as few bytes as hold it exactly. None if all are equal."""
    least, most = extremes(values)
    if not (abs(least) < 2**31 and most - least < 2**31) or least % 1:  # also if any is NaN
        return 0, values
    if least == most:
        return int(least), None
    if values.itemsize == 1:
        return 0, values
    if least >= 0 and most < 256:
        least = 0  # which saves a pass
    rest = values - least if least else values
    narrow = rest.astype(np.min_scalar_type(int(most - least)))
    is_exact = values.dtype.kind != "f" or np.array_equal(
        narrow + np.float64(least) if least else narrow, values
    )
    return (int(least), narrow) if is_exact else (0, values)
