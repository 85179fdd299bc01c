"""What a till's files may correct in the days that have settled.

The lines of those days are no longer kept. So an export that holds only a part of such a day cannot
be merged with the rest, and must not replace it.
"""

import polars as pl

from streamnv.engine.core import Engine
from streamnv.engine.history.log import LostHistoryError, Selection
from streamnv.engine.items.catalogue import KEYS
from streamnv.messages import count, listing, note
from streamnv.readers.totals.reading import Reading

_STORE_DAY = ["store", "day"]


def fit_to_correct(engine: Engine, read: Reading) -> pl.DataFrame:
    """The reading's totals, without the figures of old days that may be incomplete."""
    totals, ledger, period = read.totals, engine.ledger, engine.settings.frequency
    teaches = engine.history.can_teach(ledger)
    if totals.is_empty() or not teaches.any():
        return totals
    if period.numbers(totals["period"]).min() > ledger.settled.max():
        return totals
    stores = pl.DataFrame({"store": ledger.catalogue.store_names, "settled": ledger.settled})
    rows = totals.select(
        pl.col(KEYS).cast(pl.String),
        "sales",
        day=period.base.number(pl.col("period")),
        number=period.number(pl.col("period")),
    ).with_row_index("row")
    old = rows.join(stores.filter(teaches), on="store").filter(
        pl.col("number") <= pl.col("settled")
    )
    parts = old.select(_STORE_DAY).clear()
    if old["sales"].count() and not read.options.replace_days:
        parts = _parts_of_days(engine, old.drop_nulls("sales"), _itemised_days(read))
    if parts.height:
        days = map(period.base.label, parts["day"].unique().sort())
        note(
            f"Left out {count(parts.height, 'old store-day')}, of which these files seem to hold "
            f"only a part: {listing(days, 3)}. If they hold all of it, give --replace-days."
        )
    totals = _without_timed_counts(totals, old.join(parts, on=_STORE_DAY, how="anti"), read)
    gone = old.join(parts, on=_STORE_DAY, how="semi")["row"]
    return totals.filter(~rows["row"].is_in(gone.implode()))


def _itemised_days(read: Reading) -> pl.DataFrame:
    """The store-days that came as single lines, not totals, and if they begin or end the files."""
    assert read.lines is not None
    day = pl.col("day")
    lines = read.lines.filter(pl.col("figure").is_null(), pl.col("file") >= 0)
    days = lines.group_by("store", day="period").agg(
        is_itemised=(pl.col("clock") > 0).any() | (pl.len() > pl.n_unique("item"))
    )
    is_edge = ((day == day.min()) != (day == day.max())).over("store")
    return days.with_columns(is_edge=is_edge).filter("is_itemised")


def _parts_of_days(engine: Engine, sold: pl.DataFrame, itemised: pl.DataFrame) -> pl.DataFrame:
    """The store-days of which the history has sales that these rows seem to lack."""
    catalogue, numbers = engine.ledger.catalogue, sold["number"].to_numpy()
    stores = catalogue.store_names.is_in(sold["store"].unique().implode()).to_numpy()
    selection = Selection(stores, int(numbers.min()), int(numbers.max()))
    try:
        rows = engine.history.read_sales(selection, len(engine.settings.features))
    except LostHistoryError:  # the engine then leaves out all old rows, and says why
        return sold.select(_STORE_DAY).clear()
    stored = catalogue.keys[rows.series].with_columns(day=rows.base_periods, stored=rows.sales)
    sold = sold.with_columns(engine.names.current(sold[KEYS], catalogue))
    sold = sold.group_by(*KEYS, "day").agg(pl.sum("sales"))
    both = stored.filter(pl.col("stored").fill_nan(0) > 0).join(sold, [*KEYS, "day"], "left")
    sales, before = pl.col("sales").fill_null(0), pl.col("stored")
    days = both.group_by(_STORE_DAY).agg(
        items=pl.len(),
        missing=pl.col("sales").null_count(),
        same=sales.is_close(before).sum(),
        lower=((sales < before) & ~sales.is_close(before)).sum(),
    )
    items, missing, same, lower = map(pl.col, ("items", "missing", "same", "lower"))
    # A day of other items alone adds to the stored one.
    days = days.filter(missing < items).join(itemised, on=_STORE_DAY, how="left")
    is_cut_off = pl.col("is_edge") & (same + lower == items)
    is_other_lines = pl.col("is_itemised") & (lower > 0) & (is_cut_off | (2 * same < items))
    return days.filter(is_other_lines | ((missing > 1) & (2 * missing > items))).select(_STORE_DAY)


def _without_timed_counts(totals: pl.DataFrame, old: pl.DataFrame, read: Reading) -> pl.DataFrame:
    """A count with a time gives the closing stock only together with the day's later sales."""
    if "on_hand" not in totals.columns or read.stock.kept is None:
        return totals
    counts = read.stock.kept.filter(pl.col("figure") == "on_hand", pl.col("clock").is_not_null())
    counts = counts.select(*KEYS, day="period").join(old.drop_nulls("sales"), _STORE_DAY, "anti")
    counts = pl.concat([counts, counts.with_columns(pl.col("day") - 1)])  # if before opening
    rows = old.join(counts, on=[*KEYS, "day"], how="semi")["row"]
    if left_out := totals["on_hand"].gather(rows).count():
        note(
            f"Left out {count(left_out, 'old count')} with a time of day. To correct such a count, "
            "give it together with the sales of its day."
        )
    return totals.with_columns(totals["on_hand"].clone().scatter(rows, None))
