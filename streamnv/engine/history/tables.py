"""The history together with the recent periods: as a frame to read, or as a batch to learn."""

import numpy as np
import polars as pl

from streamnv.domain.arrays import concatenated
from streamnv.engine.history.archive import Archive
from streamnv.engine.history.log import Selection
from streamnv.engine.history.orders import as_given, as_revised
from streamnv.engine.rows.frames import Batch
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.records import Rows, joined, take
from streamnv.engine.rows.stock_columns import KIND_OF
from streamnv.engine.sheets.frames import labelled
from streamnv.kernels.stock.facts import ESTIMATED, RECEIPT, RECEIVED
from streamnv.kernels.types import Flags, Records

_FIGURES = ("placed", "delivered", "waste", "on_hand", "moved")
_KEY = ["period", "series"]


def history_batch(history: Archive, ledger: Ledger) -> Batch:
    """All sales and stock facts that are known, as if they were given in one frame."""
    rows, facts = _known(history, ledger, Selection(np.ones(ledger.catalogue.stores, bool)))
    return Batch(ledger.catalogue.keys, rows, ledger.numbered, as_given(facts))


def history_frame(
    history: Archive, ledger: Ledger, series: Flags, first: int, last: int
) -> pl.DataFrame:
    """A row for each of these series and periods in which anything was sold, noted or advised."""
    catalogue, features = ledger.catalogue, ledger.settings.features
    selection = Selection(
        np.bincount(catalogue.store_of, series, catalogue.stores) > 0, first, last
    )
    rows, facts = _known(history, ledger, selection)
    rows = take(rows, ~np.isnan(rows.sales))
    open_periods = pl.DataFrame({"period": rows.periods, "store": catalogue.store_of[rows.series]})
    frame = _sales(take(rows, series[rows.series]), len(features))
    for other in (_advice(history, selection), _figures(as_revised(facts))):
        frame = frame.join(other, on=_KEY, how="full", coalesce=True)
    is_wanted = series[frame["series"].to_numpy()]
    frame = frame.filter(is_wanted, pl.col("period").is_between(first, last)).sort(_KEY)
    stores = frame.select("period", store=catalogue.store_of[frame["series"].to_numpy()])
    open_periods = open_periods.unique().with_columns(no_sales=0.0)
    zeros = stores.join(open_periods, ["period", "store"], "left", maintain_order="left")[
        "no_sales"
    ]
    named = {name: frame[f"feature {at}"] for at, name in enumerate(features)}
    figures = frame.select(
        pl.col("sales").fill_null(zeros),
        pl.coalesce("mark", "sold_out", zeros > 0).alias("sold_out"),
        "advice",
        *_FIGURES,
    )
    periods = labelled(ledger, frame["period"].cast(pl.Int64))
    return pl.DataFrame([periods, *catalogue.keys[frame["series"]], *figures]).with_columns(**named)


def _known(history: Archive, ledger: Ledger, selection: Selection) -> tuple[Rows, Records]:
    """The selected sales. The facts run on to the end, since a later one may cancel an order."""
    recent = ledger.recent[selection.stores[ledger.recent["store"]]]
    recent = recent[(selection.first <= recent["period"]) & (recent["period"] <= selection.last)]
    rows = history.read_sales(selection, len(ledger.settings.features))
    facts = history.read_facts(Selection(selection.stores, selection.first))
    stock = ledger.recent_stock[selection.stores[ledger.recent_stock["store"]]]
    return joined(rows, ledger.rows_of(recent)), concatenated(facts, ledger.facts_of(stock))


def _sales(rows: Rows, features: int) -> pl.DataFrame:
    named = {f"feature {at}": rows.features[:, at] for at in range(features)}
    columns = {"period": rows.periods, "series": rows.series, "sold_out": rows.sold_out}
    frame = pl.DataFrame(columns | {"sales": rows.sales} | named, nan_to_null=True)
    return frame.group_by(_KEY).agg(pl.sum("sales"), pl.any("sold_out"), *map(pl.mean, named))


def _advice(history: Archive, selection: Selection) -> pl.DataFrame:
    if (table := history.read_advice(selection)) is None:
        return pl.DataFrame(schema={"period": pl.Int32, "series": pl.Int32, "advice": pl.Float64})
    frame = pl.DataFrame(table | {"series": history.ids.series[table["id"]]})
    frame = frame.unique(["id", "period"], keep="last").cast({"period": pl.Int32})
    return frame.group_by(_KEY).agg(pl.sum("advice"))  # of the items that were merged since


def _figures(facts: Records) -> pl.DataFrame:
    # What an order has received beyond its receipts came without one.
    is_received = facts["kind"] == RECEIVED
    frame = pl.DataFrame(
        {name: facts[name].copy() for name in (*_KEY, "base_period")}
        | {"kind": np.where(is_received, RECEIPT, facts["kind"])}
        | {"units": np.where(is_received, facts["presumed"], facts["quantity"])}
    ).filter((facts["origin"] != ESTIMATED) & (~is_received | (facts["presumed"] > 0)))
    kind, units, day = map(pl.col, ("kind", "units", "base_period"))
    last_count = day.filter(kind == KIND_OF["on_hand"]).max().over(_KEY)
    frame = frame.filter(kind.is_in([*KIND_OF.values()]))
    frame = frame.filter((kind != KIND_OF["on_hand"]) | (day == last_count))
    totals = frame.group_by(*_KEY, "kind").agg(units.sum())
    of_kind = {name: pl.when(kind == KIND_OF[name]).then(units) for name in _FIGURES}
    mark = pl.when(kind == KIND_OF["sold_out"]).then(units > 0)
    return totals.select(*_KEY, **of_kind, mark=mark).group_by(_KEY).max()
