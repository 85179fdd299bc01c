"""What a fleet has learned, to and from the parts that hold its arrays.

The series' and stores' arrays live in tiles, and are stored with one row a series or store.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamnv.domain.arrays import concatenated, copy_fields, ranges, repeated
from streamnv.engine.calendar.chain import shares_of, summed
from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.facts import facts_in, hash_of, standing
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.records import FACT, Rows, no_rows
from streamnv.engine.state.columns import Columns
from streamnv.kernels.compile.tiles import Tiles
from streamnv.kernels.distribution.counts import rebuild_all
from streamnv.kernels.distribution.histogram import SOLD_OUT
from streamnv.kernels.rows.totals import SHARE, UNGROUPED
from streamnv.kernels.stock.facts import ORDER
from streamnv.kernels.types import Integers, Records
from streamnv.messages import InputError
from streamnv.storage import schema
from streamnv.storage.bundle import Bundle
from streamnv.storage.database import BYTES_A_PART, DamagedError, Database, Pieces
from streamnv.storage.npy import from_npy, to_npy
from streamnv.storage.older import facts_4
from streamnv.storage.older.migrations import Stored, migrated

_GROUPS = ("series/", "stores/", "recent/", "chain/")
_REFERENCES, _REFERENCES_A_PART = "references", 100_000


class _UnknownArrayError(Exception):
    """A stored array, or one of its fields, has no place in this release."""


def piece_sizes(ledger: Ledger, cuts: Sequence[int]) -> Integers:
    """For each piece, how many series, recent rows and stock facts it has."""
    ends = [ledger.catalogue.firsts[list(cuts)]]
    for runs in (ledger.recent, ledger.recent_stock):
        rows_before = np.concatenate([[0], (runs["end"] - runs["begin"]).cumsum()])
        ends.append(rows_before[runs["store"].searchsorted(cuts)])
    ends[2] = ends[2] + ledger.backlog["series"].searchsorted(ends[0])
    return np.diff(ends).T


def array_pieces(engine: Engine, cuts: Sequence[int], numbers: Sequence[int]) -> Pieces:
    """The chain's totals, and the arrays of the pieces of these numbers.

    A piece numbers its series from its own first, so a new item elsewhere leaves it as it is.
    """
    ledger, bounds = engine.ledger, np.array(cuts)
    yield "chain/totals", 0, _array_parts("chain/totals", ledger.totals.shares)
    columns = engine.settled_columns(ranges(bounds[:-1][numbers], bounds[1:][numbers]))
    for number in numbers:
        ends = bounds[number : number + 2]
        stores, series = slice(*ends), slice(*ledger.catalogue.firsts[ends])
        for name, (tiles, slots) in _tiled_arrays(columns, series, stores).items():
            yield name, number, _tiled_parts(name, tiles, slots)
        sales, stock = (
            runs[slice(*runs["store"].searchsorted(ends))]
            for runs in (ledger.recent, ledger.recent_stock)
        )
        backlog = ledger.backlog[
            slice(*ledger.backlog["series"].searchsorted([series.start, series.stop]))
        ]
        rows, facts = (
            ledger.rows_of(sales),
            concatenated(backlog, facts_in(ledger.stock, stock, ledger.catalogue)),
        )
        yield _REFERENCES, number, _reference_parts(ledger, facts)
        rows.series[:] -= series.start
        facts["series"] -= series.start
        for name, array in _recent_arrays(rows, facts).items():
            yield name, number, _array_parts(name, array)


def read_arrays(
    database: Database | Bundle,
    header: dict[str, Any],
    settings: ModelSettings,
    catalogue: Catalogue,
) -> tuple[Ledger, Columns]:
    """The recent rows and the settled state, from the arrays of any format."""
    columns, count = Columns(settings, catalogue), header["recent_rows"]
    empty = no_rows(len(settings.features))
    rows = Rows(*(np.zeros((count, *like.shape[1:]), like.dtype) for like in empty))
    has_figures = facts_4.ARRAY in database.names()
    facts = np.zeros(header.get("recent_facts", 0), facts_4.FIGURES if has_figures else FACT)
    shares = np.zeros(header.get("chain_periods", 0), SHARE)
    plain = _recent_arrays(rows, facts) | {"chain/totals": shares}
    if has_figures:
        plain[facts_4.ARRAY] = plain.pop("recent/entries")
    tiled = _tiled_arrays(columns, slice(None), slice(None))
    names = [name for name in database.names() if name.startswith(_GROUPS)]
    stored: Stored = {name: map(from_npy, database.read(name)) for name in names}
    stored = migrated(
        stored, database.format, settings.period, header["numbered"], catalogue.store_of
    )
    for name, parts in stored.items():
        try:
            if name in tiled:
                _fill_tiles(name, *tiled[name], parts)
            elif name in plain:
                _fill(plain[name], parts)
            else:
                raise _UnknownArrayError
        except _UnknownArrayError:
            raise InputError(
                f"{database.name} holds more in {name} than this streamnv knows. Upgrade streamnv"
            ) from None
    if len(sizes := np.array(header.get("pieces", ()))) > 1:
        firsts = (sizes[:, 0].cumsum() - sizes[:, 0]).astype(np.int32)
        rows.series[:] += firsts.repeat(sizes[:, 1])
        facts["series"] += firsts.repeat(sizes[:, 2])
    _rebuild_nodes(columns)
    facts = facts_4.as_entries(facts) if has_figures else standing(facts)
    texts = (text for part in database.read(_REFERENCES) for text in json.loads(part))
    references = {hash_of(text): text for text in texts}
    ledger = replace(Ledger.empty(settings), numbered=header["numbered"], references=references)
    ledger = ledger.holding(catalogue, rows, facts, columns.last_periods)
    if (shares["group"] == UNGROUPED).all():
        shares = _with_recent_grouped(shares, ledger)
    return ledger.with_shares(shares), columns


def _with_recent_grouped(shares: Records, ledger: Ledger) -> Records:
    """Earlier formats have no groups, or no totals. A row that can be restated must be in one."""
    recent = shares_of(ledger.sales.runs, ledger.catalogue)
    ungrouped = recent.copy()
    ungrouped["group"] = UNGROUPED
    return summed([shares, recent], less=ungrouped)


def compile_reading(settings: ModelSettings) -> None:
    """Compile the kernel that reading needs, so that the second night has nothing to compile."""
    _rebuild_nodes(Columns(settings, Catalogue.of()))


def _rebuild_nodes(columns: Columns) -> None:
    rebuild_all(columns.series.views["heads"], columns.series.views["nodes"])


def _stored_part(name: str, array: np.ndarray) -> np.ndarray:
    """The part of an array that is stored. The other rows of `nodes` follow from the counts."""
    return array[:, : SOLD_OUT + 1] if name == "nodes" else array


def _tiled_arrays(
    columns: Columns, series: slice, stores: slice
) -> dict[str, tuple[Tiles, Integers]]:
    """By an array's stored name: its tiles, and the slots of these series or stores in them."""
    groups = {
        "series": (columns.series, columns.slots[series]),
        "stores": (columns.stores, columns.all_stores[stores]),
    }
    return {f"{group}/{name}": pair for group, pair in groups.items() for name in pair[0].blanks}


def _recent_arrays(rows: Rows, facts: Records) -> dict[str, np.ndarray]:
    return {
        f"recent/{name}": array for name, array in (*rows._asdict().items(), ("entries", facts))
    }


def _reference_parts(ledger: Ledger, facts: Records) -> Iterator[bytes]:
    """The text of the orders' references. That of a receipt is never shown."""
    numbers = np.unique(facts["reference"][facts["kind"] == ORDER]).tolist()
    texts = [ledger.references[number] for number in numbers if number in ledger.references]
    for start in range(0, len(texts), _REFERENCES_A_PART):
        yield json.dumps(texts[start : start + _REFERENCES_A_PART]).encode()


def _slices(rows: int, bytes_a_row: int) -> Iterator[slice]:
    """The rows of each part."""
    step = max(BYTES_A_PART // max(bytes_a_row, 1), 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def _array_parts(name: str, array: np.ndarray) -> Iterator[bytes]:
    for rows in _slices(len(array), array[:1].nbytes):
        yield to_npy(array[rows], schema.ARRAYS[name])


def _tiled_parts(stored_name: str, tiles: Tiles, slots: Integers) -> Iterator[bytes]:
    name = stored_name.partition("/")[2]
    for rows in _slices(len(slots), tiles.blanks[name].nbytes):
        yield to_npy(_stored_part(name, tiles.read(name, slots[rows])), schema.ARRAYS[stored_name])


def _placed(parts: Iterable[np.ndarray], rows: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Each part with its rows in the whole array. Together they must fill it exactly."""
    filled = 0
    for part in parts:
        if filled + len(part) > rows:
            raise DamagedError
        yield slice(filled, filled + len(part)), part
        filled += len(part)
    if filled != rows:
        raise DamagedError


def _fill(array: np.ndarray, parts: Iterable[np.ndarray]) -> None:
    """Copy the parts into the array, field by field. A field that they lack keeps its value."""
    for rows, part in _placed(parts, len(array)):
        if not set(part.dtype.names or ()) <= set(array.dtype.names or ()):
            raise _UnknownArrayError
        if part.shape[1:] != array.shape[1:]:
            raise DamagedError
        copy_fields(part, array[rows])


def _fill_tiles(
    stored_name: str, tiles: Tiles, slots: Integers, parts: Iterable[np.ndarray]
) -> None:
    name = stored_name.partition("/")[2]
    blank = tiles.blanks[name]
    for rows, part in _placed(parts, len(slots)):
        if _is_laid_out_like(part, blank, schema.ARRAYS[stored_name]):
            array = part.view(blank.dtype)
        else:
            array = repeated(blank, len(part))
            if name == "nodes":  # earlier formats kept spare columns, which hold nothing
                part = part[..., : array.shape[2]]
            _fill(_stored_part(name, array), [part])
        tiles.write(name, slots[rows], array)


def _is_laid_out_like(part: np.ndarray, live: np.ndarray, stored: np.dtype) -> bool:
    """True if a stored part's bytes can be taken as they are, without copying each field."""
    same_rows = part.shape[1:] == live.shape[1:] and part.itemsize == live.itemsize
    if not (same_rows and part.flags.c_contiguous):
        return False
    if not (part.dtype.fields and live.dtype.fields):
        return part.dtype == live.dtype
    return part.dtype.fields == {name: live.dtype.fields[name] for name in stored.names or ()}
