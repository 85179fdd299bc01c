"""The public `Fleet`: an engine, and the file that it can be kept in."""

import os
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import polars as pl

from streamnv.engine.core import Engine, Period
from streamnv.engine.frames import sales_frame, to_batch
from streamnv.engine.model import ModelSettings
from streamnv.engine.passes import ReplayOptions
from streamnv.engine.prices import Prices
from streamnv.settings import feature_names
from streamnv.storage import codec
from streamnv.storage.database import opened


class Fleet:
    """Orders for many items in many stores.

    `items` is a table of `item`, optionally `store`, and any of `price, cost, salvage, pack,
    on_hand`; the arguments of those names fill its blanks. `period` is hour, day, week or month.
    With `gaps="zero"`, a period without rows is one without sales, not a closed one. `features`
    names columns of known drivers. `threads` is by default one a core.

    >>> fleet = Fleet(price=10, cost=4)
    >>> fleet.update(pl.DataFrame({"period": range(30), "store": "A", "item": "rye", "sales": 7}))
    >>> fleet.orders().select("period", "item", "order").rows()
    [(30, 'rye', 7.0)]
    """

    def __init__(
        self,
        price: float | None = None,
        cost: float | None = None,
        *,
        items: Any = None,
        salvage: float = 0,
        pack: float | None = None,
        model: str = "seasonal",
        partitioning: str = "full",
        period: str = "day",
        gaps: str = "closed",
        features: Sequence[str] = (),
        confidence: float = 0.95,
        threads: int | None = None,
    ) -> None:
        settings = ModelSettings(model, partitioning, period, gaps, feature_names(features))
        prices = Prices.checked(price, cost, salvage, pack, items)
        self._engine = Engine(settings, prices, confidence, threads)

    def update(self, frame: Any) -> None:
        """Learn from a frame of `period, store, item, sales`, and `sold_out` if it is known.

        An item without a row sold nothing, and a store without one was closed. A row replaces
        the one that was given before for the same period, if that is among its store's last seven.
        """
        self._engine.update(frame)

    def replay(self, frame: Any) -> pl.DataFrame:
        """`update`, and return `period, store, item, order, sales`: the order before each row."""
        frame, orders = sales_frame(frame, self.settings), np.zeros(0)
        if not frame.is_empty():
            orders, _ = self._engine.replay(to_batch(frame, self.settings), ReplayOptions())
        order = pl.Series("order", orders, nan_to_null=True)
        return pl.DataFrame([frame["period"], frame["store"], frame["item"], order, frame["sales"]])

    def orders(self, period: Period | None = None) -> pl.DataFrame:
        """The order sheet: for each store's next open period, or for a later `period`."""
        return self._engine.orders(period)

    def set_prices(
        self,
        price: float | None = None,
        cost: float | None = None,
        *,
        items: Any = None,
        salvage: float = 0,
        pack: float | None = None,
    ) -> None:
        """Replace all prices, packs and stock on hand. Nothing has to be learned again."""
        self._engine.prices = Prices.checked(price, cost, salvage, pack, items)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one SQLite file. If that fails or is killed, the file keeps its old state."""
        with opened(path, write=True) as database:
            database.verify()
            codec.write(self._engine, database)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, threads: int | None = None) -> Self:
        """Open what `save` or `--state` wrote, prices included."""
        fleet = cls.__new__(cls)
        with opened(path, write=False) as database:
            fleet._engine = codec.read(database, threads)
        return fleet

    @property
    def settings(self) -> ModelSettings:
        """The `model`, `partitioning`, `period`, `gaps` and `features` that it learns with."""
        return self._engine.settings

    def __len__(self) -> int:
        return len(self._engine)

    def __repr__(self) -> str:
        stores, latest = self._engine.ledger.catalogue.stores, self._engine.ledger.latest()
        until = "no sales yet" if latest is None else f"sales up to {self._engine.label_of(latest)}"
        return (
            f"<Fleet model={self.settings.model!r} period={self.settings.period!r}: "
            f"{len(self):,} series in {stores:,} store{'s' * (stores != 1)}, {until}>"
        )

    def __getstate__(self) -> tuple[bytes, int]:
        """Pickles and copies go through the stored format, so later releases open them too."""
        return codec.to_bytes(self._engine), self._engine.threads

    def __setstate__(self, state: tuple[bytes, int]) -> None:
        self._engine = codec.from_bytes(*state)


def engine_of(fleet: Fleet) -> Engine:
    """For the rest of the package, which needs more than the public methods."""
    return fleet._engine
