"""Lines that were sent twice count once, and a line that is cancelled later is taken back.

Each store's day is put together piece by piece, in the order of the files. So it makes no
difference whether those come in one run or night by night.
"""

from collections.abc import Sequence

import polars as pl

from streamnv.domain.periods import Period
from streamnv.messages import InputError, count, listing, note
from streamnv.readers.lines.files import Lines
from streamnv.readers.lines.movements import VOID

# Rows that only carry coming features restate each other, and never sales.
_DAY = ["store", "day", "coming"]
BOOKKEEPING = ["day", "clock", "id", "file", "coming", "figure", "settled"]
_FEWEST_LOST = 2  # items. Losing one is an ordinary correction, unless it is marked sold out
_FEWEST_SHIFTED = 5  # so many equal lines are the same ones, whatever their times
_FILE, _AT, _UNITS, _VOID, _ROW = map(pl.col, ("file", "at", "sales", "void", "row"))


def numbered(files: Sequence[Lines]) -> pl.DataFrame:
    """Join the lines of files, given from earliest to latest. Sales have no `figure`."""
    frames = (
        frame.with_columns(pl.col("store", "item").cast(pl.String), file=pl.lit(number, pl.Int32))
        for number, file in enumerate(files)
        for frame in (file.frame.with_columns(figure=pl.lit(None, pl.String)), file.moves)
        if frame is not None
    )
    return pl.concat(frames, how="diagonal").with_columns(coming=_UNITS.is_nan())


def as_earlier_files(rows: pl.DataFrame) -> pl.DataFrame:
    """Stored rows with their files renumbered up to -1, so that this run's files follow them."""
    return rows.with_columns(file=-_FILE.rank("dense", descending=True).cast(pl.Int32))


def without_repeats(lines: pl.DataFrame, names: Sequence[str], replace_days: bool) -> pl.DataFrame:
    """The `numbered` lines, each once. Files below 0 were read on earlier nights."""
    figure, has_id = pl.col("figure"), pl.col("id") != ""
    lines = lines.with_row_index("row").with_columns(void=figure.eq_missing(VOID))
    is_sale = figure.is_null() | _VOID
    pieces = lines.group_by(*_DAY, "file").agg(has_ids=has_id.any(), size=pl.len())
    # Tills reuse ids from store to store and day to day, and a receipt's id spans its items.
    with_id = (
        lines.filter(has_id).with_columns(figure.replace(VOID, None)).sort("file", ~_VOID, "row")
    )
    gone = with_id.filter(~pl.struct(*_DAY, "item", "figure", "id").is_last_distinct())["row"]
    if len(gone):
        note(f"Left out {count(len(gone), 'row')} whose id comes again in a later row.")
    lines = lines.filter(~_ROW.is_in(gone.implode()))
    later_size = pl.col("size").shift(-1).cum_max(reverse=True).over("store", "coming", "file")
    pieces = pieces.sort("day").with_columns(
        turn=_FILE.clip(lower_bound=-1).rank("dense").over(_DAY),
        later_size=pl.when(~pl.col("coming")).then(later_size),  # null if the file ends there
    )
    shared = lines.join(pieces.filter(pl.max("turn").over(_DAY) > 1), on=[*_DAY, "file"])
    if shared.height:
        gone = _replaced_rows(shared.filter(is_sale), names, replace_days)
        if (moves := shared.filter(~is_sale)).height:
            # Later sales restate the movements that came with sales, but never the reverse.
            item = pl.concat_str("item", figure.replace(VOID, None), ignore_nulls=True)
            apart = shared.join(moves, on=_DAY, how="semi").with_columns(item=item)
            for each in (apart.filter(~is_sale), apart.filter(is_sale.any().over(*_DAY, "file"))):
                again = _ROW.is_in(_replaced_rows(each, (), replace_days).implode())
                gone = pl.concat([gone, moves.filter(again)["row"]])
        lines = lines.filter(~_ROW.is_in(gone.implode()))
    # What an earlier file expected of a day gives way to the sales of that day.
    last_sale = pl.when(~pl.col("coming"), figure.is_null()).then("period").max().over("store")
    passed = pl.col("coming") & (pl.col("period") <= last_sale).fill_null(False)
    return lines.filter(~passed).drop("row", "void")


def _replaced_rows(lines: pl.DataFrame, names: Sequence[str], replace_days: bool) -> pl.Series:
    """The rows that later ones replace. Pairs of rows with ids were compared by those already."""
    kept, lacks_id, added = lines.filter(turn=1), pl.col("id") == "", []
    for turn in range(2, lines.select(pl.col("turn").max().fill_null(1)).item() + 1):
        later = lines.filter(turn=turn)
        bare_old, bare_new = (
            each.filter(~pl.col("has_ids")).select(_DAY).unique() for each in (kept, later)
        )
        old = pl.concat(
            [kept.filter(lacks_id), kept.filter(~lacks_id).join(bare_new, _DAY, "semi")]
        )
        new = pl.concat(
            [later.filter(lacks_id), later.filter(~lacks_id).join(bare_old, _DAY, "semi")]
        )
        gone, late = _restated(
            old.join(new, _DAY, "semi"), new.join(old, _DAY, "semi"), replace_days
        )
        if names and not replace_days:
            _refuse_wiping(kept.join(gone, on=_DAY, how="semi"), gone, later, names)
        kept = pl.concat([kept.join(gone, on="row", how="anti"), later])
        added.append(late.filter(~pl.col("coming"), ~_VOID))
    gone = lines.join(kept, on="row", how="anti")
    if names and (again := gone.filter(_FILE >= 0)).height:
        note(
            f"The files overlap on {count(again.select(_DAY).n_unique(), 'store-day')}, so later "
            f"ones replaced {count(again.height, 'earlier row')}. If these are different sales, "
            "give --id or --store."
        )
    if names and added and (late := pl.concat(added)).height:
        note(
            f"{listing((names[file] for file in late['file'].unique().sort()), 3)} added "
            f"{count(late.height, 'line')} within days that were read before. If they replace "
            "those days, give --replace-days."
        )
    return gone["row"]


def _restated(
    old: pl.DataFrame, new: pl.DataFrame, replace_days: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `old` lines that a file's `new` ones of the same days replace, and the late new ones.

    With times, a line replaces its twin, and a stretch that mostly comes again is replaced whole.
    Without, a day is replaced if any of its items comes again, unless the lines are stragglers.
    """
    days = _compared(old, new)
    # Most days come again just as they were, or in other hours.
    copies = old.join(days.filter("is_copy"), on=_DAY, how="semi").select("row", *_DAY)
    if (days := days.filter(~pl.col("is_copy"), pl.col("touch"))).is_empty():
        return copies, new.clear().select("file", "coming", "void")
    seconds = pl.when("is_timed").then(pl.col("clock") // pl.col("step"))
    old, new = (
        each.join(days, on=_DAY).with_columns(at=seconds).sort("row") for each in (old, new)
    )
    moment, is_last = [*_DAY, "item", "at"], pl.col("later_size").is_null()
    rest, unseen = _unpaired(old, new, [*moment, "sales", "void"], pl.col("is_timed") | _VOID)
    rest, unseen = _unpaired(rest, unseen, [*moment, "sales"], pl.col("is_timed") | _VOID)
    # A file that ends with the day corrects a line, where one that goes on brings a late one.
    rest, unseen = _unpaired(rest, unseen, moment, pl.col("is_timed") & (is_last | _VOID))
    # A cancellation, or a file that was sent before, does not show where a stretch begins.
    seen = new.filter(~_VOID).select(moment).unique().with_columns(again=True)
    ends = new.group_by(_DAY).agg(start=_AT.min(), end=_AT.max(), goes_on=~is_last.first())
    old = old.join(seen, on=moment, how="left").join(ends, on=_DAY)
    again, first = pl.col("again").fill_null(False), _AT.filter("again").min().over(_DAY)
    old = old.with_columns(
        within=_AT.is_between(first, pl.when("goes_on").then(2**30).otherwise("end")),
        least=pl.when(_AT.min().over(_DAY) == first).then(0.5).otherwise(0.75),
        is_resent=_digest().over(*_DAY, "file") == pl.col("digest"),
    )
    is_stretch = pl.col("within") & (again.filter("within").mean().over(_DAY) > pl.col("least"))
    is_forced = _AT.is_between("start", "end").fill_null(pl.col("meet")) & replace_days
    is_gone = is_stretch & ~pl.col("is_resent").any().over(_DAY)
    is_gone |= is_forced | pl.col("is_replaced")
    is_gone |= pl.col("is_resent") & ~pl.col("is_timed")
    gone = old.filter(is_gone.fill_null(False) | ~_ROW.is_in(rest["row"].implode()))
    late = unseen.filter("meet").join(old.filter(is_gone), on=_DAY, how="anti")
    return pl.concat([copies, gone.select("row", *_DAY)]), late.select("file", "coming", "void")


def _digest(*more: str) -> pl.Expr:
    """A hash of a set of lines, whatever their order."""
    return (pl.struct("item", "sales", "void", *more).hash() // 2**24).sum()


def _compared(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """For each day, whether its two pieces are timed, `meet`, and if the old one `is_replaced`."""
    clock = pl.col("clock")
    summary = {
        **{"first": clock.min(), "last": clock.max(), "timed": clock.is_not_null().all()},
        **{"seconds": (clock % 60 > 0).any(), "lines": pl.len(), "digest": _digest()},
        "exact": _digest("clock"),
        **{"items": pl.col("item").unique(), "units": _UNITS.filter(~_VOID).sum()},
    }
    days = new.group_by(_DAY).agg(pl.first("later_size"), has_sales=~_VOID.all(), **summary)
    days = days.join(old.group_by(_DAY).agg(**summary), on=_DAY, suffix="_old")
    first, last, lines, items = map(pl.col, ("first", "last", "lines", "items"))
    first_old, last_old, lines_old = map(pl.col, ("first_old", "last_old", "lines_old"))
    apart = ((last_old < first) | (last < first_old)).fill_null(False)
    meet = ~apart & (items.list.set_intersection("items_old").list.len() > 0)
    # Totals may bear one time, such as that of the export.
    is_stamped = (first == last) & (first == first_old) & (last == last_old)
    is_timed = pl.col("timed") & pl.col("timed_old") & ~is_stamped
    is_itemised = pl.col("timed") | (lines_old >= 2 * pl.col("items_old").list.len())
    are_few = (2 * lines < pl.col("later_size")) & (2 * pl.col("units") < pl.col("units_old"))
    is_shifted = (pl.col("digest") == pl.col("digest_old")) & (lines >= _FEWEST_SHIFTED)
    replaces = ~is_timed & ~(are_few & is_itemised).fill_null(False) & pl.col("has_sales")
    return days.select(
        *(*_DAY, "digest"),
        is_timed=is_timed,
        meet=meet,
        touch=~apart,
        is_copy=pl.col("exact") == pl.col("exact_old"),
        is_replaced=meet & (replaces | is_shifted),
        step=pl.when("seconds", "seconds_old").then(1).otherwise(60),
    )


def _unpaired(
    old: pl.DataFrame, new: pl.DataFrame, key: list[str], may_pair: pl.Expr
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Both sets of lines, without those that have a twin of their own in the other."""
    sides = (
        each.select(*key, "row", nth=pl.int_range(pl.len()).over(key))
        for each in (old, new.filter(may_pair))
    )
    pairs = next(sides).join(next(sides), on=[*key, "nth"], nulls_equal=True)
    unseen = new.join(pairs, left_on="row", right_on="row_right", how="anti")
    return old.join(pairs, on="row", how="anti"), unseen


def _refuse_wiping(
    old: pl.DataFrame, gone: pl.DataFrame, new: pl.DataFrame, names: Sequence[str]
) -> None:
    """Refuse a file that lacks most of a day's items: it is more likely a log of waste."""
    is_sale, stays = _UNITS != 0, ~_ROW.is_in(gone["row"].implode())
    sold = (
        old.filter(is_sale, ~_VOID, ~pl.col("coming"))
        .group_by(*_DAY, "item")
        .agg(stays=stays.any())
    )
    given = new.group_by(*_DAY, "item").agg(
        kept=is_sale.any(), marked=(~is_sale & pl.col("sold_out")).any()
    )
    wiped = (
        sold.join(given, on=[*_DAY, "item"], how="left")
        .group_by(_DAY)
        .agg(
            lost=(~pl.col("stays") & ~pl.col("kept").fill_null(False)).sum(),
            items=pl.len(),
            marked=pl.any("marked"),
        )
    )
    lost = pl.col("lost")
    wiped = wiped.filter((lost >= _FEWEST_LOST) | pl.col("marked"), 2 * lost > pl.col("items"))
    if (wiped := wiped.join(new.select(*_DAY, "file").unique(), on=_DAY)).is_empty():
        return
    first = wiped.sort("day", "store").row(0, named=True)
    where = f" in {first['store']!r}" * bool(first["store"])
    others = f", and likewise on {count(wiped.height - 1, 'more store-day')}" * (wiped.height > 1)
    raise InputError(
        f"{names[first['file']]} would wipe the sales of {first['lost']:,} of the "
        f"{count(first['items'], 'item')} sold{where} on {Period.DAY.label(first['day'])}{others}. "
        "If it is a log of waste, deliveries or sell-outs, give it as --stock. If it does hold all "
        "sales of its days, give --replace-days"
    )
