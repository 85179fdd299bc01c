"""Stores whose exports end a little before the others', and so have their own next period."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.calendar.planned import Planned
from streamnv.engine.rows.ledger import Ledger
from streamnv.kernels.types import Integers

_MOST_DAYS = 2  # after a longer silence, a store is more likely closed than late


class Behind(NamedTuple):
    """These stores were behind when the chain's next period was `now`."""

    now: int = 0
    stores: tuple[str, ...] = ()

    @classmethod
    def of(cls, ledger: Ledger, planned: Planned, today: int) -> "Behind":
        """Those that should have been open since their last sales, unless that is over by today."""
        period, now, own = ledger.settings.frequency, ledger.next_period(), ledger.last_traded + 1
        is_behind = (own < now) & (own >= now - period.count_in(_MOST_DAYS))
        if ledger.numbered or period.per_day > 1 or not is_behind.any():
            return cls()
        current = period.numbers(pl.Series([today], dtype=pl.Date)).item()
        is_behind &= (current < own) | (current > now)
        runs, names = ledger.recent[ledger.recent["traded"]], ledger.catalogue.store_names
        week_ago = runs["store"][runs["period"] == own[runs["store"]] - period.per_week]
        is_behind &= np.isin(np.arange(len(own)), week_ago)
        stores = pl.DataFrame({"name": names, "period": own.astype(np.int32)}).filter(is_behind)
        closed = stores.join(planned.table.filter("closed"), on="period")
        closed = closed.filter(pl.col("store").fill_null(pl.col("name")) == pl.col("name"))
        return cls(now, tuple(stores.join(closed, on="name", how="anti")["name"].sort()))

    def next_periods(self, ledger: Ledger) -> Integers | None:
        """Each store's next period, or None if all have the chain's."""
        if not self.stores or self.now != ledger.next_period():
            return None
        is_behind = ledger.catalogue.store_names.is_in(self.stores).to_numpy()
        periods = np.where(is_behind, ledger.last_traded + 1, self.now)
        return periods if (periods < self.now).any() else None
