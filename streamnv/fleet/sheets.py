"""Order sheets as they are sent out."""

import numpy as np
import polars as pl
import polars.selectors as cs

from streamnv.engine.core import PeriodLabel
from streamnv.engine.orders import answers
from streamnv.engine.rows.cells import to_periods
from streamnv.engine.sheets.purchase_orders import purchase_lines, with_rounded_weights
from streamnv.fleet.core import Fleet, engine_of


def rounded(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame without the digits that are only rounding error, as in 3 x 0.1."""
    number = cs.float().as_expr()
    short = pl.when(number.abs() >= 1).then(number.round(6)).otherwise(number.round(9))
    return frame.with_columns(short.name.keep())


def with_suppliers(fleet: Fleet, sheet: pl.DataFrame) -> pl.DataFrame:
    """The sheet with each row's `supplier`, if the item table names any."""
    return engine_of(fleet).with_suppliers(sheet)


def latest_periods(fleet: Fleet) -> np.ndarray:
    """By series, the number of the period that ends tonight. A late store has an earlier one."""
    engine = engine_of(fleet)
    ledger, own = engine.ledger, engine.behind.next_periods(engine.ledger)
    nows = np.full(ledger.catalogue.stores, ledger.next_period()) if own is None else own
    return nows[ledger.catalogue.store_of] - 1


def as_purchased(
    fleet: Fleet, period: PeriodLabel | None, horizon: int | None, send_now: bool
) -> tuple[pl.DataFrame, pl.DataFrame, str]:
    """The order sheet with its weights rounded, the lines to send, and the latest sales' date.

    The lines are tonight's, unless other periods were asked for.
    """
    engine = engine_of(fleet)
    sheet = answers.orders(engine, period, None, horizon, with_stock=True, send_now=send_now)
    sheet = sent = with_rounded_weights(engine, sheet, engine.budget)
    if period is None and horizon is None and sheet.height:
        tonight = latest_periods(fleet)[engine.ledger.catalogue.places(sheet)]
        sent = sheet.filter(to_periods(sheet["send_by"], engine.settings.frequency)[1] == tonight)
    if not engine.prices.carries_stock:
        sheet = sheet[:, : sheet.columns.index("note") + 1]
    return sheet, purchase_lines(engine, sent), engine.label_of(engine.ledger.next_period() - 1)
