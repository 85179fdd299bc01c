"""A user's pandas or polars frame, checked and turned into the rows that the kernels read."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from streamnv.domain.arrays import extremes
from streamnv.domain.checks import first_bad_demand
from streamnv.domain.settings import (
    MAX_SALES,
    MAX_SERIES,
    STOCK_DETAILS,
    STOCK_FIGURES,
    TIDY_COLUMNS,
)
from streamnv.engine.items.catalogue import Catalogue, Growth
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.cells import names, refuse, to_numbers, to_periods, to_polars
from streamnv.engine.rows.facts import NO_FACTS, moved
from streamnv.engine.rows.records import Rows, take
from streamnv.engine.rows.stock_columns import stock_columns, stock_figures, to_facts
from streamnv.kernels.rows.keys import number_pairs, renumber
from streamnv.kernels.types import Flags, Floats, Integers, Records
from streamnv.messages import InputError, listing

_FEW_SERIES = 16_000
_KNOWN_COLUMNS = *TIDY_COLUMNS, *STOCK_FIGURES, *STOCK_DETAILS
_NO_STORE = pl.Series("store", [""])


class Batch(NamedTuple):
    keys: pl.DataFrame  # sorted: the store and item that each number in `rows.series` stands for
    rows: Rows
    numbered: bool  # its periods were plain integers
    facts: Records = NO_FACTS
    positions: Integers | None = None  # of `rows` in the frame, if some of its rows are only facts
    growth: Growth | None = None  # of a catalogue, if `keys` are those of the larger one
    references: Mapping[int, str] = MappingProxyType({})  # those of its facts, by their hashes


def of_series(rows: Rows, facts: Records, series: Flags) -> tuple[Rows, Records]:
    """The rows and facts of the marked series, which are numbered anew."""
    rows, places = take(rows, series[rows.series]), series.cumsum(dtype=np.int32) - 1
    facts = moved(facts[series[facts["series"]]], places)
    return rows._replace(series=places[rows.series]), facts


def sales_frame(frame: Any, settings: ModelSettings) -> pl.DataFrame:
    frame = to_polars(frame, "the sales", (*_KNOWN_COLUMNS, *settings.features))
    given, needed = frame.columns, ("period", "item", "sales", *settings.features)
    blanks = settings.optional_features
    if stock_columns(given, settings) and not ("sales" in given and frame["sales"].count()):
        blanks = needed[2:]  # it has only stock facts
    added = [pl.Series(name, [None], pl.Float64) for name in blanks if name not in given]
    if missing := [name for name in needed if name not in given and name not in blanks]:
        raise InputError(f"the sales lack {listing(missing)}; their columns are {given}")
    added += [_NO_STORE] * ("store" not in given)
    return (
        frame.hstack([each.new_from_index(0, frame.height) for each in added]) if added else frame
    )


def to_batch(
    frame: pl.DataFrame,
    settings: ModelSettings,
    signed: bool = False,
    known: Catalogue | None = None,
) -> Batch:
    """Check and number a `sales_frame` that has rows. `signed` sales may be net returns.

    With `known` series, its keys are all those and its own.
    """
    given = frame.columns
    periods, stores, items, sales = map(frame.get_column, TIDY_COLUMNS[:4])
    base_periods, numbers = to_periods(periods, settings.frequency)
    keys, series, growth = _find_series(stores, items, known)
    features = np.empty((frame.height, len(settings.features)))
    for index, name in enumerate(settings.features):
        features[:, index] = to_numbers(frame[name])
        refuse(np.abs(features[:, index]) > MAX_SALES, frame[name], "is not a finite number")
    sold_out = _flags(frame["sold_out"]) if "sold_out" in given else np.zeros(len(series), bool)
    rows = Rows(series, base_periods, numbers, to_numbers(sales), sold_out, features)
    stock = {
        name: stock_figures(frame[name], frame["item"]) for name in stock_columns(given, settings)
    }
    batch = Batch(keys, rows, periods.dtype.is_integer(), growth=growth)
    if first_bad_demand(rows.sales) is not None:
        good = (rows.sales >= (-MAX_SALES if signed else 0)) & (rows.sales <= MAX_SALES)
        if frame["sales"].null_count():
            only_facts, coming = _without_sales(frame, rows, stock)
            good |= only_facts | coming
            if only_facts.any():
                kept = np.flatnonzero(~only_facts)
                batch = batch._replace(rows=take(rows, kept), positions=kept)
        refuse(~good, frame["sales"], f"is not a number from 0 to {MAX_SALES:g}")
    if not stock:
        return batch
    facts, references = to_facts(frame, rows, stock, settings, from_a_file=signed)
    return batch._replace(facts=facts, references=references)


def _without_sales(
    frame: pl.DataFrame, rows: Rows, stock: dict[str, Floats]
) -> tuple[Flags, Flags]:
    """The rows with only facts, and those with coming features. Adds their marks to `stock`."""
    empty, featured = frame["sales"].is_null().to_numpy(), ~np.isnan(rows.features).all(axis=1)
    marks = frame.get_column("sold_out", default=pl.repeat(None, frame.height, eager=True))
    # Beside coming features, a false mark is only a default.
    marked = empty & marks.is_not_null().to_numpy() & (rows.sold_out | ~featured)
    has_facts = empty if stock else marked
    if marked.any():
        stock["sold_out"] = np.where(marked, rows.sold_out, np.nan)
    coming = np.zeros(frame.height, bool)
    if rows.features.shape[1]:
        coming = _is_coming(frame, rows.base_periods) & (featured | ~has_facts)
    return has_facts & ~coming, coming


def _is_coming(frame: pl.DataFrame, base_periods: Integers) -> Flags:
    """The rows without sales that come after their store's last sale."""
    base_period, empty = pl.col("base_period"), pl.col("sales").is_null()
    later = (base_period > base_period.filter(~empty).max().over("store")).fill_null(True)
    rows = frame.select("store", "sales", base_period=pl.Series(base_periods))
    return rows.select(empty & later).to_series().to_numpy()


def _flags(column: pl.Series) -> Flags:
    if column.dtype != pl.Boolean:
        refuse(~np.isin(to_numbers(column.fill_null(0)), (0, 1)), column, "is not true or false")
    return column.cast(pl.Boolean).fill_null(False).to_numpy()


def _find_series(
    stores: pl.Series, items: pl.Series, known: Catalogue | None
) -> tuple[pl.DataFrame, Integers, Growth | None]:
    """Each row's series among the known ones and any new ones. Only the new names are sorted."""
    if known is None or not known.stores or stores.has_nulls() or items.has_nulls():
        return *number_series(stores, items), None
    series = known.places_of(names(stores), names(items))
    if extremes(series)[0] >= 0:
        return known.keys, series, None
    rows = np.flatnonzero(series < 0)
    new, among_new = number_series(stores[rows], items[rows])
    growth = known.grown(new)
    series = growth.series[series]
    series[rows] = growth.new_series[among_new]
    return growth.after.keys, series, growth


def number_series(stores: pl.Series, items: pl.Series) -> tuple[pl.DataFrame, Integers]:
    """The distinct pairs in sorted order, and each row's position among them."""
    if items.null_count():
        refuse(items.is_null().to_numpy(), items, "is missing")
    if 0 < stores.null_count() < len(stores):
        refuse(stores.is_null().to_numpy(), stores, "is missing")
    numbers, hashes = np.empty(len(items), np.int32), (_hashes(stores), _hashes(items))
    for most in (_FEW_SERIES, min(len(items), MAX_SERIES)):  # a small table stays in the cache
        table, first_rows = np.zeros(2 << most.bit_length(), np.int32), np.empty(most, np.int64)
        if (count := number_pairs(*hashes, table, numbers, first_rows)) >= 0:
            break
    else:
        raise InputError(f"the sales hold more than {MAX_SERIES:,} series; split them by store")
    first = first_rows[:count]
    keys = pl.DataFrame([names(stores[first]).fill_null(""), names(items[first])])
    keys, places = keys.with_row_index().sort("store", "item"), np.empty(count, np.int32)
    places[keys["index"].to_numpy()] = np.arange(count)
    renumber(numbers, places)
    return keys.drop("index"), numbers


def _hashes(column: pl.Series) -> Integers:
    if column.dtype in (pl.Int64, pl.UInt64) and not column.null_count():
        hashes = column.to_numpy()
    else:
        plain = column.dtype.is_integer() or column.dtype in (pl.Categorical, pl.Enum)
        hashes = (column if plain else names(column)).hash().to_numpy()
    return hashes.view(np.int64)
