"""How a shop stands: its open orders, and its alerts."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from streamnv.engine.core import Engine
from streamnv.engine.orders import requests
from streamnv.engine.sheets.alerts import alert_sheet
from streamnv.engine.sheets.frames import labelled
from streamnv.engine.stock.open_orders import open_orders
from streamnv.kernels.policy.warnings import WARNING


def open_order_sheet(engine: Engine) -> pl.DataFrame:
    ledger, stock = engine.ledger, engine.stock_records()[0]
    stores = np.arange(ledger.catalogue.stores)
    orders = open_orders(ledger, engine.terms()[0], stores, stock)
    keys = ledger.catalogue.keys[orders["series"]]
    suppliers = engine.prices.supplier_names(keys, engine.names.other_names())
    return keys.with_columns(
        pl.Series("supplier", [None] * keys.height, pl.String) if suppliers is None else suppliers,
        *orders.select("reference", labelled(ledger, orders["due"]), "quantity", "received"),
        *orders.select("pinned", "overdue"),
    )


def alerts(engine: Engine, names: Sequence[str] | None = None) -> pl.DataFrame:
    """The alerts of all stores, or of these, as they stand after their own latest sales."""
    engine.list_guessed_items()
    ledger, terms, catalogue = engine.ledger.finished(), engine.terms()[0], engine.ledger.catalogue
    stores = np.arange(catalogue.stores) if names is None else catalogue.stores_named(names)
    state, now = engine.state(ledger), ledger.next_period(stores)
    stock, warnings = requests.stock(state, stores=stores)[0], np.zeros(0, WARNING)
    if len(stores) and state.longest_terms[2] > 1:
        wanted = requests.Wanted(engine.ledger.next_period(stores))
        warnings = requests.decide(state, wanted, stores, with_warnings=True).warnings
    orders = open_orders(ledger, terms, stores, stock)
    return alert_sheet(ledger, stores, now, warnings, stock, orders, terms)
