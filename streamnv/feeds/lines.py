"""One sales table to checked sale lines."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from streamnv import settings
from streamnv.feeds.cells import Column, Mask
from streamnv.feeds.facts import holds_a_fact, parse_facts, total_file
from streamnv.feeds.headers import fold
from streamnv.feeds.layout import Layout
from streamnv.feeds.numbers import is_missing, parse_marks, parse_numbers
from streamnv.feeds.options import ReadOptions, minutes_after_midnight
from streamnv.feeds.screening import TOTAL, Screening
from streamnv.feeds.span import Days, check_dates
from streamnv.feeds.table import Table
from streamnv.feeds.times import DAY, Times, parse_clocks, parse_times
from streamnv.messages import InputError, listing, note

_LEAST_BARCODE, _DWARFS = 1e7, 1e4  # eight digits; and a factor on the median line


@dataclass(frozen=True)
class Lines:
    """`frame` has the columns that `tidy.add_up` takes. Where lines may repeat, it also has
    `day`, `clock` (seconds into the day, null if unknown) and `id`. `facts` is what the file says
    of stock, if anything."""

    frame: pl.DataFrame
    has_sold_out: bool
    date_order: str | None
    facts: pl.DataFrame | None = None


def read_lines(table: Table, layout: Layout, options: ReadOptions, may_repeat: bool) -> Lines:
    table = _fill_order_lines(table, layout)
    columns = _columns(table, layout, options, may_repeat)
    screening = Screening(table)
    times, days, clock = _dates(columns, screening, options)
    frame = pl.DataFrame(
        {
            "period": _period(days, clock, options),
            "store": _stores(columns.get("store"), screening),
            "sold_out": _sold_out(columns.get("sold_out"), screening),
        }
        | {
            feature_column(number): _feature(Column.of(table, position), screening, options)
            for number, position in enumerate(layout.features.values())
        }
    )
    if may_repeat:
        frame = frame.with_columns(
            day=pl.Series(days),
            clock=pl.when(_is_timed(times)).then(pl.Series(clock)),
            id=_text(columns.get("id")),
        )
    measures = {fact: Column.of(table, position) for fact, position in layout.stock.items()}
    rows = _stock_rows(frame, columns, measures, layout, screening, options)
    has_fact = np.zeros(frame.height, bool) if rows is None else holds_a_fact(rows)
    if layout.wide:
        frame = _wide_lines(frame, layout, screening, options, has_fact)
    else:
        frame = _long_lines(frame, columns, screening, options, times.bad, has_fact)
    facts = None
    if rows is not None:
        rows = rows.with_columns(_line_keys(table, layout, columns, clock))
        facts = total_file(rows, measures, screening.good())
    return Lines(frame, "sold_out" in columns, times.order, facts)


def read_keys(
    columns: dict[str, Column], layout: Layout, screening: Screening, options: ReadOptions
) -> tuple[pl.DataFrame, Times]:
    """When and where each row of a stock file took place, as `facts.total_file` takes it."""
    times, days, clock = _dates(columns, screening, options)
    store = _stores(columns.get("store"), screening)
    rows = pl.DataFrame({"period": _period(days, clock, options), "store": store})
    return rows.with_columns(_line_keys(screening.table, layout, columns, clock)), times


def parse_sold_out(column: Column, screening: Screening) -> pl.Series:
    """The mark of each row. A blank is null."""
    return _marks(column, screening).gather(column.codes)


def feature_column(number: int) -> str:
    """Features go by number until the end, so that no name of theirs can clash with ours."""
    return f"feature {number}"


def _columns(
    table: Table, layout: Layout, options: ReadOptions, may_repeat: bool
) -> dict[str, Column]:
    roles = dict(layout.roles)
    if not (_needs_clock(options) or may_repeat or "on_hand" in layout.stock):
        roles.pop("time", None)
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return dict(zip(roles, pool.map(partial(Column.of, table), roles.values()), strict=True))


def _needs_clock(options: ReadOptions) -> bool:
    return options.period == "hour" or options.day_starts is not None


def _fill_order_lines(table: Table, layout: Layout) -> Table:
    """Shopify writes what belongs to the whole order on its first line only."""
    folded = [fold(header) for header in table.headers]
    if "lineitemquantity" not in folded or "name" not in folded:
        return table
    order = _blank_as_null(folded.index("name")).forward_fill().rle_id()
    shared = [layout.roles[role] for role in ("date", "store", "void") if role in layout.roles]
    is_line = _blank_as_null(folded.index("lineitemquantity")).is_not_null()
    filled = table.cells.with_columns(
        pl.when(is_line)
        .then(_blank_as_null(position).forward_fill().over(order))
        .otherwise(pl.nth(position))
        for position in shared
    )
    return replace(table, cells=filled)


def _blank_as_null(position: int) -> pl.Expr:
    return pl.when(pl.nth(position).cast(pl.String).str.strip_chars() != "").then(pl.nth(position))


def _text(column: Column | None) -> pl.Expr:
    return pl.lit("" if column is None else column.values.gather(column.codes))


def _line_keys(
    table: Table, layout: Layout, columns: dict[str, Column], clock: Days
) -> list[pl.Expr]:
    """What tells the stock facts of one period and series apart."""
    pooled = [_text(Column.of(table, position)) for position in layout.pooled]
    return [
        pl.lit(pl.Series("clock", clock)),
        _text(columns.get("id")).alias("id"),
        pl.concat_str(pooled or [pl.lit("")], separator="\0").alias("part"),
    ]


def _stock_rows(
    frame: pl.DataFrame,
    columns: dict[str, Column],
    measures: dict[str, Column],
    layout: Layout,
    screening: Screening,
    options: ReadOptions,
) -> pl.DataFrame | None:
    """The stock facts of each row, if the file has any. A mark without a quantity is one."""
    table, is_single = screening.table, len(layout.wide) == 1
    if not (measures or "sold_out" in columns) or len(layout.wide) > 1:
        return None
    quantity = Column.of(table, layout.wide[0]) if is_single else columns.get("quantity")
    marked = frame["sold_out"].to_numpy() & (
        quantity.rows_where(is_missing(quantity)) if quantity else False
    )
    if not (measures or marked.any()):
        return None
    return frame.select("period", "store").with_columns(
        *parse_facts(measures, screening, options.decimal, quantity),
        item=pl.lit(table.headers[layout.wide[0]] if is_single else columns["item"].names()),
        sold_out=pl.when(pl.Series(marked)).then(True),
    )


def _dates(
    columns: dict[str, Column], screening: Screening, options: ReadOptions
) -> tuple[Times, Days, Days]:
    """The times as written, and the trading day of each row with the seconds into it."""
    times = _times(columns, screening, options)
    if "void" in columns:
        screening.leave_out(_voided(columns["void"]), "voided or cancelled line")
    days, clock = _trading_time(screening.table, times, options)
    check_dates(days, columns["date"], screening)
    return times, days, clock


def _period(days: Days, clock: Days, options: ReadOptions) -> Days:
    return days * 24 + clock // 3600 if options.period == "hour" else days


def _times(columns: dict[str, Column], screening: Screening, options: ReadOptions) -> Times:
    date = columns["date"]
    times = parse_times(date, options)
    screening.leave_out_clutter(times.bad, date)
    screening.reject(times.bad, date, "is not a date")
    if "time" in columns and not _is_timed(times):
        clocks = parse_clocks(columns["time"])
        unknown = columns["time"].rows_where(clocks.is_null())
        if _needs_clock(options):
            screening.reject(unknown, columns["time"], "is not a time of day")
        clock = columns["time"].spread(clocks.fill_null(0))
        times = times._replace(clock=clock, has_clock=~unknown)
    # One time is enough, since spreadsheets leave it off at midnight.
    if options.period == "hour" and screening.good().any() and not times.has_clock.any():
        raise InputError(
            f"{screening.table.name} has no times of day, which --period hour needs. "
            "If they have their own column, name it with --time"
        )
    return times


def _is_timed(times: Times) -> bool:
    """Spreadsheets and databases write a plain date as midnight."""
    return bool(times.has_clock.any() and times.clock.any())


def _trading_time(table: Table, times: Times, options: ReadOptions) -> tuple[Days, Days]:
    """The day and the seconds into it, for days that begin at --day-starts."""
    shift = minutes_after_midnight(options.day_starts) * 60
    if not shift or options.period == "hour":
        return times.day, times.clock
    if not _is_timed(times):
        note(f"{table.name} has no times of day, so --day-starts moves no sale.")
        return times.day, times.clock
    days_back, clock = np.divmod(np.where(times.has_clock, times.clock - shift, 0), DAY)
    return times.day + days_back, clock


def _voided(column: Column) -> Mask:
    """A yes, or the time of cancelling."""
    marks = parse_marks(column, "point")
    return column.rows_where(
        (marks > 0).fill_null(column.values.str.contains(r"\d|(?i:void|cancel)"))
    )


def _stores(column: Column | None, screening: Screening) -> pl.Series:
    if column is None:
        return pl.repeat("", len(screening.ignored), dtype=pl.Enum([""]), eager=True)
    blank = column.rows_where(column.values == "")
    if (
        blank.any()
        and (blank := blank & screening.good()).any()
        and (~blank & screening.good()).any()
    ):
        note(
            f"{screening.table.place(int(blank.argmax()))}: rows without a store "
            f"({blank.sum():,} in all) count as a store of their own. --store none pools "
            "all stores."
        )
    return column.names()


def _sold_out(column: Column | None, screening: Screening) -> Mask:
    if column is None:
        return np.zeros(len(screening.ignored), bool)
    return column.rows_where(_marks(column, screening))


def _marks(column: Column, screening: Screening) -> pl.Series:
    said = column.values.str.contains(r"(?i)^(?:sold.?out|out of stock)$")
    marks = parse_marks(column, "point")
    unreadable = marks.is_null() & ~said & ~is_missing(column)
    screening.reject(column.rows_where(unreadable), column, "is not yes, no or a number")
    return said | (marks > 0)


def _feature(column: Column, screening: Screening, options: ReadOptions) -> NDArray[np.float64]:
    values = parse_marks(column, options.decimal)
    unreadable = values.is_null() & ~is_missing(column)
    screening.reject(column.rows_where(unreadable), column, "is not a number, yes or no")
    return column.spread(values)


def _quantities(
    column: Column, screening: Screening, options: ReadOptions, may_lack: Mask
) -> np.ndarray:
    """NaN where a cell is blank and `may_lack` allows that."""
    numbers = parse_numbers(column, options.decimal)
    missing = is_missing(column)
    screening.reject(column.rows_where(numbers.is_null() & ~missing), column, "is not a number")
    screening.reject(column.rows_where(missing) & ~may_lack, column, "gives no quantity")
    too_large = column.rows_where(numbers.abs() > settings.MAX_SALES)
    screening.reject(too_large, column, f"is past the limit of {settings.MAX_SALES:.0e}")
    return column.spread(numbers)


def _is_coming(frame: pl.DataFrame, sold: Mask, options: ReadOptions, has_fact: Mask) -> Mask:
    """Rows after the last sale of their store, which may give the features of coming periods."""
    if not options.features:
        return np.zeros(frame.height, bool)
    last_sale = pl.when("sold").then("period").max().over("store")
    later = (pl.col("period") > last_sale).fill_null(True)
    features = pl.col(map(feature_column, range(len(options.features))))
    later &= pl.any_horizontal(features.is_not_nan()) | pl.Series(~has_fact)
    return frame.with_columns(sold=pl.Series(sold)).select(later).to_series().to_numpy()


def _long_lines(
    frame: pl.DataFrame,
    columns: dict[str, Column],
    screening: Screening,
    options: ReadOptions,
    undated: Mask,
    has_fact: Mask,
) -> pl.DataFrame:
    item = columns["item"]
    screening.reject(item.rows_where(item.values == ""), item, "names no item")
    if quantity := columns.get("quantity"):
        blank = quantity.rows_where(is_missing(quantity))
        coming = _is_coming(frame, ~blank & screening.good(), options, has_fact)
        sales = _quantities(quantity, screening, options, coming | has_fact)
        is_line = ~blank | coming
    else:
        sales, is_line = np.ones(frame.height), np.ones(frame.height, bool)
    frame = frame.with_columns(item=item.names(), sales=pl.Series(sales))
    _leave_out_totals(frame, item, screening, undated)
    _leave_out_barcodes(frame, screening)
    good = screening.settle(options.skip_bad_rows) & is_line
    return frame if good.all() else frame.filter(good)


def _leave_out_totals(
    frame: pl.DataFrame, item: Column, screening: Screening, undated: Mask
) -> None:
    """A row is no sale if it adds up the others, and is called Total or ends the file unnamed."""
    suspects = item.rows_where(item.values.str.contains(TOTAL)) & ~screening.ignored
    nameless = item.rows_where(item.values == "") & undated & ~screening.ignored
    if nameless.any():
        last = np.flatnonzero(~screening.ignored)[-1]
        suspects[last] |= nameless[last]
    if suspects.any():
        frame = frame.with_columns(
            part=pl.when(pl.Series(screening.good() & ~suspects)).then("sales")
        )
        total = pl.col("part").fill_nan(0).sum()
        sums = total, total.over("period"), total.over("period", "store")
        adds_up = frame.select(pl.any_horizontal(map(pl.col("sales").is_close, sums))).to_series()
        screening.leave_out(suspects & adds_up.to_numpy(), "totals row")


def _leave_out_barcodes(frame: pl.DataFrame, screening: Screening) -> None:
    """A barcode that is scanned into the quantity dwarfs all other lines, and its item's too."""
    units = frame["sales"].abs().fill_nan(None)
    if not (units >= _LEAST_BARCODE).any():
        return
    size, lower = pl.col("sales"), partial(pl.Expr.quantile, quantile=0.5, interpolation="lower")
    sold = size.filter(size > 0)
    alone = sold.len().over("item") <= 1
    dwarfs = (size > _DWARFS * lower(sold)) & (alone | (size > _DWARFS * lower(sold).over("item")))
    found = frame.with_columns(units).select(dwarfs & (size >= _LEAST_BARCODE) & (size % 1 == 0))
    slips = found.to_series().fill_null(False).to_numpy() & screening.good()
    screening.leave_out(slips, "likely slip", " at the till, with a barcode as the quantity")


def _wide_lines(
    frame: pl.DataFrame, layout: Layout, screening: Screening, options: ReadOptions, has_fact: Mask
) -> pl.DataFrame:
    """A blank is no sale. It gives no line, so an item starts with its first number."""
    table = screening.table
    names = [table.headers[position] for position in layout.wide]
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"{table.name} has two columns named {listing(twice)}. Rename one")
    used = {*layout.taken(), *layout.wide}
    if unused := [title for i, title in enumerate(table.headers) if title and i not in used]:
        note(f"{table.name}: columns not read as items: {listing(unused)}.")
    anywhere = np.ones(frame.height, bool)
    sales = np.column_stack(
        [_quantities(Column.of(table, i), screening, options, anywhere) for i in layout.wide]
    )
    good = screening.settle(options.skip_bad_rows)
    filled = ~np.isnan(sales)
    coming = _is_coming(frame, good & filled.any(axis=1), options, has_fact)
    row, column = np.nonzero((filled | coming[:, None]) & good[:, None])
    items = pl.Series(names, dtype=pl.Enum(sorted(names)))
    return frame[row].with_columns(item=items.gather(column), sales=pl.Series(sales[row, column]))
