"""Correcting what an engine has learned: renaming, merging and retiring.

None of these changes the state in place, so they can be tried on a shallow copy of the engine.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import polars as pl

from streamnv.engine.calendar.chain import NO_TOTALS
from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import KEYS, Catalogue
from streamnv.engine.items.merging import merge_into
from streamnv.engine.items.names import Renaming, Retirement, covered
from streamnv.engine.rows.facts import moved
from streamnv.engine.rows.records import take
from streamnv.engine.rows.sums import added_facts, added_rows
from streamnv.engine.state.arrays import Arrays
from streamnv.kernels.types import Flags
from streamnv.messages import InputError, listing, note


def rename(engine: Engine, new_names: Mapping[str, str], store: str | None) -> None:
    """Rename items, also for later rows. One that gets a name in use is merged into that item."""
    keys = _of_store(engine, store)
    for old, new in new_names.items():
        require_known(old, keys["item"], "item", store)
        if not new.strip():
            raise InputError(f"the new name of {old!r} is empty")
    step = Renaming(store, {old: new for old, new in new_names.items() if old != new})
    if not step.new_names:
        return
    if engine.names.are_retired(keys.with_columns(pl.col("item").replace(step.new_names))).any():
        raise InputError("a new name is that of a retired item. Undo that first, or take another")
    alone = replace(engine.names, renamings=(step,), pools_variants=False)
    regroup(engine, alone.current(engine.ledger.catalogue.keys, engine.ledger.catalogue))
    engine.names = replace(engine.names, renamings=(*engine.names.renamings, step))
    engine.planned = engine.planned.renamed([step])


def follow_renames(engine: Engine, renames: pl.DataFrame) -> None:
    """Give each `store`'s `item` the `new` name that the till's codes have shown."""
    catalogue = engine.ledger.catalogue
    if renames.is_empty() or not catalogue.stores:
        return
    old, new = (
        engine.names.current(renames.select("store", item=column), catalogue)
        for column in ("item", "new")
    )
    renames = renames.with_columns(item=old, new=new).unique(
        KEYS, keep="first", maintain_order=True
    )
    found = catalogue.keys.join(renames, on=KEYS, how="left", maintain_order="left")
    if found["new"].count():
        regroup(engine, found["new"].fill_null(found["item"]))
    for (store,), in_store in renames.group_by("store", maintain_order=True):
        engine.planned = engine.planned.renamed(
            [Renaming(store, dict(in_store["item", "new"].rows()))]
        )


def regroup(engine: Engine, items: pl.Series) -> None:
    """Give each series its name from `items`. Those of a store that get the same one are merged."""
    ledger, before, arrays = engine.ledger, engine.ledger.catalogue, engine.arrays()
    keys = before.keys.with_columns(item=items)
    catalogue = Catalogue.of(keys.unique().sort(KEYS))
    places = catalogue.places(keys)
    _, firsts, counts = np.unique(places, return_index=True, return_counts=True)
    series = {name: array[firsts] for name, array in arrays.series.items()}
    merged = np.flatnonzero(counts > 1).tolist()
    for at in merged:
        merge_into(series, at, arrays.series, np.flatnonzero(places == at))
    if len(merged):
        note(
            f"Merged items into {listing(catalogue.keys['item'][merged].unique().sort())}. Their "
            "stock and recent sales add up, and the rest is estimated. A rebuild makes it exact."
        )
    facts = added_facts(moved(ledger.facts, places))
    rows = added_rows(ledger.rows._replace(series=places[ledger.rows.series]))
    history = engine.history.renumbered(catalogue, places)
    engine.start_from(ledger.with_rows(catalogue, rows, facts), Arrays(series, arrays.stores))
    engine.history = history
    if (sold := engine.prices.from_sales) is not None:
        sold = sold.join(before.keys.with_columns(new=items), on=KEYS, maintain_order="left")
        sold = sold.with_columns(item="new").drop("new").unique(KEYS, keep="first")
        engine.take_sale_prices(sold.sort(KEYS))


def retire(engine: Engine, items: Sequence[str] | None, store: str | None) -> None:
    """Forget items, or a whole store, and leave out their later rows."""
    scopes, keys = _scopes(items, store), _of_store(engine, store)
    for item in items or ():
        require_known(item, keys["item"], "item", store)
    forget(engine, covered(engine.ledger.catalogue.keys, scopes))
    engine.names = replace(engine.names, retirements=(*engine.names.retirements, *scopes))


def take_back(engine: Engine, items: Sequence[str] | None, store: str | None) -> None:
    """Undo a retirement, so that later rows count again."""
    scopes, retired = _scopes(items, store), engine.names.retirements
    if unknown := [scope for scope in scopes if scope not in retired]:
        known = ", ".join(map(_described, retired)) or "nothing"
        raise InputError(f"{_described(unknown[0])} is not retired. Retired: {known}")
    kept = tuple(scope for scope in retired if scope not in scopes)
    engine.names = replace(engine.names, retirements=kept)


def forget(engine: Engine, gone: Flags) -> None:
    ledger, store_of, arrays = engine.ledger, engine.ledger.catalogue.store_of, engine.arrays()
    stores = np.bincount(store_of[~gone], minlength=ledger.catalogue.stores) > 0
    # A store's recent periods must still show that it was open: another item sold nothing in them.
    heirs = np.zeros(len(stores), np.int32)
    by_age = np.flatnonzero(~gone)[
        np.argsort(arrays.series["periods_listed"][~gone], kind="stable")
    ]
    heirs[store_of[by_age]] = by_age
    rows = ledger.rows
    rows = take(rows, ~gone[rows.series] | (stores[store_of[rows.series]] & ~np.isnan(rows.sales)))
    lost = gone[rows.series]
    days = store_of[rows.series].astype(np.int64) << 32 | rows.base_periods.view(np.uint32)
    rows = rows._replace(
        series=np.where(lost, heirs[store_of[rows.series]], rows.series),
        sales=np.where(lost, 0.0, rows.sales),
        sold_out=rows.sold_out & ~lost,
    )
    rows = added_rows(take(rows, ~lost | ~np.isin(days, days[~lost])))
    ledger = ledger.with_rows(ledger.catalogue, rows, ledger.facts).only(~gone)
    ledger = ledger if stores.any() else replace(ledger, totals=NO_TOTALS)
    history = engine.history.renumbered(ledger.catalogue, np.where(gone, -1, (~gone).cumsum() - 1))
    engine.start_from(ledger, arrays.only(~gone, stores))
    engine.history = history


def _scopes(items: Sequence[str] | None, store: str | None) -> tuple[Retirement, ...]:
    if items is None and store is None:
        raise InputError("name the items to retire, or a store")
    return tuple(Retirement(store, item) for item in ([None] if items is None else items))


def _described(scope: Retirement) -> str:
    if scope.item is None:
        return f"the store {scope.store!r}"
    return f"{scope.item!r} in " + ("all stores" if scope.store is None else repr(scope.store))


def _of_store(engine: Engine, store: str | None) -> pl.DataFrame:
    catalogue = engine.ledger.catalogue
    if store is None:
        return catalogue.keys
    require_known(store, catalogue.store_names, "store")
    return catalogue.keys.filter(store=store)


def require_known(name: str, known: pl.Series, kind: str, store: str | None = None) -> None:
    if name not in known:
        names = known.unique().sort().to_list()
        near = get_close_matches(name, names, 3)
        where = "" if store is None else f" in {store!r}"
        hint = f"Nearest: {listing(near)}" if near else f"It has {listing(names) or 'none'}"
        raise InputError(f"the state has no {kind} {name!r}{where}. {hint}")
