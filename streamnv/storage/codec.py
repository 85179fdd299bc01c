"""A fleet's state as named parts: JSON and NumPy's .npy, never pickles."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from streamnv.engine.arrays import new_arrays
from streamnv.engine.catalogue import KEYS, Catalogue
from streamnv.engine.chain import summed, totals_in_order
from streamnv.engine.core import Engine
from streamnv.engine.ledger import Ledger
from streamnv.engine.model import ModelSettings
from streamnv.engine.names import OTHER_NAMES, Names
from streamnv.engine.plan import COLUMNS, Planned
from streamnv.engine.prices import FIELDS, FROM_SALES, Prices, with_all_fields
from streamnv.kernels.distribution.counts import rebuild_all
from streamnv.kernels.distribution.histogram import SOLD_OUT
from streamnv.kernels.rows.gathering import FACT, Rows
from streamnv.kernels.rows.totals import TOTAL
from streamnv.messages import InputError
from streamnv.numeric import copied, copy_fields
from streamnv.storage import schema
from streamnv.storage.bundle import Bundle, Listed
from streamnv.storage.database import DamagedError, Database, Pieces, explained, in_memory
from streamnv.storage.migrations import Stored, migrated, migrated_items
from streamnv.storage.npy import from_npy, to_npy
from streamnv.storage.patches import patched

PATCHES, _FEED = "patches", "feed/"
_GROUPS = ("series/", "stores/", "recent/", "chain/")
_BYTES_A_PART = 4 << 20
_NAMES_A_PART = 100_000
_ITEM_SCHEMA = dict.fromkeys(KEYS, pl.String) | FIELDS | {"aliases": pl.List(pl.String)}


def write(engine: Engine, database: Database | Bundle) -> None:
    with engine.learned.rewound():
        database.write(pieces(engine, [0, engine.ledger.catalogue.stores]), whole=True)


def to_lists(engine: Engine) -> tuple[int, Listed]:
    write(engine, bundle := Bundle())
    return bundle.format, bundle.parts


def from_lists(stored: tuple[int, Listed], threads: int | None) -> Engine:
    with explained(Bundle.name):
        return read(Bundle(*stored), threads)


def to_bytes(engine: Engine) -> bytes:
    with in_memory() as database:
        write(engine, database)
        return database.to_bytes()


def from_bytes(content: bytes, threads: int | None) -> Engine:
    with in_memory(content) as database:
        return read(database, threads)


def pieces(engine: Engine, cuts: Sequence[int]) -> Pieces:
    """The whole state. `cuts` has the first store of each piece, and one past the last store."""
    # Compile now what loading needs, so that the second night has nothing left to compile.
    rebuild_all(engine.arrays.series["heads"][:0], engine.arrays.series["nodes"][:0])
    yield from learned_pieces(engine, cuts, range(len(cuts) - 1))
    tables = {
        "items": engine.prices.items,
        "sale_prices": engine.prices.from_sales,
        "other_names": engine.names.from_exports if engine.names.from_exports.height else None,
        "calendar": engine.planned.table if engine.planned.table.height else None,
    }
    yield from (
        (name, 0, _table_parts(table)) for name, table in tables.items() if table is not None
    )
    yield from feed_pieces(engine.feed)


def learned_pieces(engine: Engine, cuts: Sequence[int], numbers: Iterable[int]) -> Pieces:
    """All that learning changes, for the stores of the pieces of these numbers.

    A piece numbers its series from its own first, so a new item elsewhere leaves it as it is.
    """
    ledger, arrays = engine.ledger, named_arrays(engine)
    bounds = {
        "series/": ledger.catalogue.firsts[cuts],
        "recent/": ledger.store_bounds(ledger.rows.series)[cuts],
        "recent/facts": ledger.store_bounds(ledger.facts["series"])[cuts],
    }
    yield "fleet", 0, [_header(engine, np.diff([*bounds.values()]).T.tolist())]
    yield "chain/totals", 0, _array_parts("chain/totals", arrays.pop("chain/totals"))
    bounds["stores/"] = np.array(cuts)
    for number in numbers:
        own = {group: slice(*ends[number : number + 2]) for group, ends in bounds.items()}
        first = int(own["series/"].start)
        yield "keys", number, _table_parts(ledger.catalogue.keys[own["series/"]])
        for name, array in arrays.items():
            part = array[own.get(name) or own[name[: name.index("/") + 1]]]
            if name == "recent/series":
                part = part - first
            elif name == "recent/facts":
                (part := copied(part))["series"] -= first
            yield name, number, _array_parts(name, part)


def feed_pieces(feed: Mapping[str, bytes]) -> Pieces:
    for name, content in feed.items():
        starts = range(0, max(len(content), 1), _BYTES_A_PART)
        yield _FEED + name, 0, [content[start : start + _BYTES_A_PART] for start in starts]


def _array_parts(name: str, array: np.ndarray) -> Iterator[bytes]:
    step = max(_BYTES_A_PART // max(array[:1].nbytes, 1), 1)
    for start in range(0, len(array), step):
        yield to_npy(array[start : start + step], schema.ARRAYS[name])


def _header(engine: Engine, piece_sizes: list[list[int]]) -> bytes:
    ledger, prices = engine.ledger, engine.prices
    header = {
        "settings": asdict(ledger.settings),
        "numbered": ledger.numbered,
        "confidence": engine.confidence,
        "prices": prices.defaults,
        "recent_rows": len(ledger.rows.series),
        "recent_facts": len(ledger.facts),
        "chain_periods": len(ledger.totals),
        "calendar_features": engine.planned.features,
        "zero_if_unlisted": engine.planned.zero_if_unlisted,
        "infer_stockouts": engine.infer_stockouts,
        "said_inferring": engine.said_inferring,
        "names": engine.names.to_json(),
        "pieces": piece_sizes,
    }
    return json.dumps(header).encode()


def read(database: Database | Bundle, threads: int | None = None) -> Engine:
    if database.is_empty:
        raise InputError(f"{database.name} holds no state yet")
    header, names = json.loads(b"".join(database.read("fleet"))), database.names()
    settings = ModelSettings(**header["settings"])
    items = migrated_items(_table(database, "items", _ITEM_SCHEMA), database.format)
    defaults = {name: value for name, value in header["prices"].items() if value is not None}
    items = None if items is None else with_all_fields(items)
    prices = Prices(defaults, items, _table(database, "sale_prices", FROM_SALES))
    infer = header.get("infer_stockouts", True)
    engine = Engine(settings, prices, header["confidence"], threads, infer)
    engine.said_inferring = header.get("said_inferring", False)
    engine.said_unmatched = True
    engine.names = Names.from_json(
        header.get("names"), _table(database, "other_names", OTHER_NAMES)
    )
    catalogue = Catalogue.of(_table(database, "keys", dict.fromkeys(KEYS, pl.String)))
    count = header["recent_rows"]
    rows = Rows(*(np.zeros((count, *like.shape[1:]), like.dtype) for like in engine.ledger.rows))
    facts = np.zeros(header.get("recent_facts", 0), FACT)
    totals = np.zeros(header.get("chain_periods", 0), TOTAL)
    engine.ledger = Ledger(settings, catalogue, rows, header["numbered"], facts, totals)
    engine.planned = _planned(database, header)
    engine.arrays = new_arrays(settings, catalogue.keys.height, catalogue.stores)
    stored: Stored = {
        name: map(from_npy, database.read(name)) for name in names if name.startswith(_GROUPS)
    }
    arrays = named_arrays(engine)
    for name, parts in migrated(
        stored, database.format, settings.period, catalogue.store_of
    ).items():
        if name == "series/nodes":  # earlier formats kept spare columns, which hold nothing
            parts = (part[..., : arrays["series/nodes"].shape[2]] for part in parts)
        if not _fill(arrays.get(name), parts):
            raise InputError(
                f"{database.name} holds more in {name} than this streamnv knows. Upgrade streamnv"
            )
    if len(sizes := np.array(header.get("pieces", ()))) > 1:
        firsts = (sizes[:, 0].cumsum() - sizes[:, 0]).astype(np.int32)
        rows.series[:] += firsts.repeat(sizes[:, 1])
        facts["series"] += firsts.repeat(sizes[:, 2])
    rebuild_all(engine.arrays.series["heads"], engine.arrays.series["nodes"])
    if "chain_periods" not in header and settings.model == "seasonal":
        recent = totals_in_order(rows, catalogue.store_of)
        engine.ledger = replace(engine.ledger, totals=summed([recent]))
    for name in names:
        if name.startswith(_FEED):
            engine.feed[name.removeprefix(_FEED)] = b"".join(database.read(name))
    engine.feed = patched(engine.feed, database.read(PATCHES))
    return engine


def _planned(database: Database | Bundle, header: dict[str, Any]) -> Planned:
    columns = COLUMNS | dict.fromkeys(header.get("calendar_features", ()), pl.Float64)
    table = _table(database, "calendar", columns)
    table = pl.DataFrame(schema=columns) if table is None else table
    return Planned(table, tuple(header.get("zero_if_unlisted", ())))


def named_arrays(engine: Engine) -> dict[str, np.ndarray]:
    """The engine's own arrays under their names in the schema."""
    ledger = engine.ledger
    groups = (
        *engine.arrays,
        ledger.rows._asdict() | {"facts": ledger.facts},
        {"totals": ledger.totals},
    )
    return {
        # The other rows of `nodes` follow from the counts.
        group + name: array[:, : SOLD_OUT + 1] if name == "nodes" else array
        for group, arrays in zip(_GROUPS, groups, strict=True)
        for name, array in arrays.items()
    }


def _fill(array: np.ndarray | None, parts: Iterable[np.ndarray]) -> bool:
    """False if the array, or one of the parts' fields, is unknown."""
    if array is None:
        return False
    filled = 0
    for part in parts:
        if not set(part.dtype.names or ()) <= set(array.dtype.names or ()):
            return False
        target = array[filled : filled + len(part)]
        if part.shape != target.shape:
            raise DamagedError
        copy_fields(part, target)
        filled += len(part)
    if filled != len(array):
        raise DamagedError
    return True


def _table_parts(table: pl.DataFrame) -> Iterator[bytes]:
    for start in range(0, max(table.height, 1), _NAMES_A_PART):
        yield json.dumps(table.slice(start, _NAMES_A_PART).to_dict(as_series=False)).encode()


def _table(database: Database | Bundle, name: str, columns: dict[str, Any]) -> pl.DataFrame | None:
    stored = map(json.loads, database.read(name))
    parts = [pl.DataFrame(part, {key: columns[key] for key in part}) for part in stored]
    return pl.concat(parts, rechunk=True) if parts else None
