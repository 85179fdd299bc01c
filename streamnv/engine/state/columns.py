"""The state's arrays in tiles, with a slot for each series and a row for each store."""

from functools import cached_property
from typing import Any

import numpy as np

from streamnv.engine.items.catalogue import Catalogue, Growth
from streamnv.engine.model import ModelSettings
from streamnv.engine.state.arrays import Arrays, blank_arrays
from streamnv.engine.state.placement import Placement
from streamnv.kernels.compile import prepared
from streamnv.kernels.compile.tiles import Tiles
from streamnv.kernels.distribution.stationary import Stationary
from streamnv.kernels.forecast.state import Seasonal, Trading
from streamnv.kernels.loops.context import StockState
from streamnv.kernels.policy.terms import TERMS
from streamnv.kernels.types import Integers

_FIXED_SHAPES = ("nodes", "weights", "rings")  # the model and its partitioning decide these
_NO_TERMS = {"terms": np.zeros(1, TERMS)}


class Columns:
    def __init__(self, settings: ModelSettings, catalogue: Catalogue) -> None:
        """Columns for series and stores that have learned nothing."""
        blank, placement = blank_arrays(settings), Placement.of(catalogue.sizes)
        self.series = Tiles(blank.series, placement.length, _FIXED_SHAPES, is_large=True)
        self.stores = Tiles(blank.stores, catalogue.stores)
        self.terms = Tiles(_NO_TERMS, placement.length, is_large=True)
        self._place(catalogue, placement)

    @classmethod
    def holding(cls, arrays: Arrays, settings: ModelSettings, catalogue: Catalogue) -> "Columns":
        columns = cls(settings, catalogue)
        for name, array in arrays.series.items():
            columns.series.write(name, columns.slots, array)
        for name, array in arrays.stores.items():
            columns.stores.write(name, columns.all_stores, array)
        return columns

    def arrays(self, stores: Integers) -> Arrays:
        """A copy of these stores' arrays, in the catalogue's order."""
        slots = self.slots[self.catalogue.series_of(stores)]
        return Arrays(
            {name: self.series.read(name, slots) for name in self.series.blanks},
            {name: self.stores.read(name, stores) for name in self.stores.blanks},
        )

    @cached_property
    def last_periods(self) -> Integers:
        """The latest period that each store has learned."""
        return self.stores.first_words("last_period")[: self.catalogue.stores]

    def note_change(self) -> None:
        vars(self).pop("last_periods", None)

    def grow(self, growth: Growth) -> None:
        placement, moves_all = self.placement.grown(growth)
        slots = placement.slots(growth.after)[growth.series]
        moving = slice(None) if moves_all else slots != self.slots
        for name in ("series", "terms"):
            source = getattr(self, name)
            setattr(self, name, source.blank(placement.length) if moves_all else source)
            getattr(self, name).copy_rows(source, self.slots[moving], slots[moving])
        if growth.after.stores > self.catalogue.stores:
            source, self.stores = self.stores, self.stores.blank(growth.after.stores)
            self.stores.copy_rows(source, self.all_stores, growth.stores)
        self._place(growth.after, placement)

    def _place(self, catalogue: Catalogue, placement: Placement) -> None:
        self.catalogue, self.placement = catalogue, placement
        self.slots, self.all_stores = placement.slots(catalogue), np.arange(catalogue.stores)
        self.series_at = np.zeros(len(self.series), np.int32)
        self.series_at[self.slots] = np.arange(len(self.slots))
        vars(self).pop("for_kernels", None)
        self.note_change()

    @cached_property
    def for_kernels(self) -> tuple[Any, Trading, StockState]:
        """The model's state, the record of trading and the stock, as kernels take them."""
        named = self.series.views | self.stores.views
        kinds: Any = (Stationary if "rings" in named else Seasonal), Trading, StockState
        return tuple(prepared(kind(*map(named.get, kind._fields))) for kind in kinds)
