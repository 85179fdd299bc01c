"""The stock facts of format 4: one row of figures for each series and base period."""

import numpy as np

from streamnv.domain.arrays import concatenated
from streamnv.engine.rows.records import FACT

ARRAY = "recent/facts"
_KINDS = {"delivered": 0, "waste": 1, "on_hand": 2, "sold_out": 3, "placed": 5}
_ADVISED = 1
FIGURES = np.dtype(
    [(name, "i4") for name in ("series", "base_period", "period")]
    + [(name, "f8") for name in _KINDS]
)


def as_entries(figures: np.ndarray) -> np.ndarray:
    """A fact for each figure. What was placed becomes an order that later sheets may replace."""
    periods = (figures["series"].astype(np.int64) << 32) + figures["period"]
    has_receipt = np.isin(periods, periods[~np.isnan(figures["delivered"])])
    parts = []
    for name, kind in _KINDS.items():
        known = ~np.isnan(figures[name])
        parts.append(facts := np.zeros(known.sum(), FACT))
        for key in ("series", "base_period", "period"):
            facts[key] = figures[key][known]
        facts["kind"], facts["quantity"] = kind, figures[name][known]
        if name == "placed":
            facts["origin"], facts["presumed"] = _ADVISED, facts["quantity"] * ~has_receipt[known]
    return concatenated(*parts)
