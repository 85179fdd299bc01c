"""What the report needs of a fleet: the terms and curves behind its sheet.

A `series` is a number from the column of that name in `detailed_sheet`.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.core import PeriodLabel
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.orders import answers
from streamnv.engine.rows.cells import to_periods
from streamnv.engine.sheets.frames import NO_PRICE, labelled
from streamnv.engine.sheets.purchase_orders import purchase_lines
from streamnv.fleet.core import Fleet, engine_of
from streamnv.fleet.distributions import views_of
from streamnv.fleet.sheets import as_purchased
from streamnv.kernels.policy import remarks
from streamnv.kernels.policy.terms import has_limits
from streamnv.kernels.types import Records
from streamnv.newsvendor.results import describe
from streamnv.newsvendor.view import SeriesView

ROW = ["series", "period"]  # which name a row of `detailed_sheet`
# The parts of a sheet's notes that the report says in its own words.
NO_PRICE_NOTE = NO_PRICE
INFERRED_NOTE, SHIFTED_NOTE, SILENT_NOTE = (
    describe(remark, "full", False)
    for remark in (remarks.INFERRED, remarks.SHIFTED, remarks.SILENT)
)
DISCONTINUED_NOTE, GUESSED_NOTE, RESERVED_NOTE, DOUBTED_NOTE = (
    describe(remark, "full", False)
    for remark in (remarks.DISCONTINUED, remarks.GUESSED, remarks.RESERVED, remarks.DOUBTED)
)
PINNED_NOTE, REPLACES_NOTE = (  # up to their figures
    describe(remark, "full", False).partition("{")[0]
    for remark in (remarks.PINNED, remarks.REPLACES)
)


class Details(NamedTuple):
    terms: Records  # by series
    carries_stock: bool
    confidence: float
    stores_with_records: set[str]  # of stock, in their recent or coming periods
    is_limited: np.ndarray  # by series: a supplier's terms or the shop's limits may move its order
    budget: float


def details_of(fleet: Fleet) -> Details:
    engine = engine_of(fleet)
    engine.list_guessed_items()
    stores = engine.ledger.catalogue.keys["store"].gather(np.unique(engine.ledger.facts["series"]))
    terms = engine.terms()[0]
    is_limited = has_limits(terms) | (engine.budget < np.inf)
    carries_stock = engine.prices.carries_stock
    return Details(terms, carries_stock, engine.confidence, set(stores), is_limited, engine.budget)


def detailed_sheet(
    fleet: Fleet, period: PeriodLabel | None, horizon: int | None = None
) -> pl.DataFrame:
    """The order sheet, always with the columns of stock, and with each row's `series`."""
    engine = engine_of(fleet)
    engine.list_guessed_items()
    keys = engine.ledger.catalogue.keys
    engine.mention_unmatched(keys)
    sheet = answers.orders(engine, period, horizon=horizon, with_stock=True)
    return sheet.join(keys.with_row_index("series"), on=KEYS, maintain_order="left")


def lines_to_send(fleet: Fleet, period: PeriodLabel | None) -> pl.DataFrame:
    """The lines of tonight's purchase orders, or of those for `period`, each with its `series`."""
    engine = engine_of(fleet)
    sheet = as_purchased(fleet, period, None, send_now=period is None)[0]
    rows = sheet.join(engine.ledger.catalogue.keys.with_row_index("series"), on=KEYS)
    # A line may name its item differently, so the row's number goes through in place of its date.
    lines = purchase_lines(engine, rows.with_columns(period=pl.int_range(pl.len())))
    return lines.drop("due").hstack(rows[ROW][lines["due"]])


def curves_of(
    fleet: Fleet, series: Sequence[int], period: PeriodLabel | None
) -> dict[int, SeriesView]:
    """The distribution and the protection curve behind the first order of each."""
    return views_of(engine_of(fleet), series, period)


def next_period(fleet: Fleet) -> int:
    """The number of the period after the last complete one with sales."""
    return engine_of(fleet).ledger.finished().next_period()


def period_label(fleet: Fleet, number: int) -> date | int:
    """A numbered period as the sheets name it."""
    return labelled(engine_of(fleet).ledger, pl.Series([number])).item()


def period_numbers(fleet: Fleet, periods: pl.Series) -> np.ndarray:
    if periods.is_empty():
        return np.zeros(0, np.int64)
    return to_periods(periods, fleet.settings.frequency)[1].astype(np.int64)
