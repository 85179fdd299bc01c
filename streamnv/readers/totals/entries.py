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
from streamnv.readers.totals.facts import without_features
from streamnv.readers.totals.movements import till_entries
from streamnv.readers.totals.repeats import as_earlier_files
from streamnv.readers.totals.sales import NO_LINES, Totalled

# Files below 0 were read in earlier runs. A count `stays` on the day of its date once the fleet was
# given it for that day, even if later sales show that it was made before opening.
KEPT = pl.Schema(ENTRIES | {"file": pl.Int32, "stays": pl.Boolean})
_FLOWS, _ORDERS = ("delivered", "waste", "moved"), ("placed", "received")
_FILE = pl.col("file")
_ORDER = ["store", "item", "reference"]


class Booked(NamedTuple):
    """What a reading says of stock."""

    new: pl.DataFrame | None = None  # the entries that the fleet must be told
    figures: Sequence[str] = ()  # the columns that they fill, or that the files leave blank
    only_till: bool = False  # they are all the till's own waste and transfers
    kept: pl.DataFrame | None = None  # the entries that a later run may need


def book_entries(
    files: Sequence[Lines],
    sold: Totalled,
    stored: pl.DataFrame | None,
    options: ReadOptions,
    memory: Memory,
) -> Booked:
    """Merge the files' entries with the `stored` ones, the till's own, and the sales."""
    found = [
        as_entries(file.facts.with_columns(file=number), KEPT)
        for number, file in enumerate(files)
        if file.facts is not None
    ]
    if not (found or stored is not None or sold.moves.height or sold.restated["figure"].count()):
        return Booked()
    stored = pl.DataFrame(schema=KEPT) if stored is None else stored
    stored = as_earlier_files(stored)
    entries, mention = pl.concat([stored, *found]), partial(_mention, files)
    periods = pl.concat([sold.totals["period"], *(each["period"] for each in found)])
    check_range("the files", periods.to_numpy() // options.frequency.per_day)

    is_count = FIGURE == "on_hand"
    others = _of_latest_files(_without_earlier_receipts(entries.filter(~is_count)), mention)
    flows = others.filter(FIGURE.is_in(_FLOWS))
    closing, counts = _book_counts(entries.filter(is_count), flows, sold, options, memory, mention)
    stocked = (each.select("store", "item") for each in found)
    till = till_entries(sold, pl.concat([memory.series, *stocked]), memory)
    others = _with_last_on_order(others.filter(_FILE >= 0), closing, mention)
    new = pl.concat(map(as_entries, (others, till, closing)))

    figures = {*new["figure"].unique(), *(name for file in files for name in file.figures)}
    new, shown = without_features(new, figures, options.features)
    only_till = bool(till.height) and not found
    return Booked(new if figures else None, shown, only_till, pl.concat([counts, flows]))


def _book_counts(
    counts: pl.DataFrame,
    flows: pl.DataFrame,
    sold: Totalled,
    options: ReadOptions,
    memory: Memory,
    mention: Mention,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The closing counts that are new or have changed, and the counts as they were written."""
    if counts.is_empty():
        return counts, counts
    counts, lines = _each_once(counts).with_row_index("id"), NO_LINES
    counts = counts.with_columns(is_news=_FILE >= 0)
    if counts["clock"].count():
        lines = sold.lines.with_columns(pl.col("store", "item").cast(pl.String))
        # A stored count with a time is worked out again when more is known of its day.
        news = sold.totals, sold.restated, sold.moves, flows.filter(_FILE >= 0)
        day = pl.struct(pl.col("store").cast(pl.String), "period")
        days = pl.concat(each.select(day).to_series().unique() for each in news).implode()
        is_due = day.is_in(days) & pl.col("clock").is_not_null()
        counts = counts.with_columns(is_news=pl.col("is_news") | is_due)
    moves = as_entries(lines.drop_nulls("figure").with_columns(units="sales"), KEPT)
    sales = lines.filter(FIGURE.is_null(), pl.col("sales").is_not_nan())
    counts, flows, sales = (
        each.with_columns(series=memory.current(each) if memory.current else "item")
        for each in (counts, pl.concat([flows, moves]), sales)
    )
    closing, own_day = closing_counts(counts, flows, sales, options, mention)
    stays = pl.col("stays") | (pl.col("id").is_in(own_day.implode()) & pl.col("is_news"))
    return closing, as_entries(counts.with_columns(stays=stays), KEPT)


def _mention(files: Sequence[Lines], entries: pl.DataFrame, text: str) -> None:
    """Note something about the rows that these entries came from, if they were read in this run."""
    rows = entries.filter(_FILE >= 0).group_by("file").agg("row").sort("file").rows()
    places = [table.places(each) for file, each in rows[:3] if (table := files[file].table)]
    if places:
        more = f"; and {len(rows) - 3:,} more files" * (len(rows) > 3)
        note(f"{'; '.join(places)}{more}: {text}.")


def _each_once(counts: pl.DataFrame) -> pl.DataFrame:
    """Drop the stored counts that come again. This run's repeats stay, so a note can name them."""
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


def _with_last_on_order(
    entries: pl.DataFrame, counts: pl.DataFrame, mention: Mention
) -> pl.DataFrame:
    """One total on order for each period: the last. A file may repeat it for each bin."""
    is_total = FIGURE == "on_order"
    if (totals := entries.filter(is_total)).is_empty():
        return entries
    # Beside a count that is last night's, it is last night's too.
    dates = counts.group_by("file", "row").agg(pl.min("period"))
    totals = totals.sort("period", "clock", "row").update(
        dates, on=["file", "row"], maintain_order="left"
    )
    last = totals.unique([*KEY, "part"], keep="last", maintain_order=True)
    last = last.sort("units").unique(KEY, keep="last").with_columns(part=pl.lit(None, pl.String))
    mention(
        totals.filter(UNITS > 0).join(last, on=[*KEY, "units"], how="anti"),
        "another row gives the item's total on order",
    )
    return pl.concat([entries.filter(~is_total), last])
