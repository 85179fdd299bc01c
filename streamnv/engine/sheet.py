"""The order sheet."""

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.allocation import is_adaptive
from streamnv.engine.ledger import Ledger
from streamnv.engine.passes import Decided
from streamnv.kernels.types import Flags
from streamnv.newsvendor.results import describe

FIGURES = ("order", "expected_sales", "expected_profit", "profit_floor")
NO_PRICE = "no price or cost was given for this item"


def order_sheet(ledger: Ledger, decided: Decided, priced: Flags) -> pl.DataFrame:
    decisions, partitioning = decided.decisions, ledger.settings.partitioning
    period = pl.Series("period", decided.periods)
    if not ledger.numbered:
        period = pl.select(periods.to_start(pl.lit(period), ledger.settings.period)).to_series()
    kinds, kind = np.unique(decisions["remarks"], return_inverse=True)
    notes = [describe(remarks, partitioning, is_adaptive(partitioning)) for remarks in kinds]
    figures = [
        pl.Series(name, np.where(priced, decisions[name] + 0.0, np.nan), nan_to_null=True)
        for name in FIGURES
    ]
    return pl.DataFrame(
        [
            period.alias("period"),
            *ledger.catalogue.keys,
            *figures,
            pl.Series("periods", decisions["periods"].copy()),
            pl.Series("note", [*notes, NO_PRICE])[np.where(priced, kind, len(notes))],
        ]
    )
