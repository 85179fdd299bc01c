"""The stock entries of all files and of earlier runs, each counted once and in time order."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import polars as pl

from streamnv.domain.dates import check_range
from streamnv.messages import note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.lines.facts import ENTRIES, FIGURE, IDENTITY, KEY, UNITS, as_entries, filled
from streamnv.readers.lines.files import Lines
from streamnv.readers.options import ReadOptions
from streamnv.readers.totals.counts import Mention, closing_counts
from streamnv.readers.totals.sales import Totalled

# Files below 0 were read in earlier runs. A count `stays` once it was given for its own day.
KEPT = pl.Schema(ENTRIES | {"file": pl.Int32, "stays": pl.Boolean})
_FLOWS, _ORDERS = ("delivered", "waste", "moved"), ("placed", "received")
_FILE = pl.col("file")
_ORDER = ["store", "item", "reference"]


class Booked(NamedTuple):
    new: pl.DataFrame  # the entries that the fleet must be told
    kept: pl.DataFrame  # those that a later run may need


def book_entries(
    files: Sequence[Lines],
    sold: Totalled,
    stored: pl.DataFrame,
    options: ReadOptions,
    memory: Memory,
) -> Booked:
    """Merge the files' entries with the `stored` ones, the till's own, and the sales."""
    found = [
        file.facts.with_columns(file=number)
        for number, file in enumerate(files)
        if file.facts is not None
    ]
    stored = stored.with_columns(file=-_FILE.rank("dense", descending=True).cast(pl.Int32))
    entries = pl.concat(as_entries(each, KEPT) for each in (stored, *found))
    periods = pl.concat([sold.totals["period"], entries.filter(_FILE >= 0)["period"]])
    check_range("the files", periods.to_numpy() // options.frequency.per_day)
    mention = partial(_mention, files)

    counts = entries.filter(FIGURE == "on_hand")
    others = _of_latest_files(
        _without_earlier_receipts(entries.filter(FIGURE != "on_hand")), mention
    )
    flows = others.filter(FIGURE.is_in(_FLOWS))
    new = [_with_last_on_order(others.filter(_FILE >= 0), mention), sold.moved]
    if counts.height:
        counts = _each_once(counts).with_row_index("id")
        # A stored count with a time is worked out again when more is known of its day.
        days = pl.concat([sold.days, flows.filter(_FILE >= 0).select("store", "period")]).unique()
        is_due = counts.join(
            days.with_columns(due=True), on=["store", "period"], how="left", maintain_order="left"
        )["due"]
        counts = counts.with_columns(
            is_news=(_FILE >= 0) | (is_due.is_not_null() & pl.col("clock").is_not_null())
        )
        lines = sold.lines if counts["clock"].count() else sold.lines.clear()
        lines = lines.with_columns(pl.col("store", "item").cast(pl.String))
        moves = as_entries(lines.drop_nulls("figure").with_columns(units="sales"), KEPT)
        events = (
            counts,
            pl.concat([flows, moves]),
            lines.filter(FIGURE.is_null(), pl.col("sales").is_not_nan()),
        )
        named = (
            each.with_columns(series=memory.current(each) if memory.current else "item")
            for each in events
        )
        closing, own_day = closing_counts(next(named), next(named), next(named), options, mention)
        counts = counts.with_columns(
            stays=pl.col("stays") | (pl.col("id").is_in(own_day.implode()) & pl.col("is_news"))
        )
        new.append(closing)
    kept = pl.concat([as_entries(counts, KEPT), flows])
    return Booked(pl.concat(map(as_entries, new)), kept)


def _mention(files: Sequence[Lines], entries: pl.DataFrame, text: str) -> None:
    """Note something about the rows that these entries came from, if they were read in this run."""
    rows = entries.filter(_FILE >= 0).group_by("file").agg("row").sort("file").rows()
    places = [table.places(each) for file, each in rows[:3] if (table := files[file].table)]
    if places:
        note(
            f"{'; '.join(places)}{f'; and {len(rows) - 3:,} more files' * (len(rows) > 3)}: {text}."
        )


def _each_once(counts: pl.DataFrame) -> pl.DataFrame:
    """Drop the stored counts that come again. Those of this run are named when they give way."""
    counts = counts.with_columns(pl.col("stays").fill_null(False))
    if not (counts["file"] < 0).any():
        return counts
    same = filled(counts, [*IDENTITY, "clock"])
    counts = counts.with_columns(pl.col("stays").any().over(same))
    return counts.filter((_FILE >= 0) | (_FILE.max().over(same) == _FILE))


def _of_latest_files(entries: pl.DataFrame, mention: Mention) -> pl.DataFrame:
    """Of each figure, only the entries of the last file that gives it. An order may have moved."""
    if entries["file"].n_unique() <= 1:
        return entries
    is_order = FIGURE.is_in(_ORDERS)
    keyed = entries.with_columns(
        kind=pl.when(is_order).then(pl.lit("placed")).otherwise(FIGURE),
        day=pl.when(~is_order | pl.col("reference").is_null()).then("period"),
        bin=pl.when(FIGURE != "on_order").then("part"),
    )
    key = ["store", "item", *filled(keyed, ["kind", "day", "reference", "bin", "expiry"])]
    keyed = keyed.with_columns(is_last=_FILE.max().over(key) == _FILE)
    if keyed["is_last"].all():
        return entries
    contested = keyed.filter(
        ~pl.col("is_last").all().over(key), FIGURE.is_in(["received", "sold_out"]).not_()
    )
    contested = contested.with_columns(total=UNITS.sum().over(*key, "file"))
    final = pl.col("total", "period").filter("is_last").max().over(key).name.prefix("final ")
    differs = ((pl.col("total") - pl.col("final total")).abs() > 1e-9) | (
        pl.col("period").max().over(*key, "file") != pl.col("final period")
    )
    contested = contested.with_columns(final).with_columns(differs=differs)
    mention(contested.filter("differs"), "a later file gives this figure again, and holds instead")
    is_unnumbered = (
        (FIGURE == "delivered") & pl.col("reference").is_null() & pl.col("part").is_null()
    )
    mention(
        contested.filter("is_last", is_unnumbered, pl.col("differs").any().over(key)),
        "this replaces another delivery of the same day. To add them up, give each a Receipt no",
    )
    return entries.filter(keyed["is_last"])


def _without_earlier_receipts(entries: pl.DataFrame) -> pl.DataFrame:
    """Where an order's line gives its total so far, keep only what earlier files did not."""
    is_total = pl.col("so_far").fill_null(False) & pl.col("reference").is_not_null()
    totals = entries.filter(is_total)
    if totals["file"].n_unique() <= 1:
        return entries
    known = totals.filter(_FILE < 0)
    for _, lines in totals.filter(_FILE >= 0).sort("file").group_by("file", maintain_order=True):
        last = lines.group_by(_ORDER).agg(last=pl.col("period").max())
        gone = known.join(lines, on=[*_ORDER, "period"], how="anti").join(last, on=_ORDER)
        earlier = (
            gone.filter(pl.col("period") < pl.col("last")).group_by(_ORDER).agg(earlier=UNITS.sum())
        )
        lines = lines.join(earlier, on=_ORDER, how="left").sort("period", "row", descending=True)
        less = pl.col("earlier").fill_null(0) * pl.struct(_ORDER).is_first_distinct()
        lines = lines.with_columns(units=(UNITS - less).clip(0)).drop("earlier")
        known = pl.concat([known.join(lines, on=[*_ORDER, "period"], how="anti"), lines])
    return pl.concat([entries.filter(~is_total), known])


def _with_last_on_order(entries: pl.DataFrame, mention: Mention) -> pl.DataFrame:
    """One total on order for each period: the last. A file may repeat it for each bin."""
    is_total = FIGURE == "on_order"
    totals = entries.filter(is_total).sort("clock", "row")
    last = totals.unique([*KEY, "part"], keep="last", maintain_order=True)
    last = last.sort("units").unique(KEY, keep="last").with_columns(part=pl.lit(None, pl.String))
    mention(
        totals.filter(UNITS > 0).join(last, on=[*KEY, "units"], how="anti"),
        "another row gives the item's total on order",
    )
    return pl.concat([entries.filter(~is_total), last])
