"""A fleet's ledger, arrays and prices together, and all that can be asked of them."""

import os
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from streamnv import checks, periods
from streamnv.engine.arrays import new_arrays
from streamnv.engine.frames import Batch, sales_frame, to_batch, to_ticks
from streamnv.engine.ledger import Ledger, Merged
from streamnv.engine.model import ModelSettings
from streamnv.engine.passes import Decided, Part, Passes, ReplayOptions
from streamnv.engine.prices import Prices
from streamnv.engine.sheet import order_sheet
from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.types import Flags, Floats, Integers, Records
from streamnv.messages import InputError, listing, note
from streamnv.newsvendor.view import SeriesView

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
    ) -> None:
        """An engine that has learned nothing. `threads` is by default one a core."""
        self.ledger, self.arrays = Ledger.empty(settings), new_arrays(settings, 0, 0)
        self.prices, self.confidence = prices, checks.confidence_level(confidence)
        self.threads = (
            cores() if threads is None else checks.whole_number("threads", threads, 1, 1024)
        )
        self.feed: dict[str, bytes] = {}  # the readers' own parts, saved alongside
        self._priced: tuple[Prices, Records, Flags] | None = None

    @property
    def settings(self) -> ModelSettings:
        return self.ledger.settings

    def __len__(self) -> int:
        return self.ledger.catalogue.keys.height

    def untaught(self) -> "Engine":
        return Engine(self.settings, self.prices, self.confidence, self.threads)

    def update(self, sales: object) -> None:
        """Learn from a tidy frame. A row replaces only the stored one of its own item."""
        frame = sales_frame(sales, self.settings)
        if not frame.is_empty():
            merged = self._admit(to_batch(frame, self.settings))
            self._passes().learn(merged)

    def restate(self, totals: pl.DataFrame) -> None:
        """Learn from a till's net totals. They replace all of a store's day that they overlap."""
        if not totals.is_empty():
            merged = self._admit(to_batch(totals, self.settings, signed=True), whole_days=True)
            self._passes().learn(merged)

    def replay(self, batch: Batch, options: ReplayOptions) -> tuple[Floats, Floats]:
        """Learn, and give each row's order onto an empty shelf, and its floor."""
        merged = self._admit(batch)
        terms, priced = self.terms()
        terms = terms.copy()
        terms["on_hand"] = 0
        orders, floors = self._passes()._replace(terms=terms).replay(merged, options)
        if not priced.all():
            orders[~priced[merged.rows.series[merged.stored :]]] = np.nan
        return orders, floors

    def orders(self, period: Period | None = None, latest: int | None = None) -> pl.DataFrame:
        """`latest` is the last period of the whole chain, where this engine holds only a part."""
        priced, finished = self.terms()[1], self.ledger.finished()
        decided = self._passes(finished).decide(self._wanted(period, latest), period is None)
        sheet = order_sheet(finished, decided, priced)
        if finished is not self.ledger:
            note(f"The last {self.settings.period} is not complete, so it is not learned from yet.")
        if self.settings.features and len(self):
            self._note_unknown_features(decided.periods)
        if not priced.all():
            unpriced = sheet["item"].filter(~priced).unique(maintain_order=True)
            note(f"No order for {listing(unpriced)}: no price or cost was given.")
        return sheet

    def store_orders(self, names: Sequence[str]) -> pl.DataFrame:
        """The sheet that these stores would get as a fleet of their own, without the notes."""
        ledger, arrays, (terms, priced) = self.ledger, self.arrays, self.terms()
        if len(names) < ledger.catalogue.stores:
            stores = ledger.catalogue.store_names.is_in(names).to_numpy()
            series = stores[ledger.catalogue.store_of]
            ledger, arrays = ledger.only(series), arrays.only(series, stores)
            terms, priced = terms[series], priced[series]
        passes = Passes(ledger.finished(), arrays, terms, self.confidence, self.threads)
        return order_sheet(ledger, passes.decide(ledger.next_period(), skip_closed=True), priced)

    def views(self, rows: Sequence[int], period: Period | None = None) -> dict[int, SeriesView]:
        """The curves behind these rows of the order sheet."""
        passes, views = self._passes(self.ledger.finished()), {}

        def visit(part: Part, decided: Decided) -> None:
            for row in rows:
                if 0 <= (at := row - part.series.start) < len(decided.units):
                    head, nodes = (part.arrays.series[name][[at]][0] for name in ("heads", "nodes"))
                    units = Units(*decided.units[at].tolist())
                    views[row] = SeriesView(head, nodes, passes.terms[row], passes.solver(), units)

        passes.decide(self._wanted(period), period is None, visit)
        return views

    def terms(self) -> tuple[Records, Flags]:
        """The TERMS of each series, and whether it has a price."""
        kept = self._priced
        if kept is None or kept[0] is not self.prices or len(kept[1]) != len(self):
            kept = self._priced = self.prices, *self.prices.terms(self.ledger.catalogue.keys)
        return kept[1], kept[2]

    def number_of(self, period: Period) -> int:
        try:
            return int(to_ticks(pl.Series("period", [period]), self.settings.period)[1][0])
        except InputError:
            raise InputError(f"{period!r} is not a date such as 2024-03-01") from None

    def label_of(self, number: int) -> str:
        return str(number) if self.ledger.numbered else periods.label(number, self.settings.period)

    def _admit(self, batch: Batch, whole_days: bool = False) -> Merged:
        """Check a batch against what is stored, and only then change anything."""
        merged = self.ledger.merge(batch, self.arrays.stores["last"], whole_days)
        if merged.moves:
            self.arrays = self.arrays.grown(self.settings, merged.ledger.catalogue, merged.moves)
        self.ledger = merged.ledger
        return merged

    def _passes(self, ledger: Ledger | None = None) -> Passes:
        terms = self.terms()[0]
        return Passes(ledger or self.ledger, self.arrays, terms, self.confidence, self.threads)

    def _wanted(self, period: Period | None, latest: int | None = None) -> int:
        if period is None:
            return self.ledger.next_period() if latest is None else latest + 1
        wanted, latest, unit = self.number_of(period), self.ledger.latest(), self.settings.period
        if latest is not None and not latest < wanted <= latest + _MOST_AHEAD[unit]:
            raise InputError(
                f"cannot order for {period}: the sales run up to {self.label_of(latest)}. "
                f"Name one of the next {_MOST_AHEAD[unit]:,} {unit}s"
            )
        return wanted

    def _note_unknown_features(self, ordered_for: Integers) -> None:
        rows = self.ledger.rows
        coming = rows.features[rows.periods == ordered_for[rows.series]]
        unknown = np.array(self.settings.features)[np.isnan(coming).all(axis=0)]
        if len(unknown):
            note(
                f"No coming value of {listing(unknown.tolist())}: the usual one is assumed. "
                "Give it in rows with an empty quantity."
            )
