"""Handing closed tallies and orders to a fleet, so that a refused row costs no other row."""

from collections.abc import Callable

import msgspec
import polars as pl

from streamnv.domain.periods import Period
from streamnv.fleet import Fleet
from streamnv.fleet.feed import (
    keep_minutes,
    known_stores,
    learn_closed,
    with_due_dates,
    with_late_returns,
)
from streamnv.integrations.live.events import Rejected
from streamnv.integrations.live.orders import StoreOrders, order_rows
from streamnv.integrations.live.rejects import Rejects
from streamnv.integrations.live.tallies import StoreTallies, tally_rows
from streamnv.messages import InputError

_UNKNOWN_ORDER = "no open order of this item has this reference"


class Intake:
    def __init__(self, fleet: Fleet, rejects: Rejects) -> None:
        self._fleet, self._rejects, self._base = fleet, rejects, fleet.settings.frequency.base

    def learn(self, closing: StoreTallies) -> list[str]:
        """Learn these tallies, and name the stores that were taken."""
        rows = tally_rows(closing, self._base)
        for store, tallies in closing.items() if self._base is Period.DAY else ():
            if any(tally.has_large_return() for tally in tallies.values()):
                minutes = [tally.minutes() for tally in tallies.values()]
                rows = with_late_returns(self._fleet, rows, store, minutes)
        taken = self._learn_stores(rows, list(closing))
        for store, tallies in closing.items():
            for base_period, tally in tallies.items():
                if tally.totals:
                    keep_minutes(self._fleet, store, base_period, tally.minutes())
        return known_stores(self._fleet, taken)

    def enter(self, orders: StoreOrders) -> None:
        rows = with_due_dates(self._fleet, order_rows(orders, self._base))
        self._reject(rows.filter(pl.col("period").is_null()), _UNKNOWN_ORDER)
        self._enter_by_item(rows.drop_nulls("period"), self._fleet.update)

    def reject(self, closing: StoreTallies, reason: str) -> None:
        self._reject(tally_rows(closing, self._base), reason)

    def _learn_stores(self, rows: pl.DataFrame, names: list[str]) -> list[str]:
        try:
            self._learn(rows)
        except InputError as error:
            if len(names) > 1:
                by_store = ((rows.filter(store=name), name) for name in names)
                return [name for part, name in by_store if self._learn_stores(part, [name])]
            return names if self._learn_sales_first(rows, str(error)) else []
        return names

    def _learn_sales_first(self, rows: pl.DataFrame, reason: str) -> bool:
        """Learn a refused store's sales, and then the facts that are not at fault."""
        sales, facts = rows.drop_nulls("sales"), rows.filter(pl.col("sales").is_null())
        try:
            self._learn(sales)
        except InputError:
            self._reject(rows, reason)
            return False
        return self._enter_by_item(facts, self._learn) or not sales.is_empty()

    def _learn(self, rows: pl.DataFrame) -> None:
        learn_closed(self._fleet, rows)

    def _enter_by_item(self, rows: pl.DataFrame, enter: Callable[[pl.DataFrame], None]) -> bool:
        """Enter all at once, or else find the refused items by halving. True if any was taken."""
        try:
            enter(rows)
        except InputError as error:
            series = rows.select(pl.struct("store", "item").rank("dense")).to_series()
            if (half := series.n_unique() // 2) == 0:
                self._reject(rows, str(error))
                return False
            halves = rows.filter(series <= half), rows.filter(series > half)
            return sum(self._enter_by_item(each, enter) for each in halves) > 0
        return True

    def _reject(self, rows: pl.DataFrame, reason: str) -> None:
        """Write each row to the reject file as one event, since its lines are not kept."""
        names = {"period": "due" if "placed" in rows.columns else "time", "sales": "quantity"}
        for event in rows.rename(names, strict=False).iter_rows(named=True):
            known = {field: value for field, value in event.items() if value is not None}
            self._rejects.add(Rejected(reason), msgspec.json.encode(known), {})
