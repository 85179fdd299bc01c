"""The days on which a supplier does not deliver, while the shop stays open."""

import numpy as np
import polars as pl

from streamnv.domain.settings import MAX_HORIZON
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.items.suppliers import supplier_numbers
from streamnv.kernels.rows.plan import ENTRY
from streamnv.kernels.types import Records

# A null store stands for all.
NO_DELIVERY = {"period": pl.Int32, "store": pl.String, "supplier": pl.String, "closed": pl.Boolean}
_MOST_WEEKLY = 13  # weeks. A weekday that is listed for longer is not a supplier's only one


def longest_pause(no_deliveries: pl.DataFrame, week: int) -> int:
    """The most periods that these days can add to the wait for a delivery."""
    closed, period = no_deliveries.filter("closed").sort("period"), pl.col("period")

    def longest_run(apart: int) -> int:
        run = (period.diff() > apart).fill_null(True).cum_sum().over("supplier").alias("run")
        spans = closed.group_by("supplier", run).agg(span=period.max() - period.min() + 1)
        return max(spans["span"], default=0)

    weekly = min(longest_run(week), _MOST_WEEKLY * week)
    return min(max(longest_run(max(week - 1, 1)), weekly), max(MAX_HORIZON, 8 * week))


def delivery_entries(no_deliveries: pl.DataFrame, catalogue: Catalogue) -> Records:
    """An ENTRY for each row and store, with the supplier's number as its position."""
    stores = catalogue.store_names.to_frame("store").with_row_index("number")
    own = no_deliveries.join(stores, on="store")
    general = no_deliveries.filter(pl.col("store").is_null()).join(stores, how="cross")
    rows = pl.concat([own, general], how="diagonal").sort("number", "period", maintain_order=True)
    entries = np.zeros(rows.height, ENTRY)
    entries["store"], entries["period"] = rows["number"].to_numpy(), rows["period"].to_numpy()
    entries["position"] = supplier_numbers(rows["supplier"])
    entries["closed"] = rows["closed"].to_numpy()
    return entries
