"""One table of stock to facts: deliveries, waste, counts, sold-out marks and placed orders."""

import polars as pl

from streamnv.domain import variants
from streamnv.messages import InputError, count, listing, note
from streamnv.readers.columns.headers import columns_of
from streamnv.readers.columns.line_words import TOTAL
from streamnv.readers.columns.roles import Layout
from streamnv.readers.lines.facts import holds_a_fact, parse_facts, parse_sold_out, total_facts
from streamnv.readers.lines.files import Lines
from streamnv.readers.lines.keys import KeyedRows, read_keys
from streamnv.readers.lines.labels import labels_of
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table


def read_stock_lines(
    table: Table, layout: Layout, options: ReadOptions, *, series: pl.DataFrame
) -> Lines:
    """The facts of a stock file. `series` has the stores and items that have sales."""
    rows = read_keys(table, layout, options, with_time=True, of_stock=True)
    marks = None
    if column := rows.columns.get("sold_out"):
        marks = parse_sold_out(column, rows.screening).gather(column.codes)
    facts = rows.frame.with_columns(
        *parse_facts(rows),
        sold_out=pl.lit(marks, pl.Boolean),
        item=_items(rows, series["item"].unique().sort()),
    )
    good = rows.screening.settle(options.skip_bad_rows)
    if good.any():
        facts = facts.with_columns(store=_stores(table, facts["store"].filter(good), series))
    totals = total_facts(rows, facts)
    note(f"{table.name}: read {count(int((good & holds_a_fact(facts)).sum()), 'row')} of stock.")
    return Lines(pl.DataFrame(), marks is not None, rows.times.order, totals)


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
