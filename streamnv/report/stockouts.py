"""What is known of each store's stock-outs. Orders are too low where they went unseen."""

import numpy as np
import polars as pl

from streamnv.engine.core import Engine
from streamnv.evaluation.history import History
from streamnv.kernels.policy.remarks import INFERRED
from streamnv.newsvendor.results import describe

INFERRED_NOTE = describe(INFERRED, "full", False)


def stores_by_knowledge(
    fleet: Engine, sheet: pl.DataFrame, history: History, ran_out: pl.Series
) -> dict[str, list[str]]:
    """The stores whose stock-outs are `unknown`, `inferred` and `recorded`.

    `ran_out` says which rows of the history were learned as stock-outs.
    """
    stores = history.frame["store"]
    with_facts = (
        keys["store"].gather(np.unique(facts["series"]))
        for keys, facts in (
            (history.batch.keys, history.batch.facts),
            (fleet.ledger.catalogue.keys, fleet.ledger.facts),
        )
    )
    recorded = set(pl.concat([stores.filter(history.frame["sold_out"]).unique(), *with_facts]))
    inferred = set(sheet["store"].filter(sheet["note"].str.contains(INFERRED_NOTE, literal=True)))
    inferred |= set(stores.filter(ran_out).unique()) - recorded
    unknown = set(sheet["store"]) - recorded - inferred
    kinds = {"unknown": unknown, "inferred": inferred, "recorded": recorded - inferred}
    return {kind: sorted(names) for kind, names in kinds.items() if names}
