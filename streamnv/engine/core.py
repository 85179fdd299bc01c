"""A fleet's ledger, arrays and prices together, and all that can be asked of them."""

import os
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from streamnv import checks, periods
from streamnv.engine import cautions
from streamnv.engine.arrays import Arrays, new_arrays
from streamnv.engine.backfill import backfill
from streamnv.engine.catalogue import Catalogue
from streamnv.engine.current import Learned
from streamnv.engine.frames import Batch, Index, sales_frame, to_batch, to_polars, to_ticks
from streamnv.engine.item_rows import mention_unmatched
from streamnv.engine.ledger import Ledger, Merged, Restating, no_rows
from streamnv.engine.model import ModelSettings
from streamnv.engine.names import Names
from streamnv.engine.passes import Decided, Part, Passes, Replayed, ReplayOptions, Wanted
from streamnv.engine.plan import Planned
from streamnv.engine.prices import Prices
from streamnv.engine.sheet import forecast_sheet, order_sheet, stock_sheet
from streamnv.engine.stray_dates import refuse_strays, without_strays
from streamnv.kernels.distribution.counts import rebuild
from streamnv.kernels.distribution.histogram import NODE_ROWS, Units
from streamnv.kernels.policy.remarks import INFERRED, MISCOUNTED
from streamnv.kernels.rows.walk import NEVER
from streamnv.kernels.types import Flags, Integers, Records
from streamnv.messages import InputError, listing, note
from streamnv.newsvendor.view import SeriesView
from streamnv.settings import MAX_HORIZON, RESTATABLE_PERIODS

Period = date | str | int
_MOST_AHEAD = {"hour": 24 * 366, "day": 2 * 366, "week": 105, "month": 24}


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
    ) -> None:
        """An engine that has learned nothing. `threads` is by default one a core."""
        self.ledger, self.arrays = Ledger.empty(settings), new_arrays(settings, 0, 0)
        self._priced: tuple[Catalogue, Names, Records, Flags] | None = None
        self.names = Names()
        self._index: Index | None = None
        self._last_keys: pl.DataFrame | None = None
        self.prices, self.confidence = prices, checks.confidence_level(confidence)
        self.threads = (
            cores() if threads is None else checks.whole_number("threads", threads, 1, 1024)
        )
        self.infer_stockouts = checks.switch("infer_stockouts", infer_stockouts)
        self.planned = Planned()
        self.whole_chain: Records | None = None  # its totals, where this engine holds only a part
        self.said_inferring = False
        self.feed: dict[str, bytes] = {}  # the readers' own parts, saved alongside

    @property
    def settings(self) -> ModelSettings:
        return self.ledger.settings

    @property
    def arrays(self) -> Arrays:
        """Those of the settled periods."""
        return self.learned.settled()

    @arrays.setter
    def arrays(self, arrays: Arrays) -> None:
        self.learned = Learned(arrays)

    @property
    def prices(self) -> Prices:
        return self._prices

    @prices.setter
    def prices(self, prices: Prices) -> None:
        prices.check_period(self.settings.period)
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
        """For reading and checking a history from its start. It shares this engine's arrays."""
        engine = self.untaught()
        engine.ledger = replace(engine.ledger, catalogue=self.ledger.catalogue)
        engine.arrays = self.arrays
        return engine

    def plan(self, planned: Planned | None, country: str | None = None) -> None:
        """Take a new calendar, a country, or both. What was learned stays."""
        settings = self.settings.extended(country, planned.features if planned else ())
        if settings != self.settings:
            self.arrays = self.arrays.widened(settings)
            self.ledger = replace(self.ledger, settings=settings)
        if planned is not None:
            planned = planned.renamed(self.names.renamings)
            self.planned = planned.after(self.planned, self.ledger.latest())

    def update(self, sales: object) -> None:
        """Learn from a tidy frame. A row replaces only the stored one of its own item."""
        self._take(sales, "items")

    def restate(self, totals: pl.DataFrame, replace_days: bool = False) -> None:
        """Learn from a till's net totals. They replace all of a store's day that they overlap."""
        if not totals.is_empty():
            self._take(totals, "any days" if replace_days else "days")

    def checked(
        self,
        sales: object,
        signed: bool = False,
        settings: ModelSettings | None = None,
        known: Index | None = None,
    ) -> tuple[pl.DataFrame, Batch | None]:
        """The sales under the current names, and their batch unless there are none."""
        settings, catalogue = settings or self.settings, self.ledger.catalogue
        frame = sales_frame(sales, settings)
        batch = None if frame.is_empty() else to_batch(frame, settings, signed, known)
        if batch is not None and self.names.affect(batch.keys, catalogue):
            frame = self.names.applied(frame, catalogue)
            batch = None if frame.is_empty() else to_batch(frame, settings, signed)
        if batch is not None:
            refuse_strays(self.ledger, batch)
        return frame, batch

    def _known(self) -> Index | None:
        """It is built once the same series have been here for a whole batch."""
        keys = self.ledger.catalogue.keys
        if self._index is None or self._index.keys is not keys:
            self._index = Index(keys) if self._last_keys is keys else None
        self._last_keys = keys
        return self._index

    def _take(self, sales: object, restating: Restating) -> None:
        before, signed = self.ledger, restating != "items"
        _, batch = self.checked(sales, signed, known=self._known())
        if batch is not None:
            self.learn(batch, restating)
            self.ledger = without_strays(before, self.ledger, batch)

    def place(self, sheet: object) -> None:
        """Record the orders of a sheet as coming deliveries."""
        columns = ("period", "store", "item", "order")
        frame = to_polars(sheet, "the orders", columns)
        if missing := [name for name in columns if name not in (*frame.columns, "store")]:
            raise InputError(
                f"the orders lack {listing(missing)}; their columns are {frame.columns}"
            )
        frame = frame.select(name for name in columns if name in frame.columns)
        plain = replace(self.settings, features=())
        _, batch = self.checked(frame.rename({"order": "placed"}), False, plain, self._known())
        if batch is not None:
            self.learn(batch._replace(rows=no_rows(len(self.settings.features))), "items")

    def include(self, keys: pl.DataFrame, numbered: bool) -> None:
        """Make room for these series, which have no rows yet."""
        self._admit(Batch(keys, no_rows(len(self.settings.features)), numbered), "items")

    def replay(self, batch: Batch, options: ReplayOptions) -> Replayed:
        """Learn, and give what came before and of each of the batch's rows."""
        merged = self._admit(batch, "items")
        replayed, priced = self._passes().replay(merged, options), self.terms()[1]
        self.ledger = self.ledger.without_facts_up_to(self.arrays.stores["last"])
        if not priced.all():
            replayed.orders[~priced[merged.rows.series[merged.stored :]]] = np.nan
        return replayed

    def stock(self) -> pl.DataFrame:
        stock = self.stock_records()
        cautions.note_miscounts(self.ledger.catalogue, stock["miscount"] != 0)
        return stock_sheet(self.ledger, stock)

    def stock_records(self) -> Records:
        """The STOCK of each series."""
        return self._reading(self.ledger.finished()).stock()

    def orders(
        self,
        period: Period | None = None,
        latest: int | None = None,
        horizon: int | None = None,
        with_stock: bool = False,
    ) -> pl.DataFrame:
        """Where this engine holds part of a chain, `latest` and `with_stock` are the whole's."""
        self.prices.require()
        priced, finished = self.terms()[1], self.ledger.finished()
        decided = self._reading(finished).decide(self._wanted(period, latest, horizon))
        sheet = order_sheet(finished, decided, priced, with_stock or self.prices.carries_stock())
        first = decided.decisions[:, 0]
        self._note_outlook(finished, first["period"])
        self._note_inferring(self.ledger, first["remarks"])
        cautions.note_miscounts(self.ledger.catalogue, first["remarks"] & MISCOUNTED > 0)
        if not priced.all():
            unpriced = finished.catalogue.keys["item"].filter(~priced).unique(maintain_order=True)
            note(f"No order for {listing(unpriced)}: no price or cost, or no margin.")
        return sheet

    def decisions(self, now: int) -> Records:
        """A row of DECISIONs for each series, on the night before the period `now`."""
        return self._reading(self.ledger).decide(Wanted(now)).decisions

    def forecast(self, horizon: int, quantiles: object, cumulative: bool) -> pl.DataFrame:
        horizon = checks.whole_number("horizon", horizon, 1, MAX_HORIZON)
        levels, cumulative = checks.levels(quantiles), checks.switch("cumulative", cumulative)
        finished, now = self.ledger.finished(), self.ledger.next_period()
        forecasts = self._reading(finished).forecast(now, horizon, levels, cumulative)
        self._note_outlook(finished, np.full(len(self), now))
        return forecast_sheet(finished, forecasts, levels)

    def store_orders(self, names: Sequence[str]) -> pl.DataFrame:
        """The sheet of these stores for the period after their own latest, without the notes."""
        ledger, arrays, (terms, priced) = self.ledger, self.arrays, self.terms()
        if len(names) < ledger.catalogue.stores:
            stores = ledger.catalogue.store_names.is_in(names).to_numpy()
            series = stores[ledger.catalogue.store_of]
            ledger, arrays = ledger.only(series), arrays.only(series, stores)
            terms, priced = terms[series], priced[series]
        passes = self._passes(ledger.finished())._replace(arrays=arrays, terms=terms)
        decided = passes.decide(Wanted(ledger.next_period()))
        self._note_inferring(ledger, decided.decisions["remarks"][:, 0])
        return order_sheet(ledger, decided, priced, self.prices.carries_stock())

    def views(self, rows: Sequence[int], period: Period | None = None) -> dict[int, SeriesView]:
        """The curves of these series, when their first deliveries go on sale."""
        passes, views = self._passes(self.ledger.finished()), {}

        def visit(part: Part, decided: Decided) -> None:
            for row in rows:
                if 0 <= (at := row - part.series.start) < len(decided.units):
                    head, nodes = (part.arrays.series[name][[at]][0] for name in ("heads", "nodes"))
                    full = np.zeros((NODE_ROWS, nodes.shape[1]), nodes.dtype)
                    full[: len(nodes)] = nodes
                    rebuild(head, full)
                    units = Units(*decided.units[at].tolist())
                    terms = passes.terms[[row]][0]
                    terms["on_hand"] = decided.decisions["on_hand"][at, 0]
                    views[row] = SeriesView(head, full, terms, deepcopy(passes.solver()), units)

        passes.decide(self._wanted(period), visit)
        return views

    def terms(self) -> tuple[Records, Flags]:
        """The TERMS of each series, and whether it has a price."""
        catalogue, cached = self.ledger.catalogue, self._priced
        if cached is None or cached[0] is not catalogue or cached[1] is not self.names:
            self._priced = cached = catalogue, self.names, *self.terms_of(catalogue.keys)
        return cached[2:]

    def terms_of(self, keys: pl.DataFrame) -> tuple[Records, Flags]:
        return self.prices.terms(keys, self.settings.period, self.names.other_names())

    def with_suppliers(self, sheet: pl.DataFrame) -> pl.DataFrame:
        suppliers = self.prices.suppliers(sheet["store", "item"], self.names.other_names())
        return sheet if suppliers is None else sheet.with_columns(suppliers)

    def mention_unmatched(self, keys: pl.DataFrame) -> None:
        """Name the rows of the item table that hold for none of these series, once."""
        if not self.said_unmatched and self.prices.items is not None and keys.height:
            mention_unmatched(self.prices.items, keys, self.names.other_names())
            self.said_unmatched = True

    def number_of(self, period: Period) -> int:
        try:
            return int(to_ticks(pl.Series("period", [period]), self.settings.period)[1][0])
        except InputError:
            raise InputError(f"{period!r} is not a date such as 2024-03-01") from None

    def label_of(self, number: int) -> str:
        return str(number) if self.ledger.numbered else periods.label(number, self.settings.period)

    def learn(
        self, batch: Batch, restating: Restating = "items", keep: int = RESTATABLE_PERIODS
    ) -> None:
        before, merged = self.ledger, self._admit(batch, restating, keep)
        self.ledger = self.learned.learn(before, self._passes_as_they_are(), merged)

    def _admit(self, batch: Batch, restating: Restating, keep: int = RESTATABLE_PERIODS) -> Merged:
        """Check a batch against what is stored, and only then change anything."""
        merged = self.ledger.merge(batch, self.learned.arrays.stores["last"], restating, keep)
        if merged.moves:
            cautions.note_unsold(self.ledger.catalogue, batch)
            self.arrays = self.arrays.grown(self.settings, merged.ledger.catalogue, merged.moves)
        self.ledger, too_old = merged.ledger, merged.too_old
        if too_old.rows:
            self.ledger, too_old = backfill(self._passes(), merged)
        too_old.mention(batch)
        if (
            merged.moves
            and (self._passes().short_starts(merged.rows, merged.sequence) != NEVER).any()
        ):
            note(f"The first {self.settings.period} is not complete, so it is not learned from.")
        return merged

    def _passes(self, ledger: Ledger | None = None) -> Passes:
        """Over the settled arrays."""
        return self._passes_as_they_are(ledger)._replace(arrays=self.arrays)

    def _reading(self, ledger: Ledger) -> Passes:
        """For passes that change nothing."""
        # Only a later week or month shows whether the first was whole.
        is_causal = (
            self.settings.period in ("hour", "day")
            or NEVER not in self.learned.arrays.stores["last"]
        )
        may_keep = is_causal and ledger is self.ledger and len(self) > 0
        return self.learned.for_reading(self._passes_as_they_are(ledger), may_keep)

    def _passes_as_they_are(self, ledger: Ledger | None = None) -> Passes:
        options = self.confidence, self.threads, self.infer_stockouts
        chain = self.ledger.totals if self.whole_chain is None else self.whole_chain
        arrays, terms = self.learned.arrays, self.terms()[0]
        return Passes(ledger or self.ledger, arrays, terms, self.planned, chain, *options)

    def _wanted(
        self, period: Period | None, latest: int | None = None, horizon: int | None = None
    ) -> Wanted:
        span = 0 if horizon is None else checks.whole_number("horizon", horizon, 1, MAX_HORIZON)
        if period is None:
            now = self.ledger.next_period() if latest is None else latest + 1
            return Wanted(int(now), horizon=span)
        wanted, latest, unit = self.number_of(period), self.ledger.latest(), self.settings.period
        if latest is not None and not latest < wanted <= latest + _MOST_AHEAD[unit]:
            raise InputError(
                f"cannot order for {period}: the sales run up to {self.label_of(latest)}. "
                f"Name one of the next {_MOST_AHEAD[unit]:,} {unit}s"
            )
        return Wanted(wanted if latest is None else latest + 1, wanted, span)

    def _note_outlook(self, finished: Ledger, first_periods: Integers) -> None:
        if finished is not self.ledger:
            note(f"The last {self.settings.period} is not complete, so it is not learned from yet.")
        if self.settings.all_features and len(self):
            cautions.note_unknown_features(self.ledger, self.planned, first_periods)
        if self.whole_chain is None:
            cautions.note_unknown_names(self.ledger.catalogue, self.planned)
        cautions.note_sparse_stores(self.ledger)

    def _note_inferring(self, ledger: Ledger, remarks: Integers) -> None:
        if not self.said_inferring and (inferred := remarks & INFERRED > 0).any():
            self.said_inferring = True
            cautions.note_inferring(ledger.catalogue, inferred)
