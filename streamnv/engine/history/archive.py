"""A fleet's history: the sales and stock facts that have settled, and what its sheets advised.

Each change gives a new archive, so a failed update leaves the old one whole.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import reduce
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from streamnv.domain.periods import Period
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.history.log import Ids, Log, Selection, Source
from streamnv.engine.history.packing import Table, stacked
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.rows.facts import NO_FACTS, picked
from streamnv.engine.rows.ledger import Ledger, TooOld
from streamnv.engine.rows.records import FACT, Rows, no_rows, take
from streamnv.engine.rows.sums import added_facts, added_rows
from streamnv.kernels.types import NEVER, Flags, Floats, Integers, Records

LOGS = ("sales", "facts", "advice")
# What the history has of a store.
COVERAGE = np.dtype(
    [
        ("began", "i8"),  # its first settled period with sales, or NEVER if that is not known
        ("since", "i8"),  # the period from which it was recorded
        ("has_all_facts", "?"),  # of stock, as far back as the sales go
    ]
)
_NEW_STORE = np.array((-NEVER, NEVER, True), COVERAGE)
_ENOUGH_DAYS = 700  # to learn from in place of a longer past: about two of each season
_BLOCKS = 4  # into which the limit is cut. Expired rows linger until their block has expired
_ROWS_AT_ONCE = 60_000  # which stay in the cache while they are packed
_FACT_FIELDS = (FACT.names or ())[1:]


def _no_source(keys: Sequence[str]) -> Iterator[bytes]:
    assert not keys
    return iter(())


class Archive(NamedTuple):
    days: int  # the limit. With 0 nothing is kept
    ids: Ids
    coverage: Records  # by store
    until: Integers  # likewise: the last period that has been taken over from the ledger
    kept_from: int = NEVER + 1  # earlier periods have expired
    sales: Log = Log()
    facts: Log = Log()
    advice: Log = Log()
    tonight: Mapping[Hashable, Table] = MappingProxyType({})  # advice that may be asked again
    source: Source = _no_source

    @classmethod
    def starting(cls, ledger: Ledger, days: int) -> "Archive":
        """An empty history, which begins with the ledger's periods that have not settled."""
        catalogue = ledger.catalogue if days else Catalogue.of()
        coverage = np.full(catalogue.stores, _NEW_STORE)
        if days:
            has_past = ledger.settled != NEVER
            coverage["began"][has_past] = NEVER
            coverage["since"][has_past] = ledger.settled[has_past] + 1
        return cls(days, Ids.of(catalogue, np.zeros(0, np.int32)), coverage, ledger.settled)

    def limited(self, days: int, ledger: Ledger) -> "Archive":
        if not (days and self.days):
            return Archive.starting(ledger, days)
        archive = self._replace(days=days)._expiring(ledger)
        return archive._replace(
            **{name: getattr(archive, name).expired(archive.kept_from) for name in LOGS}
        )

    def renumbered(self, catalogue: Catalogue, places: Integers) -> "Archive":
        """The history of another catalogue, in which each series has a place, or -1."""
        if not self.days:
            return self
        old, kept = self.ids.catalogue, places >= 0
        stores = np.full(catalogue.stores, old.stores)
        stores[catalogue.store_of[places[kept]]] = old.store_of[kept]
        ids = Ids.of(catalogue, np.append(places, -1)[self.ids.series])
        coverage, until = np.append(self.coverage, _NEW_STORE), np.append(self.until, NEVER)
        return self._replace(ids=ids, coverage=coverage[stores], until=until[stores])

    def with_settled(self, ledger: Ledger) -> "Archive":
        """The history with the ledger's periods that have settled since it last took any."""
        if not self.days or np.array_equal(before := self.until, ledger.settled):
            return self
        period, runs = ledger.settings.frequency, ledger.sales.between(before, ledger.settled)
        archive = self._replace(until=ledger.settled)._expiring(ledger)
        if before.min() == NEVER:
            archive = archive._begun(runs["store"], runs["period"])
        for part in _in_parts(runs, archive.kept_from):
            archive = archive.with_sales(ledger.rows_of(part), period)
        if len(ledger.stock.runs):
            for part in _in_parts(ledger.stock.between(before, ledger.settled), archive.kept_from):
                archive = archive.with_facts(ledger.facts_of(part), period)
        return archive

    def with_sales(self, rows: Rows, period: Period) -> "Archive":
        table: Table = {"id": self.ids.of_series.take(rows.series), "period": rows.periods}
        table |= {"sales": rows.sales, "sold_out": rows.sold_out}
        if period.spans_days:
            table["base_period"] = rows.base_periods
        table |= {f"feature {at}": rows.features[:, at] for at in range(rows.features.shape[1])}
        return self._with_rows("sales", table, period)

    def with_earlier_sales(self, rows: Rows, period: Period) -> "Archive":
        """The history with rows that came late, and may lie before their stores' first."""
        stores = self.ids.catalogue.store_of[rows.series]
        return self._begun(stores, rows.periods).with_sales(rows, period)

    def with_new_items(self, taught: TooOld, period: Period) -> "Archive":
        """The history with the past of items that their stores have learned apart."""
        if not self.days:
            return self
        store_of, since, (rows, facts) = self.ids.catalogue.store_of, self.coverage["since"], taught
        archive = self._begun(store_of[rows.series], rows.periods)
        archive = archive.with_sales(
            take(rows, rows.periods >= since[store_of[rows.series]]), period
        )
        return archive.with_facts(
            picked(facts, facts["period"] >= since[store_of[facts["series"]]]), period
        )

    def with_facts(self, facts: Records, period: Period) -> "Archive":
        table = {name: facts[name].copy() for name in _FACT_FIELDS}
        return self._with_rows("facts", {"id": self.ids.of_series[facts["series"]]} | table, period)

    def with_advice(
        self, question: Hashable, ids: Integers, periods: Integers, orders: Floats
    ) -> "Archive":
        """The history with a sheet's orders, in place of tonight's for the same `question`."""
        table = {"id": ids, "period": periods, "advice": orders}
        others = {each: rows for each, rows in self.tonight.items() if each != question}
        return self._replace(tonight=others | {question: table})

    def after_tonight(self) -> "Archive":
        """The history in which tonight's advice is final."""
        if not self.tonight:
            return self
        return self._replace(
            tonight={}, advice=reduce(Log.with_rows, self.tonight.values(), self.advice)
        )

    def sealed(self, period: Period) -> "Archive":
        """The history in which no log has more loose rows than a chunk needs."""
        due = [name for name in LOGS if getattr(self, name).is_due()]
        span = period.count_in(self.days / _BLOCKS)
        logs = {name: getattr(self, name).sealed(self.ids, self.kept_from, span) for name in due}
        return self._replace(**logs) if logs else self

    def without(self, name: str, selection: Selection) -> "Archive":
        return self._replace(
            **{name: getattr(self, name).without(selection, self.ids, self.source)}
        )

    def read_sales(self, selection: Selection, features: int) -> Rows:
        if (table := self._read(self.sales, selection)) is None:
            return no_rows(features)
        values = np.empty((len(table["id"]), features))
        for at in range(features):
            values[:, at] = table[f"feature {at}"]
        periods = table.get("base_period", table["period"]), table["period"]
        series = self.ids.series[table["id"]]
        rows = Rows(series, *periods, table["sales"], table["sold_out"], values)
        return added_rows(rows) if self.ids.are_merged() else rows

    def read_facts(self, selection: Selection) -> Records:
        if (table := self._read(self.facts, selection)) is None:
            return NO_FACTS
        facts = np.zeros(len(table["id"]), FACT)
        facts["series"] = self.ids.series[table["id"]]
        for name in _FACT_FIELDS:
            facts[name] = table[name]
        return added_facts(facts) if self.ids.are_merged() else facts

    def read_advice(self, selection: Selection) -> Table | None:
        """Each `id`, `period` and `advice`. A later row overrules an earlier one."""
        log = self.advice._replace(tail=(*self.advice.tail, *self.tonight.values()))
        return self._read(log, selection)

    def held_from(self) -> Integers:
        """The first period of each store that the history can have."""
        return np.maximum(self.coverage["since"], self.kept_from)

    def is_whole(self) -> Flags:
        """The stores whose sales it has from their first day."""
        return self.coverage["began"] >= self.held_from()

    def can_teach(self, ledger: Ledger) -> Flags:
        """The stores that would lose little or nothing by learning from the history alone."""
        if not self.days:
            return np.zeros(ledger.catalogue.stores, bool)
        enough = ledger.settings.frequency.count_in(_ENOUGH_DAYS)
        return self.is_whole() | (ledger.last_traded + 1 - self.held_from() >= enough)

    def _begun(self, stores: Integers, periods: Integers) -> "Archive":
        np.minimum.at((coverage := self.coverage.copy())["began"], stores, periods)
        return self._replace(coverage=coverage)

    def _expiring(self, ledger: Ledger) -> "Archive":
        # The settled periods are the clock, since a later one may be a stray date.
        latest = int(ledger.settled.max(initial=NEVER)) + RESTATABLE_PERIODS
        first = latest + 1 - ledger.settings.frequency.count_in(self.days)
        return self._replace(kept_from=first) if first > self.kept_from else self

    def _with_rows(self, name: str, table: Table, period: Period) -> "Archive":
        return self._replace(**{name: getattr(self, name).with_rows(table)}).sealed(period)

    def _read(self, log: Log, selection: Selection) -> Table | None:
        if not self.days:
            return None
        selection = selection._replace(first=max(selection.first, self.kept_from))
        tables = [each for each in log.read(selection, self.ids, self.source) if len(each["id"])]
        return stacked(tables) if tables else None


def _in_parts(runs: Records, kept_from: int) -> list[Records]:
    """The runs that have not expired, in parts whose rows are quickly copied."""
    if len(runs) and runs["period"].min() < kept_from:
        runs = runs.compress(runs["period"] >= kept_from)
    if len(runs) <= 1:
        return [runs] * len(runs)
    parts = (runs["end"] - runs["begin"]).cumsum() // _ROWS_AT_ONCE
    return np.split(runs, np.flatnonzero(np.diff(parts)) + 1) if parts[-1] else [runs]
