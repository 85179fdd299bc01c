"""Keeping stray dates out of a ledger, and taking out those that got in."""

import numpy as np

from streamnv import periods, strays
from streamnv.engine.frames import Batch
from streamnv.engine.ledger import Ledger
from streamnv.engine.rows.records import Rows, take
from streamnv.kernels.types import Flags, Integers, Records
from streamnv.messages import InputError, note


def refuse_strays(ledger: Ledger, batch: Batch) -> None:
    """A sale of nothing on a stray date that is stored is welcome: it takes that date back."""
    period, rows, facts = ledger.settings.period, batch.rows, batch.facts
    newest = max(rows.ticks.max(initial=0), facts["tick"].max(initial=0))
    if batch.numbered or _days(newest, period) <= strays.tomorrow():
        return
    stored = _days(ledger.recent["tick"][ledger.recent["traded"]], period)
    takes_back = (rows.sales <= 0) & np.isin(_days(rows.ticks, period), stored)
    ticks = rows.ticks[~np.isnan(rows.sales) & ~takes_back], facts["tick"][_happened(facts)]
    new = _days(np.concatenate(ticks), period)
    first = strays.first_stray(np.concatenate([stored, new]), period)
    if first is not None and (new >= first).any():
        raise InputError(
            f"rows dated {periods.label(new[new >= first].min(), 'day')} lie in the future, "
            "and apart from the others. Is a date mistyped? Correct or remove them"
        )


def without_strays(before: Ledger, after: Ledger, batch: Batch) -> Ledger:
    """Of the stores whose sales the batch has brought up to date.

    A store's last dates are strays if they lie apart, and after tomorrow or restated to nothing.
    """
    runs, period = after.recent, after.settings.period
    if after.numbered or not len(before.sales.runs) or not len(batch.rows.ticks):
        return after
    gaps = np.diff(_days(runs["tick"], period))
    if not len(jumps := np.flatnonzero(gaps > strays.LONG_WEEKEND + strays.PERIOD_DAYS[period])):
        return after
    rows = after.rows
    days = _days(rows.ticks, period)
    catalogue, bounds = after.catalogue, after.store_bounds(rows.series)
    stray, facts = np.zeros(len(days), bool), np.zeros(len(after.facts), bool)
    named = set(batch.keys["store"].gather(np.unique(batch.rows.series)))
    for store in np.unique(runs["store"][jumps]).tolist():
        own, name = (
            slice(*bounds[store : store + 2]),
            catalogue.keys[int(catalogue.firsts[store]), 0],
        )
        first = _first_stray(before, take(rows, own), name)
        if first is not None and name in named:
            stray[own] = (days[own] >= first) & ~np.isnan(rows.sales[own])
            is_own = catalogue.store_of[after.facts["series"]] == store
            facts |= is_own & _happened(after.facts) & (_days(after.facts["tick"], period) >= first)
            where = f" in {name!r}" * bool(name)
            note(f"Removed the stray date {periods.label(first, 'day')}{where}, and its sales.")
    if not stray.any():
        return after
    return after.with_rows(catalogue, take(rows, ~stray), after.facts[~facts])


def _first_stray(before: Ledger, rows: Rows, store: str) -> int | None:
    period, traded = before.settings.period, ~np.isnan(rows.sales)
    days = _days(rows.ticks, period)
    dates = np.unique(days[traded])
    if (first := strays.first_stray(dates, period)) is not None or len(dates) < 2:
        return first
    last = days == dates[-1]
    is_empty = not ((rows.sales[last] > 0) | rows.sold_out[last]).any()
    if not is_empty or dates[-1] - dates[-2] <= strays.usual_gap(dates[:-1], period):
        return None
    sold = before.rows.series[
        (before.rows.sales > 0) & (_days(before.rows.ticks, period) == dates[-1])
    ]
    return int(dates[-1]) if store in before.catalogue.keys["store"].gather(sold) else None


def _happened(facts: Records) -> Flags:
    """Orders and deliveries may lie ahead, but waste and counts may not."""
    return ~np.isnan(facts["waste"]) | ~np.isnan(facts["on_hand"])


def _days(ticks: Integers, period: str) -> Integers:
    return ticks // 24 if period == "hour" else ticks
