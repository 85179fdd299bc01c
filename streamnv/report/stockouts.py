"""What is known of each store's stock-outs. Orders are too low where they went unseen."""

import numpy as np
import polars as pl

from streamnv.evaluation.history import History
from streamnv.fleet.details import INFERRED_NOTE


def stores_by_knowledge(
    sheet: pl.DataFrame, history: History, ran_out: pl.Series, with_records: set[str]
) -> dict[str, list[str]]:
    """The stores whose stock-outs are `unknown`, `inferred` and `recorded`.

    `ran_out` says which rows of the history were learned as stock-outs. The fleet itself has
    stock figures of the stores `with_records`.
    """
    stores, batch = history.frame["store"], history.batch
    recorded = with_records | set(stores.filter(history.frame["sold_out"]).unique())
    recorded |= set(batch.keys["store"].gather(np.unique(batch.facts["series"])))
    inferred = set(sheet["store"].filter(sheet["note"].str.contains(INFERRED_NOTE, literal=True)))
    inferred |= set(stores.filter(ran_out).unique()) - recorded
    unknown = set(sheet["store"]) - recorded - inferred
    kinds = {"unknown": unknown, "inferred": inferred, "recorded": recorded - inferred}
    return {kind: sorted(names) for kind, names in kinds.items() if names}
