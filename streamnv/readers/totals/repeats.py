"""Lines that were sent twice count once."""

from collections.abc import Sequence

import polars as pl

from streamnv.domain.periods import Period
from streamnv.messages import InputError, count, listing, note
from streamnv.readers.lines.files import Lines

# Rows that only carry coming features restate each other, and never sales.
_STORE_DAY = ["store", "day", "coming"]
BOOKKEEPING = ["day", "clock", "id", "file", "coming", "figure"]
_FEWEST_LOST = 2  # one item that is gone is an ordinary correction, unless it "sold out"


def numbered(files: Sequence[Lines]) -> pl.DataFrame:
    """Join the lines of files, given from earliest to latest. Only movements have a `figure`."""
    return pl.concat(
        (
            frame.with_columns(
                pl.col("store", "item").cast(pl.String),
                file=pl.lit(number, pl.Int32),
                coming=pl.col("sales").is_nan(),
            )
            for number, file in enumerate(files)
            for frame in (file.frame.with_columns(figure=pl.lit(None, pl.String)), file.moves)
            if frame is not None
        ),
        how="diagonal",
    )


def without_repeats(lines: pl.DataFrame, names: Sequence[str], replace_days: bool) -> pl.DataFrame:
    """The `numbered` lines, each once. Files below 0 were read on earlier nights."""
    has_id, is_sale = pl.col("id") != "", pl.col("figure").is_null()
    lines = pl.concat(
        [
            _last_of_each_id(lines.filter(has_id)),
            _latest(lines.filter(~has_id, is_sale), names, replace_days),
            _latest_moves(lines.filter(~has_id)),
        ]
    )
    # What an earlier file expected of a day gives way to the sales of that day.
    last_sale = pl.when(~pl.col("coming"), is_sale).then("period").max().over("store")
    passed = pl.col("coming") & (pl.col("period") <= last_sale).fill_null(False)
    return lines.filter(~passed)


def _last_of_each_id(lines: pl.DataFrame) -> pl.DataFrame:
    # Tills reuse ids from store to store and day to day, and a receipt's id spans its items.
    kept = lines.unique([*_STORE_DAY, "item", "figure", "id"], keep="last", maintain_order=True)
    if repeats := lines.height - kept.height:
        note(f"Left out {count(repeats, 'row')} whose id comes again in a later row.")
    return kept


def _latest(lines: pl.DataFrame, names: Sequence[str], replace_days: bool) -> pl.DataFrame:
    """The lines that no later file restates.

    A file restates a store's day if it has an item of that day again, in the same hours. Where both
    files have times, it restates only the hours that it covers.
    """
    clashes = _clashes(lines)
    if clashes.is_empty():
        return lines
    restated = _restated(lines, clashes)
    kept = ~pl.int_range(pl.len(), dtype=pl.UInt32).is_in(restated["row"].implode())
    if not replace_days:
        _refuse_wiping(lines.with_columns(kept=kept), clashes, names)
    _note_overlap(clashes.filter(pl.col("file") >= 0), restated.filter(pl.col("file") >= 0), names)
    return lines.filter(kept)


def _latest_moves(lines: pl.DataFrame) -> pl.DataFrame:
    """The till's movements that no later file restates, with its sales or with other movements."""
    moves = lines.drop_nulls("figure")
    if moves.is_empty():
        return moves
    lines = lines.join(moves, on=_STORE_DAY, how="semi")
    clashes = _clashes(
        lines.with_columns(item=pl.concat_str("item", "figure", separator="\0", ignore_nulls=True))
    )
    return (
        moves.with_row_index("row")
        .join(_restated(moves, clashes), on="row", how="anti")
        .drop("row")
    )


def _restated(lines: pl.DataFrame, clashes: pl.DataFrame) -> pl.DataFrame:
    return (
        lines.select(*_STORE_DAY, "file", "clock")
        .with_row_index("row")
        .join(clashes, on=[*_STORE_DAY, "file"])
        .filter(pl.col("clock").is_between("first_later", "last_later").fill_null(True))
    )


def _refuse_wiping(lines: pl.DataFrame, clashes: pl.DataFrame, names: Sequence[str]) -> None:
    """Refuse a file that lacks most of a day's items: it is more likely a log of waste."""
    latest = clashes.filter(~pl.col("coming")).group_by(_STORE_DAY).agg(pl.col("file_later").max())
    is_sale, is_earlier = pl.col("sales") != 0, pl.col("file") < pl.col("file_later")
    is_bare_mark = ~is_earlier & ~is_sale & pl.col("sold_out")
    wiped = (
        lines.join(latest.filter(pl.col("file_later") >= 0), on=_STORE_DAY)
        .group_by("day", "store", "file_later", "item")
        .agg(
            was_sold=(is_earlier & is_sale).any(),
            kept=(pl.col("kept") & is_sale).any(),
            marked=is_bare_mark.any(),
        )
        .filter("was_sold")
        .group_by("day", "store", "file_later")
        .agg(lost=(~pl.col("kept")).sum(), items=pl.len(), marked=pl.col("marked").any())
        .filter(
            (pl.col("lost") >= _FEWEST_LOST) | pl.col("marked"),
            pl.col("lost") * 2 > pl.col("items"),
        )
        .drop("marked")
    )
    if wiped.is_empty():
        return
    day, store, file, lost, items = wiped.sort("day", "store").row(0)
    where = f" in {store!r}" if store else ""
    others = f", and likewise on {count(wiped.height - 1, 'more store-day')}" * (wiped.height > 1)
    raise InputError(
        f"{names[file]} would wipe the sales of {lost:,} of the {count(items, 'item')} sold{where} "
        f"on {Period.DAY.label(day)}{others}. If it is a log of waste, deliveries "
        "or sell-outs, give it as --stock. If it does hold all sales of its days, give "
        "--replace-days"
    )


def _note_overlap(clashes: pl.DataFrame, restated: pl.DataFrame, names: Sequence[str]) -> None:
    if clashes.is_empty():
        return
    days = clashes.select("store", "day").n_unique()
    later = listing((names[file] for file in clashes["file_later"].unique().sort()), most=3)
    note(
        f"The files overlap on {count(days, 'store-day')}, so {later} replaced "
        f"{count(restated['row'].n_unique(), 'earlier row')}. If these are different sales, "
        "give --id or --store."
    )


def _clashes(lines: pl.DataFrame) -> pl.DataFrame:
    """For each store-day, the pairs of files that overlap, with the hours of the later one."""
    covered = lines.group_by(*_STORE_DAY, "file").agg(
        first=pl.col("clock").min(), last=pl.col("clock").max(), items=pl.col("item").unique()
    )
    apart = (pl.col("last") < pl.col("first_later")) | (pl.col("last_later") < pl.col("first"))
    return (
        covered.join(covered, on=_STORE_DAY, suffix="_later")
        .filter(pl.col("file") < pl.col("file_later"), ~apart.fill_null(False))
        .filter(pl.col("items").list.set_intersection("items_later").list.len() > 0)
        .select(*_STORE_DAY, "file", "file_later", "first_later", "last_later")
    )
