"""One table of stock to entries: deliveries, waste, counts, sold-out marks and orders."""

from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.messages import InputError, count, listing, note
from streamnv.readers.columns.headers import columns_of, read_as
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.columns.stock_words import DATES
from streamnv.readers.lines.facts import UNITS, entries_of, parse_sold_out, rows_with
from streamnv.readers.lines.files import Lines
from streamnv.readers.lines.joining import factors, near_misses, sold_as, store_of
from streamnv.readers.lines.keys import KeyedRows, read_keys
from streamnv.readers.lines.labels import Labels, labels_of
from streamnv.readers.lines.orders import facts_of
from streamnv.readers.lines.records import Record
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import as_text, stacked
from streamnv.readers.values.times import parse_times


def read_stock_lines(file: OpenFile, memory: Memory) -> Lines:
    table, layout, options = file[:3]
    if "date" not in layout.roles:
        table, layout = _dated_tonight(table, layout, options, memory)
    options = replace(options, date_order=_shown_order(table, layout, options))
    table, layout = _with_a_date_throughout(table, layout)
    rows = read_keys(table, layout, options, with_time=True, of_stock=True)
    screening, known = rows.screening, memory.series["item"].unique().sort()
    written = _items(rows, known)
    sold = sold_as(written, memory)
    keys = rows.frame.with_columns(item=sold.fill_null(written["name"]))
    record = Record(rows)
    facts = facts_of(record, keys["item"], max(memory.latest.values(), default=None))
    if unit := rows.columns.get("unit"):
        units = keys.select("item", unit=written["unit"], base=pl.lit(""))
        factor = factors(units, unit, screening, memory, options.units or {})
        facts = {figure: frame.with_columns(UNITS * factor) for figure, frame in facts.items()}
    if column := rows.columns.get("sold_out"):
        marks = parse_sold_out(column, screening).gather(column.codes)
        facts["sold_out"] = record.row_time.with_columns(units=marks.cast(pl.Float64))
    is_sold, is_unknown = sold.is_not_null().to_numpy(), np.zeros(keys.height, bool)
    gives_orders = memory.period is not None
    is_unsold = ~is_sold & ((keys["item"] != "").to_numpy() | gives_orders) & is_sold.any()
    screening.forgive(is_unsold, "that row, without sales, is left out")
    if gives_orders and not options.skip_bad_rows:
        is_unknown = screening.forgive(is_sold, "its item gets no order tonight")
    if (read := screening.settle(options.skip_bad_rows) | is_unknown).any():
        keys = keys.with_columns(store=store_of(table, keys["store"].filter(read), memory.stores()))
    if "date" not in file.layout.roles:  # a catalogue, which lists more than is ordered
        is_here = keys["store"].cast(pl.String).is_in(memory.stores()).to_numpy()
        screening.leave_out(screening.good() & ~(is_sold & is_here), "row", " without sales")
    keys = keys.select("store", "item").cast(pl.String)
    entries, good = entries_of(rows, facts, keys), screening.good()
    _mention_misspelled(table, entries, "store", memory.stores())
    _mention_misspelled(table, entries, "item", known.to_list())
    screening.mention(good & ~rows_with(facts), "row", " without a figure")
    note(f"{table.name}: read {count(int((good & rows_with(facts)).sum()), 'row')} of stock.")
    found = Lines(pl.DataFrame(), bool(column), entries, figures=tuple(facts), table=table)
    return replace(found, unknown=keys.filter(is_unknown))


def _dated_tonight(
    table: Table, layout: Layout, options: ReadOptions, memory: Memory
) -> tuple[Table, Layout]:
    """Counts without a date are the stock after their store's latest sales."""
    if not memory.latest:
        raise InputError(f"{table.name} has no dates, and there are no sales to date it by")
    labels = {store: options.frequency.base.label(last) for store, last in memory.latest.items()}
    note(f"{table.name} has no dates, so it is taken for the stock after {max(labels.values())}.")
    stores = as_text(table.column(layout.roles["store"])) if "store" in layout.roles else ""
    dates = pl.lit(stores).replace_strict(labels, default=max(labels.values()))
    table = table.extended("date", pl.when(pl.any_horizontal(pl.all().is_not_null())).then(dates))
    return table, replace(layout, roles=layout.roles | {"date": table.cells.width - 1})


def _dates_of(layout: Layout) -> list[int]:
    return [i for role in DATES for i in layout.details.get(role, ())]


def _shown_order(table: Table, layout: Layout, options: ReadOptions) -> str | None:
    """The order of day and month that a file's several columns of dates show together."""
    positions = sorted({layout.roles["date"], *_dates_of(layout)})
    if len(positions) == 1 or options.date_order:
        return options.date_order
    parse_times(stacked(table, positions), replace(options, timezone=None))
    return table.habits.maps[0].get("date_order")


def _with_a_date_throughout(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """Where a row's date is one of an order's several, let another stand in for a blank."""
    position = layout.roles["date"]
    others = [i for i in _dates_of(layout) if i not in layout.details.get("expiry", ())]
    if position not in others:
        return table, layout
    cells = [as_text(table.column(i)) for i in (position, *others)]
    known = [pl.when(each.str.contains("[1-9]")).then(each) for each in cells]
    if cells[0].str.contains("[1-9]").all():
        return table, layout
    table = table.extended(table.headers[position], pl.coalesce(*known, cells[0]))
    return table, replace(layout, roles=layout.roles | {"date": table.cells.width - 1})


def _items(rows: KeyedRows, known: pl.Series) -> pl.DataFrame:
    """The parts of each row's item, as they are written."""
    table, column = rows.table, rows.columns.get("item")
    if column is None:
        if len(known) > 1:
            raise InputError(
                f"{table.name} has no item column, and the sales have {listing(known, 3)}. "
                f"Add one, or give {read_as(table, 'item', 'COLUMN')}. {columns_of(table)}"
            )
        return Labels(pl.repeat(known.first() or "", table.cells.height, eager=True)).written()
    is_total = column.values.str.contains(TOTAL) & ~column.values.is_in(known.implode())
    rows.screening.leave_out(column.rows_where(is_total), "totals row")
    return labels_of(rows.layout, column, rows.screening).written()


def _mention_misspelled(table: Table, entries: pl.DataFrame, role: str, known: list[str]) -> None:
    if near := near_misses(entries[role].unique(), known):
        name, meant = next(iter(near.items()))
        rows = entries.filter(pl.col(role).is_in([*near]))["row"]
        note(f"{table.places(rows)}: {name!r} has no sales, and is kept apart from {meant!r}.")
