"""A fleet's state as named parts: JSON and NumPy's .npy, never pickles.

The header and the tables are written and read here, the arrays in `arrays.py`, and the history
in `history.py`.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import polars as pl

from streamnv.engine.calendar.deliveries import NO_DELIVERY
from streamnv.engine.calendar.places import Places, move_feasts, places
from streamnv.engine.calendar.planned import ADJUSTMENTS, COLUMNS, Planned
from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import KEYS, Catalogue
from streamnv.engine.items.item_table import FIELDS, with_all_fields
from streamnv.engine.items.names import OTHER_NAMES, NameHistory
from streamnv.engine.items.prices import FROM_SALES, Prices
from streamnv.engine.items.suppliers import SUPPLIER_FIELDS
from streamnv.engine.model import ModelSettings
from streamnv.engine.orders.behind import Behind
from streamnv.kernels.types import Integers
from streamnv.messages import InputError
from streamnv.storage import arrays, history
from streamnv.storage.bundle import Bundle, Listed
from streamnv.storage.database import BYTES_A_PART, Database, Pieces, explained, in_memory
from streamnv.storage.older.migrations import migrated_items
from streamnv.storage.older.patches_4 import patched
from streamnv.storage.older.unkeyed_feasts import unkeyed_places

FEED = "feed/"  # begins the name of each part of `Engine.feed`
_TABLE_ROWS_A_PART = 100_000
_ITEM_SCHEMA = dict.fromkeys(KEYS, pl.String) | FIELDS | {"aliases": pl.List(pl.String)}
_SUPPLIER_SCHEMA = {"store": pl.String, "supplier": pl.String} | SUPPLIER_FIELDS


def write(engine: Engine, database: Database | Bundle) -> None:
    history.write_chunks(engine, database)
    database.write(pieces(engine, [0, engine.ledger.catalogue.stores]), whole=True)
    engine.history = history.left_in(engine.history, database)


def to_lists(engine: Engine) -> tuple[int, Listed]:
    """The format and the parts, for a pickle."""
    write(engine, bundle := Bundle())
    return bundle.format, bundle.parts


def from_lists(stored: tuple[int, Listed], threads: int | None) -> Engine:
    with explained(Bundle.name):
        return read(Bundle(*stored), threads)


def to_bytes(engine: Engine) -> bytes:
    """The bytes of a state file, for Spark."""
    with in_memory() as database:
        write(engine, database)
        return database.to_bytes()


def from_bytes(content: bytes, threads: int | None) -> Engine:
    with in_memory(content) as database:
        return read(database, threads)


def pieces(engine: Engine, cuts: Sequence[int]) -> Pieces:
    """The whole state. `cuts` has the first store of each piece, and one past the last store."""
    arrays.compile_reading(engine.settings)
    yield from learned_pieces(engine, cuts, range(len(cuts) - 1))
    yield from history.pieces(engine)
    tables = {
        "items": engine.prices.items,
        "suppliers": engine.prices.suppliers,
        "sale_prices": engine.prices.from_sales,
        "other_names": engine.names.from_exports if engine.names.from_exports.height else None,
        "calendar": engine.planned.table if engine.planned.table.height else None,
        "no_deliveries": engine.planned.no_deliveries
        if engine.planned.no_deliveries.height
        else None,
    }
    for name, table in tables.items():
        if table is not None:
            yield name, 0, _table_parts(table)
    if country := engine.settings.country:
        yield (
            "feasts",
            0,
            [json.dumps(places(country, engine.settings.frequency)._asdict()).encode()],
        )
    for name, content in engine.feed.items():
        yield FEED + name, 0, byte_parts(content)


def learned_pieces(engine: Engine, cuts: Sequence[int], numbers: Sequence[int]) -> Pieces:
    """All that learning changes, for the stores in the pieces of these numbers."""
    catalogue = engine.ledger.catalogue
    yield "fleet", 0, [_header(engine, arrays.piece_sizes(engine.ledger, cuts))]
    for number in numbers:
        first, end = catalogue.firsts[cuts[number]], catalogue.firsts[cuts[number + 1]]
        yield "keys", number, _table_parts(catalogue.keys[first:end])
    yield from arrays.array_pieces(engine, cuts, numbers)


def byte_parts(content: bytes) -> Iterator[bytes]:
    for start in range(0, max(len(content), 1), BYTES_A_PART):
        yield content[start : start + BYTES_A_PART]


def _header(engine: Engine, piece_sizes: Integers) -> bytes:
    ledger, prices = engine.ledger, engine.prices
    header = {
        "settings": asdict(ledger.settings),
        "numbered": ledger.numbered,
        "confidence": engine.confidence,
        "prices": prices.defaults,
        "lists_all_items": prices.lists_all,
        "recent_rows": int(piece_sizes[:, 1].sum()),
        "recent_facts": int(piece_sizes[:, 2].sum()),
        "chain_periods": len(ledger.totals.shares),
        "calendar_features": engine.planned.features,
        "zero_if_unlisted": engine.planned.zero_if_unlisted,
        "infer_stockouts": engine.infer_stockouts,
        "said_inferring": engine.said_inferring,
        "behind": engine.behind,
        "names": engine.names.to_json(),
        "pieces": piece_sizes.tolist(),
    }
    return json.dumps(header).encode()


def read(database: Database | Bundle, threads: int | None = None) -> Engine:
    """The engine in a state of any format. What an older header lacks takes its default."""
    if database.is_empty:
        raise InputError(f"{database.name} holds no state yet")
    header = json.loads(b"".join(database.read("fleet")))
    settings = ModelSettings(**header["settings"])
    items = migrated_items(_table(database, "items", _ITEM_SCHEMA), database.format)
    defaults = {name: value for name, value in header["prices"].items() if value is not None}
    items = None if items is None else with_all_fields(items)
    from_sales = _table(database, "sale_prices", FROM_SALES)
    suppliers = _table(database, "suppliers", _SUPPLIER_SCHEMA)
    prices = Prices(defaults, items, from_sales, header.get("lists_all_items", True), suppliers)
    infer = header.get("infer_stockouts", True)
    engine = Engine(settings, prices, header["confidence"], threads, infer)
    engine.said_inferring = header.get("said_inferring", False)
    engine.said_unmatched = True
    engine.names = NameHistory.from_json(
        header.get("names"), _table(database, "other_names", OTHER_NAMES)
    )
    engine.planned = _planned(database, header)
    now, stores = header.get("behind", Behind())
    engine.behind = Behind(now, tuple(stores))
    catalogue = Catalogue.of(_table(database, "keys", dict.fromkeys(KEYS, pl.String)))
    engine.start_from(*arrays.read_arrays(database, header, settings, catalogue))
    engine.history = history.read(database, engine.ledger)
    _follow_the_holidays_package(engine, b"".join(database.read("feasts")))
    for name in database.names():
        if name.startswith(FEED):
            engine.feed[name.removeprefix(FEED)] = b"".join(database.read(name))
    engine.feed = patched(engine.feed, database.read("patches"))
    return engine


def _follow_the_holidays_package(engine: Engine, stored: bytes) -> None:
    """Move the feasts to today's places, if the state was written with others."""
    if country := engine.settings.country:
        period = engine.settings.frequency
        old = Places(**json.loads(stored)) if stored else unkeyed_places(country, period)
        if old != places(country, period):
            move_feasts(learned := engine.arrays(), old, country, period)
            engine.start_from(engine.ledger, learned)


def _planned(database: Database | Bundle, header: dict[str, Any]) -> Planned:
    columns = COLUMNS | dict.fromkeys(header.get("calendar_features", ()), pl.Float64)
    table = _table(database, "calendar", columns | dict.fromkeys(ADJUSTMENTS.values(), pl.Float64))
    table = pl.DataFrame(schema=columns) if table is None else table
    planned = Planned(table, tuple(header.get("zero_if_unlisted", ())))
    no_deliveries = _table(database, "no_deliveries", NO_DELIVERY)
    return planned if no_deliveries is None else replace(planned, no_deliveries=no_deliveries)


def _table_parts(table: pl.DataFrame) -> Iterator[bytes]:
    for start in range(0, max(table.height, 1), _TABLE_ROWS_A_PART):
        yield json.dumps(table.slice(start, _TABLE_ROWS_A_PART).to_dict(as_series=False)).encode()


def _table(database: Database | Bundle, name: str, columns: dict[str, Any]) -> pl.DataFrame | None:
    stored = map(json.loads, database.read(name))
    parts = [pl.DataFrame(part, {key: columns[key] for key in part}) for part in stored]
    return pl.concat(parts, rechunk=True) if parts else None
