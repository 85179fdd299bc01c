"""Lines to totals, and totals to the tidy frame.

Inside this module a period is its number, names are Enums in sorted order and NaN means unknown,
so that adding up and sorting are arithmetic on one integer key.
"""

import numpy as np
import polars as pl
import polars.selectors as cs

from streamnv.domain.arrays import Integers, ranges, sums_and_counts
from streamnv.domain.periods import Period
from streamnv.domain.returns import less_cancellations
from streamnv.domain.settings import MAX_SERIES, TIDY_COLUMNS
from streamnv.messages import InputError

MAX_TIDY_ROWS = 100_000_000


def tidy(totals: pl.DataFrame, period: Period, gaps: str) -> pl.DataFrame:
    """Totals summed to the period, clipped at zero, sorted, and with zeros filled in.

    An item is zero from its first row on, in each period in which its store has a row. With
    gaps="zero", that is every period from the store's first to its last.
    """
    numbered = totals.with_columns(period.number(pl.col("period")))
    return complete(add_up(numbered), period, gaps)


def complete(totals: pl.DataFrame, period: Period, gaps: str) -> pl.DataFrame:
    """The totals of `add_up` as a tidy frame: with returns netted and zeros filled in."""
    if ((sales := totals["sales"].to_numpy()) < 0).any():
        netted = less_cancellations(_series(totals)[1], totals["period"].to_numpy(), sales)
        totals = totals.with_columns(sales=netted)
    zeros = _zeros(totals, gaps)
    if zeros is not None:
        totals = add_up(pl.concat([totals, zeros], how="diagonal"))
    return presented(totals, period).with_columns(pl.col("sales").clip(lower_bound=0))


def presented(totals: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The totals of `add_up` with dates, text and nulls."""
    return totals.with_columns(
        period.start(pl.col("period")).alias("period"),
        *(_as_text(totals[name]) for name in ("store", "item")),
        cs.float().fill_nan(None),
    )


def add_up(lines: pl.DataFrame) -> pl.DataFrame:
    """One row for each period, store and item, in that order. Other columns are averaged."""
    lines = lines.with_columns(sorted_enum(lines["store"]), sorted_enum(lines["item"]))
    features = [name for name in lines.columns if name not in TIDY_COLUMNS]
    if lines.is_empty():
        return lines.select(*TIDY_COLUMNS, *features)
    series, number = _series(lines)
    period = lines["period"].to_numpy()
    keys, cell = _groups(_pair(period - period.min(), number, len(series)))
    some_row = np.empty(len(keys), np.uint32)
    some_row[cell] = np.arange(len(cell), dtype=np.uint32)
    if len(keys) == len(cell):
        return lines.select(*TIDY_COLUMNS, *features)[some_row]
    sold_out = np.zeros(len(keys), bool)
    sold_out[cell[lines["sold_out"].fill_null(False).to_numpy()]] = True
    return lines.select("period", "store", "item")[some_row].with_columns(
        pl.Series("sales", _sums(lines["sales"], cell)),
        pl.Series("sold_out", sold_out),
        *(pl.Series(name, _means(lines.get_column(name), cell)) for name in features),
    )


def names_in(names: pl.Series) -> pl.Series:
    """The distinct names in a column of the totals of `add_up`."""
    assert isinstance(names.dtype, pl.Enum)
    used = np.flatnonzero(np.bincount(names.to_physical().to_numpy()))
    return names.dtype.categories.gather(used).alias(names.name)


def sorted_enum(names: pl.Series) -> pl.Series:
    return names if names.dtype == pl.Enum else names.cast(pl.Enum(names.unique().sort()))


def _as_text(names: pl.Series) -> pl.Series:
    """An Enum as text, several times quicker than by a cast."""
    assert isinstance(names.dtype, pl.Enum)
    return names.dtype.categories.gather(names.to_physical()).alias(names.name)


def _pair(major: Integers, minor: Integers, minors: int) -> Integers:
    """One sortable key for two. It is narrow, since fresh memory costs more than arithmetic."""
    fits = (int(major.max()) + 1) * minors < 2**31
    key = np.multiply(major, minors, dtype=np.int32 if fits else np.int64, casting="unsafe")
    return np.add(key, minor, out=key, casting="unsafe")


def _groups(keys: Integers) -> tuple[Integers, Integers]:
    """The distinct keys in order, and the position of each key among them."""
    size = int(keys.max()) + 1
    if size > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(size, bool)
    present[keys] = True
    if present.all():
        return np.arange(size, dtype=keys.dtype), keys
    return np.flatnonzero(present), (np.cumsum(present, dtype=keys.dtype) - 1)[keys]


def _series(lines: pl.DataFrame) -> tuple[Integers, Integers]:
    """The store of each series, and the series of each line."""
    store, item = (lines[name].to_physical().to_numpy() for name in ("store", "item"))
    items = int(item.max()) + 1
    keys, number = _groups(_pair(store, item, items))
    if len(keys) > MAX_SERIES:
        raise InputError(
            f"{len(keys):,} pairs of store and item are past the limit of {MAX_SERIES:,}. "
            "Check --store and --item, or split the data by store"
        )
    return keys.astype(np.int64) // items, number


def _sums(column: pl.Series, cell: Integers) -> np.ndarray:
    sums, counts = sums_and_counts(column.to_numpy(), cell)
    # Rounding makes 0.1 + 0.2 - 0.3 zero in whatever order the rows came.
    inexact = (np.bincount(cell, column.to_numpy() != 0) > 1) & (np.abs(sums) < 1e6)
    sums[inexact] = sums[inexact].round(9) + 0.0
    return np.where(counts > 0, sums, np.nan)


def _means(column: pl.Series, cell: Integers) -> np.ndarray:
    # Averaging the differences from one of the values gives equal values back exactly.
    base = np.full(int(cell.max()) + 1, np.nan)
    np.fmax.at(base, cell, column.to_numpy())
    sums, counts = sums_and_counts(column.to_numpy() - base[cell], cell)
    return base + sums / np.maximum(counts, 1)


def _zeros(totals: pl.DataFrame, gaps: str) -> pl.DataFrame | None:
    """A zero for every period of every series, or None where no row is missing."""
    coming = np.isnan(totals["sales"].to_numpy())
    sold = totals.filter(~coming) if coming.any() else totals
    if sold.is_empty():
        return None
    start, span = sold[0, "period"], sold[-1, "period"] - sold[0, "period"] + 1
    stores, items = (sold[name].to_physical().to_numpy().max() for name in ("store", "item"))
    if sold.height == (int(stores) + 1) * (int(items) + 1) * span:
        return None
    store, number = _series(sold)
    period = sold["period"].to_numpy() - start
    first_row = np.full(len(store), len(number))
    np.minimum.at(first_row, number, np.arange(len(number)))
    traded, _ = _groups(_pair(store[number], period, span))
    if gaps == "zero":
        by_store = np.split(traded, np.flatnonzero(np.diff(traded // span)) + 1)
        begins, ends = np.array([(run[0], run[-1] + 1) for run in by_store]).T
        traded = _rows_in(begins, ends)
    begins = np.searchsorted(traded, store * span + period[first_row])
    ends = np.searchsorted(traded, (store + 1) * span)
    if (ends - begins).sum() == sold.height:
        return None
    slots = _rows_in(begins, ends)
    return sold.select("store", "item")[np.repeat(first_row, ends - begins)].with_columns(
        period=pl.Series(traded[slots] % span + start, dtype=pl.Int32), sales=0.0, sold_out=False
    )


def _rows_in(begins: Integers, ends: Integers) -> Integers:
    if (count := (ends - begins).sum()) > MAX_TIDY_ROWS:
        raise InputError(
            f"with zeros filled in, the sales take {count:,} rows or more, past the limit "
            f"of {MAX_TIDY_ROWS:,}. Check --item, take a longer --period, or split by store"
        )
    return ranges(begins, ends)
