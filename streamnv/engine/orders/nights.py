"""A history night by night: the sheet before each period, and then that period's rows."""

from copy import copy

import numpy as np
import polars as pl

from streamnv.domain.arrays import concatenated
from streamnv.engine.core import Engine
from streamnv.engine.history.archive import Archive
from streamnv.engine.rows.facts import NO_FACTS
from streamnv.engine.rows.frames import Batch
from streamnv.engine.rows.records import Rows, take
from streamnv.kernels.policy.terms import has_limits
from streamnv.kernels.stock.facts import ORDER, TOTAL
from streamnv.kernels.types import NEVER, Floats, Integers, Records


def is_one_period(engine: Engine, keys: pl.DataFrame) -> bool:
    """Whether each order is for the next period alone, so that one pass can replay them all."""
    terms = engine.terms_of(keys)[0]
    if has_limits(terms).any() or engine.planned.no_deliveries.height:
        return False
    ahead = terms["lead_time"].any() or terms["delivery_days"].any()
    return not (ahead or (terms["shelf_life"] > 1).any() or (terms["order_every"] > 1).any())


class Nights:
    """Teaches an engine a batch in order of time. Coming features count as known."""

    def __init__(self, engine: Engine, batch: Batch) -> None:
        self.engine, self._batch = engine, batch._replace(positions=None)
        self._sequence = np.argsort(batch.rows.periods, kind="stable")
        self._periods = batch.rows.periods[self._sequence]
        self._features_until = NEVER
        self.terms = terms = engine.terms_of(batch.keys)[0]
        longest = int(terms["lead_time"].max()) + int(terms["order_every"].max())
        self._reach = longest + 3 * engine.settings.frequency.per_week
        engine.include(batch.keys, batch.numbered)

    def between(self, first: int, end: int) -> Integers:
        """The batch's rows from period `first` up to, but without, `end`."""
        return self._sequence[slice(*np.searchsorted(self._periods, [first, end]))]

    def learn(self, rows: Rows, facts: Records = NO_FACTS) -> None:
        if len(rows.series) or len(facts):
            self.engine.learn(self._batch._replace(rows=rows, facts=facts))

    def decisions(self, now: int) -> Records:
        """A row of DECISIONs for each of the batch's series, on the night before `now`."""
        if self.engine.settings.features:
            coming = self.between(max(now, self._features_until), now + self._reach)
            rows, self._features_until = take(self._batch.rows, coming), now + self._reach
            self.learn(rows._replace(sales=np.full(len(coming), np.nan)))
        decisions, known = self.engine.decisions(now), self.engine.ledger.catalogue
        if len(decisions) == self._batch.keys.height:
            return decisions
        return decisions[known.places(self._batch.keys)]


def replay_by_night(engine: Engine, batch: Batch) -> tuple[Floats, Floats]:
    """Learn the batch. For each row, give the first order on the sheet before it, and its period.

    Rows that do not come after the engine's latest sales have none.
    """
    before, rows, facts = copy(engine), batch.rows, batch.facts
    before.start_from(engine.ledger, engine.arrays())
    before.history = Archive.starting(engine.ledger, days=0)
    engine.learn(batch)
    nights, latest = Nights(before, batch), before.ledger.latest()
    orders, due = np.full((2, len(rows.series)), np.nan)
    traded = np.unique(rows.periods[~np.isnan(rows.sales)]).tolist()
    # An order is known a lead time before it arrives, and other facts only afterwards.
    placed = facts[(facts["kind"] == ORDER) & (facts["origin"] != TOTAL)]
    placed["earlier"] = np.nan
    known_from = placed["period"] - nights.terms["lead_time"][placed["series"]]
    learned = NEVER
    for now in (period for period in traded if latest is None or period > latest):
        past = facts[(learned <= facts["period"]) & (facts["period"] < now)]
        coming = placed[(learned <= known_from) & (known_from < now) & (placed["period"] >= now)]
        nights.learn(take(rows, nights.between(learned, now)), concatenated(past, coming))
        rows_now, learned = nights.between(now, now + 1), now
        first = nights.decisions(now)[rows.series[rows_now], 0]
        orders[rows_now], due[rows_now] = first["order"], first["period"]
    orders[nights.terms["priced"][rows.series] == 0] = np.nan
    return orders, due
