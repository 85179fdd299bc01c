"""Which stores a new calendar would have taught something else."""

import numpy as np
import polars as pl

from streamnv.engine.calendar.planned import COLUMNS, Planned, placed
from streamnv.engine.items.catalogue import Catalogue
from streamnv.kernels.types import NEVER, Flags, Integers


def changed_stores(
    old: Planned, new: Planned, catalogue: Catalogue, first: Integers, last: Integers
) -> Flags:
    """The stores for which the calendars differ, from their `first` period to their `last`."""
    past = pl.col("period") <= int(last.max(initial=NEVER))
    both = [_comparable(one, other).filter(past) for one, other in ((old, new), (new, old))]
    rows = pl.concat(both, how="diagonal")
    rows = placed(rows.filter(rows.is_unique()).select(*COLUMNS), catalogue)
    stores, periods = rows["store"].to_numpy(), rows["period"].to_numpy()
    changed = np.zeros(catalogue.stores, bool)
    changed[stores[(first[stores] <= periods) & (periods <= last[stores])]] = True
    return changed


def _comparable(planned: Planned, other: Planned) -> pl.DataFrame:
    """The rows that have any value, in a form that equals `other`'s only if they mean the same.

    A feature's rows mean more where its unlisted days count as 0, so those get a mark.
    """
    table = planned.table.filter(
        pl.any_horizontal(pl.exclude("period", "store", "item").is_not_null())
    )
    for name in set(planned.zero_if_unlisted) - set(other.zero_if_unlisted):
        if name in table.columns:
            table = table.with_columns(
                pl.when(pl.col(name).is_not_null()).then(True).alias(f"\0{name} or 0")
            )
    return table
