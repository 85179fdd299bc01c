"""A till's own waste and transfers, as entries of the stock book."""

import polars as pl

from streamnv.messages import listing, note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.lines.facts import FIGURE, KEY, SERIES, UNITS, as_entries
from streamnv.readers.totals.sales import Totalled

TILL = "till"  # their part, so that they add to the waste that a stock file gives


def till_entries(sold: Totalled, series: pl.DataFrame, memory: Memory) -> pl.DataFrame:
    """The entries for the `series` with sales or stock. Others, such as flour, need no order."""
    key = [*KEY, "figure"]
    net = sold.moves.group_by(key).agg(units=pl.col("sales").sum().round(9))
    net = net.filter(UNITS != 0, (UNITS > 0) | (FIGURE == "moved"))
    # What an earlier run gave, and a restated day lacks, is taken back.
    gone = sold.restated.drop_nulls("figure").select(key).unique().join(net, on=key, how="anti")
    entries = pl.concat([net, gone.with_columns(units=0.0)], how="vertical_relaxed")
    entries = entries.with_columns(part=pl.lit(TILL), written="item")
    if memory.current:
        series, entries = (each.with_columns(memory.current(each)) for each in (series, entries))
    known, others = (entries.join(series, on=SERIES, how=how) for how in ("semi", "anti"))
    if known.height:
        note(f"The till's waste and transfers of {_items(known)} count as stock movements.")
    if others.height:
        note(f"Left out the waste and transfers of {_items(others)}, without sales or stock.")
    return as_entries(known.with_columns(item="written"))


def _items(entries: pl.DataFrame) -> str:
    return listing(entries["item"].unique().sort(), 3)
