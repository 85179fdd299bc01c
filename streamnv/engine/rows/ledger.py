"""Restating: each store's last periods stay as rows, so that a later export may replace them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from streamnv.domain import dates
from streamnv.domain.arrays import concatenated, extremes
from streamnv.domain.returns import less_cancellations
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.calendar.chain import NO_TOTALS, ChainTotals
from streamnv.engine.items.catalogue import Catalogue, Growth
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.cells import days_of
from streamnv.engine.rows.facts import (
    ENTRY_WORDS,
    NO_FACTS,
    facts_in,
    moved,
    picked,
    standing,
    with_runs_of,
)
from streamnv.engine.rows.frames import Batch, of_series
from streamnv.engine.rows.journal import Appended, Journal
from streamnv.engine.rows.records import Rows, take
from streamnv.engine.rows.short_periods import days_of_runs, unfinished
from streamnv.kernels.rows.journal import DAYS, ITEMS, NewRows, settle
from streamnv.kernels.types import NEVER, Flags, Integers, Records
from streamnv.messages import InputError, note

# What a new row replaces: its item's stored row, or its store's whole day. Only "any days" may
# replace most of a day's items with nothing.
Restating = Literal["items", "days", "any days"]


class TooOld(NamedTuple):
    """A batch's rows and facts for periods that have settled."""

    rows: Rows
    facts: Records

    def __bool__(self) -> bool:
        return bool(len(self.rows.series) or len(self.facts))

    def mention(self, batch: Batch, ledger: "Ledger", reason: str) -> None:
        if len(self.facts):
            note(
                f"Left out {len(self.facts):,} of {len(batch.facts):,} stock figures as too old: "
                f"{reason}. They are for {ledger.described(self.facts)}."
            )
        if rows := len(self.rows.series):
            note(f"Left out {rows:,} of {len(batch.rows.sales):,} totals as too old: {reason}.")


class Merged(NamedTuple):
    """A batch among the stored rows. Nothing has changed until `ledger` replaces the old one."""

    ledger: "Ledger"
    growth: Growth | None
    rows: Rows  # the batch's, with the series of the new ledger
    facts: Records  # likewise. The new ledger does not have them yet
    before: "Ledger"  # without the batch, but with its series
    appended: Appended

    def too_old(self) -> Rows:
        """The batch's rows of periods that had settled, which the new ledger lacks."""
        rows, store_of = self.rows, self.ledger.catalogue.store_of
        return take(rows, rows.periods <= self.before.settled[store_of[rows.series]])


@dataclass(frozen=True, eq=False)
class Ledger:
    """A fleet's series, with their sales and stock facts that have not settled.

    The journals also keep settled ones for as long as the state may have to learn them again.
    """

    settings: ModelSettings
    catalogue: Catalogue
    sales: Journal
    stock: Journal
    settled: Integers  # each store's last period that can no longer change
    numbered: bool = False  # periods are plain integers
    totals: ChainTotals = NO_TOTALS  # of all rows, settled or not
    backlog: Records = field(default_factory=lambda: NO_FACTS)  # by series: old, open orders
    references: dict[int, str] = field(default_factory=dict)  # by hash. It is only ever added to

    @classmethod
    def empty(cls, settings: ModelSettings, catalogue: Catalogue | None = None) -> "Ledger":
        catalogue = catalogue or Catalogue.of()
        sales = Journal.empty(catalogue.stores, 1 + len(settings.features))
        stock, settled = (
            Journal.empty(catalogue.stores, ENTRY_WORDS),
            np.full(catalogue.stores, NEVER),
        )
        return cls(settings, catalogue, sales, stock, settled)

    def holding(
        self, catalogue: Catalogue, rows: Rows, facts: Records, settled: Integers
    ) -> "Ledger":
        """A ledger with these series, rows and facts. The chain's totals stay as they are."""
        empty = Ledger.empty(self.settings, catalogue)
        sales = empty.sales.with_rows(_of_sales(rows), catalogue, empty.settled, ITEMS).journal
        ledger = replace(self, catalogue=catalogue, sales=sales, settled=settled)
        return replace(ledger, stock=empty.stock, backlog=NO_FACTS).with_facts(facts)

    def with_facts(self, facts: Records) -> "Ledger":
        """The ledger with facts that were entered before, of stores that have none now."""
        is_old = facts["period"] <= self.settled[self.catalogue.store_of[facts["series"]]]
        stock = with_runs_of(self.stock, picked(facts, ~is_old), self.catalogue)
        backlog = concatenated(self.backlog, picked(facts, is_old))
        backlog = picked(backlog, backlog["series"].argsort(kind="stable"))
        return replace(self, stock=stock, backlog=backlog)

    def grown(self, growth: Growth) -> "Ledger":
        stores, settled = growth.after.stores, np.full(growth.after.stores, NEVER)
        settled[growth.stores] = self.settled
        sales, stock = (each.renumbered(growth.stores, stores) for each in (self.sales, self.stock))
        grown = replace(self, catalogue=growth.after, sales=sales, stock=stock, settled=settled)
        if len(self.backlog):
            return replace(grown, backlog=moved(self.backlog, growth.series))
        return grown

    def merge(self, batch: Batch, restating: Restating, keep: int = RESTATABLE_PERIODS) -> Merged:
        """Merge a batch's sales with those stored. All but the last `keep` periods settle."""
        self.check_kind_of_periods(batch)
        stored = self.sales.runs["base_period"]
        if len(self.stock.runs):
            stored = np.concatenate([stored, self.stock.runs["base_period"]])
        period, new = self.settings.frequency, _base_periods(batch.rows, batch.facts)
        dates.check_range("the sales", days_of(new, period), days_of(stored, period))
        growth, rows, facts = self._placed(batch)
        ledger = self.grown(growth) if growth else self
        appended, settled = ledger._with_sales(rows, restating), ledger.settled.copy()
        sales, totals = appended.journal, self.totals
        if len(rows.series):
            settle(sales.for_kernels, appended.serial, keep, settled)
            totals = ledger._totals_with(ledger.sales.runs, sales.runs, rows.periods)
        self.references.update(batch.references)
        journals, stock = (sales, ledger.stock), (ledger.backlog, self.references)
        after = Ledger(
            self.settings, ledger.catalogue, *journals, settled, batch.numbered, totals, *stock
        )
        return Merged(after, growth, rows, facts, ledger, appended)

    def restated(self, rows: Rows, restating: Restating) -> "Ledger":
        """The ledger with these rows of its series, without a check and without settling any."""
        replacing = ITEMS if restating == "items" else DAYS
        sales = self.sales.with_rows(
            _of_sales(rows), self.catalogue, self.settled, replacing
        ).journal
        totals = self._totals_with(self.sales.runs, sales.runs, rows.periods)
        return replace(self, sales=sales, totals=totals)

    def _placed(self, batch: Batch) -> tuple[Growth | None, Rows, Records]:
        """The batch's rows and facts with the numbers of their series, once all have one."""
        growth, rows, facts = batch.growth, batch.rows, batch.facts
        if batch.keys is self.catalogue.keys:
            return None, rows, facts
        if growth and growth.before is self.catalogue and growth.after.keys is batch.keys:
            return growth, rows, facts
        places = self.catalogue.places(batch.keys)
        is_new = places < 0
        growth = self.catalogue.grown(batch.keys.filter(is_new)) if is_new.any() else None
        if growth:
            places[~is_new], places[is_new] = growth.series[places[~is_new]], growth.new_series
        if places[-1] != len(places) - 1:  # both are sorted, so otherwise nothing moves
            rows, facts = rows._replace(series=places[rows.series]), moved(facts, places)
        return growth, rows, facts

    def _with_sales(self, rows: Rows, restating: Restating) -> Appended:
        replacing, catalogue = ITEMS if restating == "items" else DAYS, self.catalogue
        appended = self.sales.with_rows(_of_sales(rows), catalogue, self.settled, replacing)
        if appended.duplicate >= 0:
            store, item = catalogue.keys.row(rows.series[appended.duplicate])
            raise InputError(
                f"row {appended.duplicate}: item {item!r} of store {store!r} has an earlier row in "
                "the same period. Add them up first, as read_sales does"
            )
        if appended.wiped >= 0 and restating != "any days":
            raise InputError(
                "these sales would replace most items of a day in store "
                f"{catalogue.store_names[appended.wiped]!r} with nothing. Give a log of waste or "
                "stock-outs as --stock. To replace the day, give --replace-days"
            )
        if appended.restated and replacing == DAYS:
            note(f"Restated {appended.restated:,} of the recent totals.")
        return appended

    def _totals_with(self, old: Records, new: Records, periods: Integers) -> ChainTotals:
        if self.settings.model != "seasonal":
            return self.totals
        return self.totals.with_runs(old, new, periods, self.catalogue, self.settings.frequency)

    def with_shares(self, shares: Records) -> "Ledger":
        """The ledger with other shares in the chain's totals, if its model keeps any."""
        if self.settings.model != "seasonal":
            return self
        return replace(self, totals=ChainTotals.of(shares, self.settings.frequency))

    def check_kind_of_periods(self, batch: Batch) -> None:
        if self.catalogue.stores and batch.numbered != self.numbered:
            raise InputError("periods must be dates throughout, or integers throughout")

    def after(self, periods: Integers) -> "Ledger":
        """The ledger without each store's rows up to its period."""
        sales, stock = (each.only(each.after(periods)) for each in (self.sales, self.stock))
        return (
            self
            if sales is self.sales and stock is self.stock
            else replace(self, sales=sales, stock=stock)
        )

    @cached_property
    def recent(self) -> Records:
        """The runs of sales that have not settled."""
        return self.sales.runs.compress(self.sales.after(self.settled))

    @cached_property
    def rows(self) -> Rows:
        """The rows of sales that have not settled."""
        return self.rows_of(self.recent)

    def rows_of(self, runs: Records) -> Rows:
        series, base_periods, numbers, values, sold_out = self.sales.rows(runs, self.catalogue)
        return Rows(
            series,
            base_periods,
            numbers,
            np.ascontiguousarray(values[:, 0]),
            sold_out,
            values[:, 1:].copy(),
        )

    @cached_property
    def recent_stock(self) -> Records:
        return self.stock.runs.compress(self.stock.after(self.settled))

    @cached_property
    def facts(self) -> Records:
        """The backlog, and the stock facts that have not settled."""
        return concatenated(self.backlog, self.facts_of(self.recent_stock))

    def facts_of(self, runs: Records) -> Records:
        return standing(facts_in(self.stock, runs, self.catalogue))

    @cached_property
    def net_sales(self) -> Journal:
        """The sales, less what later returns cancel."""
        if not self.sales.has_returns:
            return self.sales
        runs = self.sales.runs
        runs, values = (
            runs[np.isin(runs["store"], runs["store"][runs["returned"]])],
            self.sales.table.values.copy(),
        )
        rows = self.rows_of(runs)
        values[self.sales.places(runs), 0] = less_cancellations(
            rows.series, rows.periods, rows.sales
        )
        return replace(self.sales, table=self.sales.table._replace(values=values))

    def with_rows(self, catalogue: Catalogue, rows: Rows, facts: Records) -> "Ledger":
        """The ledger with other unsettled rows for the same stores, also in the chain's totals."""
        ledger = self.holding(catalogue, rows, facts, self.settled)
        old, new = self.recent, ledger.sales.runs
        return replace(
            ledger, totals=self._totals_with(old, new, np.r_[old["period"], new["period"]])
        )

    def only(self, series: Flags) -> "Ledger":
        """The ledger of some series. The chain's totals stay as they are."""
        catalogue, stores = (
            Catalogue.of(self.catalogue.keys.filter(series)),
            np.unique(self.catalogue.store_of[series]),
        )
        return self.holding(
            catalogue, *of_series(self.rows, self.facts, series), self.settled[stores]
        )

    def latest(self, stores: Integers | None = None) -> int | None:
        """The last period with sales, in these stores or in any."""
        runs = _of_stores(self.recent, stores)
        traded = runs["period"][runs["traded"]]
        return extremes(traded)[1] if len(traded) else None

    @cached_property
    def last_traded(self) -> Integers:
        """Each store's last period with sales, or NEVER."""
        periods, runs = self.settled.copy(), self.recent[self.recent["traded"]]
        np.maximum.at(periods, runs["store"], runs["period"].astype(periods.dtype))
        return periods

    def next_period(self, stores: Integers | None = None) -> int:
        """The period after the last with sales, or else the first with coming features or stock."""
        if (latest := self.latest(stores)) is not None:
            return latest + 1
        runs = self.recent, self.recent_stock
        coming = np.concatenate([_of_stores(each, stores)["period"] for each in runs])
        return int(coming.min()) if len(coming) else 0

    def unsettled_base_periods(self) -> pl.DataFrame:
        """Each `store` and `base_period` that can still be restated."""
        stores = self.catalogue.store_names.gather(self.recent["store"].copy())
        return pl.DataFrame({"store": stores, "base_period": self.recent["base_period"].copy()})

    def finished(self) -> "Ledger":
        """The ledger without a last week or month that stops short."""
        return self._finished or self if self.settings.frequency.spans_days else self

    @cached_property
    def _finished(self) -> "Ledger | None":
        kept = np.ones(len(self.sales.runs), bool)
        kept[self.sales.after(self.settled)] = ~unfinished(
            days_of_runs(self.recent), self.settings.frequency
        )
        return None if kept.all() else replace(self, sales=self.sales.only(kept))

    def label_of(self, number: int) -> str:
        return str(number) if self.numbered else self.settings.frequency.label(number)

    def described(self, facts: Records, most: int = 3) -> str:
        """The first few of the facts' items, stores and periods, for a message."""
        places = np.unique(facts[["series", "period"]].astype("i4,i4"))
        shown = []
        for series, period in places[:most].tolist():
            store, item = self.catalogue.keys.row(series)
            where = f" in {store!r}" * (self.catalogue.stores > 1)
            shown.append(f"{item!r}{where} on {self.label_of(period)}")
        return ", ".join(shown) + f" and {len(places) - most:,} more" * (len(places) > most)

    def sparse_stores(self) -> list[str]:
        """The stores whose last periods with rows lie far apart, and not on fixed weekdays."""
        numbers, traded = self.recent["period"], self.recent["traded"]
        earliest, latest = extremes(numbers) if len(numbers) else (0, 0)
        if latest - earliest < 3 * (RESTATABLE_PERIODS // 2 + 1):
            return []
        stores, numbers = self.recent["store"][traded], numbers[traded]
        first = np.flatnonzero(np.diff(numbers, prepend=0) | np.diff(stores, prepend=-1))
        stores, numbers = stores[first], numbers[first]
        far = (np.diff(stores, prepend=-1) == 0) & (np.diff(numbers, prepend=0) > 2)
        sparse = np.bincount(stores, far, self.catalogue.stores) > RESTATABLE_PERIODS // 2
        if sparse.any() and self.settings.frequency == "day":
            weekdays = np.unique(7 * stores + numbers % 7) // 7
            sparse &= np.bincount(weekdays, minlength=len(sparse)) > 3
        return self.catalogue.store_names.filter(sparse).to_list() if sparse.any() else []

    def store_bounds(self, series: Integers) -> Integers:
        """Where each store's rows or facts begin, and where the last one's end."""
        # Though only the stores are in order, each first series parts those before from the rest.
        return np.searchsorted(series, self.catalogue.firsts.astype(series.dtype))


def _of_stores(runs: Records, stores: Integers | None) -> Records:
    return runs if stores is None else runs[np.isin(runs["store"], stores)]


def _of_sales(rows: Rows) -> NewRows:
    values = rows.sales[:, None]
    if rows.features.shape[1]:
        values = np.hstack([values, rows.features])
    series, base_periods, numbers = (each.astype(np.int32, copy=False) for each in rows[:3])
    return NewRows(series, base_periods, numbers, values, rows.sold_out)


def _base_periods(rows: Rows, facts: Records) -> Integers:
    return (
        np.concatenate([rows.base_periods, facts["base_period"]])
        if len(facts)
        else rows.base_periods
    )
