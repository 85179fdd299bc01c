"""Corrections of periods that have settled. They go into the history, to be learned from there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.domain.arrays import concatenated, copied
from streamnv.engine.history.archive import Archive
from streamnv.engine.history.log import LostHistoryError, Selection
from streamnv.engine.history.orders import as_given, as_revised
from streamnv.engine.rows.facts import NO_FACTS, picked, places_of, with_runs_of
from streamnv.engine.rows.frames import Batch
from streamnv.engine.rows.ledger import Ledger, Merged, Restating, TooOld
from streamnv.engine.rows.records import Rows, take
from streamnv.engine.stock.dating import dated, identities
from streamnv.engine.stock.entering import enter_facts, restated
from streamnv.kernels.stock.facts import ORDER, TOTAL
from streamnv.kernels.types import NEVER, Flags, Records
from streamnv.messages import listing, note


class Amended(NamedTuple):
    ledger: Ledger
    history: Archive
    stores: Flags | None  # whose past has changed
    too_old: TooOld  # what the history could not take


def amended(
    history: Archive,
    ledger: Ledger,
    merged: Merged,
    too_old: TooOld,
    restating: Restating,
    terms: Records,
) -> Amended:
    """Put the batch's old rows and facts into the history. What it has already changes nothing."""
    store_of, (rows, facts) = ledger.catalogue.store_of, too_old
    teaches, unchanged = history.can_teach(ledger), Amended(ledger, history, None, too_old)
    if not teaches.any():
        return unchanged
    held_from = history.held_from()[store_of]
    is_held = rows.periods >= held_from[rows.series]
    if merged.growth:  # a new item's past that is longer than the history is learned apart
        is_longer = ~is_held & np.isin(rows.series, merged.growth.new_series)
        teaches[store_of[rows.series[is_longer]]] = False
    is_held &= teaches[store_of[rows.series]]
    has_place = teaches[store_of[facts["series"]]] & (facts["period"] >= held_from[facts["series"]])
    try:
        ledger, history, days = _with_sales(history, ledger, take(rows, is_held), restating)
        # An old total on order is out of date: the orders behind it have come since.
        news = _news(history, ledger, picked(facts, has_place & (facts["origin"] != TOTAL)))
        if len(news):
            ledger, history = _with_facts(history, ledger, news, terms)
    except LostHistoryError as error:
        note(f"Older periods cannot be corrected: {error}.")
        return unchanged
    changed = np.isin(np.arange(len(teaches)), [*days["store"], *store_of[news["series"]]])
    if periods := sorted({*days["period"], *news["period"].tolist()}):
        note(f"Corrected the history of {listing(map(ledger.label_of, periods), 3)}.")
    left = TooOld(take(rows, ~is_held), picked(facts, ~has_place))
    return Amended(ledger, history, changed, left)


def _selection(ledger: Ledger, series: np.ndarray, periods: np.ndarray) -> Selection:
    stores = np.zeros(ledger.catalogue.stores, bool)
    stores[ledger.catalogue.store_of[series]] = True
    return Selection(stores, int(periods.min()), int(periods.max()))


def _unsettled(ledger: Ledger, rows: Rows) -> Ledger:
    """A ledger of these rows alone, in which every period can change."""
    return ledger.holding(ledger.catalogue, rows, NO_FACTS, np.full_like(ledger.settled, NEVER))


def _with_sales(
    history: Archive, ledger: Ledger, rows: Rows, restating: Restating
) -> tuple[Ledger, Archive, pl.DataFrame]:
    """Also gives each `store` and `period` that these rows have changed."""
    if not len(rows.series):
        return ledger, history, pl.DataFrame(schema=["store", "period"])
    store_of, selection = ledger.catalogue.store_of, _selection(ledger, rows.series, rows.periods)
    old = _unsettled(ledger, history.read_sales(selection, rows.features.shape[1]))
    if (days := _differences(old, old.restated(rows, restating))).is_empty():
        return ledger, history, days
    changed = np.isin(np.arange(ledger.catalogue.stores), days["store"])
    new = old.restated(take(rows, changed[store_of[rows.series]]), restating)
    history = history.without("sales", selection._replace(stores=changed))
    kept = take(new.rows, changed[store_of[new.rows.series]])
    history = history.with_earlier_sales(kept, ledger.settings.frequency)
    return replace(ledger, totals=new.totals), history, days


def _differences(old: Ledger, new: Ledger) -> pl.DataFrame:
    """Each `store` and `period` with other sales or open days. A row of 0 is the same as none."""
    sold, open_days = [], []
    for rows in (old.rows, new.rows):
        frame = pl.DataFrame(
            {"series": rows.series, "day": rows.base_periods, "sold_out": rows.sold_out}
            | {str(at): each.round(9) for at, each in enumerate([rows.sales, *rows.features.T])}
            | {"store": old.catalogue.store_of[rows.series], "period": rows.periods}
        )
        sold.append(frame.filter((rows.sales != 0) | rows.sold_out | (rows.features.shape[1] > 0)))
        open_days.append(frame.select("store", "period", "day").unique())
    both = map(pl.concat, (sold, open_days))
    return pl.concat(rows.filter(rows.is_unique())["store", "period"] for rows in both).unique()


def _news(history: Archive, ledger: Ledger, facts: Records) -> Records:
    """The facts of each item and period for which they say anything new."""
    if not len(facts):
        return facts
    stored = history.read_facts(_selection(ledger, facts["series"], facts["period"]))
    stored = as_revised(stored)
    names = "series", "base_period", "kind", "reference", "part", "quantity"
    given, known = (
        pl.DataFrame(
            {name: each[name].copy() for name in names}
            | {"life": each["span"] * (each["kind"] != ORDER)}
        ).with_columns(pl.col("quantity").round(9))
        for each in (facts, stored)
    )
    found = given.join(
        known.unique().with_columns(is_known=True), given.columns, "left", maintain_order="left"
    )
    is_new = found.select(pl.col("is_known").is_null().any().over(*names[:3]))
    return picked(facts, is_new.to_series().to_numpy())


def _with_facts(
    history: Archive, ledger: Ledger, news: Records, terms: Records
) -> tuple[Ledger, Archive]:
    """Enter all facts of the corrected items anew, since a receipt may now be another order's."""
    catalogue, settings, settled = ledger.catalogue, ledger.settings, ledger.settled
    is_corrected = np.zeros(catalogue.keys.height, bool)
    is_corrected[news["series"]] = True
    selection = Selection(_selection(ledger, news["series"], news["period"]).stores)
    runs = ledger.recent_stock[selection.stores[ledger.recent_stock["store"]]]
    past, recent = history.read_facts(selection), ledger.facts_of(runs)
    old = concatenated(past, recent)
    given = as_given(picked(old, is_corrected[old["series"]]))
    news = dated(news, ledger, np.full_like(settled, NEVER), terms)
    facts = as_given(restated(ledger, NO_FACTS, given, news)[0])

    # A count of 0 looks back over the sales.
    sold = history.read_sales(selection, len(settings.features))
    sold = Rows._make(map(np.concatenate, zip(sold, ledger.rows, strict=True)))
    empty = _unsettled(ledger, take(sold, is_corrected[sold.series]))
    merged = empty.merge(
        Batch(catalogue.keys, take(sold, slice(0)), ledger.numbered, facts), "items"
    )
    after = enter_facts(merged._replace(ledger=replace(merged.ledger, settled=settled)), terms)[0]

    new = after.facts_of(after.stock.runs)
    is_past = new["period"] <= settled[catalogue.store_of[new["series"]]]
    past = concatenated(picked(past, ~is_corrected[past["series"]]), picked(new, is_past))
    history = history.without("facts", selection).with_facts(past, settings.frequency)
    (recent := copied(recent))["quantity"][is_corrected[recent["series"]]] = np.nan  # deleted
    stock = with_runs_of(ledger.stock, concatenated(recent, picked(new, ~is_past)), catalogue)
    backlog = _backlog(ledger.backlog, after.backlog, facts, news)
    return replace(ledger, stock=stock, backlog=backlog), history


def _backlog(old: Records, new: Records, entered: Records, news: Records) -> Records:
    """The open orders of settled periods. One that was closed stays so, unless it is corrected.

    The history does not show which orders were closed by hand, so `new` may have those open.
    """
    stays_open = np.isin(identities(new), identities(concatenated(old, news)))
    stays_open |= np.isin(places_of(new), places_of(news)) | (new["kind"] != ORDER)
    is_entered = np.isin(places_of(old), places_of(entered))
    backlog = concatenated(picked(old, ~is_entered), picked(new, stays_open))
    return picked(backlog, backlog["series"].argsort(kind="stable"))
