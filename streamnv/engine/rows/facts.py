"""Stock facts: taking them from a frame, and merging new ones with those that are stored."""

import numpy as np
import polars as pl

from streamnv.domain.settings import STOCK_COLUMNS
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.records import FACT, Rows
from streamnv.kernels.types import Floats, Integers, Records
from streamnv.messages import InputError

FIELDS = (*STOCK_COLUMNS, "sold_out")
NO_FACTS = np.zeros(0, FACT)


def stock_columns(frame: pl.DataFrame, settings: ModelSettings) -> list[str]:
    return [
        name for name in STOCK_COLUMNS if name in frame.columns and name not in settings.features
    ]


def new_facts(rows: Rows, columns: dict[str, Floats]) -> Records:
    """The rows that hold a fact. `columns` has some of the FIELDS, for every row."""
    known = np.logical_or.reduce([~np.isnan(values) for values in columns.values()])
    facts = np.zeros(known.sum(), FACT)
    facts["series"], facts["base_period"] = rows.series[known], rows.base_periods[known]
    facts["period"] = rows.periods[known]
    for name in FIELDS:
        facts[name] = columns[name][known] if name in columns else np.nan
    return facts


def moved(facts: Records, places: Integers) -> Records:
    """The facts with each series renumbered."""
    facts = facts.copy()
    facts["series"] = places[facts["series"]]
    return facts


def merged_facts(stored: Records, new: Records, catalogue: Catalogue) -> Records:
    """One fact a series and base period, by store and time. A new figure replaces a stored one."""
    if not len(new):
        return stored
    both = np.concatenate([stored, new])
    sequence = np.lexsort((both["series"], both["base_period"], catalogue.store_of[both["series"]]))
    both, is_new = both[sequence], sequence >= len(stored)
    starts = np.r_[True, (np.diff(both["series"]) != 0) | (np.diff(both["base_period"]) != 0)]
    if starts.all():
        return both.view(FACT)
    facts, group = both[starts], starts.cumsum() - 1
    for name in FIELDS:
        given = np.flatnonzero(is_new & ~np.isnan(both[name]))
        if len(twice := given[1:][np.diff(group[given]) == 0]):
            store, item = catalogue.keys.row(both["series"][twice[0]])
            raise InputError(
                f"item {item!r} of store {store!r} has two figures for {name} in the same period. "
                "Give one"
            )
        facts[name][group[given]] = both[name][given]
    return facts.view(FACT)
