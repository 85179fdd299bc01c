"""The lines of all files to totals of sales, and to each item's prices."""

from typing import NamedTuple

import polars as pl

from streamnv.domain.dates import check_range
from streamnv.domain.periods import Period
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import count, note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.lines.facts import FIGURE, KEY, UNITS, as_entries
from streamnv.readers.lines.files import Lines, feature_column
from streamnv.readers.options import ReadOptions
from streamnv.readers.totals.preorders import ask_about_last_day, split_preorders
from streamnv.readers.totals.repeats import BOOKKEEPING, numbered, without_repeats
from streamnv.readers.totals.tidy import add_up, names_in

TILL = "till"  # the part of the waste and the transfers that a till's own lines show
_STORE_DAY = ["store", "day"]
_LINES = pl.Schema(
    {"period": pl.Int32, "store": pl.String, "item": pl.String, "sales": pl.Float64}
    | {"clock": pl.Int32, "figure": pl.String}
)


class Totalled(NamedTuple):
    totals: pl.DataFrame  # of the sales, as `add_up` gives them
    kept: pl.DataFrame | None  # the lines for a later reading
    lines: pl.DataFrame  # all that are known, with those of earlier runs
    days: pl.DataFrame  # each `store` and `period` that a stored count must be checked against
    moved: pl.DataFrame  # the entries of the till's own waste and transfers
    preorders: pl.DataFrame | None


def total_sales(
    files: list[Lines],
    names: list[str],
    options: ReadOptions,
    earlier: pl.DataFrame | None,
    memory: Memory,
    today: int,
) -> Totalled:
    """The totals of the named files, together with the `earlier` lines of the same days."""
    nothing = pl.DataFrame(schema=_LINES)
    days, moves = nothing.select("store", "period"), nothing
    if earlier is not None and earlier.height and "figure" not in earlier.columns:
        earlier = earlier.with_columns(figure=pl.lit(None, pl.String))  # a state of release 1.1.0
    if not files:
        known = nothing if earlier is None or earlier.is_empty() else earlier
        return Totalled(_no_totals(options), None, known, days, as_entries(nothing), None)
    may_repeat = len(files) > 1 or options.id is not None
    if may_repeat or earlier is not None:
        lines = numbered(files)
        check_range("the files", lines["day"].to_numpy())
        again, untouched = _split(lines.clear() if earlier is None else earlier, lines)
        sold_days = lines.filter(FIGURE.is_null()).select(_STORE_DAY).unique()
        if may_repeat or again.height:
            # A day is restated even if it comes again under names that the state has changed.
            lines = pl.concat([again, lines], how="diagonal").with_columns(written="item")
            lines = lines.with_columns(memory.current(lines)) if memory.current else lines
            lines = without_repeats(lines, names, options.replace_days)
            lines = lines.with_columns(item="written").drop("written")
        kept = known = pl.concat([untouched, lines.filter(~pl.col("coming"))], how="diagonal")
        if earlier is not None:
            days = pl.concat(
                [lines.select("store", "period"), again.select("store", "period")]
            ).unique()
        moves = _till_entries(lines.drop_nulls("figure"), again.drop_nulls("figure"))
        lines = lines.filter(FIGURE.is_null())
        if again.height:  # a file of waste alone restates no sales
            lines = lines.join(sold_days, on=_STORE_DAY, how="semi", maintain_order="left")
        lines, preorders = split_preorders(lines, untouched.filter(FIGURE.is_null()), today)
        if preorders is not None:  # lines with times may be a morning in a zone ahead, after all
            kept = kept.join(preorders.filter(pl.col("clock").is_null()), on=_STORE_DAY, how="anti")
        elif len(files) > 1 or untouched.height:
            ask_about_last_day(kept.filter(FIGURE.is_null()), names)
        read = lines.filter(pl.col("file") >= 0, ~pl.col("coming"))
    else:
        lines, kept, preorders = files[0].frame, None, None
        known, moves = lines.with_columns(figure=pl.lit(None, pl.String)), as_entries(nothing)
        if files[0].moves is not None:
            moves = _till_entries(numbered(files).drop_nulls("figure"), nothing)
            known = numbered(files)
        day = pl.col("period") // options.frequency.per_day
        if lines.select(day.max() > today).item():
            clock = "clock" if "clock" in lines.columns else pl.lit(None, pl.Int32)
            lines, preorders = split_preorders(
                lines.with_columns(day=day, clock=clock), pl.DataFrame(), today
            )
        read = lines
    totals = add_up(lines.drop(BOOKKEEPING, strict=False))
    if totals.is_empty() and (
        moves.height or any(file.facts is not None and file.facts.height for file in files)
    ):
        note("Read no sales, only stock.")
    elif preorders is None or totals.height:
        note(_summary(read, totals, options))
    return Totalled(
        totals, kept, known if "clock" in known.columns else nothing, days, moves, preorders
    )


def _till_entries(moves: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """The entries of the till's movements. One that was given `before`, and is gone, becomes 0."""
    key = [*KEY, "figure"]
    net = moves.group_by(key).agg(units=pl.col("sales").sum().round(9))
    net = net.filter(UNITS != 0, (UNITS > 0) | (FIGURE == "moved"))
    gone = before.select(key).unique().join(net, on=key, how="anti").with_columns(units=0.0)
    return as_entries(
        pl.concat([net, gone], how="vertical_relaxed").with_columns(part=pl.lit(TILL))
    )


def _no_totals(options: ReadOptions) -> pl.DataFrame:
    types = pl.Int32, pl.String, pl.String, pl.Float64, pl.Boolean
    features = {feature_column(number): pl.Float64 for number in range(len(options.features))}
    return add_up(pl.DataFrame(schema=dict(zip(TIDY_COLUMNS, types, strict=True)) | features))


def _split(earlier: pl.DataFrame, lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The earlier lines of the store-days that come again, and the others, as files below 0."""
    if earlier.is_empty():
        return lines.clear(), lines.clear()
    place = pl.col("file").rank("dense", descending=True).cast(pl.Int32)
    earlier, days = earlier.with_columns(file=-place), lines.select("store", "day").unique()
    again, untouched = (
        earlier.join(days, on=["store", "day"], how=how, maintain_order="left")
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
            f"The {' and the '.join(short)} {period} has fewer days than the others. Leave it out, "
            f"or give the daily sales to a fleet with period={period!r}."
        )


def latest_prices(files: list[Lines]) -> pl.DataFrame | None:
    """Each item's latest price and cost, among several files or several spellings of it."""
    shown = [file.prices for file in files if file.prices is not None]
    if not shown:
        return None
    last = pl.col("price", "cost", "source").drop_nulls().last()
    prices = pl.concat(shown).sort("day", maintain_order=True).group_by("store", "item").agg(last)
    is_priced = pl.any_horizontal(pl.col("price", "cost").is_not_null())
    return prices.filter(is_priced).sort("store", "item")
