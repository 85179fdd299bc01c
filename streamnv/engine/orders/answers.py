"""An engine's order sheet, forecast and stock, with the notes on what they assume."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from streamnv.domain import checks
from streamnv.domain.settings import MAX_HORIZON
from streamnv.engine.core import Engine, PeriodLabel
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.orders import requests
from streamnv.engine.orders.requests import Wanted
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.sheets import notes
from streamnv.engine.sheets.frames import forecast_sheet, order_sheet, stock_sheet, without_orders
from streamnv.kernels.policy.remarks import INFERRED, MISCOUNTED
from streamnv.kernels.types import Integers
from streamnv.messages import InputError, listing, note

_MOST_DAYS_AHEAD, _MOST_PERIODS_AHEAD = 2 * 366, 24 * 366


def orders(
    engine: Engine,
    period: PeriodLabel | None = None,
    latest: int | None = None,
    horizon: int | None = None,
    with_stock: bool = False,
    send_now: bool = False,
    budget: float | None = None,
) -> pl.DataFrame:
    """The order sheet. For part of a chain, `latest` and `with_stock` are the whole's."""
    engine.prices.require()
    engine.list_guessed_items()
    priced, finished = engine.terms()[1], engine.ledger.finished()
    catalogue, budget = finished.catalogue, engine.budget_or(budget)
    with_stock, sheets = with_stock or engine.prices.carries_stock, []
    firsts, remarks = np.empty((2, len(engine)), np.int64)
    for wanted, stores in wanted_by_store(engine, period, latest, horizon):
        series = slice(None) if stores is None else catalogue.series_of(stores)
        keys = catalogue.keys if stores is None else catalogue.keys[series]
        decided = requests.decide(
            engine.state(finished),
            wanted._replace(budget=budget),
            stores,
            with_stock=with_stock or send_now,
        )
        tonight = wanted.now - 1 if send_now else None
        sheets.append(order_sheet(finished, keys, decided, priced[series], with_stock, tonight))
        firsts[series], remarks[series] = (
            decided.column(name)[:, 0] for name in ("period", "remarks")
        )
        notes.note_limits(decided)
        engine.keep_advice(wanted, series, decided, priced[series])
    _note_outlook(engine, finished, firsts)
    if np.bitwise_or.reduce(remarks) & (INFERRED | MISCOUNTED):
        _note_inferring(engine, catalogue.keys, remarks)
        notes.note_miscounts(engine.ledger.catalogue, remarks & MISCOUNTED > 0)
    if np.count_nonzero(priced) < len(priced):
        unpriced = catalogue.keys["item"].filter(~priced).unique(maintain_order=True)
        note(f"No order for {listing(unpriced)}: no price or cost, or no margin.")
    sheet = sheets[0] if len(sheets) == 1 else pl.concat(sheets).sort(KEYS, maintain_order=True)
    return sheet if engine.unknown_stock is None else without_orders(sheet, engine.unknown_stock)


def store_orders(engine: Engine, names: Sequence[str], send_now: bool = False) -> pl.DataFrame:
    """The sheet of these stores for the period after their own latest, without the notes."""
    engine.list_guessed_items()
    ledger, catalogue = engine.ledger, engine.ledger.catalogue
    stores = catalogue.stores_named(names)
    series, wanted = (
        catalogue.series_of(stores),
        Wanted(ledger.next_period(stores), budget=engine.budget),
    )
    decided, keys = (
        requests.decide(engine.state(ledger.finished()), wanted, stores),
        catalogue.keys[series],
    )
    _note_inferring(engine, keys, decided.column("remarks")[:, 0])
    priced, tonight = engine.terms()[1][series], wanted.now - 1 if send_now else None
    engine.keep_advice(wanted, series, decided, priced)
    return order_sheet(ledger, keys, decided, priced, engine.prices.carries_stock, tonight)


def forecast(engine: Engine, horizon: int, quantiles: object, cumulative: bool) -> pl.DataFrame:
    horizon = checks.whole_number("horizon", horizon, 1, MAX_HORIZON)
    levels, cumulative = checks.levels(quantiles), checks.switch("cumulative", cumulative)
    engine.list_guessed_items()
    finished, now = engine.ledger.finished(), engine.ledger.next_period()
    forecasts = requests.forecast(engine.state(finished), now, horizon, levels, cumulative)
    _note_outlook(engine, finished, np.full(len(engine), now))
    return forecast_sheet(finished, forecasts, levels)


def stock(engine: Engine) -> pl.DataFrame:
    engine.list_guessed_items()
    records = engine.stock_records()[0]
    notes.note_miscounts(engine.ledger.catalogue, records["miscount"] != 0)
    return stock_sheet(engine.ledger, records)


def wanted_by_store(
    engine: Engine, period: PeriodLabel | None, latest: int | None, horizon: int | None
) -> list[tuple[Wanted, Integers | None]]:
    """What to decide, and for which stores. None stands for all."""
    nows = engine.behind.next_periods(engine.ledger)
    if nows is None or (period is not None and engine.number_of(period) >= engine.behind.now):
        return [(wanted_deliveries(engine, period, latest, horizon), None)]
    wanted = wanted_deliveries(engine, None, latest, horizon)
    behind = engine.ledger.catalogue.store_names.filter(nows < engine.behind.now)
    note(
        f"The sales of {listing(behind, 3)} end before the others', so their orders are for "
        f"their own next {engine.settings.period}. If they were closed, give --for "
        f"{engine.label_of(engine.behind.now)}."
    )
    if period is not None:
        wanted = wanted._replace(first=engine.number_of(period))
    groups = [now for now in np.unique(nows).tolist() if period is None or now <= wanted.first]
    if not groups:
        return [(wanted_deliveries(engine, period), None)]
    return [(wanted._replace(now=now), np.flatnonzero(nows == now)) for now in groups]


def wanted_deliveries(
    engine: Engine,
    period: PeriodLabel | None,
    latest: int | None = None,
    horizon: int | None = None,
) -> Wanted:
    span = 0 if horizon is None else checks.whole_number("horizon", horizon, 1, MAX_HORIZON)
    if period is None:
        now = engine.ledger.next_period() if latest is None else latest + 1
        return Wanted(int(now), horizon=span)
    wanted, latest = engine.number_of(period), engine.ledger.latest()
    unit = engine.settings.frequency
    most = min(unit.count_in(_MOST_DAYS_AHEAD), _MOST_PERIODS_AHEAD)
    if latest is not None and not latest < wanted <= latest + most:
        raise InputError(
            f"cannot order for {period}: the sales run up to {engine.label_of(latest)}. "
            f"Name one of the next {most:,} {unit.unit}s"
        )
    return Wanted(wanted if latest is None else latest + 1, wanted, span)


def _note_outlook(engine: Engine, finished: Ledger, first_periods: Integers) -> None:
    if finished is not engine.ledger:
        note(f"The last {engine.settings.period} is not complete, so it is not learned from yet.")
    if engine.settings.all_features and len(engine):
        notes.note_unknown_features(engine.ledger, engine.planned, first_periods)
    if engine.whole_chain is None:
        notes.note_unknown_names(engine.ledger.catalogue, engine.planned, engine.prices.items)
    notes.note_sparse_stores(engine.ledger)


def _note_inferring(engine: Engine, keys: pl.DataFrame, remarks: Integers) -> None:
    if not engine.said_inferring and (inferred := remarks & INFERRED > 0).any():
        engine.said_inferring = True
        notes.note_inferring(keys, inferred)
