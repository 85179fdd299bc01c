"""A fleet's state as named parts: JSON and NumPy's .npy, never pickles."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from streamnv.domain.arrays import copy_fields, ranges, repeated
from streamnv.engine.calendar.chain import totals_of
from streamnv.engine.calendar.planned import COLUMNS, Planned
from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import KEYS, Catalogue
from streamnv.engine.items.names import OTHER_NAMES, NameHistory
from streamnv.engine.items.prices import FIELDS, FROM_SALES, Prices, with_all_fields
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.records import FACT, Rows, no_rows
from streamnv.engine.state.columns import Columns
from streamnv.kernels.compile.tiles import Tiles
from streamnv.kernels.distribution.counts import rebuild_all
from streamnv.kernels.distribution.histogram import SOLD_OUT
from streamnv.kernels.rows.totals import TOTAL
from streamnv.kernels.types import Integers, Records
from streamnv.messages import InputError
from streamnv.storage import schema
from streamnv.storage.bundle import Bundle, Listed
from streamnv.storage.database import DamagedError, Database, Pieces, explained, in_memory
from streamnv.storage.format_4 import patched
from streamnv.storage.migrations import Stored, migrated, migrated_items
from streamnv.storage.npy import from_npy, to_npy

FEED = "feed/"  # begins the name of each part of `Engine.feed`
_GROUPS = ("series/", "stores/", "recent/", "chain/")
_BYTES_A_PART = 1 << 20  # it stays in the cache on its way
_NAMES_A_PART = 100_000
_ITEM_SCHEMA = dict.fromkeys(KEYS, pl.String) | FIELDS | {"aliases": pl.List(pl.String)}


def write(engine: Engine, database: Database | Bundle) -> None:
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
    _derive(Columns(engine.settings, Catalogue.of()))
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
    for name, content in engine.feed.items():
        yield FEED + name, 0, byte_parts(content)


def learned_pieces(engine: Engine, cuts: Sequence[int], numbers: Sequence[int]) -> Pieces:
    """All that learning changes, for the stores of the pieces of these numbers.

    A piece numbers its series from its own first, so a new item elsewhere leaves it as it is.
    """
    ledger, bounds = engine.ledger, np.array(cuts)
    runs, firsts = (ledger.recent, ledger.recent_stock), ledger.catalogue.firsts[bounds]
    sizes = np.column_stack([np.diff(firsts), *(_rows_by_piece(each, bounds) for each in runs)])
    yield "fleet", 0, [_header(engine, sizes)]
    yield "chain/totals", 0, _array_parts("chain/totals", ledger.totals)
    columns = engine.settled_columns(ranges(bounds[:-1][numbers], bounds[1:][numbers]))
    for number in numbers:
        stores, series = slice(*cuts[number : number + 2]), slice(*firsts[number : number + 2])
        yield "keys", number, _table_parts(ledger.catalogue.keys[series])
        for group, (tiles, slots) in _tiled(columns, series, stores).items():
            for name in tiles.blanks:
                yield group + name, number, _tiled_parts(group + name, tiles, slots)
        sales, stock = (
            each[slice(*each["store"].searchsorted(cuts[number : number + 2]))] for each in runs
        )
        rows, facts = ledger.rows_of(sales), ledger.facts_of(stock)
        rows.series[:] -= series.start
        facts["series"] -= series.start
        for name, array in _recent(rows, facts).items():
            yield name, number, _array_parts(name, array)


def _rows_by_piece(runs: Records, cuts: Integers) -> Integers:
    before = np.concatenate([[0], (runs["end"] - runs["begin"]).cumsum()])
    return np.diff(before[runs["store"].searchsorted(cuts)])


def _tiled(columns: Columns, series: slice, stores: slice) -> dict[str, tuple[Tiles, Integers]]:
    """The tiles of each group of arrays, and the rows that these series or stores have in them."""
    return {
        "series/": (columns.series, columns.slots[series]),
        "stores/": (columns.stores, columns.all_stores[stores]),
    }


def _recent(rows: Rows, facts: Records) -> dict[str, np.ndarray]:
    return {f"recent/{name}": array for name, array in (*rows._asdict().items(), ("facts", facts))}


def byte_parts(content: bytes) -> Iterator[bytes]:
    for start in range(0, max(len(content), 1), _BYTES_A_PART):
        yield content[start : start + _BYTES_A_PART]


def _array_parts(name: str, array: np.ndarray) -> Iterator[bytes]:
    step = max(_BYTES_A_PART // max(array[:1].nbytes, 1), 1)
    for start in range(0, len(array), step):
        yield to_npy(array[start : start + step], schema.ARRAYS[name])


def _tiled_parts(name: str, tiles: Tiles, rows: Integers) -> Iterator[bytes]:
    array_name = name.partition("/")[2]
    step = max(_BYTES_A_PART // max(tiles.blanks[array_name].nbytes, 1), 1)
    for start in range(0, len(rows), step):
        yield to_npy(
            _stored_part(array_name, tiles.read(array_name, rows[start : start + step])),
            schema.ARRAYS[name],
        )


def _stored_part(name: str, array: np.ndarray) -> np.ndarray:
    """The part of an array that is stored. The other rows of `nodes` follow from the counts."""
    return array[:, : SOLD_OUT + 1] if name == "nodes" else array


def _header(engine: Engine, piece_sizes: Integers) -> bytes:
    ledger, prices = engine.ledger, engine.prices
    header = {
        "settings": asdict(ledger.settings),
        "numbered": ledger.numbered,
        "confidence": engine.confidence,
        "prices": prices.defaults,
        "recent_rows": int(piece_sizes[:, 1].sum()),
        "recent_facts": int(piece_sizes[:, 2].sum()),
        "chain_periods": len(ledger.totals),
        "calendar_features": engine.planned.features,
        "zero_if_unlisted": engine.planned.zero_if_unlisted,
        "infer_stockouts": engine.infer_stockouts,
        "said_inferring": engine.said_inferring,
        "names": engine.names.to_json(),
        "pieces": piece_sizes.tolist(),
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
    engine.names = NameHistory.from_json(
        header.get("names"), _table(database, "other_names", OTHER_NAMES)
    )
    engine.planned = _planned(database, header)
    engine.start_from(*_learned(database, header, settings))
    for name in names:
        if name.startswith(FEED):
            engine.feed[name.removeprefix(FEED)] = b"".join(database.read(name))
    engine.feed = patched(engine.feed, database.read("patches"))
    return engine


def _learned(
    database: Database | Bundle, header: dict[str, Any], settings: ModelSettings
) -> tuple[Ledger, Columns]:
    catalogue = Catalogue.of(_table(database, "keys", dict.fromkeys(KEYS, pl.String)))
    columns, count = Columns(settings, catalogue), header["recent_rows"]
    rows = Rows(
        *(
            np.zeros((count, *like.shape[1:]), like.dtype)
            for like in no_rows(len(settings.features))
        )
    )
    facts = np.zeros(header.get("recent_facts", 0), FACT)
    totals = np.zeros(header.get("chain_periods", 0), TOTAL)
    plain, tiled = (
        _recent(rows, facts) | {"chain/totals": totals},
        _tiled(columns, slice(None), slice(None)),
    )
    stored: Stored = {
        name: map(from_npy, database.read(name))
        for name in database.names()
        if name.startswith(_GROUPS)
    }
    for name, parts in migrated(
        stored, database.format, settings.period, catalogue.store_of
    ).items():
        group, array_name = name[: name.index("/") + 1], name.partition("/")[2]
        known = (
            _fill_tiles(*tiled[group], group, array_name, parts)
            if group in tiled
            else _fill(plain.get(name), parts)
        )
        if not known:
            raise InputError(
                f"{database.name} holds more in {name} than this streamnv knows. Upgrade streamnv"
            )
    if len(sizes := np.array(header.get("pieces", ()))) > 1:
        firsts = (sizes[:, 0].cumsum() - sizes[:, 0]).astype(np.int32)
        rows.series[:] += firsts.repeat(sizes[:, 1])
        facts["series"] += firsts.repeat(sizes[:, 2])
    _derive(columns)
    ledger = replace(Ledger.empty(settings), numbered=header["numbered"], totals=totals)
    ledger = ledger.holding(catalogue, rows, facts, columns.last_periods)
    if "chain_periods" not in header and settings.model == "seasonal":
        ledger = replace(ledger, totals=totals_of(ledger.sales.runs))
    return ledger, columns


def _derive(columns: Columns) -> None:
    rebuild_all(columns.series.views["heads"], columns.series.views["nodes"])


def _planned(database: Database | Bundle, header: dict[str, Any]) -> Planned:
    columns = COLUMNS | dict.fromkeys(header.get("calendar_features", ()), pl.Float64)
    table = _table(database, "calendar", columns)
    table = pl.DataFrame(schema=columns) if table is None else table
    return Planned(table, tuple(header.get("zero_if_unlisted", ())))


def _fill_tiles(
    tiles: Tiles, rows: Integers, group: str, name: str, parts: Iterable[np.ndarray]
) -> bool:
    """Write an array's parts into the tiles. False if the array or one of its fields is unknown."""
    if name not in tiles.blanks:
        return False
    filled = 0
    for part in parts:
        slots = rows[filled : filled + len(part)]
        blank = tiles.blanks[name]
        if _is_laid_out_like(part, blank, schema.ARRAYS[f"{group}{name}"]) and len(part) == len(
            slots
        ):
            array = part.view(blank.dtype)
        else:
            array = repeated(blank, len(slots))
            if name == "nodes":  # earlier formats kept spare columns, which hold nothing
                part = part[..., : array.shape[2]]
            if not _fill(_stored_part(name, array), [part]):
                return False
        tiles.write(name, slots, array)
        filled += len(part)
    if filled != len(rows):
        raise DamagedError
    return True


def _is_laid_out_like(part: np.ndarray, live: np.ndarray, stored: np.dtype) -> bool:
    """Whether a stored part's bytes can be taken as they are."""
    if (
        part.shape[1:] != live.shape[1:]
        or part.itemsize != live.itemsize
        or not part.flags.c_contiguous
    ):
        return False
    if not (part.dtype.fields and live.dtype.fields):
        return part.dtype == live.dtype
    return part.dtype.fields == {name: live.dtype.fields[name] for name in stored.names or ()}


def _fill(array: np.ndarray | None, parts: Iterable[np.ndarray]) -> bool:
    """Copy the parts into the array. False if the array or one of the parts' fields is unknown."""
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
