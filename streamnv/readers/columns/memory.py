"""What a state file remembers of its exports, so that it reads the next one in the same way."""

import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from streamnv.messages import note
from streamnv.readers.columns import headers
from streamnv.readers.columns.headers import as_names
from streamnv.readers.columns.vocabulary import SALES
from streamnv.readers.options import Condition, ReadOptions, option_of
from streamnv.readers.tables.table import Table

# One row for each way in which a store's exports have written a product, with the first and last
# day of that. `alias` is another of its names or codes, `item` is the series that it counts for,
# and `base` is that series' unit.
SIGHTINGS = pl.Schema(
    dict.fromkeys(("store", "name", "code", "alias", "unit"), pl.String)
    | dict.fromkeys(("first", "last"), pl.Int32)
    | dict.fromkeys(("item", "base"), pl.String)
)
_OPTIONS, _PRODUCTS = "options", "products"
_REMEMBERED = ("store", "item", "quantity", "where")


@dataclass(frozen=True, eq=False)
class Memory:
    options: Mapping[str, Any] = field(default_factory=dict)  # the latest value of each
    sightings: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=SIGHTINGS))
    # The state began when the reader knew only a line's date, store, item and quantity.
    is_older: bool = False
    # Gives each row's item under its current name, after `streamnv rename`.
    current: Callable[[pl.DataFrame], pl.Series] | None = None

    @classmethod
    def from_parts(cls, parts: Mapping[str, bytes], **known: Any) -> "Memory":
        options = json.loads(parts.get(_OPTIONS, b"{}"))
        if "where" in options:
            options["where"] = tuple(
                Condition(column, keeps, tuple(values))
                for column, keeps, values in options["where"]
            )
        memory = cls(options, **known)
        stored = parts.get(_PRODUCTS)
        return replace(memory, sightings=pl.read_parquet(stored)) if stored else memory

    def to_parts(self) -> dict[str, bytes]:
        self.sightings.write_parquet(buffer := io.BytesIO())
        return {_OPTIONS: json.dumps(self.options).encode(), _PRODUCTS: buffer.getvalue()}

    def with_options(self, options: ReadOptions) -> "Memory":
        given = {name: getattr(options, name) for name in _REMEMBERED}
        given = {name: value for name, value in given.items() if value is not None}
        return replace(self, options={**self.options, **given})


def as_before(table: Table, options: ReadOptions, memory: Memory, stores: pl.Series) -> ReadOptions:
    """The options, completed by those of earlier runs that fit this file."""
    kept = {}
    for role, value in memory.options.items():
        if getattr(options, role) is not None or not value or options.wide:
            continue
        if value == "none":
            fits = role == "store" or not headers.candidates(table, SALES[role])
        else:
            fits = role == "where" or headers.has_all(table, value)
        if fits:
            kept[role] = value
    is_nameless = memory.is_older and set(stores) == {""} and options.store is None
    if is_nameless and not headers.candidates(table, SALES["store"][:-1]):
        options = replace(options, store="none")
    if kept:
        shown = (
            f"{option_of(role)} {str(each)!r}"
            for role, value in kept.items()
            for each in (value if role == "where" else [",".join(as_names(value))])
        )
        note(f"Using {' '.join(shown)}, as the state's earlier runs did.")
    return replace(options, **kept)
