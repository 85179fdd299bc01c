"""The order sheet, and the stock sheet."""

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.allocation import is_adaptive
from streamnv.engine.ledger import Ledger
from streamnv.engine.passes import Decided
from streamnv.kernels.types import Flags, Records
from streamnv.newsvendor.results import describe

FIGURES = ("order", "expected_sales", "expected_profit", "profit_floor")
NO_PRICE = "no price or cost was given for this item"


def _periods(ledger: Ledger, numbers: pl.Series) -> pl.Series:
    if ledger.numbered:
        return numbers
    starts = periods.to_start(pl.lit(numbers), ledger.settings.period)
    return pl.select(starts.alias(numbers.name)).to_series()


def stock_sheet(ledger: Ledger, stock: Records) -> pl.DataFrame:
    last = pl.Series("expires_after", stock["last_period"].copy(), nan_to_null=True).cast(pl.Int64)
    figures = (pl.Series(name, stock[name].copy()) for name in ("on_hand", "on_order", "expiring"))
    return pl.DataFrame([*ledger.catalogue.keys, *figures, _periods(ledger, last)])


def order_sheet(ledger: Ledger, decided: Decided, priced: Flags) -> pl.DataFrame:
    decisions, partitioning = decided.decisions, ledger.settings.partitioning
    kinds, kind = np.unique(decisions["remarks"], return_inverse=True)
    notes = [describe(remarks, partitioning, is_adaptive(partitioning)) for remarks in kinds]
    figures = [
        pl.Series(name, np.where(priced, decisions[name] + 0.0, np.nan), nan_to_null=True)
        for name in FIGURES
    ]
    return pl.DataFrame(
        [
            _periods(ledger, pl.Series("period", decided.periods)),
            *ledger.catalogue.keys,
            *figures,
            pl.Series("periods", decisions["periods"].copy()),
            pl.Series("note", [*notes, NO_PRICE])[np.where(priced, kind, len(notes))],
        ]
    )
