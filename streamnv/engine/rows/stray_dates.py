"""Keeping stray dates out of a ledger, and taking out those that got in."""

import numpy as np

from streamnv.domain import dates
from streamnv.domain.arrays import extremes
from streamnv.domain.periods import Period
from streamnv.engine.rows.cells import days_of
from streamnv.engine.rows.frames import Batch
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.records import Rows, take
from streamnv.kernels.stock.facts import COUNT, WASTE
from streamnv.kernels.types import Flags, Records
from streamnv.messages import note


def refuse_strays(ledger: Ledger, batch: Batch, today: int) -> None:
    """Refuse rows with a mistyped date in the future. A sale of 0 may take back a stored one."""
    period, rows, facts = ledger.settings.frequency, batch.rows, batch.facts
    newest = [extremes(each)[1] for each in (rows.base_periods, facts["base_period"]) if len(each)]
    if batch.numbered or max(newest, default=0) // period.per_day <= today:
        return
    stored = days_of(ledger.recent["base_period"][ledger.recent["traded"]], period)
    takes_back = (rows.sales <= 0) & np.isin(days_of(rows.base_periods, period), stored)
    base_periods = (
        rows.base_periods[~np.isnan(rows.sales) & ~takes_back],
        facts["base_period"][_happened(facts)],
    )
    days = days_of(np.concatenate(base_periods), period)
    dates.refuse("the sales", days, dates.in_future(days, period, today, stored))


def without_strays(before: Ledger, after: Ledger, batch: Batch, today: int) -> Ledger:
    """The ledger without the stray dates of the stores that the batch has sales of.

    A store's last dates are strays if they lie apart, and after tomorrow or restated to nothing.
    """
    runs, period = after.recent, after.settings.frequency
    if after.numbered or not len(before.sales.runs) or not len(batch.rows.base_periods):
        return after
    days = days_of(runs["base_period"], period)
    if not len(jumps := (days[1:] - days[:-1] > dates.usual_gap(period)).nonzero()[0]):
        return after
    rows = after.rows
    days = days_of(rows.base_periods, period)
    catalogue, bounds = after.catalogue, after.store_bounds(rows.series)
    stray, facts = np.zeros(len(days), bool), np.zeros(len(after.facts), bool)
    named = set(batch.keys["store"].gather(np.unique(batch.rows.series)))
    for store in np.unique(runs["store"][jumps]).tolist():
        in_store, name = (
            slice(*bounds[store : store + 2]),
            catalogue.keys[int(catalogue.firsts[store]), 0],
        )
        first = _first_stray(before, take(rows, in_store), name, today)
        if first is not None and name in named:
            stray[in_store] = (days[in_store] >= first) & ~np.isnan(rows.sales[in_store])
            of_store = catalogue.store_of[after.facts["series"]] == store
            facts |= (
                of_store
                & _happened(after.facts)
                & (days_of(after.facts["base_period"], period) >= first)
            )
            where = f" in {name!r}" * bool(name)
            note(f"Removed the stray date {Period.DAY.label(first)}{where}, and its sales.")
    if not stray.any():
        return after
    return after.with_rows(catalogue, take(rows, ~stray), after.facts[~facts])


def _first_stray(before: Ledger, rows: Rows, store: str, today: int) -> int | None:
    period = before.settings.frequency
    days = days_of(rows.base_periods, period)
    traded = np.unique(days[~np.isnan(rows.sales)])
    if (mistyped := dates.in_future(traded, period, today)) is not None:
        return int(traded[mistyped.rows][0])
    if len(traded) < 2 or traded[-1] - traded[-2] <= dates.usual_gap(period, traded[:-1]):
        return None
    is_empty = not ((rows.sales > 0) | rows.sold_out)[days == traded[-1]].any()
    old = before.rows
    had_sold = old.series[(old.sales > 0) & (days_of(old.base_periods, period) == traded[-1])]
    taken_back = is_empty and store in before.catalogue.keys["store"].gather(had_sold)
    return int(traded[-1]) if taken_back else None


def _happened(facts: Records) -> Flags:
    """The facts that cannot lie ahead: waste and counts, unlike orders and deliveries."""
    return (facts["kind"] == WASTE) | (facts["kind"] == COUNT)
