"""A fleet's ledger, history, state and prices together. `orders/answers.py` asks them."""

import math
import os
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from streamnv.domain import checks
from streamnv.domain.arrays import inserted
from streamnv.domain.periods import Period
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.calendar.chain import ChainTotals
from streamnv.engine.calendar.changes import changed_stores
from streamnv.engine.calendar.places import move_feasts, places
from streamnv.engine.calendar.planned import Planned
from streamnv.engine.history.advice import advised
from streamnv.engine.history.amending import amended
from streamnv.engine.history.archive import Archive
from streamnv.engine.history.log import LostHistoryError
from streamnv.engine.history.orders import revisions
from streamnv.engine.history.relearning import relearn
from streamnv.engine.items.catalogue import Catalogue, Growth
from streamnv.engine.items.matching import mention_unmatched
from streamnv.engine.items.names import NameHistory
from streamnv.engine.items.prices import Prices
from streamnv.engine.items.suppliers import mention_unknown
from streamnv.engine.items.updates import guessed_series
from streamnv.engine.model import ModelSettings
from streamnv.engine.orders import requests
from streamnv.engine.orders.behind import Behind
from streamnv.engine.orders.decided import Decided
from streamnv.engine.orders.requests import Replayed, ReplayOptions, Wanted
from streamnv.engine.rows.cells import to_periods
from streamnv.engine.rows.frames import Batch, sales_frame, to_batch
from streamnv.engine.rows.ledger import Ledger, Merged, Restating, TooOld
from streamnv.engine.rows.order_sheets import as_stock_columns
from streamnv.engine.rows.records import no_rows
from streamnv.engine.rows.stray_dates import refuse_strays, without_strays
from streamnv.engine.sheets import notes
from streamnv.engine.state.arrays import Arrays
from streamnv.engine.state.backfill import backfill
from streamnv.engine.state.basis import Basis
from streamnv.engine.state.columns import Columns
from streamnv.engine.state.live import LiveState
from streamnv.engine.stock.entering import enter_facts
from streamnv.kernels.types import NEVER, Flags, Integers, Records
from streamnv.messages import InputError, note

PeriodLabel = date | str | int
_TIDY_PERIODS = 7  # doing it for several at once is quicker, and holds only their rows for longer
_CORRECTED, WITH_CALENDAR = "with the corrected periods", "with the new calendar"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Engine:
    def __init__(
        self,
        settings: ModelSettings,
        prices: Prices,
        confidence: float = 0.95,
        threads: int | None = None,
        infer_stockouts: bool = True,
        history_days: int = 0,
    ) -> None:
        """An engine that has learned nothing. `threads` is by default one a core."""
        self.ledger = Ledger.empty(settings)
        self._history = Archive.starting(self.ledger, checks.history_days(history_days))
        self._state: LiveState | None = None
        self._untidy = 0  # the rows that were learned since `_tidy`
        self._priced: tuple[Catalogue, NameHistory, Records, Flags] | None = None
        self._listed: tuple[pl.DataFrame | None, int] = None, 0  # an item table, in so many stores
        self.names = NameHistory()
        self.prices, self.confidence = prices, checks.confidence_level(confidence)
        self.threads = (
            cores() if threads is None else checks.whole_number("threads", threads, 1, 1024)
        )
        self.infer_stockouts = checks.switch("infer_stockouts", infer_stockouts)
        self.planned = Planned()
        self.budget = math.inf  # for a night in each store, in this run. It is not stored
        self.whole_chain: ChainTotals | None = (
            None  # its totals, where this engine holds only a part
        )
        self.behind = Behind()
        self.unknown_stock: pl.DataFrame | None = None  # series with a bad row in the last stock
        self.said_inferring = False
        self.feed: dict[str, bytes] = {}  # the readers' own parts, saved alongside

    @property
    def settings(self) -> ModelSettings:
        return self.ledger.settings

    @property
    def history(self) -> Archive:
        """The history. It takes over the ledger's settled periods only when it is needed."""
        self._history = self._history.with_settled(self.ledger)
        return self._history

    @history.setter
    def history(self, history: Archive) -> None:
        self._history = history

    def keep_advice(
        self, wanted: Wanted, series: Integers | slice, decided: Decided, priced: Flags
    ) -> None:
        if self._history.days:
            if self.unknown_stock is not None:
                unknown = self.ledger.catalogue.places(self.unknown_stock)
                priced = priced & ~np.isin(np.arange(len(self))[series], unknown)
            self._history = advised(self._history, self.settings, wanted, series, decided, priced)

    def start_from(self, ledger: Ledger, learned: Arrays | Columns | None = None) -> None:
        """Take another ledger, with what was learned from its settled periods."""
        self._history, self.ledger = self.history, (ledger := ledger.after(ledger.settled))
        if isinstance(learned, Arrays):
            learned = Columns.holding(learned, ledger.settings, ledger.catalogue)
        self._state = None if learned is None else LiveState(learned)

    def state(self, ledger: Ledger | None = None) -> LiveState:
        """The live state, on today's prices and calendar, and by default on the whole ledger."""
        state = self._state_as_it_is()
        state.follow(self._basis(ledger or self.ledger))
        return state

    def settled_columns(self, stores: Integers) -> Columns:
        """The state's columns, with these stores rewound to their last settled periods."""
        state = self._state_as_it_is()
        (state if state.has_followed(self.ledger) else self.state()).rewind(stores)
        return state.columns

    def _state_as_it_is(self) -> LiveState:
        self._state = self._state or LiveState(Columns(self.settings, self.ledger.catalogue))
        self._state.threads = self.threads
        return self._state

    def arrays(self, stores: Integers | None = None) -> Arrays:
        """A copy of what these stores, or all, have learned from their settled periods."""
        stores = np.arange(self.ledger.catalogue.stores) if stores is None else stores
        return self.settled_columns(stores).arrays(stores)

    @property
    def prices(self) -> Prices:
        return self._prices

    @prices.setter
    def prices(self, prices: Prices) -> None:
        prices.check_period(self.settings.frequency)
        self._prices, self._priced, self.said_unmatched = prices, None, False

    def take_sale_prices(self, from_sales: pl.DataFrame | None) -> None:
        self._prices, self._priced = replace(self._prices, from_sales=from_sales), None

    def __len__(self) -> int:
        return self.ledger.catalogue.keys.height

    def untaught(self) -> "Engine":
        engine = Engine(
            self.settings, self.prices, self.confidence, self.threads, self.infer_stockouts
        )
        engine.planned, engine.names = self.planned, self.names
        engine.said_unmatched = self.said_unmatched
        return engine

    def without_recent_rows(self) -> "Engine":
        """An engine with the same series and no rows, for checking a history from its start."""
        engine = self.untaught()
        engine.start_from(Ledger.empty(self.settings, self.ledger.catalogue))
        return engine

    def plan(self, planned: Planned | None, country: str | None = None) -> Flags:
        """Take a new calendar, a country, or both. Gives the stores whose past that changes."""
        settings = self.settings.extended(country, planned.features if planned else ())
        before, ledger = self.planned, self.ledger
        touched = (ledger.settled != NEVER) & (settings.country != self.settings.country)
        if settings != self.settings:
            arrays, period = self.arrays().widened(settings), settings.frequency
            if settings.country and not self.settings.country:
                move_feasts(arrays, places(None, period), settings.country, period)
            self.start_from(replace(ledger, settings=settings), arrays)
        if planned is not None:
            planned = planned.renamed(self.names.renamings)
            self.planned = planned.after(before, ledger.latest())
        if not self.history.days or (ledger.settled == NEVER).all():
            return np.zeros_like(touched)
        if planned is not None:
            began = self.history.coverage["began"]
            touched |= changed_stores(before, self.planned, ledger.catalogue, began, ledger.settled)
        return touched

    def fit_period(self, period: Period) -> None:
        """Take another period, or start weeks on another day, while there are no dates to move."""
        if not (len(self) or self.planned.table.height or self.planned.no_deliveries.height):
            first = period.first_weekday
            self.start_from(
                Ledger.empty(replace(self.settings, period=period.unit.value, first_weekday=first))
            )
            self._priced = None
        elif period is not self.settings.frequency:
            note(
                f"The sales are by the {period}, but the calendar has fixed the periods already. "
                "Give it after the first sales, with set_calendar."
            )

    def reserve(self, rows: pl.DataFrame) -> None:
        """Add the `reserved` units of these rows to the calendar."""
        planned = self.planned.with_reserved(rows, self.settings.frequency)
        self.planned = planned.renamed(self.names.renamings)

    def update(self, sales: object, today: int) -> None:
        """Learn from a tidy frame. A row replaces only the stored one of its own item."""
        self._take(sales, today, "items")

    def restate(self, totals: pl.DataFrame, today: int, replace_days: bool = False) -> None:
        """Learn from a till's net totals. They replace all of a store's day that they overlap."""
        if not totals.is_empty():
            self._take(totals, today, "any days" if replace_days else "days")

    def checked(
        self,
        sales: object,
        today: int,
        signed: bool = False,
        settings: ModelSettings | None = None,
        known: Catalogue | None = None,
    ) -> tuple[pl.DataFrame, Batch | None]:
        """The sales under the current names, and their batch, or None without rows."""
        settings, catalogue = settings or self.settings, self.ledger.catalogue
        frame = sales_frame(sales, settings)
        batch = None if frame.is_empty() else to_batch(frame, settings, signed, known)
        if batch is not None and self.names.affect(batch.keys, catalogue):
            frame = self.names.applied(frame, catalogue)
            batch = None if frame.is_empty() else to_batch(frame, settings, signed)
        if batch is not None:
            refuse_strays(self.ledger, batch, today)
        return frame, batch

    def _take(self, sales: object, today: int, restating: Restating) -> None:
        before, signed = self.ledger, restating != "items"
        _, batch = self.checked(sales, today, signed, known=before.catalogue)
        if batch is not None:
            self.learn(batch, restating)
            self.unknown_stock = None
            if (ledger := without_strays(before, self.ledger, batch, today)) is not self.ledger:
                self._history, self.ledger = self.history, ledger

    def place(self, sheet: object, today: int, pin: bool = False) -> None:
        """Record the orders of a sheet as coming deliveries."""
        frame, plain = as_stock_columns(sheet, pin), replace(self.settings, features=())
        _, batch = self.checked(frame, today, False, plain, self.ledger.catalogue)
        if batch is not None:
            self.learn(batch._replace(rows=no_rows(len(self.settings.features))), "items")

    def include(self, keys: pl.DataFrame, numbered: bool) -> None:
        """Make room for these series, which have no rows yet."""
        self.learn(Batch(keys, no_rows(len(self.settings.features)), numbered))

    def replay(self, batch: Batch, options: ReplayOptions) -> Replayed:
        """Learn a batch, and give the order before each of its rows."""
        state, merged, corrected = self._admit(batch, "items")
        replayed, priced = (
            requests.replay(state, self._basis(self.ledger), merged, options),
            self.terms()[1],
        )
        self._tidy()
        self.relearn(corrected, _CORRECTED)
        if not priced.all():
            replayed.orders[~priced[merged.rows.series]] = np.nan
        return replayed

    def list_guessed_items(self) -> None:
        """Make room for the items that have no sales yet, but a first guess of them."""
        catalogue, items = self.ledger.catalogue, self.prices.items
        if items is None or (self._listed[0] is items and self._listed[1] == catalogue.stores):
            return
        has_guesses = items["usual_sales"].count() and catalogue.stores
        if has_guesses and (keys := guessed_series(self.prices, catalogue, self.names)).height:
            self.include(keys, self.ledger.numbered)
        self._listed = items, catalogue.stores

    def stock_records(self, with_books: bool = False) -> tuple[Records, Records]:
        return requests.stock(self.state(self.ledger.finished()), with_books)

    def budget_or(self, given: float | None) -> float:
        return self.budget if given is None else checks.budget(given)

    def decisions(self, now: int) -> Records:
        """A row of DECISIONs for each series, on the night before the period `now`."""
        return requests.decide(self.state(), Wanted(now)).records()

    def terms(self) -> tuple[Records, Flags]:
        """The TERMS of each series, and whether it has a price."""
        catalogue, cached = self.ledger.catalogue, self._priced
        if cached is None or cached[0] is not catalogue or cached[1] is not self.names:
            self._priced = cached = catalogue, self.names, *self.terms_of(catalogue.keys)
        return cached[2:]

    def terms_of(self, keys: pl.DataFrame) -> tuple[Records, Flags]:
        return self.prices.terms(keys, self.settings.frequency, self.names.other_names())

    def with_suppliers(self, sheet: pl.DataFrame) -> pl.DataFrame:
        suppliers = self.prices.supplier_names(sheet["store", "item"], self.names.other_names())
        return sheet if suppliers is None else sheet.with_columns(suppliers)

    def mention_unmatched(self, keys: pl.DataFrame) -> None:
        """Name the items and suppliers whose terms hold for none of these series, once."""
        if self.said_unmatched or not keys.height:
            return
        if self.prices.items is not None:
            expected_to_sell = self.prices.items.filter(pl.col("usual_sales").is_null())
            mention_unmatched(expected_to_sell, keys, self.names.other_names())
        mention_unknown(self.prices.suppliers, self.prices.items, keys)
        self.said_unmatched = True

    def number_of(self, period: PeriodLabel) -> int:
        try:
            return int(to_periods(pl.Series("period", [period]), self.settings.frequency)[1][0])
        except InputError:
            raise InputError(f"{period!r} is not a date such as 2024-03-01") from None

    def label_of(self, number: int) -> str:
        return self.ledger.label_of(number)

    def learn(
        self, batch: Batch, restating: Restating = "items", keep: int = RESTATABLE_PERIODS
    ) -> None:
        corrected = self._admit(batch, restating, keep)[2]
        self.state()
        self._untidy += len(batch.rows.series) + len(batch.facts) + 1
        if self._untidy > _TIDY_PERIODS * len(self):
            self._tidy()
        self.relearn(corrected, _CORRECTED)

    def _tidy(self) -> None:
        """Pack the settled rows into the history, and drop those that no rewinding needs."""
        self._history = self.history.sealed(self.settings.frequency)
        self.ledger, self._untidy = self.state().trimmed_ledger(), 0

    def relearn(self, stores: Flags | None, cause: str) -> None:
        """Learn these stores again from the history, and say so. `cause` ends that sentence."""
        if stores is None or not stores.any():
            return
        names, teaches = self.ledger.catalogue.store_names, self.history.can_teach(self.ledger)
        try:
            if (stores & teaches).any():
                relearn(self.state(), self.history, np.flatnonzero(stores & teaches))
                note(f"Learned {notes.named(names.filter(stores & teaches))} again {cause}.")
        except LostHistoryError as error:
            note(f"The past could not be learned again {cause}: {error}.")
        self._tidy()
        if (short := stores & ~teaches).any():
            note(
                f"The stored history of {notes.named(names.filter(short))} is too short to learn "
                f"from again {cause}. For that, give all the sales to rebuild."
            )

    def _admit(
        self, batch: Batch, restating: Restating, keep: int = RESTATABLE_PERIODS
    ) -> tuple[LiveState, Merged, Flags | None]:
        """Check a batch against what is stored, and only then change anything.

        The state gets the batch's series, and has yet to follow the new ledger. The flags are for
        the stores whose past the batch has corrected.
        """
        merged, state = self.ledger.merge(batch, restating, keep), self.state()
        terms = self._grown_terms(merged.growth) if merged.growth else self.terms()[0]
        ledger, old_facts = enter_facts(merged, terms)
        history, corrected, too_old = self._history_with(merged), None, None
        corrects = restating != "days"  # a feed's old day would hold only the late events
        if merged.appended.too_old or len(old_facts):
            history, too_old = history.with_settled(ledger), TooOld(merged.too_old(), old_facts)
            if corrects:
                ledger, history, corrected, too_old = amended(
                    history, ledger, merged, too_old, restating, terms
                )
        if merged.growth:
            notes.note_unsold(self.ledger.catalogue, batch)
            state.grow(merged.growth, terms)
            notes.note_short_starts(ledger, state.basis.ledger.settled)
        self.ledger, self.history = ledger, history
        if too_old:
            self.ledger, taught, too_old = backfill(state, self._basis(ledger), too_old)
            self.history = history.with_new_items(taught, self.settings.frequency)
            too_old.mention(batch, ledger, notes.why_too_old(history, ledger, too_old, corrects))
        return state, merged, corrected

    def _history_with(self, merged: Merged) -> Archive:
        history = self._history
        if merged.growth:
            history = history.renumbered(merged.growth.after, merged.growth.series)
        if len(merged.rows.series):
            history = history.after_tonight()
        if history.days and len(revised := revisions(merged)):
            history = history.with_facts(revised, self.settings.frequency)
        return history

    def _grown_terms(self, growth: Growth) -> Records:
        """The terms of a grown catalogue. Only the new series are looked up."""
        added = self.terms_of(growth.after.keys[growth.new_series])
        terms, priced = (
            inserted(old, growth.new_series, new)
            for old, new in zip(self.terms(), added, strict=True)
        )
        self._priced = growth.after, self.names, terms, priced
        return terms

    def _basis(self, ledger: Ledger) -> Basis:
        chain = self.ledger.totals if self.whole_chain is None else self.whole_chain
        return Basis(
            ledger, self.terms()[0], self.planned, chain, self.confidence, self.infer_stockouts
        )
