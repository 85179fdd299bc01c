"""The order sheet, the stock sheet and the forecast, as frames."""

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.allocation import is_adaptive
from streamnv.engine.ledger import Ledger
from streamnv.engine.passes import Decided
from streamnv.kernels.loops.forecasts import Forecasts
from streamnv.kernels.rows.walk import NEVER
from streamnv.kernels.types import Flags, Floats, Records
from streamnv.newsvendor.results import describe

FIGURES = ("order", "expected_sales", "expected_profit", "profit_floor")
NO_PRICE = "no price or cost was given for this item"


def labelled(ledger: Ledger, numbers: pl.Series) -> pl.Series:
    if ledger.numbered:
        return numbers
    if ledger.settings.period == "day":
        return numbers.cast(pl.Date)
    starts = periods.to_start(pl.lit(numbers), ledger.settings.period)
    return pl.select(starts.alias(numbers.name)).to_series()


def stock_sheet(ledger: Ledger, stock: Records) -> pl.DataFrame:
    last = pl.Series("expires_after", stock["last_period"].copy(), nan_to_null=True).cast(pl.Int64)
    figures = (pl.Series(name, stock[name].copy()) for name in ("on_hand", "on_order", "expiring"))
    return pl.DataFrame([*ledger.catalogue.keys, *figures, labelled(ledger, last)])


def order_sheet(ledger: Ledger, decided: Decided, priced: Flags, with_stock: bool) -> pl.DataFrame:
    decisions, keys = decided.decisions.ravel(), ledger.catalogue.keys
    if (width := decided.decisions.shape[1]) > 1:
        used = np.flatnonzero(decisions["period"] != NEVER)
        decisions, keys, priced = decisions[used], keys[used // width], priced[used // width]
    partitioning = ledger.settings.partitioning
    remarks = decisions["remarks"].copy()
    kinds, all_priced = np.unique(remarks), priced.all()
    notes = [describe(bits, partitioning, is_adaptive(partitioning)) for bits in kinds.tolist()]

    def plain(name: str) -> pl.Series:
        return pl.Series(name, decisions[name].copy())

    def if_priced(name: str) -> pl.Series:
        if all_priced:
            return pl.Series(name, decisions[name] + 0.0)
        return pl.Series(name, np.where(priced, decisions[name] + 0.0, np.nan), nan_to_null=True)

    columns = [labelled(ledger, plain("period")), *keys, *map(if_priced, FIGURES), plain("periods")]
    kind = np.where(priced, kinds.searchsorted(remarks), len(notes)).astype(np.uint32)
    texts = pl.Series("note", [*notes, NO_PRICE], pl.String)
    is_one = all_priced and len(notes) == 1
    columns.append(texts.new_from_index(0, len(kind)) if is_one else texts[kind])
    if with_stock:
        covers = labelled(ledger, plain("covers_until"))
        columns += [plain("on_hand"), if_priced("on_order"), covers, if_priced("expected_waste")]
    return pl.DataFrame(columns)


def forecast_sheet(ledger: Ledger, forecasts: Forecasts, levels: Floats) -> pl.DataFrame:
    series, ahead = np.indices(forecasts.means.shape).reshape(2, -1)
    quantiles = (
        pl.Series(f"q{level!r}", forecasts.quantiles[:, :, index].ravel())
        for index, level in enumerate(levels.tolist())
    )
    period = labelled(ledger, pl.Series("period", forecasts.first + ahead, pl.Int64))
    mean = pl.Series("mean", forecasts.means.ravel())
    return pl.DataFrame([period, *ledger.catalogue.keys[series], mean, *quantiles])
