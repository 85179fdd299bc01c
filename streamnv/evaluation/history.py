"""The sales that a backtest scores: one row for every period of every series."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from streamnv import periods
from streamnv.engine import ledger
from streamnv.engine.catalogue import Catalogue
from streamnv.engine.facts import moved
from streamnv.engine.frames import Batch, sales_frame, to_batch
from streamnv.engine.model import ModelSettings
from streamnv.engine.short_periods import days_of_rows, short_starts, unfinished
from streamnv.feeds.tidy import tidy
from streamnv.messages import InputError, note


class History(NamedTuple):
    frame: pl.DataFrame
    batch: Batch


def history_of(sales: Any, settings: ModelSettings, signed: bool = False) -> History:
    """Sum to the period and fill in zeros. `signed` sales may be net returns."""
    frame = sales_frame(sales, settings)
    if frame["sales"].null_count() == frame.height:
        raise InputError("there are no sales to test on")
    batch = to_batch(frame, settings, signed)
    if not signed and batch.positions is None and _is_complete(batch, settings.period):
        return History(frame, batch)
    rows, grain = batch.rows, periods.grain(settings.period)
    ledger.check_span(rows.ticks[:0], rows.ticks, settings.period)
    catalogue = Catalogue.of(batch.keys)
    days = days_of_rows(rows, catalogue)
    short = unfinished(days, settings.period)
    if short.any():
        note(f"The last {settings.period} is not complete, so it is not scored.")
    starts = short_starts(days, catalogue.stores, settings.period)
    late = rows.periods == starts[catalogue.store_of[rows.series]]
    if late.any():
        note(f"The first {settings.period} is not complete, so it is left out.")
    totals = batch.keys[rows.series].with_columns(
        *(pl.Series(name, rows.features[:, at]) for at, name in enumerate(settings.features)),
        period=periods.to_start(pl.lit(pl.Series(rows.ticks)), grain),
        sales=rows.sales,
        sold_out=rows.sold_out,
    )
    frame = tidy(
        totals.filter(~short & ~late & ~np.isnan(rows.sales)), settings.period, settings.gaps
    )
    if batch.numbered:
        frame = frame.with_columns(period=periods.to_index(pl.col("period"), settings.period))
    complete = to_batch(frame, settings)
    facts = moved(batch.facts, Catalogue.of(complete.keys).places(batch.keys))
    return History(frame, complete._replace(facts=facts[facts["series"] >= 0]))


def _is_complete(batch: Batch, period: str) -> bool:
    rows = batch.rows
    if period != periods.grain(period) or np.isnan(rows.sales).any():
        return False
    end = rows.periods.max() + 1
    firsts = np.full(batch.keys.height, end)
    np.minimum.at(firsts, rows.series, rows.periods)
    return bool((end - firsts).sum() == len(rows.sales))
