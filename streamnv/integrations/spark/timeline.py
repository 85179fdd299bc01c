"""What a bucket must know of the dates and sales in the others, as plain values that add up."""

import base64
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.domain import dates
from streamnv.domain.arrays import copy_fields
from streamnv.domain.periods import Period
from streamnv.engine.rows.cells import days_of, to_periods
from streamnv.kernels.rows.totals import SHARE
from streamnv.kernels.types import Records
from streamnv.storage import schema
from streamnv.storage.npy import from_npy, to_npy

_MARK = "npy:"  # earlier formats have none, and hold bare totals without groups
_UNGROUPED_TOTAL = np.dtype([("period", "<i4"), ("stores", "<i4"), ("sales", "<i8")])


class Timeline(NamedTuple):
    """A summary of the dates in some sales."""

    latest: int | None = None  # the number of the last period with sales
    base_periods: Sequence[int] = ()  # enough of the days or hours to show every long gap

    @classmethod
    def of(cls, latest: int | None, base_periods: np.ndarray) -> "Timeline":
        base_periods = np.unique(base_periods)
        block = base_periods // dates.MAX_GAP
        inner = np.zeros(len(base_periods), bool)
        inner[1:-1] = block[:-2] == block[2:]
        return cls(latest, base_periods[~inner].tolist())

    @classmethod
    def of_sales(cls, sales: pl.DataFrame, period: Period) -> "Timeline":
        base_periods, numbers = to_periods(sales["period"], period)
        traded = numbers[sales["sales"].is_not_null().to_numpy()]
        return cls.of(int(traded.max()) if len(traded) else None, base_periods)

    @classmethod
    def joined(cls, timelines: Iterable[Sequence]) -> "Timeline":
        parts = [cls(*timeline) for timeline in timelines]
        latest = max((part.latest for part in parts if part.latest is not None), default=None)
        base_periods = [each for part in parts for each in part.base_periods]
        return cls.of(latest, np.array(base_periods, int))

    def followed_by(self, new: "Timeline", period: Period) -> "Timeline":
        """Both timelines as one. It refuses a mistyped year, which a single bucket may not see."""
        stored, days = (days_of(np.array(each.base_periods, int), period) for each in (self, new))
        dates.check_range("the sales", days, stored)
        return self.joined([self, new])


def packed(shares: Records) -> str:
    """The shares of a chain's totals as text."""
    return _MARK + base64.b64encode(to_npy(shares, schema.ARRAYS["chain/totals"])).decode()


def unpacked(text: str) -> Records:
    content = base64.b64decode(text.removeprefix(_MARK))
    is_marked = text.startswith(_MARK)
    stored = from_npy(content) if is_marked else np.frombuffer(content, _UNGROUPED_TOTAL)
    copy_fields(stored, shares := np.zeros(len(stored), SHARE))
    return shares
