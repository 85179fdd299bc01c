"""What a sheet advised, as the history keeps it."""

import numpy as np

from streamnv.engine.history.archive import Archive
from streamnv.engine.model import ModelSettings
from streamnv.engine.orders.decided import Decided
from streamnv.engine.orders.requests import Wanted
from streamnv.kernels.policy.decision import FIGURES
from streamnv.kernels.policy.remarks import PINNED
from streamnv.kernels.types import NEVER, Flags, Integers


def advised(
    history: Archive,
    settings: ModelSettings,
    wanted: Wanted,
    series: Integers | slice,
    decided: Decided,
    priced: Flags,
) -> Archive:
    """The history with a sheet's first deliveries, as many as a week can have.

    It keeps the advice behind a pinned order. A sheet replaces tonight's earlier one.
    """
    week = slice(settings.frequency.per_week + 1)
    periods, orders = decided.column("period")[:, week], decided.column("order")[:, week]
    if len(decided.figures) == len(FIGURES):
        is_pinned = decided.column("remarks")[:, week] & PINNED > 0
        orders = np.where(is_pinned, decided.column("other_order")[:, week], orders)
    ids = history.ids.of_series[series]
    if periods.shape[1] > 1 or np.count_nonzero(priced) < len(priced):
        deliveries, rows = ((periods != NEVER) & priced[:, None]).T.nonzero()
        ids, periods, orders = ids[rows], periods[rows, deliveries], orders[rows, deliveries]
    question = wanted.now, wanted.first, None if isinstance(series, slice) else series.tobytes()
    return history.with_advice(question, ids, periods.astype(np.int32).ravel(), orders.flatten())
