"""How a stored shop stands, for `streamnv status`."""

from pathlib import Path
from typing import NamedTuple

import polars as pl

from streamnv.engine.items.item_table import TONIGHTS
from streamnv.fleet.core import Fleet, engine_of
from streamnv.fleet.sheets import rounded
from streamnv.messages import InputError, note


class Status(NamedTuple):
    tables: dict[str, pl.DataFrame]  # by the name of the `Fleet` method that gives each
    latest_sales: str | None


def stored_status(path: Path, names: tuple[str, ...]) -> Status:
    """These tables of the fleet in a state file, which is only read."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name the --state that streamnv orders keeps")
    engine = engine_of(fleet := Fleet.load(path))
    if engine.prices.lists(*TONIGHTS):
        note(f"Left out the stock in the item table of {path}, which was that of one night.")
        engine.prices = engine.prices.without_stock()
    methods = {"alerts": fleet.alerts, "open_orders": fleet.open_orders, "stock": fleet.stock}
    latest = engine.ledger.latest()
    return Status(
        {name: rounded(methods[name]()) for name in names},
        None if latest is None else str(engine.label_of(latest)),
    )
