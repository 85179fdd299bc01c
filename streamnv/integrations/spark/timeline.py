"""What a bucket must know of the dates and sales in the others, as plain values that add up."""

import base64
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.engine import ledger
from streamnv.engine.frames import to_ticks
from streamnv.kernels.rows.totals import TOTAL
from streamnv.kernels.types import Records
from streamnv.settings import MAX_GAP_DAYS

_STORED_TOTAL = np.dtype([("period", "<i4"), ("stores", "<i4"), ("sales", "<i8")])


class Timeline(NamedTuple):
    latest: int | None = None  # the number of the last period with sales
    ticks: Sequence[int] = ()  # enough of the days or hours to show every long gap

    @classmethod
    def of(cls, latest: int | None, ticks: np.ndarray) -> "Timeline":
        ticks = np.unique(ticks)
        block = ticks // MAX_GAP_DAYS
        inner = np.zeros(len(ticks), bool)
        inner[1:-1] = block[:-2] == block[2:]
        return cls(latest, ticks[~inner].tolist())

    @classmethod
    def of_sales(cls, sales: pl.DataFrame, period: str) -> "Timeline":
        ticks, numbers = to_ticks(sales["period"], period)
        traded = numbers[sales["sales"].is_not_null().to_numpy()]
        return cls.of(int(traded.max()) if len(traded) else None, ticks)

    @classmethod
    def joined(cls, timelines: Iterable[Sequence]) -> "Timeline":
        parts = [cls(*timeline) for timeline in timelines]
        latest = max((part.latest for part in parts if part.latest is not None), default=None)
        return cls.of(latest, np.array([tick for part in parts for tick in part.ticks], int))

    def followed_by(self, new: "Timeline", period: str) -> "Timeline":
        """Refuses a mistyped year, which a bucket that has no other dates cannot see."""
        if new.ticks:
            ledger.check_span(np.array(self.ticks, int), np.array(new.ticks), period)
        return self.joined([self, new])


def packed(totals: Records) -> str:
    """A chain's totals as text."""
    return base64.b64encode(totals.astype(_STORED_TOTAL).tobytes()).decode()


def unpacked(text: str) -> Records:
    return np.frombuffer(base64.b64decode(text), _STORED_TOTAL).astype(TOTAL)
