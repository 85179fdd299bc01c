"""The lines of all files to totals of sales, and to each item's prices."""

import polars as pl

from streamnv.domain.dates import check_range
from streamnv.domain.periods import Period
from streamnv.domain.settings import TIDY_COLUMNS
from streamnv.messages import count, note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.lines.files import Lines, feature_column
from streamnv.readers.options import ReadOptions
from streamnv.readers.totals.repeats import BOOKKEEPING, numbered, without_repeats
from streamnv.readers.totals.tidy import add_up, names_in


def total_sales(
    files: list[Lines],
    names: list[str],
    options: ReadOptions,
    earlier: pl.DataFrame | None,
    memory: Memory,
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The totals of the named files, and the lines to keep for a later reading."""
    if not files:
        return _no_totals(options), None
    lines, kept = files[0].frame, None
    may_repeat = len(files) > 1 or options.id is not None
    if may_repeat or earlier is not None:
        lines = numbered([file.frame for file in files])
        check_range("the files", lines["day"].to_numpy())
        again, untouched = _split(lines.clear() if earlier is None else earlier, lines)
        if may_repeat or again.height:
            # A day is restated even if it comes again under names that the state has changed.
            lines = pl.concat([again, lines]).with_columns(written="item")
            lines = lines.with_columns(memory.current(lines)) if memory.current else lines
            lines = without_repeats(lines, names, options.replace_days)
            lines = lines.with_columns(item="written").drop("written")
        kept = pl.concat([untouched, lines.filter(~pl.col("coming"))])
        lines = lines.drop(BOOKKEEPING)
    totals = add_up(lines)
    if totals.is_empty() and any(file.facts is not None and file.facts.height for file in files):
        note("Read no sales, only stock.")
    else:
        note(_summary(lines if kept is None else kept.filter(pl.col("file") >= 0), totals, options))
    return totals, kept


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
