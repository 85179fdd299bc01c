"""The lines of all files to totals of sales."""

from typing import NamedTuple

import polars as pl

from streamnv.domain.dates import check_range
from streamnv.domain.periods import Period
from streamnv.domain.returns import days_of_sale
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import count, note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.lines.files import Lines, feature_column
from streamnv.readers.lines.movements import VOID
from streamnv.readers.options import ReadOptions
from streamnv.readers.totals.preorders import (
    ask_about_last_day,
    split_preorders,
    without_begun_days,
)
from streamnv.readers.totals.repeats import BOOKKEEPING, as_earlier_files, numbered, without_repeats
from streamnv.readers.totals.tidy import add_up, names_in

_STORE_DAY = ["store", "day"]
_IS_SALE, _NOT_VOID = pl.col("figure").is_null(), pl.col("figure").ne_missing(VOID)
NO_LINES = pl.DataFrame(
    schema={"period": pl.Int32, "store": pl.String, "item": pl.String, "sales": pl.Float64}
    | {"day": pl.Int32, "clock": pl.Int32, "figure": pl.String}
)


class Totalled(NamedTuple):
    """The sales of a reading, and the lines that its stock must be set against."""

    totals: pl.DataFrame  # as `add_up` gives them
    kept: pl.DataFrame | None  # the lines for a later reading
    lines: pl.DataFrame  # all that are known with their times, also from earlier runs
    restated: pl.DataFrame = NO_LINES  # the earlier lines of the store-days that came again
    moves: pl.DataFrame = NO_LINES  # the till's waste and transfers on the days of these files
    preorders: pl.DataFrame | None = None


def total_sales(
    files: list[Lines],
    names: list[str],
    options: ReadOptions,
    earlier: pl.DataFrame | None,
    memory: Memory,
    today: int,
) -> Totalled:
    """The totals of the named files, and of the days of `earlier` lines that they change."""
    if not files:
        known = NO_LINES if earlier is None or earlier.is_empty() else earlier
        return Totalled(_no_totals(options), None, known.filter(_NOT_VOID))
    may_repeat = len(files) > 1 or options.id is not None
    lines, again, others, moves, kept = files[0].frame, NO_LINES, NO_LINES, NO_LINES, None
    known = lines.with_columns(figure=pl.lit(None, pl.String))
    if may_repeat or earlier is not None or files[0].moves is not None:
        lines = new = numbered(files)
        check_range("the files", lines.filter(_NOT_VOID)["day"].to_numpy())
        again, others = _split(lines.clear() if earlier is None else earlier, lines)
        if may_repeat or again.height:
            # A day is restated even if it comes again under names that the state has changed.
            lines = pl.concat([again, lines], how="diagonal").with_columns(written="item")
            lines = lines.with_columns(memory.current(lines)) if memory.current else lines
            lines = without_repeats(lines, names, options.replace_days)
            lines = lines.with_columns(item="written").drop("written")
        kept = pl.concat([others, lines.filter(~pl.col("coming"))], how="diagonal")
        known, again = kept.filter(_NOT_VOID), again.filter(_NOT_VOID)
        others = others.filter(_IS_SALE)
        moves, lines = lines.filter(~_IS_SALE, _NOT_VOID), lines.filter(_IS_SALE)
        if again.height:  # a file of waste alone restates no sales
            due = new.filter(_IS_SALE | ~_NOT_VOID).select(_STORE_DAY).unique()
            emptied = (
                again.filter(_IS_SALE).join(due, _STORE_DAY, "semi").join(lines, _STORE_DAY, "anti")
            )
            lines = lines.join(due, on=_STORE_DAY, how="semi", maintain_order="left")
            lines = pl.concat([lines, emptied.with_columns(sales=0.0)], how="diagonal")
    read, (lines, preorders) = lines, split_preorders(lines, others, today)
    if kept is not None and preorders is not None:
        # Lines with times stay, since they may be a morning in a zone ahead after all.
        kept = kept.join(preorders.filter(pl.col("clock").is_null()), on=_STORE_DAY, how="anti")
        read = lines
    if options.frequency.per_day == 1:
        lines = _whole_days(lines, others, memory)
    is_all_learned = preorders is None and lines.height >= read.height
    if kept is not None and is_all_learned and (len(files) > 1 or others.height):
        ask_about_last_day(kept.filter(_IS_SALE), names)
    totals = add_up(lines.drop(BOOKKEEPING, strict=False))
    has_stock = moves.height or any(file.facts is not None and file.facts.height for file in files)
    if read.is_empty() and has_stock:
        note("Read no sales, only stock.")
    elif totals.height or (preorders is None and read.is_empty()):
        is_new = (pl.col("file") >= 0) & ~pl.col("coming")
        note(_summary(read if kept is None else read.filter(is_new), totals, options))
    return Totalled(totals, kept, known, again, moves, preorders)


def _whole_days(lines: pl.DataFrame, others: pl.DataFrame, memory: Memory) -> pl.DataFrame:
    """The lines to total. For a fleet, a day that has barely begun is held back.

    Lines of `others` are added if they were held back before, or if a return goes back to them.
    """
    day = pl.col("day")
    if others.height:
        latest = pl.col("store").replace_strict(memory.latest, default=None, return_dtype=pl.Int32)
        others = others.join(lines.group_by("store").agg(end=day.max()), on="store")
        is_due = ((day > latest) & (day < pl.col("end"))).fill_null(False)
        lines = pl.concat([lines, others.filter(is_due).drop("end")], how="diagonal")
        others = others.filter(~is_due).drop("end")
    if memory.period and lines["clock"].count():
        lines = without_begun_days(lines, others, memory.latest)
    every = pl.concat([lines, others], how="diagonal") if others.height else lines
    if (days := days_of_sale(every)).equals(every["day"]):
        return lines
    every = every.with_columns(period=days)
    dated = every.head(lines.height)
    if moved := dated.filter(day.ne_missing(pl.col("period"))).height:
        note(f"Took {count(moved, 'large return')} off the day of the sale, if that was recent.")
    due = pl.concat([dated.select("store", period=each) for each in ("day", "period")]).unique()
    if "settled" in every.columns:  # such a line is kept only to explain a return
        due = due.join(every.filter("settled"), on=["store", "period"], how="anti")
    return every.join(due, on=["store", "period"], how="semi")


def _no_totals(options: ReadOptions) -> pl.DataFrame:
    types = pl.Int32, pl.String, pl.String, pl.Float64, pl.Boolean
    features = {feature_column(number): pl.Float64 for number in range(len(options.features))}
    return add_up(pl.DataFrame(schema=dict(zip(TIDY_COLUMNS, types, strict=True)) | features))


def _split(earlier: pl.DataFrame, lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The earlier lines of the store-days that come again, and the others, as files below 0."""
    if earlier.is_empty():
        return lines.clear(), lines.clear()
    earlier, days = as_earlier_files(earlier), lines.select(_STORE_DAY).unique()
    again, untouched = (
        earlier.join(days, on=_STORE_DAY, how=how, maintain_order="left")
        for how in ("semi", "anti")
    )
    return again, untouched


def _summary(lines: pl.DataFrame, totals: pl.DataFrame, options: ReadOptions) -> str:
    if totals.is_empty():
        return "Read no sales: there are no rows under the header."
    start = options.frequency.base.start(pl.col("period"))
    ends = totals[[0, -1]].select(start.cast(pl.Date)).to_series()
    items, stores = (len(names_in(totals[name])) for name in ("item", "store"))
    summary = (
        f"Read {count(lines.height, 'row')}: {count(items, 'item')} in {count(stores, 'store')}, "
        f"{ends[0]} to {ends[1]}."
    )
    if returns := int((lines["sales"] < 0).sum()):
        summary += f" Netted {count(returns, 'return')} against sales."
    return summary


def sales_by_period(daily: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Add daily totals up to weeks or months."""
    _note_short_ends(daily, period)
    return add_up(daily.with_columns(period=period.number(Period.DAY.start(pl.col("period")))))


def _note_short_ends(daily: pl.DataFrame, period: Period) -> None:
    """Note a first or last period that lacks days, which a fleet would take for a slump."""
    days = daily["period"].unique().sort().cast(pl.Date)
    counts = period.numbers(days).rle().struct.field("len")
    usual = counts[1:-1].min() or 0
    if short := [end for end, at in (("first", 0), ("last", -1)) if usual and counts[at] < usual]:
        note(
            f"The {' and the '.join(short)} {period.unit} has fewer days than the others. "
            f"Leave it out, or give the daily sales to a fleet with period={period.unit!r}."
        )
