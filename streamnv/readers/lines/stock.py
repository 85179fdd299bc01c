"""One table of stock to entries: deliveries, waste, counts, sold-out marks and orders."""

from dataclasses import replace

import polars as pl

from streamnv.domain import variants
from streamnv.messages import InputError, count, listing, note
from streamnv.readers.columns.headers import columns_of
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.stock_words import DATES
from streamnv.readers.lines.facts import entries_of, parse_sold_out, rows_with
from streamnv.readers.lines.files import Lines
from streamnv.readers.lines.keys import KeyedRows, read_keys
from streamnv.readers.lines.labels import labels_of
from streamnv.readers.lines.orders import facts_of
from streamnv.readers.lines.records import Record
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import as_text, stacked
from streamnv.readers.values.times import parse_times


def read_stock_lines(
    table: Table, layout: Layout, options: ReadOptions, *, series: pl.DataFrame, latest: int | None
) -> Lines:
    """The entries of a stock file. `series` have sales, of which `latest` is the last period."""
    order = _shown_order(table, layout, options)
    options = replace(options, date_order=options.date_order or order)
    table, layout = _with_a_date_throughout(table, layout)
    rows = read_keys(table, layout, options, with_time=True, of_stock=True)
    keys = rows.frame.with_columns(item=_items(rows, series["item"].unique().sort()))
    record = Record(rows)
    facts = facts_of(record, keys["item"], latest)
    if column := rows.columns.get("sold_out"):
        marks = parse_sold_out(column, rows.screening).gather(column.codes)
        facts["sold_out"] = record.own_time.with_columns(units=marks.cast(pl.Float64))
    good = rows.screening.settle(options.skip_bad_rows)
    if good.any():
        keys = keys.with_columns(store=_stores(table, keys["store"].filter(good), series))
    entries = entries_of(rows, facts, keys.select("store", "item"))
    _mention_misspelled(table, entries, series["item"].unique().sort())
    rows.screening.mention(good & ~rows_with(facts), "row", " without a figure")
    note(f"{table.name}: read {count(int((good & rows_with(facts)).sum()), 'row')} of stock.")
    order = order or rows.times.order
    return Lines(pl.DataFrame(), bool(column), order, entries, figures=tuple(facts), table=table)


def _dates_of(layout: Layout) -> list[int]:
    return [i for role in DATES for i in layout.details.get(role, ())]


def _shown_order(table: Table, layout: Layout, options: ReadOptions) -> str | None:
    """The order of day and month that a file's several columns of dates show together."""
    positions = sorted({layout.roles["date"], *_dates_of(layout)})
    if len(positions) == 1 or options.date_order:
        return None
    return parse_times(stacked(table, positions), replace(options, timezone=None)).order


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
    whole = table.cells.with_columns(pl.coalesce(*known, cells[0]).alias(str(table.cells.width)))
    table = replace(table, headers=[*table.headers, table.headers[position]], cells=whole)
    return table, replace(layout, roles=layout.roles | {"date": whole.width - 1})


def _items(rows: KeyedRows, known: pl.Series) -> pl.Expr:
    """Each row's item, spelled as the sales have it if they have it."""
    table, column = rows.table, rows.columns.get("item")
    if column is None:
        if len(known) > 1:
            raise InputError(
                f"{table.name} has no item column, and the sales have {listing(known, 3)}. "
                f"Add a column named item, with one row for each date and item. {columns_of(table)}"
            )
        return pl.lit(known.first(), pl.String).fill_null("")
    is_total = column.values.str.contains(TOTAL) & ~column.values.is_in(known.implode())
    rows.screening.leave_out(column.rows_where(is_total), "totals row")
    labels = labels_of(rows.layout, column, rows.screening)
    if labels.parts is None:
        return pl.lit(labels.of_rows)
    # The sales may know an item by its name or by any of its codes.
    spellings = pl.concat_list(variants.joined([pl.col("name"), pl.col("code")]), "name", "aliases")
    found = spellings.list.eval(
        pl.element().filter(pl.element().is_in(known.implode()))
    ).list.first()
    names = labels.parts.select(pl.coalesce(found, "name")).to_series()
    return pl.lit(labels.of_rows.cast(pl.String).replace_strict(labels.parts["label"], names))


def _mention_misspelled(table: Table, entries: pl.DataFrame, known: pl.Series) -> None:
    """Name the rows that miss their item only by case, accents or spacing."""
    unknown = entries.filter(~pl.col("item").is_in(known.implode()))
    if unknown.is_empty():
        return
    # The full stop keeps `fold` from dropping a size in brackets.
    sold = {fold(f"{name}."): name for name in known}
    near = {
        name: sold[key]
        for name in unknown["item"].unique().sort()
        if (key := fold(f"{name}.")) in sold
    }
    if near:
        name, meant = next(iter(near.items()))
        rows = unknown.filter(pl.col("item").is_in([*near]))["row"]
        note(f"{table.places(rows)}: {name!r} has no sales, and is kept apart from {meant!r}.")


def _stores(table: Table, stores: pl.Series, series: pl.DataFrame) -> pl.Expr:
    """Each row's store. If only the sales or only this file name one, the two are the same."""
    named, known = (
        names.cast(pl.String).unique().sort().to_list() for names in (stores, series["store"])
    )
    if named == [""] and known and "" not in known:
        if len(known) > 1:
            raise InputError(
                f"{table.name} names no store, and the sales have {listing(known, 3)}. "
                "Add a column named store"
            )
        note(f"{table.name} names no store, so it is taken to be about {known[0]!r}.")
        return pl.lit(known[0])
    if known == [""] and "" not in named:
        if len(named) > 1:
            raise InputError(
                f"{table.name} has the stores {listing(named, 3)}, and the sales name none. "
                "Keep only the rows of one store, or give --store none to pool them"
            )
        note(f"The sales name no store, so they are taken to be those of {named[0]!r}.")
        return pl.lit("")
    return pl.col("store")
