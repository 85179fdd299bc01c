"""The sales that a backtest scores: one row for every period of every series."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from streamnv.domain import dates
from streamnv.domain.periods import Period
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.cells import days_of
from streamnv.engine.rows.facts import moved
from streamnv.engine.rows.frames import Batch, sales_frame, to_batch
from streamnv.engine.rows.short_periods import days_of_rows, short_starts, unfinished
from streamnv.messages import InputError, note
from streamnv.readers.totals.tidy import tidy


class History(NamedTuple):
    frame: pl.DataFrame
    batch: Batch


def history_of(sales: Any, settings: ModelSettings, signed: bool = False) -> History:
    """A frame or a batch summed to the period, with zeros. `signed` sales may be net returns."""
    batch = sales
    if not isinstance(sales, Batch):
        frame = sales_frame(sales, settings)
        batch = to_batch(frame, settings, signed) if frame["sales"].count() else None
        if batch and not signed and _is_complete(batch, settings.frequency):
            return History(frame, batch)
    if batch is None or np.isnan(batch.rows.sales).all():
        raise InputError("there are no sales to test on")
    rows, base = batch.rows, settings.frequency.base
    dates.check_range("the sales", days_of(rows.base_periods, base))
    catalogue = Catalogue.of(batch.keys)
    days = days_of_rows(rows, catalogue)
    short = unfinished(days, settings.frequency)
    if short.any():
        note(f"The last {settings.period} is not complete, so it is not scored.")
    starts = short_starts(days, catalogue.stores, settings.frequency)
    late = rows.periods == starts[catalogue.store_of[rows.series]]
    if late.any():
        note(f"The first {settings.period} is not complete, so it is left out.")
    totals = batch.keys[rows.series].with_columns(
        *(pl.Series(name, rows.features[:, at]) for at, name in enumerate(settings.features)),
        period=base.start(pl.lit(pl.Series(rows.base_periods))),
        sales=rows.sales,
        sold_out=rows.sold_out,
    )
    frame = tidy(
        totals.filter(~short & ~late & ~np.isnan(rows.sales)), settings.frequency, settings.gaps
    )
    if batch.numbered:
        frame = frame.with_columns(period=settings.frequency.number(pl.col("period")))
    complete = to_batch(frame, settings)
    facts = moved(batch.facts, Catalogue.of(complete.keys).places(batch.keys))
    return History(frame, complete._replace(facts=facts[facts["series"] >= 0]))


def _is_complete(batch: Batch, period: Period) -> bool:
    rows = batch.rows
    if period.spans_days or batch.positions is not None or np.isnan(rows.sales).any():
        return False
    end = rows.periods.max() + 1
    firsts = np.full(batch.keys.height, end)
    np.minimum.at(firsts, rows.series, rows.periods)
    return bool((end - firsts).sum() == len(rows.sales))
