"""The decisions of a sheet, as the kernels write them."""

from typing import NamedTuple

import numpy as np

from streamnv.kernels.distribution.histogram import LOCATION_SCALE
from streamnv.kernels.policy.decision import DECISION, FIGURES, NUMBERS
from streamnv.kernels.policy.warnings import WARNING
from streamnv.kernels.purchasing.lines import LIMIT
from streamnv.kernels.types import NEVER, Floats, Integers, Records


class Decided(NamedTuple):
    """The fields of a DECISION, by series and delivery. An unused one has the `period` NEVER."""

    figures: Floats
    numbers: Integers
    scaling: Records  # empty unless they were asked for: each series' demand at its first delivery
    warnings: Records  # likewise: each series' WARNING
    limits: Records  # empty unless there are any: a LIMIT by series and delivery

    @classmethod
    def of(
        cls,
        series: int,
        deliveries: int,
        with_scaling: bool = False,
        with_stock: bool = True,
        with_warnings: bool = False,
        with_limits: bool = False,
    ) -> "Decided":
        new = np.empty if deliveries == 1 else np.zeros  # every series has a first delivery
        fields = len(NUMBERS) if with_stock else NUMBERS.index("covers_until")
        numbers = new((fields, series, deliveries), np.int64)
        numbers[NUMBERS.index("period"), :, 1:] = NEVER
        figures = len(FIGURES) if with_stock else FIGURES.index("expected_waste")
        warnings = np.zeros(series * with_warnings, WARNING)
        if with_warnings:
            warnings["runs_out"] = warnings["expires_after"] = NEVER
        return cls(
            new((figures, series, deliveries)),
            numbers,
            np.zeros(series * with_scaling, LOCATION_SCALE),
            warnings,
            np.zeros((series * with_limits, deliveries), LIMIT),
        )

    def column(self, name: str) -> np.ndarray:
        return (
            self.figures[FIGURES.index(name)]
            if name in FIGURES
            else self.numbers[NUMBERS.index(name)]
        )

    def records(self) -> Records:
        records = np.empty(self.figures.shape[1:], DECISION)
        for name in (*FIGURES, *NUMBERS):
            records[name] = self.column(name)
        return records
