"""A fleet's stored history, for `Fleet.history` and for commands that are given no sales."""

import numpy as np
import polars as pl

from streamnv.engine.core import Engine, PeriodLabel
from streamnv.engine.history.tables import history_batch, history_frame
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.items.corrections import require_known
from streamnv.engine.rows.frames import Batch
from streamnv.kernels.types import NEVER
from streamnv.messages import note


def history_of_series(
    engine: Engine,
    item: str | None,
    store: str | None,
    start: PeriodLabel | None,
    end: PeriodLabel | None,
) -> pl.DataFrame:
    catalogue = engine.ledger.catalogue
    keys, is_wanted = catalogue.keys, np.ones(len(engine), bool)
    if store is not None:
        require_known(store, catalogue.store_names, "store")
        is_wanted &= (keys["store"] == store).to_numpy()
    if item is not None:
        names = engine.names.current(keys.with_columns(item=pl.lit(item))[KEYS], catalogue)
        if not (is_item := is_wanted & (keys["item"] == names).to_numpy()).any():
            require_known(item, keys["item"].filter(is_wanted), "item", store)
        is_wanted = is_item
    first = NEVER if start is None else engine.number_of(start)
    last = -NEVER - 1 if end is None else engine.number_of(end)
    return history_frame(engine.history, engine.ledger, is_wanted, first, last)


def stored_sales(engine: Engine, state: str) -> Batch:
    """The history in a state file, in place of files of sales."""
    history, ledger = engine.history, engine.ledger
    if not history.days:
        note(
            f"{state} keeps no history, but only its last periods. For more, name the sales files."
        )
    elif not (is_whole := history.is_whole()).all():
        first = ledger.label_of(int(history.held_from()[~is_whole].max()))
        note(f"The history in {state} begins on {first}. For earlier sales, name their files.")
    return history_batch(history, ledger)
