"""Items with `usual_sales` for every store, which are new only if no bucket has them."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.items.updates import guessed_series

_IS_GENERAL = pl.col("store").is_null()


def guessed_and_held(engine: Engine, catalogue: Catalogue) -> list[str]:
    """Those of these items that a store of this catalogue has."""
    items = engine.prices.items
    if items is None or not catalogue.stores:
        return []
    guessed = items.filter(_IS_GENERAL, pl.col("usual_sales") > 0)["item"]
    if guessed.is_empty():
        return []
    general = items.with_columns(pl.when(_IS_GENERAL).then("usual_sales"))
    lacking = guessed_series(replace(engine.prices, items=general), catalogue, engine.names)
    return sorted(set(guessed) - set(lacking["item"]))


def drop_guesses(engine: Engine, held_in_chain: Collection[str]) -> None:
    """Keep the engine from listing the items that only other buckets have."""
    items = engine.prices.items
    elsewhere = set(held_in_chain) - set(guessed_and_held(engine, engine.ledger.catalogue))
    if items is not None and elsewhere:
        stays = ~(_IS_GENERAL & pl.col("item").is_in(elsewhere))
        items = items.with_columns(pl.when(stays).then("usual_sales"))
        engine.prices = replace(engine.prices, items=items)
