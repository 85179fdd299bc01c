"""Adding up the rows and facts of items that have become one."""

import numpy as np

from streamnv.domain.arrays import sums_and_counts
from streamnv.engine.rows.facts import picked
from streamnv.engine.rows.records import Rows, take
from streamnv.kernels.stock.facts import MARK, ORDER, PINNED
from streamnv.kernels.types import Integers, Records


def _groups(series: Integers, base_periods: Integers) -> tuple[Integers, Integers]:
    """The first row of each series and base period, in order, and each row's place among those."""
    pairs = series.astype(np.int64) << 32 | base_periods.view(np.uint32)
    _, firsts, group = np.unique(pairs, return_index=True, return_inverse=True)
    return np.sort(firsts), firsts.argsort().argsort()[group]


def _sums(values: np.ndarray, group: Integers) -> np.ndarray:
    sums, counts = sums_and_counts(values, group)
    return np.where(counts > 0, sums, np.nan)


def added_rows(rows: Rows) -> Rows:
    firsts, group = _groups(rows.series, rows.base_periods)
    sold_out = np.bincount(group, rows.sold_out) > 0
    return take(rows, firsts)._replace(sales=_sums(rows.sales, group), sold_out=sold_out)


def added_facts(facts: Records) -> Records:
    """One fact for those of merged items that say the same thing."""
    keys = [facts[name] for name in ("series", "base_period", "kind", "reference", "part")]
    keys.append(facts["span"] * (facts["kind"] != ORDER))
    _, firsts, group = np.unique(np.column_stack(keys), True, True, axis=0)
    added, group = picked(facts, firsts), group.ravel()
    for name in ("quantity", "presumed", "earlier"):
        added[name] = np.bincount(group, facts[name])
    added["origin"][group[facts["origin"] == PINNED]] = PINNED
    added["quantity"][(added["kind"] == MARK) & (added["quantity"] > 1)] = 1
    return added
